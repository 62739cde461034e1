"""The `steer` command. A command's module is imported only when it runs, so that `--help` is quick."""

import importlib
import io
import os
import sys
from typing import Any

import click

from steer.errors import InputError, SteerError

_COMMANDS = {
    "dry-run": "Run the loop on simulated clocks.",
    "replay": "Run the loop on recorded clocks.",
    "design": "Show weights, gains and predicted stability.",
    "fit": "Estimate noise levels from a record; write a site file.",
    "check": "Validate a site file and, with --connect, its instruments.",
    "utc": "Show what the sources of UTC hold; fetch the BIPM's values.",
    "drivers": "List the installed drivers.",
    "emulate": "Serve a site's instruments on loopback.",
    "run": "Steer the hardware.",
    "status": "Show what the service is doing.",
    "web": "Serve a read-only page about the service.",
    "ctl": "Command the running service.",
    "export": "Write the service's history as result files.",
    "backup": "Copy the service's state, even while it runs.",
}


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        command: click.Command = importlib.import_module(f"steer.cli.{cmd_name.replace('-', '_')}").command
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(_COMMANDS.items()))

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            raise
        except (SteerError, OSError) as error:
            click.echo(f"steer: {error}", err=True)
            sys.exit(2 if isinstance(error, InputError) else 1)


@click.group(cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="clock-steer")
def main() -> None:
    """Turn an ensemble of atomic clocks into one steered time scale."""
    # Whatever the locale, a name or a sign that it lacks must not end the command.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    # The matrices are small: BLAS threads would only spin and add jitter.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
