import json
import textwrap
from typing import Any

import click
from pydantic_core import to_jsonable_python

from steer.cli._output import json_option, print_json, print_table
from steer.plugin import Actuator, Counter, Instrument, Receiver, Switch
from steer.plugin.discovery import Registry, discover

_UNTRIED = "not tried on hardware"


@click.command()
@click.argument("name", required=False)
@json_option
def command(name: str | None, as_json: bool) -> None:
    """List the installed drivers, their options and how well each is verified, or describe the one NAMEd."""
    registry = discover()
    drivers = [_describe(registry, each) for each in ([name] if name else sorted(registry.drivers))]
    if as_json:
        print_json({"drivers": drivers, "problems": registry.problems})
        return
    if name:
        _print_heading(drivers[0])
        _print_options(drivers[0]["options"])
    else:
        for driver in sorted(drivers, key=lambda each: (each["kind"] == "rack", each["kind"])):
            _print_heading(driver)
            if driver["options"]:
                _print_wrapped("options", ", ".join(option["name"] for option in driver["options"]))
            click.echo()
        click.echo("`steer drivers NAME` gives each option's default and meaning.")
    for problem in registry.problems:
        click.echo(f"steer: {problem}", err=True)


def _describe(registry: Registry, name: str) -> dict[str, Any]:
    driver = registry.get(name)
    kinds = [
        kind.__name__.lower() for kind in (Counter, Switch, Actuator, Receiver) if issubclass(driver, kind)
    ]
    description = {
        "name": name,
        "kind": " and ".join(kinds) or "rack",
        "summary": driver.summary,
        "plugin": registry.origins[name],
    }
    if not issubclass(driver, Instrument):
        return {
            **description,
            "tried_on_hardware": None,
            "emulator": False,
            "verification": {},
            "options": [],
        }
    return {
        **description,
        "tried_on_hardware": "hardware" in driver.verification.values(),
        "emulator": driver.emulator is not None,
        "verification": dict(driver.verification),
        "options": [
            {
                "name": key,
                "required": field.is_required(),
                "default": None
                if field.is_required()
                else _plain(field.get_default(call_default_factory=True)),
                "description": field.description or "",
            }
            for key, field in driver.Options.model_fields.items()
        ],
    }


def _plain(default: Any) -> Any:
    """A third party's default may be anything, and JSON holds only some things."""
    return to_jsonable_python(default, serialize_unknown=True, inf_nan_mode="strings")


def _print_heading(driver: dict[str, Any]) -> None:
    state = f", {_UNTRIED}" if driver["tried_on_hardware"] is False else ""
    click.echo(f"{driver['name']} ({driver['kind']}{state})\n  {driver['summary']}")
    for commands, basis in driver["verification"].items():
        _print_wrapped(basis, commands)


def _print_wrapped(label: str, text: str) -> None:
    click.echo(textwrap.fill(text, 100, initial_indent=f"  {label}: ".ljust(18), subsequent_indent=" " * 18))


def _print_options(options: list[dict[str, Any]]) -> None:
    if not options:
        return
    click.echo()
    rows = [
        [each["name"], "required" if each["required"] else _as_written(each["default"]), each["description"]]
        for each in options
    ]
    print_table(["option", "default", "meaning"], rows, text=(0, 1, 2))


def _as_written(default: Any) -> str:
    return default if isinstance(default, str) else "-" if default is None else json.dumps(default)
