"""The rack of real instruments, served side by side and paced in real time."""

import math
import time
from collections.abc import Iterable
from concurrent.futures import Future, wait
from functools import partial
from typing import Any

import numpy as np

from steer.core.arrays import Array, Mask
from steer.plugin import Actuator, Applied, Comparator, Frame, Rack, Receiver
from steer.service.rack.health import Health
from steer.service.rack.pacer import Pacer
from steer.service.rack.readout import Readout, Sweep, believable, readouts_of
from steer.service.rack.station import Station
from steer.site.resolved import Site
from steer.units import mjd_from_unix
from steer.utc.pulses import Sighting

# Shares of the interval, counted from the request, by which readings and then read-backs must be in.
READ_BY, _APPLY_BY = 0.7, 0.98
_RECEIVER_WAIT = 0.1
_LONGEST_FIRST_WAIT, _LONGEST_RESUMING_WAIT = 20.0, 1.0
# How long a command takes on a slow serial line.
_TRANSMISSION = 0.02


class LiveRack(Rack):
    name = "live"
    summary = "The site file's instruments"

    def __init__(self, site: Site, previous: float | None) -> None:
        """`previous` is the monotonic time of the last request that an earlier run made, if there was one."""
        self._stations: dict[str, Station] = {}
        self.health = Health()
        self.latency: float | None = None
        """From the last cycle's last reading to the read-back of its last command."""
        self.sightings: dict[int, Sighting] = {}
        """Of each live source's pulse in the last cycle, by its place among the sources."""
        self._interval = site.file.interval
        self._epoch = self._last_reading = self._read_ended = self._usual_delay = 0.0
        self._applied = -math.inf
        self._sweeps: list[Sweep] = []
        self.pacer = Pacer(self._interval, False, previous or 0.0)
        self.rewire(site)
        patience = time.monotonic() + (_LONGEST_FIRST_WAIT if previous is None else _LONGEST_RESUMING_WAIT)
        for station in self._stations.values():
            station.tried.wait(max(patience - time.monotonic(), 0.0))
        if previous is None:
            self._find_pulses()

    def rewire(self, site: Site) -> None:
        """Take up a site, keeping the links of the instruments that it leaves as they were."""
        self._site, self._readouts = site, readouts_of(site)
        self.pacer.by_pulses = site.file.service.pacing == "pulses"
        wanted = {name: site.instruments[name] for name in site.instruments_in_use}
        stale = [
            name
            for name, station in self._stations.items()
            if name not in wanted
            or wanted[name].options != station.instrument.options
            or type(wanted[name]) is not type(station.instrument)
        ]
        _close([self._stations.pop(name) for name in stale])
        self._stations |= {
            name: Station(name, each) for name, each in wanted.items() if name not in self._stations
        }
        self.health.watch(self._stations.values())
        clocks = enumerate(site.file.clocks.values())
        self._actuators = {place: self._stations[clock.actuator] for place, clock in clocks if clock.actuator}

    def expect(self, offsets: Array, pending: Array) -> None:
        """Tell each actuator what an earlier run sent it, to know it by in a read-back of few digits."""
        for place, station in self._actuators.items():
            station.remind([float(each[place]) for each in (offsets, pending) if math.isfinite(each[place])])

    def due_in(self) -> float:
        return self.pacer.due_in(time.monotonic())

    def since_epoch(self) -> float:
        return time.monotonic() - self._epoch

    def read(self) -> Frame:
        while (remaining := self.due_in()) > 0:
            time.sleep(remaining)
        self._note_late_replies()
        elapsed = self.pacer.begin()
        deadline = self.pacer.request + READ_BY * self._interval
        sweeps, jobs = self._start_sweeps(deadline)
        queries = {place: each.submit(_read_offset) for place, each in self._actuators.items() if each.ready}
        self._await(jobs | {self._actuators[place]: query for place, query in queries.items()}, deadline)

        values, arrivals = np.full((2, len(self._site.inputs)), np.nan)
        ages = np.zeros(len(values))
        for sweep in sweeps:
            for row, value, arrival in list(sweep.readings):
                if arrival <= deadline and math.isfinite(value):
                    values[row], arrivals[row], ages[row] = value, arrival, sweep.ages.get(row, 0.0)
        held = np.full(len(self._site.clocks), np.nan)
        for place, query in queries.items():
            held[place] = _outcome(query, math.nan)

        read = np.isfinite(values)
        scanned = read & np.array([each.switch is not None for each in self._site.inputs], bool)
        first = arrivals[read & ~scanned] if (read & ~scanned).any() else arrivals[read]
        self._epoch = self.pacer.epoch(float(first.min()) if read.any() else None)
        self._sweeps = [] if read.any() else sweeps or self._sweeps
        count = len(self._site.measurements)
        self._sight(values[count:], (arrivals - ages)[count:])
        self._read_ended = time.monotonic()
        self._last_reading = float(arrivals[read].max()) if read.any() else self._read_ended
        self.latency = None
        values, lags = values[:count], (np.where(scanned, arrivals - self._epoch, 0.0) - ages)[:count]
        origins = np.zeros(len(values)) if self._site.layout.comparators else None
        for row, phase in (each for sweep in sweeps for each in sweep.phases.items()):
            if origins is not None and math.isfinite(phase.value + phase.epoch):
                values[row], lags[row], origins[row] = phase.value, phase.epoch - self._epoch, phase.origin
        return Frame(
            values,
            elapsed,
            lags=lags if scanned[:count].any() or lags.any() else None,
            held=held,
            latency=max(self._read_ended + self._usual_delay - self._epoch, 0.0),
            mjd=mjd_from_unix(time.time() - (self._read_ended - self._epoch)),
            notices=self.health.notices(self.pacer.overruns, elapsed),
            origins=origins,
        )

    def apply(self, offsets: Array, send: Mask) -> Applied:
        started = time.monotonic()
        self._usual_delay = started - self._read_ended
        jobs = {
            place: station.submit(partial(_set_offset, float(offsets[place])))
            for place, station in self._actuators.items()
            if send[place] and station.ready and math.isfinite(offsets[place])
        }
        deadline = max(
            self.pacer.request + _APPLY_BY * self._interval, started + 0.2 * min(self._interval, 1)
        )
        self._await({self._actuators[place]: job for place, job in jobs.items()}, deadline)
        taken, landed = np.full(len(offsets), np.nan), np.full(len(offsets), started)
        for place, job in jobs.items():
            taken[place], landed[place] = _outcome(job, (math.nan, started))
        if jobs:
            self._applied = time.monotonic()
            self.latency = self._applied - self._last_reading
        return Applied(taken, landed - self._epoch)

    def close(self) -> None:
        _close(self._stations.values())

    def _sight(self, readings: Array, times: Array) -> None:
        """Ask each receiver about the pulse that was read. Without one, that still shows it is there."""
        self.sightings, now = {}, time.monotonic()
        for number, reading, at in zip(
            self._site.receivers, readings, np.nan_to_num(times, nan=now), strict=True
        ):
            link, correction = self._site.sources[number].live, math.nan
            assert link
            if (station := self._stations[link.receiver]).ready:
                job = station.submit(partial(_correction, float(at)))
                self._await({station: job}, time.monotonic() + _RECEIVER_WAIT * min(self._interval, 1))
                correction = _outcome(job, math.nan)
            phase = (reading - link.delay) * (1 if link.start == "clock" else -1)
            self.sightings[number] = Sighting(mjd_from_unix(time.time() - (now - at)), phase, correction)

    def _start_sweeps(
        self, deadline: float, streams: bool = True
    ) -> tuple[list[Sweep], dict[Station, Future[Any]]]:
        sweeps, jobs, since = [], {}, max(self._applied, time.monotonic() - self._interval)
        for readout in self._readouts:
            station = self._stations[readout.counter]
            if station.ready and (streams or not isinstance(station.instrument, Comparator)):
                sweeps.append(sweep := Sweep(time.monotonic(), deadline, since))
                select = partial(self._select, readout, deadline)
                jobs[station] = station.submit(partial(readout.take, select=select, sweep=sweep))
        return sweeps, jobs

    def _select(self, readout: Readout, deadline: float, route: str) -> bool:
        """In the counter's thread."""
        station = self._stations.get(readout.switch or "")
        if station is None or not station.connected:
            return False
        job = station.submit(lambda switch: switch.select(route))
        # Wait to the end: a relay that moved later would spoil another route's reading.
        if wait([job], max(deadline - time.monotonic(), 0.0)).not_done:
            self.health.note_late(station)
        return job.exception() is None

    def _await(self, jobs: dict[Station, Future[Any]], deadline: float) -> None:
        # However long the interval, no working instrument needs more than its timeouts.
        steps = max((readout.steps for readout in self._readouts), default=1)
        patience = 3 * steps * max((station.instrument.options.timeout for station in jobs), default=0.0)
        wait(jobs.values(), max(min(deadline - time.monotonic(), patience), 0.0))
        for station, job in jobs.items():
            if not job.done():
                self.health.note_late(station)

    def _find_pulses(self) -> None:
        """Put the first request just ahead of a pulse, by a reading that is thrown away."""
        pacer, period, asked = self.pacer, min(self._interval, 1.0), time.monotonic()
        sweeps, jobs = self._start_sweeps(asked + 1.1 * period, streams=False)
        wait(jobs.values(), 2.2 * period)
        replies = [sweep.readings[0][2] for sweep in sweeps if sweep.readings]
        pacer.request = time.monotonic() + period / 2 - self._interval
        if replies:
            pacer.align(min(replies))

    def _note_late_replies(self) -> None:
        late = [
            (at - sweep.asked, at)
            for sweep in self._sweeps
            for _, value, at in sweep.readings
            if math.isfinite(value)
        ]
        if late:
            self.pacer.note_late(*min(late))
            self._sweeps = []


def _correction(at: float, receiver: Receiver) -> float:
    return float(receiver.correction(at))


def _read_offset(actuator: Actuator) -> float:
    return believable(actuator, actuator.read_offset())


def _set_offset(offset: float, actuator: Actuator) -> tuple[float, float]:
    """What it then holds, and since when."""
    sent = time.monotonic()
    held = believable(actuator, actuator.set_offset(offset))
    return held, sent + min((time.monotonic() - sent) / 2, _TRANSMISSION)


def _outcome(job: Future[Any], otherwise: Any) -> Any:
    return job.result() if job.done() and job.exception() is None else otherwise


def _close(stations: Iterable[Station]) -> None:
    stations = list(stations)
    for station in stations:
        station.close()
    patience = time.monotonic() + 1.0
    for station in stations:
        station.join(patience - time.monotonic())
