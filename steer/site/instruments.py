"""The site file's instruments: their drivers, their options and how they are wired."""

from collections.abc import Iterator

from steer.errors import InputError
from steer.plugin import Actuator, Comparator, Counter, Instrument, Receiver, Switch
from steer.plugin.discovery import discover
from steer.site.document import Document, Key
from steer.site.resolved import Site
from steer.site.schema import SiteFile
from steer.site.validation import Problem, suggest, validate


def configure(file: SiteFile, document: Document, problems: list[Problem]) -> dict[str, Instrument]:
    """A driver object for each instrument. Nothing is opened."""
    instruments: dict[str, Instrument] = {}
    registry = discover() if file.instruments else None
    resources: dict[str, str] = {}
    for name, entry in file.instruments.items():
        key = ("instruments", name)
        assert registry is not None
        try:
            driver = registry.get(entry.driver)
        except InputError as error:
            problems.append(((*key, "driver"), str(error)))
            continue
        if not issubclass(driver, Instrument):
            problems.append(((*key, "driver"), f"{entry.driver} is not the driver of an instrument"))
            continue
        options = validate(driver.Options, entry.model_extra, key, document)
        if isinstance(options, list):
            problems += options
            continue
        if (other := resources.setdefault(options.resource, name)) != name:
            problems.append(((*key, "resource"), f"{other} has the same resource"))
        try:
            instruments[name] = driver(options)
        except Exception as error:  # a third party's code
            problems.append((key, f"the driver {entry.driver} refused its options: {error}"))
    return instruments


def instrument_warnings(instruments: dict[str, Instrument]) -> Iterator[Problem]:
    for name, instrument in instruments.items():
        yield from ((("instruments", name), warning) for warning in instrument.site_warnings())


def wiring_problems(site: Site) -> Iterator[Problem]:
    """Names that lead nowhere or to the wrong kind of instrument. A site with no instruments has none."""
    yield from _limit_problems(site)
    if not site.instruments:
        return
    for name, clock in site.file.clocks.items():
        yield from _kind(site, ("clocks", name, "actuator"), clock.actuator, Actuator)
    for position, fault in enumerate(site.file.simulation.faults):
        if kind := {"comparator": Comparator, "receiver": Receiver}.get(fault.kind.partition("-")[0]):
            yield from _kind(site, ("simulation", "faults", position, "instrument"), fault.instrument, kind)
    inputs: dict[tuple[str | None, ...], int] = {}
    switches: dict[str | None, str | None] = {}
    keys: list[Key] = [("measurements", position) for position in range(len(site.measurements))]
    for number, source in enumerate(site.sources):
        if link := source.live:
            keys.append(("utc", "sources", number))
            yield from _kind(site, (*keys[-1], "receiver"), link.receiver, Receiver)
            if isinstance(site.instruments.get(link.instrument), Comparator):
                yield (*keys[-1], "instrument"), f"{link.instrument} compares carriers, and not pulses"
            if (link.switch is None) != (link.route is None):
                yield keys[-1], "`switch` and `route` go together"
    for position, (key, each) in enumerate(zip(keys, site.inputs, strict=True)):
        yield from _kind(site, (*key, "instrument"), each.instrument, Counter)
        yield from _kind(site, (*key, "switch"), each.switch, Switch)
        counter, switch = (site.instruments.get(name or "") for name in (each.instrument, each.switch))
        if not isinstance(counter, Counter):
            continue
        if isinstance(counter, Comparator) and each.switch:
            yield (*key, "switch"), f"{each.instrument} compares carriers, whose phase a switch would lose"
        try:
            counter.check_channel(each.channel)
            if isinstance(switch, Switch) and each.route is not None:
                switch.check_route(each.route)
        except ValueError as error:
            yield key, str(error)
        if (first := inputs.setdefault((each.instrument, each.channel, each.route), position)) != position:
            other = site.input_labels[first].partition(" (")[0]
            yield key, f"{each.instrument} already reads {other}; give a channel or a route"
        if switches.setdefault(each.instrument, each.switch) != each.switch:
            yield key, f"all the measurements on {each.instrument} must go through the same switch"


def hardware_problems(site: Site) -> Iterator[Problem]:
    """What a site lacks for a live run."""
    if not site.instruments:
        yield ("instruments",), "is required to work with hardware"
    elif site.file.measurements is None and not site.solo:
        yield ("measurements",), "is required to work with hardware: say which instrument reads each pair"
    else:
        for position, each in enumerate(site.measurements):
            if each.instrument is None:
                yield ("measurements", position, "instrument"), "is required to work with hardware"


def _limit_problems(site: Site) -> Iterator[Problem]:
    for name in ("max_offset", "max_change"):
        for clock, limit, step in zip(site.clocks, site.limit(name), site.layout.resolutions, strict=True):
            if limit < step:
                own = getattr(site.file.clocks[clock].limits, name) or not getattr(site.file.limits, name)
                key = ("clocks", clock, "limits", name) if own else ("limits", name)
                yield key, f"{limit:g} is less than one step ({step:g}) of the actuator of {clock}"


def _kind(site: Site, key: Key, name: str | None, kind: type) -> Iterator[Problem]:
    if name is not None and name not in site.instruments:
        yield key, f"no instrument is named {name!r}{suggest(name, site.instruments)}"
    elif name is not None and not isinstance(site.instruments[name], kind):
        yield key, f"{name} ({site.instruments[name].name}) is no {kind.__name__.lower()}"
