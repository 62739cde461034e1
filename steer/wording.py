"""Tables of what a loop describes, for the terminal and for pages. It loads quickly, as `status` must."""

from typing import Any

from steer.units import format_phase

Table = tuple[list[str], list[list[str]]]

NOISE_NOTE = (
    "Learnt noise, with its standard uncertainty. In brackets: not shown by the readings, but in force."
)
_LEVELS = ("sigma1", "flicker", "sigma2", "sigma3")


def noise_table(noise: dict[str, Any]) -> Table:
    rows = [
        [name, *(_level(row[key]) for key in _LEVELS), row["state"]] for name, row in noise["clocks"].items()
    ]
    return ["clock", *_LEVELS, "state"], rows


def counter_table(noise: dict[str, Any]) -> Table:
    rows = [[label, _level(level, phase=True)] for label, level in noise["measurements"].items()]
    return ["reading", "sigma"], rows


def _level(level: dict[str, Any], phase: bool = False) -> str:
    written = format_phase if phase else "{:.2e}".format
    if level["value"] is None:
        return f"({written(level['in_force'])})" if level["in_force"] else "-"
    return f"{written(level['value'])} ± {100 * level['uncertainty'] / level['value']:.2g} %"
