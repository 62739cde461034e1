"""Tables of what a loop describes, for the terminal and for pages. It loads quickly, as `status` must."""

from typing import Any

from steer.units import format_duration, format_estimate, format_number, format_phase, format_rate

Table = tuple[list[str], list[list[str]]]

NOISE_NOTE = (
    "Learnt noise, with its standard uncertainty. In brackets: not shown by the readings, but in force."
)
_LEVELS = ("sigma1", "flicker", "sigma2", "sigma3")


def mode_text(status: dict[str, Any]) -> str:
    """The mode, and whatever else holds that it would hide."""
    mode = status["mode"]
    if mode == "stopped":
        return "stopped"
    words = [mode] * (mode != "holdover")
    if status["holdover"] is not None:
        words.append(f"holdover for {format_duration(status['holdover'])}")
    words += ["observing"] * (bool(status.get("observing")) and mode != "observing")
    return ", ".join(words + ["held"] * (bool(status.get("held")) and mode not in ("held", "coasting")))


def frequency_and_drift(clock: dict[str, Any]) -> list[str]:
    """Of a clock of the status, with the drift per day. One within two sigma of zero is only a bound."""
    frequency = format_estimate(clock["frequency"], clock.get("frequency_uncertainty"))
    if clock["drift"] is None:
        return [frequency, "-"]
    drift, sigma = 86400 * clock["drift"], 86400 * (clock.get("drift_uncertainty") or 0.0)
    return [
        frequency,
        f"within ±{abs(drift) + 2 * sigma:.1e}" if abs(drift) < 2 * sigma else format_estimate(drift, sigma),
    ]


def noise_table(noise: dict[str, Any]) -> Table:
    rows = [
        [name, *(_level(row[key]) for key in _LEVELS), row["state"]] for name, row in noise["clocks"].items()
    ]
    return ["clock", *_LEVELS, "state"], rows


def counter_table(noise: dict[str, Any]) -> Table:
    rows = [[label, _level(level, phase=True)] for label, level in noise["measurements"].items()]
    return ["reading", "sigma"], rows


def utc_lines(utc: dict[str, Any]) -> dict[str, str]:
    """In the BIPM's sense, which is the opposite of the keys'."""
    state = f"not steering: {utc['reason']}" if utc["reason"] else "steering"
    lines = {"UTC - UTC(k)": "unknown", "Correction": f"{format_frequency(utc['offset'])}; {state}"}
    if utc["phase"] is not None:
        phase, rate = format_phase(-utc["phase"]), format_rate(-utc["frequency"])
        spread = format_rate(utc["frequency_uncertainty"]).lstrip("+").removesuffix(" ns a day")
        rate = rate.replace(" ns", f" ± {spread} ns")
        lines["UTC - UTC(k)"] = f"{phase} ± {format_phase(utc['uncertainty'])}, changing by {rate}"
        if utc["reason"]:
            lines["Advice"] = f"change the scale's frequency by {format_frequency(utc['advice'])}"
    if error := utc.get("error"):
        sizes = f"{format_phase(error['rms'])} RMS and {format_phase(error['median'])} in the median"
        lines["Error"] = f"{sizes} by {error['against']}, from MJD {error['since']:.0f}, after the pull-in"
    return lines


def source_table(utc: dict[str, Any]) -> Table:
    rows = [
        [
            each["label"],
            each["clock"],
            format_number(each["newest"], ".8g"),
            format_duration(each["age"]),
            *(str(each[key]) for key in ("used", "set_aside", "unchecked")),
            "OVERDUE" if each["silent"] else "",
        ]
        for each in utc["sources"]
    ]
    return ["source", "clock", "newest MJD", "age", "in use", "set aside", "unchecked", ""], rows


def format_frequency(frequency: float) -> str:
    return f"{frequency:+.3e} ({format_rate(frequency)})" if frequency else "0"


def _level(level: dict[str, Any], phase: bool = False) -> str:
    written = format_phase if phase else "{:.2e}".format
    if level["value"] is None:
        return f"({written(level['in_force'])})" if level["in_force"] else "-"
    return f"{written(level['value'])} ± {100 * level['uncertainty'] / level['value']:.2g} %"
