import sys
from pathlib import Path
from typing import Any

import click

from steer.cli._options import open_site, site_argument
from steer.cli._output import json_option, print_json
from steer.loop.design import Design
from steer.service.rack.commission import commission
from steer.site.load import require_hardware


@click.command()
@site_argument
@click.option("--connect", is_flag=True, help="Also identify each instrument and take a reading.")
@json_option
def command(site_path: Path, connect: bool, as_json: bool) -> None:
    """Validate a site file. Steers nothing.

    With --connect, the exit status is 1 if any instrument has a problem.
    """
    site = open_site(site_path)
    Design(site)
    findings = commission(require_hardware(site)) if connect else {}
    sound = not any(finding["problems"] for finding in findings.values())
    counts = {"clocks": len(site.clocks), "measurements": len(site.measurements)}
    if as_json:
        print_json(
            {"site": site.name, "ok": sound, **counts, "warnings": site.warnings, "instruments": findings}
        )
    else:
        parts = [
            f"{count} {what}" for what, count in (counts | {"instruments": len(site.instruments)}).items()
        ]
        click.echo(f"{site.source} is valid: {', '.join(parts)}.")
        for name, finding in findings.items():
            _print_finding(name, finding)
    sys.exit(0 if sound else 1)


def _print_finding(name: str, finding: dict[str, Any]) -> None:
    click.echo(
        f"\n{name} ({finding['driver']}, {finding['resource']}): {'FAILED' if finding['problems'] else 'ok'}"
    )
    if finding["identity"] is not None:
        click.echo(f"  identity: {finding['identity']}")
    if "offset" in finding:
        click.echo(f"  offset: {finding['offset']:g}")
    for label, value in finding.get("readings", {}).items():
        click.echo(f"  {label}: {'none' if value is None else f'{value:.6e} s'}")
    for kind in ("problem", "note"):
        for each in finding[f"{kind}s"]:
            click.echo(f"  {kind}: {each['seen']}\n    advice: {each['advice']}")
