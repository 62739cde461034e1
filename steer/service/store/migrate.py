"""Reading the snapshots of earlier formats. Whatever one lacks starts afresh when the loop is restored."""

from typing import Any

import numpy as np

from steer import thresholds
from steer.core.saved import Data
from steer.core.states import COURSE, DRIFT, FREQUENCY
from steer.loop.parts import Snapshot
from steer.site.resolved import Site
from steer.steering.books import entry_name
from steer.steering.trips import Stance


def from_format_1(old: Snapshot, last_site: dict[str, Any], site: Site) -> Snapshot:
    """It kept the actuators' books by clock. The history's `last_site` names them, or else today's `site`."""
    was = old.values | old.arrays
    size, (actuated, measured) = len(was["clocks"]), was["wiring"].astype(bool)
    books = _books(was, [last_site, site.file.model_dump(mode="json")])
    reading = {"measurements": [], "reading_sigmas": np.zeros(0)}
    standing = "needs_phase needs_frequency verified unsure member excluded noisy recent clean missed"
    parts: dict[str, Data] = {
        "site": reading
        | _same(was, "clocks interval")
        | {"levels": np.vstack([was["levels"], np.zeros(size)])},
        "timeline": _same(was, "start cycle interval")
        | {"counts": [was["steady_cycles"], was["varying_cycles"], was["missed_cycles"]]},
        "filter": _filter(was),
        "account": _account(was),
        "scale": _same(was, "founded")
        | {"balanced": "balance_terms" in was, "limited": [], "say": was["member"], "votes": was["weights"]},
        "members": _same(was, f"{standing} recovering last_used causes")
        | {"drift_doubt": np.nan_to_num(was["drift_doubt"], nan=thresholds.NEW_DRIFT)},
        "origin": _origin(was, actuated, (last_site or site.file.model_dump()).get("control", {})),
        "offset": {"in_force": was["scale_offset"], "target": was["scale_target"]},
        "sums": _same(was, "sums power")
        | {"variances": was["sum_variances"], "samples": was["sum_samples"], "counts": [0, 0, 0]},
        "noise": {"factors": was["noise_factors"]},
        "verdicts": _same(was, "last_jump"),
        "holdover": _same(was, "rivals disputed hold_until")
        | {"counts": [was["holdover_cycles"], 0, 0, 0], "reason": "", "apart": was["disputed"]}
        | {"settled_at": -np.inf},
        "ledger": books
        | {"added": was["ledger"][0], "offset": was["ledger"][1], "late": was["late"]}
        | {"clock": was["clocks"], "measured": measured, "in_estimate": measured & (was["adopted"] == 0)},
        "reconciler": books
        | _same(was, "pending pending_since adopted refusals changes last_change")
        | {"heard": np.full(size, was["start"] + was["cycle"] * was["interval"])},
        "trips": books | {"stance": was["tripped"] * Stance.FROZEN, "reason": was["trip_reasons"]},
        "guard": books | {"origin": was["correction_origin"]},
        "commander": _same(was, "held") | {"easing": [was["easing"], was["eased"]]},
        "estimator": {"was_steady": was["steady_cycles"] > 0, "steady": was["converged"]},
    }
    if "balance_terms" in was:
        parts["balance"] = {"terms": was["balance_terms"], "drifts": was["balance_drifts"]}
    snapshot = Snapshot.of(parts)
    snapshot.values.update({key: was[key] for key in ("emulated", "request") if key in was})
    return snapshot


def _same(was: Data, keys: str) -> Data:
    return {key: was[key] for key in keys.split()}


def _books(was: Data, sites: list[dict[str, Any]]) -> Data:
    entries, resources = [], []
    for clock, actuated in zip(was["clocks"], was["wiring"][0], strict=True):
        named = [(site, site.get("clocks", {}).get(clock, {}).get("actuator")) for site in sites]
        site, actuator = next(((site, name) for site, name in named if name), ({}, f"of {clock}"))
        entries.append(entry_name(clock, actuator if actuated else None))
        resources.append(
            site.get("instruments", {}).get(actuator, {}).get("resource", "") if actuated else ""
        )
    return {"entries": entries, "resource": resources, "shelved": {}}


def _filter(was: Data) -> Data:
    states, rows = len(COURSE), len(was["clocks"]) + 1
    covariance = np.zeros((states, rows, states, rows))
    covariance[:, :-1, :, -1] = was["covariance"][:, -1].transpose(1, 2, 0)
    covariance[..., :-1] = was["covariance"]
    present = np.ones((states, rows - 1), bool)
    present[DRIFT] = was["levels"][DRIFT] > 0
    return _same(was, "weights noise_factors") | {
        "states": list(COURSE),
        "state": np.column_stack([was["estimates"], was["scale"]]),
        "covariance": covariance,
        "present": present,
        "mode": "steady" if was["converged"] else "exact",
        "seconds_ahead": 0.0,
    }


def _account(was: Data) -> Data:
    """It kept none. But for the operator's offset, all that it had moved counts as the founding."""
    totals = np.zeros((len(COURSE), 2))
    totals[FREQUENCY, 1] = was["scale_offset"]
    totals[:, 0] = -was["estimates"] @ was["weights"] - totals[:, 1]
    return {"causes": ["founding", "offset"], "states": list(COURSE), "totals": totals}


def _origin(was: Data, actuated: Any, control: dict[str, Any]) -> Data:
    # It let go of align_to while it only observed. If it never sent a command, the tie is taken up again.
    # The offsets cannot tell, since another controller may have changed them; but each command left its time.
    untouched = actuated.any() and not was["pending_since"].any()
    steered = was["founded"] and not untouched
    anchor = (control.get("align_to") or "") if was["aligning"] or not steered else ""
    return _same(was, "age first_offsets") | {
        "anchor": anchor,
        "trusts_steady": was["trust_steady"],
        "steered": bool(steered),
        "attempts": 0,
        "young": was["young"] or not steered,
    }
