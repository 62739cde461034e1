"""What the tests share."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
import yaml
from click.testing import CliRunner

from steer.cli import main
from steer.site.document import parse_document
from steer.site.load import build_site

ROOT = Path(__file__).parent.parent


def shared(relative):
    """A file of the public data kept beside the checkout."""
    path = ROOT.parent / "shared" / relative
    if not path.exists():
        pytest.skip(f"../shared/{relative} is absent: it belongs to its producers and is not copied here")
    return path


def example(name="paper-example", **changes):
    """A site file of configs/ as a dict. A change that is a dict is merged into its section."""
    content = parse_document((ROOT / "configs" / f"{name}.yaml").read_text(), name).data
    content = json.loads(json.dumps(content))
    for key, change in changes.items():
        content[key] = content.get(key, {}) | change if isinstance(change, dict) else change
    return content


def site_of(content):
    return build_site(parse_document(yaml.safe_dump(content, sort_keys=False), "site.yaml"))


def write_site(path, content):
    path.write_text(yaml.safe_dump(content, sort_keys=False))
    return path


def with_actuators(content, *names):
    """The same site with an actuator on each of `names`, or on every clock."""
    clocks = {
        name: clock | ({"actuator": f"{name}-stepper"} if name in names or not names else {})
        for name, clock in content["clocks"].items()
    }
    return content | {"clocks": clocks}


def only(content, *names):
    return content | {"clocks": {name: content["clocks"][name] for name in names}}


def kinds(events, clock=None):
    return [event["kind"] for event in events if clock in (None, event.get("clock"))]


def invoke(*arguments):
    """Run a command in this process. A traceback fails the test."""
    return CliRunner().invoke(main, [str(argument) for argument in arguments], catch_exceptions=False)


def read_table(path):
    """A result table as columns by name, with NaN for an empty cell."""
    with path.open(newline="") as file:
        header, *rows = csv.reader(file)
    return dict(
        zip(header, np.array([[float(cell or "nan") for cell in row] for row in rows]).T, strict=True)
    )
