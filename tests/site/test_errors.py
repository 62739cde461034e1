import random

import numpy as np
import pytest

import steer
from tests.support import ROOT, invoke

GOOD = """\
site: lab
interval: 10s
control:
  gamma: 0.1
  weights: short
clocks:
  cs1: {type: cesium, sigma1: 8.8e-11, sigma2: 5.3e-14}
  hm1: {type: maser, sigma1: 9.3e-12, sigma2: 5.2e-14, sigma3: 1e-19, actuator: stepper}
  hm2: {type: maser, sigma1: 2e-11, sigma2: 8e-14, sigma3: 1e-19}
measurement_sigma: 1e-27
measurements:
  - {plus: cs1, minus: hm1, instrument: one}
  - {plus: hm2, minus: hm1, instrument: two}
instruments:
  one: {driver: keysight-53230a, resource: "TCPIP::127.0.0.1::1::SOCKET"}
  two: {driver: keysight-53230a, resource: "TCPIP::127.0.0.1::2::SOCKET"}
  stepper: {driver: hrog, resource: "TCPIP::127.0.0.1::3::SOCKET"}
"""

MISTAKES = [
    ("gamma: 0.1", "gamma: 2", 4, "between 0 and 2"),
    ("gamma: 0.1", "gamma: .nan", 4, "gamma"),
    ("gamma: 0.1", "gama: 0.1", 4, "did you mean 'gamma'"),
    ("weights: short", "gamma: 0.2", 5, "repeated"),
    ("weights: short", "weights: {cs1: 0.5, hm1: 0.4}", 5, "sum to 0.9"),
    ("weights: short", "weights: {cs1: 1.5, hm1: -0.5}", 5, "negative"),
    ("weights: short", "weights: {cs9: 1}", 5, "no clock is named 'cs9'"),
    ("weights: short", "weights: shrot", 5, "not short, long, balanced"),
    ("weights: short", "align_to: hm7", 5, "no clock is named 'hm7'"),
    ("interval: 10s", "interval: 0", 2, "interval"),
    ("interval: 10s", "interval: 10 fortnights", 2, "not a duration"),
    ("type: cesium", "type: rubidium", 7, "maser"),
    ("sigma1: 8.8e-11", "sigma1: -8.8e-11", 7, "positive"),
    ("sigma1: 8.8e-11", "sigma1: true", 7, "number"),
    ("sigma2: 5.3e-14", "sigma2: 5.3e-14, sigma3: 1e-19", 7, "caesium has no drift"),
    ("sigma2: 8e-14, sigma3: 1e-19", "sigma2: 8e-14", 9, "needs a positive sigma3"),
    ("  hm2: {type", "  hm1: {type", 9, "repeated"),
    ("  - {plus: hm2, minus: hm1, instrument: two}\n", "", 11, "nothing connects hm2"),
    ("plus: hm2", "plus: hm1", 13, "against itself"),
    ("instrument: two", "instrument: one", 13, "already reads"),
    ("instrument: two", "instrument: stepper", 13, "is no counter"),
    ("actuator: stepper", "actuator: steper", 8, "did you mean 'stepper'"),
    ("driver: hrog", "driver: hrogg", 17, "did you mean 'hrog'"),
    ("driver: hrog", "driver: hrog, baud: 9600", 17, "baud"),
    ("::2::", "::1::", 16, "same resource"),
    ("site: lab", "simulation: {faults: [{at: 1h, clock: hm1, kind: explode}]}", 1, "unknown fault"),
    ("site: lab", "site: !!python/object/apply:os.getcwd []", 1, "tag"),
    ("  weights: short", " weights: [short", 5, ""),
]


def check(tmp_path, data):
    path = tmp_path / "site.yaml"
    path.write_bytes(data if isinstance(data, bytes) else data.encode())
    return invoke("check", path)


@pytest.mark.parametrize(("old", "new", "line", "cause"), MISTAKES, ids=[mistake[1] for mistake in MISTAKES])
def test_a_mistake_is_named_by_file_line_and_cause(tmp_path, old, new, line, cause):
    assert GOOD.count(old) == 1
    result = check(tmp_path, GOOD.replace(old, new))
    assert result.exit_code == 2 and not result.stdout
    assert f"site.yaml, line {line}: " in result.stderr and cause in result.stderr


@pytest.mark.parametrize(
    "data",
    [
        GOOD.encode(),
        GOOD.encode("utf-8-sig"),
        GOOD.encode("utf-16"),
        ("# Zürich, µs\n" + GOOD).encode("cp1252"),
        GOOD.replace("\n", "\r\n").encode(),
        GOOD.replace("\n  ", "\n\t").encode(),
        GOOD.replace("gamma: 0.1", "gamma: 0,1").encode(),
        GOOD.replace("clocks:", "Clocks:").replace("maser", "MASER").replace("e-", "E-").encode(),
        ("---\n\n" + GOOD.replace("\n", "  \n\n")).encode(),
    ],
    ids=["clean", "bom", "utf-16", "code-page", "crlf", "tabs", "decimal-comma", "case", "blank"],
)
def test_a_file_as_people_save_it_means_the_same(tmp_path, data):
    assert check(tmp_path, data).exit_code == 0
    site = steer.load_site(tmp_path / "site.yaml")
    assert (site.file.interval, site.file.control.gamma, site.file.measurement_sigma) == (10, 0.1, 1e-27)
    np.testing.assert_array_equal(site.layout.levels[:, 1], [9.3e-12, 5.2e-14, 1e-19])


BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]\n" for n in range(1, 15))
CROWD = "interval: 1\nclocks:\n" + "".join(
    f"  c{n}: {{type: caesium, sigma1: 1, sigma2: 1}}\n" for n in range(1001)
)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (BOMB, "values"),
        ("a: &a [*a]", "alias"),
        ("a: " + "[" * 100_000, "nest"),
        ("#" * 2_000_000, "limit of 1 MiB"),
        (CROWD, "1000"),
        ("", "empty"),
        ("- 1\n", "line 1"),
        (bytes(range(256)), "site.yaml"),
    ],
    ids=["alias-bomb", "alias-loop", "nesting", "size", "clocks", "empty", "list", "binary"],
)
def test_what_is_no_site_file_is_refused(tmp_path, data, cause):
    result = check(tmp_path, data)
    assert result.exit_code == 2 and cause in result.stderr


def test_no_mutation_of_a_site_file_gives_a_traceback(tmp_path):
    generator, outcomes = random.Random(1), set()
    pieces = [
        *"{}[]:,-#&*!\n\t\"' ",
        "1e400",
        "-1",
        "0",
        "null",
        "[]",
        "{}",
        "1e-300",
        "1e300",
        "9" * 5000,
        "<<: ",
    ]
    for _ in range(400):
        at = generator.randrange(len(GOOD))
        outcomes.add(
            check(
                tmp_path, GOOD[:at] + generator.choice(pieces) + GOOD[at + generator.randrange(8) :]
            ).exit_code
        )
    assert outcomes == {0, 2}


@pytest.mark.parametrize("path", sorted((ROOT / "configs").glob("*.yaml")), ids=lambda path: path.name)
def test_every_example_runs(path):
    site = steer.load_site(path)
    result = steer.dry_run(site, 200 * site.file.interval)
    assert np.abs(result.phase[-1] - result.scale[-1]).max() < 1e-8
