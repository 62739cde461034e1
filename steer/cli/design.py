from pathlib import Path
from typing import Any

import click

from steer.cli._options import open_site, site_argument, weights_option
from steer.cli._output import json_option, print_json, print_table
from steer.loop.design import Design
from steer.results.overview import decades
from steer.units import format_duration, format_phase


@click.command()
@site_argument
@weights_option
@json_option
def command(site_path: Path, weights: str | None, as_json: bool) -> None:
    """Show weights, gains, time constants and predicted stability, without running."""
    prediction = Design(open_site(site_path, weights)).prediction()
    if as_json:
        print_json(prediction)
        return
    constants = prediction["time_constants"]
    interval = format_duration(prediction["interval"])
    # One clock without flicker leaves the filter nothing to estimate.
    slowest = "".join(
        f"; the filter's slowest mode takes {format_duration(each)}" for each in constants["filter"][:1]
    )
    click.echo(
        f"{prediction['site']}: interval {interval}, gamma {prediction['gamma']:g}\n"
        f"Steering settles in {format_duration(constants['steering'])}{slowest}."
    )
    _print_scale(prediction["hdev"], prediction["horizon"])
    _print_outputs(prediction)
    click.echo(f"\nThe gains (Riccati residual {prediction['riccati_residual']:.0e}) and V+ are in --json.")


def _print_scale(hdev: dict[str, Any], horizon: float | None) -> None:
    click.echo("\nPredicted Hadamard deviation, and each mode's ratio to the limit")
    ratios = {
        mode: [value / limit for value, limit in zip(values, hdev["limit"], strict=True)]
        for mode, values in hdev["modes"].items()
    }
    rows = []
    for n in decades(hdev["tau"]):
        best = min(values[n] for values in hdev["clocks"].values())
        deviations = [f"{value:.2e}" for value in (hdev["scale"][n], best, hdev["limit"][n])]
        rows.append([f"{hdev['tau'][n]:g}", *deviations, *(f"{ratio[n]:.2f}" for ratio in ratios.values())])
    within = sum(tau <= (horizon or tau) for tau in hdev["tau"])
    worst = f"worst to {format_duration(horizon)}" if horizon else "worst"
    rows.append([worst, "", "", "", *(f"{max(ratio[:within]):.2f}" for ratio in ratios.values())])
    print_table(["tau (s)", "this scale", "best clock", "limit", *ratios], rows, text=())


def _print_outputs(prediction: dict[str, Any]) -> None:
    hdev = prediction["hdev"]
    shown = decades(hdev["tau"])[:4]
    click.echo("\nSteered outputs: offset from the scale, and own Hadamard deviation")
    rows = [
        [
            name,
            f"{weight:.2%}",
            f"{prediction['shares'][name]:.2%}",
            format_phase(prediction["output_offset_rms"][name]),
        ]
        + [f"{hdev['outputs'][name][n]:.2e}" for n in shown]
        for name, weight in prediction["weights"].items()
    ]
    print_table(["clock", "weight", "share", "rms offset", *(f"{hdev['tau'][n]:g} s" for n in shown)], rows)
    click.echo("A share is the most that the scale follows that clock, at any averaging time.")
