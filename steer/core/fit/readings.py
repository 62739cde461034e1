"""From each clock's white phase noise to that of a star of measured pairs."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from steer.core.fit.ensemble import ClockFit
from steer.core.fit.levels import READING, Level

_NEARLY_COMPLETE = 0.95
_ALIKE = 1.25


@dataclass(frozen=True)
class Star:
    hub: int
    pairs: dict[int, Level]
    """The reading noise of each other clock against the hub."""
    typical: Level

    def is_typical(self, level: Level) -> bool:
        return 1 / _ALIKE < level.value / self.typical.value < _ALIKE

    @property
    def one_counter(self) -> bool:
        """Reading noise shows in two pairs or more, and every pair may have the same."""
        return sum(level.uncertainty is not None for level in self.pairs.values()) > 1 and all(
            self.is_typical(level) or (level.uncertainty is None and level.value > self.typical.value)
            for level in self.pairs.values()
        )


def reading_star(clocks: Mapping[int, ClockFit]) -> Star:
    """A site file gives noise to pairs, and none to their hub: so that is the clock with the least."""
    noises = {clock: fit.levels[READING] for clock, fit in clocks.items()}
    sound = {clock: fit.readings - fit.dropped for clock, fit in clocks.items()}
    complete = [clock for clock in clocks if sound[clock] >= _NEARLY_COMPLETE * max(sound.values())]
    hub = min(reversed(complete), key=lambda clock: noises[clock].value)
    pairs = {clock: _together(noise, noises[hub]) for clock, noise in noises.items() if clock != hub}
    ordered = sorted(pairs.values(), key=lambda level: level.value)
    measured = [level for level in ordered if level.uncertainty is not None]
    # Most bounds are loose because the clock is noisy, not because the counter is.
    return Star(hub, pairs, measured[(len(measured) - 1) // 2] if measured else ordered[0])


def _together(noise: Level, hub: Level) -> Level:
    if noise.uncertainty is None:
        return Level(math.hypot(noise.value, hub.value), None)
    if hub.uncertainty is None:
        return Level(noise.value, math.hypot(noise.uncertainty, hub.value**2 / (4 * noise.value)))
    value = math.hypot(noise.value, hub.value)
    return Level(value, math.hypot(noise.value * noise.uncertainty, hub.value * hub.uncertainty) / value)
