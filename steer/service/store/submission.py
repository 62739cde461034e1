"""The BIPM's clock file for a month or a day, from the archive."""

import json
import re
import sqlite3
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np

from steer.core.arrays import Array
from steer.core.kink import find_kink
from steer.errors import InputError
from steer.events import Event
from steer.formats import clock_file
from steer.service.store import archive
from steer.service.store.archive import PHASE_JUMP, Marks
from steer.service.store.thinning import MARK_SPACING
from steer.thresholds import CONFIRMATIONS

_DAY = 86400.0
# Longer would let in a maser's drift, and shorter a caesium's noise.
_STEP_SPAN = 3 * _DAY
# The running sums can take this many cycles to find a step in frequency.
_SLOWEST_FINDING, _LONGEST_SEARCH = 2048, 10 * _DAY
_DAYS_ABOUT = 20


@dataclass(frozen=True)
class Submission:
    name: str
    text: str
    warnings: list[str]


@dataclass(frozen=True)
class _Step:
    t: float
    found: float
    phase: float
    frequency: float


def submission(connection: sqlite3.Connection, when: date | int) -> Submission:
    """`when` is a day of the month, or the MJD of a daily file."""
    site = _latest_site(connection)
    lab, letters, lab_code = _laboratory(site)
    if daily := isinstance(when, int):
        dates, name = [when], clock_file.daily_name(letters, when)
    else:
        dates, name = clock_file.standard_dates(when), clock_file.monthly_name(letters, when)
    # The steps since the last date of the file before.
    since = dates[0] - (1 if daily else 5)
    marks = archive.read_marks(connection, since - _DAYS_ABOUT, dates[-1] + _DAYS_ABOUT)
    if not len(marks.t):
        raise InputError(_nothing(connection, dates))
    interval, codes = float(site["interval"]), _codes([*marks.sites, site])
    steps = {
        clock: _steps(
            marks, clock, archive.read_jumps(connection, clock, marks.t[0], marks.t[-1] + _DAY), interval
        )
        for clock in marks.free
    }
    readings: dict[int, dict[int, float]] = {mjd: {} for mjd in dates}
    warnings, records = [], []
    for mjd in dates:
        found = _readings(marks, mjd, steps, interval)
        readings[mjd] = {codes[clock]: value for clock, value in found.items() if clock in codes}
        if absent := [clock for clock in codes if clock not in found]:
            warnings.append(f"no reading of {', '.join(absent)} at 0 h on MJD {mjd}")
    for clock in codes.keys() & steps.keys():
        for step in steps[clock]:
            # A daily file has gone by the time that a slow step is found, so that goes in a later one.
            if since < _date(marks, step.found if daily else step.t) <= dates[-1]:
                records.append(
                    clock_file.Step(_date(marks, step.t), codes[clock], step.phase, step.frequency)
                )
    if not any(readings.values()):
        raise InputError(_nothing(connection, dates))
    text, left_out = clock_file.render(lab, lab_code, readings, records)
    if not text:
        raise InputError(f"nothing is left to report: {left_out[0]}")
    return Submission(name, text, [f"{each}; left out" for each in warnings + left_out])


def _latest_site(connection: sqlite3.Connection) -> dict[str, Any]:
    query = "SELECT description FROM cycles JOIN sites ON site = id ORDER BY microseconds DESC LIMIT 1"
    found = connection.execute(query).fetchone()
    site: dict[str, Any] = json.loads(found[0])["file"] if found else {}
    if not site.get("utc") or not archive.exists(connection):
        raise InputError("the service's site has no utc section, without which nothing is kept for the BIPM")
    return site


def _laboratory(site: dict[str, Any]) -> tuple[str, str, int]:
    utc = site["utc"]
    absent = [f"utc.{key}" for key in ("lab", "lab_code") if not utc.get(key)]
    absent += ["a bipm_code for each clock to report"] * (not _codes([site]))
    if absent:
        raise InputError(f"the clock file needs {' and '.join(absent)}; add that to the site, and reload it")
    if not re.fullmatch("[A-Z0-9]{2,4}", lab := utc["lab"].strip().upper()):
        raise InputError(f"utc.lab is {lab!r}, but the clock file takes an acronym of two to four letters")
    return lab, (utc.get("lab_letters") or lab[:2]).upper(), utc["lab_code"]


def _codes(sites: list[dict[str, Any]]) -> dict[str, int]:
    """Each clock's latest, so that one can be added or corrected after the month."""
    latest = {name: clock.get("bipm_code") for site in sites for name, clock in site["clocks"].items()}
    return {name: code for name, code in latest.items() if code}


def _nothing(connection: sqlite3.Connection, dates: list[int]) -> str:
    first, last = connection.execute("SELECT min(mjd), max(mjd) FROM thinned WHERE until IS NULL").fetchone()
    kept = "" if first is None else f"; it runs from MJD {first:.2f} to {last:.2f}"
    return f"the history has no reading at 0 h on MJD {', '.join(map(str, dates))}{kept}"


def _date(marks: Marks, t: float) -> float:
    nearest = np.abs(marks.t - t).argmin()
    return float(marks.mjd[nearest] + (t - marks.t[nearest]) / _DAY)


def _readings(marks: Marks, mjd: int, steps: dict[str, list[_Step]], interval: float) -> dict[str, float]:
    """UTC(k) less each free-running clock. UTC(k) is the signal that the BIPM's link sees."""
    nearest = np.abs(marks.mjd - mjd).argmin()
    t = marks.t[nearest] + (mjd - marks.mjd[nearest]) * _DAY
    sources = marks.sites[nearest]["utc"]["sources"]
    source = next((each for each in sources if each["kind"] in ("circular-t", "utcr")), sources[0])
    if (master := source["clock"]) not in marks.free:
        raise InputError(f"UTC(k) is taken from {master}, which is no clock of the site")
    steering = marks.added[master] * (source.get("measured") != "before-actuator")
    readings = {}
    for clock, free in marks.free.items():
        # A jump must not be smeared over the gap.
        jumps = _jumped(steps[master], np.append(marks.t, t)) - _jumped(steps[clock], np.append(marks.t, t))
        apart = steering if clock == master else steering + marks.free[master] - free
        value = _interpolate(marks.t, apart - jumps[:-1], t, _widest_gap(interval))
        if value is not None:
            readings[clock] = value + float(jumps[-1])
    return readings


def _widest_gap(interval: float) -> float:
    """To interpolate across: one absent mark, or the readings that are rejected before a jump is believed."""
    return max(2.1 * MARK_SPACING, min((CONFIRMATIONS + 0.1) * interval, _DAY / 2), 1.1 * interval)


def _jumped(steps: list[_Step], times: Array) -> Array:
    return np.asarray(sum((step.phase * (times > step.t) for step in steps), np.zeros(len(times))))


def _interpolate(times: Array, values: Array, t: float, widest: float) -> float | None:
    times, values = times[np.isfinite(values)], values[np.isfinite(values)]
    after = int(np.searchsorted(times, t))
    bracketed = 0 < after < len(times) and times[after] - times[after - 1] <= widest
    # An MJD is good to a microsecond or so.
    return float(np.interp(t, times, values)) if bracketed or (abs(times - t) < 1e-3).any() else None


def _steps(marks: Marks, clock: str, jumps: list[Event], interval: float) -> list[_Step]:
    """An event gives a step in phase well. One in frequency it gives roughly, so that is measured again."""
    steps = []
    for jump in jumps:
        t, size = jump.t - (CONFIRMATIONS - 0.5) * interval, jump.size or 0.0
        steps.append(_Step(t, t, size, 0.0) if jump.kind == PHASE_JUMP else _Step(t, t, 0.0, size))
    phases = marks.free[clock] - _jumped(steps, marks.t)
    sound = np.flatnonzero(np.isfinite(phases))
    hourly = sound[np.unique(marks.mjd[sound] * _DAY // MARK_SPACING, return_index=True)[1]]
    times, phases = marks.t[hourly], phases[hourly]
    for place, step in enumerate(steps):
        # Only another step in frequency spoils the measurement.
        start = max((other.t for other in steps[:place] if other.frequency), default=-np.inf)
        end = min((other.t for other in steps[place + 1 :] if other.frequency), default=np.inf)
        if step.phase and end - step.t < _STEP_SPAN:
            continue
        search = 0.0 if step.phase else min(_SLOWEST_FINDING * interval, _LONGEST_SEARCH)
        within = (times > start) & (times < end)
        span = max(_STEP_SPAN, 6 * interval)
        if not (kink := find_kink(times[within], phases[within], step.t - search, step.t, span)):
            continue
        if step.phase:
            if kink.sigma is not None and abs(kink.size) > 5 * kink.sigma:
                steps[place] = replace(step, frequency=kink.size)
        elif kink.sigma is None or abs(kink.size) > 3 * kink.sigma:
            steps[place] = replace(step, t=kink.t, frequency=kink.size)
        else:
            steps[place] = replace(step, frequency=0.0)
    return steps
