"""What brings the values of UTC to a dry run and to a replay, each no sooner than it is published."""

from typing import Any

import numpy as np

from steer.errors import InputError
from steer.plugin import Frame
from steer.records.reader import Record
from steer.site.resolved import Site
from steer.sources.shelf import Shelf
from steer.utc.comparisons import DAY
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
        if not values:
            raise InputError(
                "\n       ".join([f"{site.source}: utc.sources: they hold no value", *self._messages])
            )
        if not any(value.mjd >= record.start_mjd and value.published <= end for value in values):
            self._messages.append(
                f"no value was published for MJD {record.start_mjd:.10g} to {end:.10g} within it"
            )
        self._embargo.add(values)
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
