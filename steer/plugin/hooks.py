"""The hooks. A plugin is a module named in the entry-point group `steer` that implements any of them."""

from collections.abc import Sequence

import pluggy

from steer.plugin.instrument import Instrument
from steer.plugin.rack import Rack
from steer.plugin.record import RecordFormat
from steer.plugin.source import UtcSource

GROUP = "steer"

Driver = type[Instrument] | type[Rack]

hookspec = pluggy.HookspecMarker(GROUP)
hookimpl = pluggy.HookimplMarker(GROUP)


@hookspec
def steer_drivers() -> Sequence[Driver]:
    """Return the driver classes that this plugin offers. Open nothing."""
    raise NotImplementedError


@hookspec
def steer_utc_sources() -> Sequence[type[UtcSource]]:
    """Return the kinds of source for `utc` that this plugin offers. Open nothing."""
    raise NotImplementedError


@hookspec
def steer_record_formats() -> Sequence[type[RecordFormat]]:
    """Return the formats of clock record that this plugin offers to `fit` and `replay`. Open nothing."""
    raise NotImplementedError
