"""The simulated clock bank."""

from steer.plugin import Rack, hookimpl
from steer_drivers.simulated.bank import SimulatedBank


@hookimpl
def steer_drivers() -> list[type[Rack]]:
    return [SimulatedBank]
