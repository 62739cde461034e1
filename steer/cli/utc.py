import sys
import time
from pathlib import Path
from typing import Any

import click

from steer.cli._options import open_site, site_argument
from steer.cli._output import json_option, print_json, print_table
from steer.errors import InputError, SteerError
from steer.site.resolved import Site
from steer.sources import fetch
from steer.sources.bipm import BipmSource
from steer.sources.shelf import Shelf
from steer.sources.source import Source, Value
from steer.units import format_duration, format_phase, mjd_from_unix


@click.command()
@site_argument
@click.option(
    "--fetch", "download", is_flag=True, help="First download the laboratory's values from the BIPM."
)
@click.option("--url", metavar="URL", help=f"With --fetch, the API's address.  [default: {fetch.API}]")
@json_option
def command(site_path: Path, download: bool, url: str | None, as_json: bool) -> None:
    """Show what a site's sources of UTC hold. Needs no service.

    With --fetch, the exit status is 1 if any download failed.
    """
    if url is not None and not download:
        raise InputError("--url goes with --fetch")
    site = open_site(site_path)
    if not site.sources:
        raise InputError(f"{site.source} has no utc section, and so no sources")
    fetched = _fetch(site, fetch.API if url is None else url) if download else []
    shelf = Shelf(site.sources)
    values, messages = shelf.scan()
    messages += shelf.waiting()
    messages += [
        f"{each.label}: the service measures it; see `steer status`" for each in site.sources if each.live
    ]
    values.sort(key=lambda value: (value.source, value.mjd, value.published))
    sources = [
        _describe(source, [value for value in values if value.source == position], messages)
        for position, source in enumerate(site.sources)
    ]
    if as_json:
        keys = ("source", "mjd", "published", "phase", "sigma")
        rows = [{key: getattr(value, key) for key in keys} for value in values]
        print_json({"site": site.name, "sources": sources, "fetched": fetched, "values": rows})
    else:
        _print(sources, messages)
    sys.exit(1 if any(each["error"] for each in fetched) else 0)


def _fetch(site: Site, url: str) -> list[dict[str, Any]]:
    """One source's failure does not keep the others waiting."""
    fetch.check_address(url)
    results: list[dict[str, Any]] = []
    for position, source in enumerate(site.sources):
        if not isinstance(source.kind, BipmSource):
            continue
        try:
            done = fetch.fetch(source, source.kind, url)
        except SteerError as error:
            results.append({"source": position, "error": str(error)})
            click.echo(f"steer: {source.label}: {error}", err=True)
            continue
        counts = {"dates": done.dates, "new": done.new, "revised": done.revised}
        results.append({"source": position, "error": None, "file": str(done.file), **counts})
        summary = f"{done.dates} dates fetched, {done.new} new and {done.revised} revised, in {done.file}"
        for line in (summary, *done.problems[:10]):
            click.echo(f"{source.label}: {line}", err=True)
    if not results:
        raise InputError(f"{site.source} has no source of the kind circular-t or utcr, so nothing to fetch")
    return results


def _describe(source: Source, values: list[Value], messages: list[str]) -> dict[str, Any]:
    """`values` are in order of date, and then of publication."""
    prefix, newest = f"{source.label}: ", values[-1] if values else None
    return {
        "kind": source.kind.name,
        "files": source.files or None,
        "clock": source.clock,
        "count": len({value.mjd for value in values}),
        "first": values[0].mjd if values else None,
        "last": newest and newest.mjd,
        "phase": newest and newest.phase,
        "age": newest and (mjd_from_unix(time.time()) - newest.mjd) * 86400,
        "set_aside": [message.removeprefix(prefix) for message in messages if message.startswith(prefix)],
    }


def _print(sources: list[dict[str, Any]], messages: list[str]) -> None:
    rows = [
        [
            f"{number} {each['kind']}",
            each["clock"],
            str(each["count"]),
            f"{each['first']:.7g} to {each['last']:.7g}" if each["count"] else "-",
            format_phase(each["phase"]),
            format_duration(each["age"]),
        ]
        for number, each in enumerate(sources, 1)
    ]
    print_table(["source", "clock", "dates", "span (MJD)", "newest", "age"], rows, text=(0, 1, 3))
    click.echo("\nValues are the clock less UTC. The BIPM publishes the opposite sign.")
    if messages:
        click.echo("\nSet aside, or worth a look:\n  " + "\n  ".join(messages))
