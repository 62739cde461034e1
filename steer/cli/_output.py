"""Printing results, for people and for scripts."""

import json
from collections.abc import Iterable, Sequence
from typing import Any

import click

from steer import wording

json_option = click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")


def print_json(result: Any) -> None:
    click.echo(json.dumps(result, indent=2, allow_nan=False))


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]], text: Sequence[int] = (0,)) -> None:
    """Columns are right-aligned but for those in `text`. Plain, since `steer status` cannot wait for rich."""
    table = [header, *rows]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    table.insert(1, ["-" * width for width in widths])
    for row in table:
        cells = enumerate(zip(row, widths, strict=True))
        click.echo(
            "  ".join(f"{cell:{'<' if n in text else '>'}{width}}" for n, (cell, width) in cells).rstrip()
        )


def print_noise(noise: dict[str, Any] | None) -> None:
    if noise:
        click.echo(f"\n{wording.NOISE_NOTE}")
        print_table(*wording.noise_table(noise), text=(0, 5))
        click.echo()
        print_table(*wording.counter_table(noise))


def print_utc(utc: dict[str, Any] | None) -> None:
    if utc:
        click.echo("".join(f"\n{key:14}{line}" for key, line in wording.utc_lines(utc).items()) + "\n")
        print_table(*wording.source_table(utc), text=(0, 1, 7))
