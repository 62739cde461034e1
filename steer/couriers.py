"""What brings the values of UTC to a dry run and to a replay, each no sooner than it is published."""

from typing import Any

import numpy as np

from steer.errors import InputError
from steer.plugin import Frame
from steer.records.record import Record
from steer.results.run import UtcMarks
from steer.site.resolved import Site
from steer.sources.shelf import Shelf
from steer.sources.source import Value
from steer.utc.comparisons import DAY, standing
from steer.utc.news import Embargo, News
from steer.utc.rehearsal import START_MJD, SimulatedSource


class Rehearsal:
    def __init__(self, site: Site, seed: int, bank: Any) -> None:
        """It dates the frames too, which the simulated `bank` does not."""
        self._site, self._bank, self._cycle = site, bank, -1
        self._simulated = [SimulatedSource(site.sources, number, seed) for number in range(len(site.sources))]
        self._embargo = Embargo(live=False)

    def __call__(self, frame: Frame) -> News:
        self._cycle += frame.elapsed
        frame.mjd = mjd = START_MJD + self._cycle * self._site.file.interval / DAY
        for source, simulated in zip(self._site.sources, self._simulated, strict=True):
            phases = self._bank.outputs if source.after_actuator else self._bank.free
            self._embargo.add(simulated.compare(mjd, phases[self._site.clocks.index(source.clock)]))
        return News(self._embargo.release(mjd))


class Hindcast:
    def __init__(self, site: Site, record: Record) -> None:
        """The record's columns are `site.recorded_clocks`."""
        if record.start_mjd is None:
            raise InputError(
                "the record has no dates, which the utc section needs: give it a column mjd or time"
            )
        shelf, self._embargo = Shelf(site.sources), Embargo(live=False)
        values, self._messages = shelf.scan()
        self._messages += shelf.waiting()
        end = record.start_mjd + record.cycles[-1] * site.file.interval / DAY
        self._messages += [
            f"{each.label}: it is measured live, so a replay has no values of it"
            for each in site.sources
            if each.live
        ]
        if not values and len(site.receivers) < len(site.sources):
            raise InputError(
                "\n       ".join([f"{site.source}: utc.sources: they hold no value", *self._messages])
            )
        if values and not any(value.mjd >= record.start_mjd and value.published <= end for value in values):
            self._messages.append(
                f"no value was published for MJD {record.start_mjd:.10g} to {end:.10g} within it"
            )
        self._embargo.add(values)
        self.marks = _marks(site, record, values) if values else None
        self._record, self._cycle = record, -1
        self._outsiders = list(enumerate(site.recorded_clocks))[len(site.clocks) :]

    def __call__(self, frame: Frame) -> News:
        self._cycle += frame.elapsed
        messages, self._messages, outsiders = self._messages, [], {}
        if self._outsiders:
            epoch = int(np.searchsorted(self._record.cycles, self._cycle))
            if self._record.cycles[epoch] == self._cycle:
                outsiders = {name: self._record.phases[epoch, column] for column, name in self._outsiders}
        return News(self._embargo.release(frame.mjd or 0.0), messages, outsiders)


def ideal_marks(site: Site, cycles: int) -> UtcMarks:
    """A dry run's reference is UTC."""
    assert site.file.utc
    dates = START_MJD + np.arange(cycles * site.file.interval / DAY)
    return UtcMarks("the simulated UTC", dates, 0 * dates, site.file.utc.settle)


def _marks(site: Site, record: Record, values: list[Value]) -> UtcMarks:
    """By the best source that has values, each as last revised."""
    assert site.file.utc and record.start_mjd is not None
    number = min(
        {value.source for value in values}, key=lambda number: (standing(site.sources[number]), number)
    )
    dates, phases = np.array(
        sorted({each.mjd: each.phase for each in values if each.source == number}.items())
    ).T
    epochs = record.start_mjd + record.cycles * site.file.interval / DAY
    clock = record.phases[:, site.recorded_clocks.index(site.sources[number].clock)]
    return UtcMarks(
        site.sources[number].label, dates, np.interp(dates, epochs, clock) - phases, site.file.utc.settle
    )
