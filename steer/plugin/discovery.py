"""Finding plugins. Built-in drivers come through the same entry-point group as anyone's."""

import difflib
import inspect
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import EntryPoint, entry_points

import pluggy

from steer.errors import InputError
from steer.plugin import hooks
from steer.plugin.hooks import Driver
from steer.plugin.instrument import Actuator, Counter, Instrument, Switch
from steer.plugin.rack import Rack
from steer.plugin.record import RecordFormat
from steer.plugin.source import UtcSource
from steer.plugin.streaming import Receiver

_BUILT_IN = "steer_drivers."


@dataclass
class Registry:
    drivers: dict[str, Driver] = field(default_factory=dict)
    origins: dict[str, str] = field(default_factory=dict)
    """The plugin that each driver came from."""
    sources: dict[str, type[UtcSource]] = field(default_factory=dict)
    """The kinds of source for `utc`, without the built-in ones."""
    formats: dict[str, type[RecordFormat]] = field(default_factory=dict)
    """The formats of record, without the built-in ones."""
    problems: list[str] = field(default_factory=list)

    def get(self, name: str) -> Driver:
        if name in self.drivers:
            return self.drivers[name]
        close = difflib.get_close_matches(name.lower(), self.drivers, n=1)
        hints = [f"did you mean {close[0]!r}?" if close else "`steer drivers` lists them", *self.problems]
        raise InputError(f"no driver is named {name!r}; {'; '.join(hints)}")


@cache
def discover() -> Registry:
    """Every installed driver. A broken plugin, or a second claim to a name, is a problem and no more."""
    registry = Registry()
    # Built-in drivers go first, so that installing a package never changes what a site file means.
    for entry in sorted(
        entry_points(group=hooks.GROUP), key=lambda e: (not e.value.startswith(_BUILT_IN), e.name)
    ):
        origin = f"{entry.name} ({entry.dist.name if entry.dist else entry.value})"
        try:
            offered, kinds, formats = _load(entry)
        except (Exception, SystemExit) as error:  # a third party's code
            registry.problems.append(f"plugin {origin} is broken: {type(error).__name__}: {error}")
            continue
        for driver in offered:
            if defect := _defect(driver):
                registry.problems.append(f"plugin {origin} is broken: {defect}")
            elif driver.name in registry.drivers:
                owner = registry.origins[driver.name]
                registry.problems.append(
                    f"plugin {origin} duplicates the driver {driver.name} of {owner}; ignored"
                )
            else:
                registry.drivers[driver.name], registry.origins[driver.name] = driver, origin
        for kind in kinds:
            if defect := _source_defect(kind):
                registry.problems.append(f"plugin {origin} is broken: {defect}")
            elif registry.sources.setdefault(kind.name, kind) is not kind:
                registry.problems.append(
                    f"plugin {origin} duplicates the kind of source {kind.name}; ignored"
                )
        for form in formats:
            if defect := _format_defect(form):
                registry.problems.append(f"plugin {origin} is broken: {defect}")
            elif registry.formats.setdefault(form.name, form) is not form:
                registry.problems.append(f"plugin {origin} duplicates the format {form.name}; ignored")
    return registry


def _load(entry: EntryPoint) -> tuple[list[Driver], list[type[UtcSource]], list[type[RecordFormat]]]:
    # A manager each, so that one plugin's exception cannot cut short the call to another.
    manager = pluggy.PluginManager(hooks.GROUP)
    manager.add_hookspecs(hooks)
    manager.register(entry.load(), entry.name)
    manager.check_pending()
    offered = [driver for drivers in manager.hook.steer_drivers() for driver in drivers]
    kinds = [kind for each in manager.hook.steer_utc_sources() for kind in each]
    formats = [form for each in manager.hook.steer_record_formats() for form in each]
    if not offered and not kinds and not formats:
        raise LookupError("it offers no driver, kind of source or format; is its hook marked with @hookimpl?")
    return offered, kinds, formats


def _defect(driver: object) -> str | None:
    if not (isinstance(driver, type) and issubclass(driver, Counter | Switch | Actuator | Receiver | Rack)):
        return f"{driver!r} is not a subclass of Counter, Switch or Actuator, nor of Receiver"
    if inspect.isabstract(driver):
        return f"{driver.__name__} lacks {', '.join(sorted(driver.__abstractmethods__))}"
    if not all(isinstance(getattr(driver, key, None), str) for key in ("name", "summary")):
        return f"{driver.__name__} needs a name and a summary"
    if issubclass(driver, Instrument):
        if not (isinstance(driver.Options, type) and issubclass(driver.Options, Instrument.Options)):
            return f"{driver.__name__}.Options is not a subclass of Instrument.Options"
        if not isinstance(driver.verification, Mapping):
            return f"{driver.__name__}.verification is not a mapping of commands to what they rest on"
    return None


def _source_defect(kind: object) -> str | None:
    if not (isinstance(kind, type) and issubclass(kind, UtcSource)):
        return f"{kind!r} is not a subclass of UtcSource"
    if inspect.isabstract(kind):
        return f"{kind.__name__} lacks {', '.join(sorted(kind.__abstractmethods__))}"
    if not all(isinstance(getattr(kind, key, None), str) for key in ("name", "summary")):
        return f"{kind.__name__} needs a name and a summary"
    if kind.name != kind.name.strip().lower():
        return f"{kind.__name__}.name is not in lower case"
    if not (isinstance(kind.Options, type) and issubclass(kind.Options, UtcSource.Options)):
        return f"{kind.__name__}.Options is not a subclass of UtcSource.Options"
    return None


def _format_defect(form: object) -> str | None:
    if not (isinstance(form, type) and issubclass(form, RecordFormat)):
        return f"{form!r} is not a subclass of RecordFormat"
    if inspect.isabstract(form):
        return f"{form.__name__} lacks {', '.join(sorted(form.__abstractmethods__))}"
    return None if isinstance(getattr(form, "name", None), str) else f"{form.__name__} needs a name"
