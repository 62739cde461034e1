"""`steer fit`, and `steer replay` on what it prints."""

import json

import numpy as np
import pytest
from click.testing import CliRunner

from steer.cli import main
from steer.errors import InputError
from steer.loop.design import Design
from steer.records.fitted import fit_record
from steer.records.record import Record
from steer.records.site_text import site_text
from steer.site.document import parse_document
from steer.site.load import build_site, load_site
from tests.fit.clocks import PAPER, PAPER_NAMES, simulate, write_table
from tests.support import shared


def steer(*arguments, status=0):
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def fit_and_replay(folder, record, *options):
    """The scale's deviation over that of its best member, at one interval and at ten."""
    (site := folder / "site.yaml").write_bytes(steer("fit", record, *options).stdout_bytes)
    replay = steer("replay", site, record, "--json", "--no-report", "--every", 1000, "--out", folder / "out")
    hdev = json.loads(replay.stdout)["hdev"]
    places = [hdev["tau"].index(factor * hdev["tau"][0]) for factor in (1, 10)]
    return [hdev["scale"][n] / min(each[n] for each in hdev["clocks"].values() if each[n]) for n in places]


@pytest.fixture(scope="module")
def record(tmp_path_factory):
    path = tmp_path_factory.mktemp("fit") / "paper.csv"
    return write_table(path, PAPER_NAMES, simulate(PAPER, 1000, 10.0, 1), 10)


def test_the_printed_site_replays_and_beats_its_best_clock(tmp_path):
    record = write_table(tmp_path / "cs.csv", PAPER_NAMES[:7], simulate(PAPER[:7], 1000, 10.0, 1), 10)
    assert max(fit_and_replay(tmp_path, record)) < 0.8


def test_json_and_the_site_file_agree(tmp_path, record):
    result = steer("fit", record, "--json", "--out", tmp_path / "site.yaml")
    data, site = json.loads(result.stdout), load_site(tmp_path / "site.yaml")
    assert data["site_file"] == (tmp_path / "site.yaml").read_text()
    assert list(site.clocks) == list(data["clocks"]) == PAPER_NAMES
    for name, clock in site.file.clocks.items():
        assert clock.type == data["clocks"][name]["type"] == ("maser" if "hm" in name else "caesium")
        assert clock.sigma1 == pytest.approx(data["clocks"][name]["sigma1"]["value"], rel=0.006, abs=0)
    control = site.file.control
    assert (control.weights, control.horizon, control.learn) == (data["weights"], data["horizon"], True)
    assert (data["weights"], data["horizon"]) == ("balanced", pytest.approx(10_000 / 4, rel=0.02))
    assert data["clocks"]["cs3"]["sigma2"]["upper_bound"]
    assert "too short to show sigma2 of cs1" in result.stderr
    assert "too short to show sigma2 of cs1" in data["site_file"]


def test_selection_and_interval(record):
    data = json.loads(steer("fit", record, "--clocks", "hm1, CS2,cs1", "--interval", "1m", "--json").stdout)
    assert (list(data["clocks"]), data["interval"], data["epochs"]) == (["hm1", "CS2", "cs1"], 60, 167)


def test_two_clocks_cannot_be_split(record):
    result = steer("fit", record, "--clocks", "cs1,hm1")
    assert "cannot be split" in result.stdout and "cannot be split" in result.stderr


def test_nothing_is_overwritten_unasked(tmp_path, record):
    (out := tmp_path / "site.yaml").write_text("mine")
    assert "--force" in steer("fit", record, "--out", out, status=2).stderr
    assert out.read_text() == "mine"
    assert steer("fit", record, "--out", out, "--force").stdout == ""
    assert list(load_site(out).clocks) == PAPER_NAMES
    assert "the record itself" in steer("fit", record, "--out", record, "--force", status=2).stderr


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--clocks", "cs1"], "two clocks or more"),
        (["--clocks", "cs1,cs9"], "no clock 'cs9'"),
        (["--interval", "soon"], "not a duration"),
        (["--interval", "0"], "not between"),
        (["--interval", "15"], "not a whole fraction"),
        (["--interval", "1h"], "too few readings"),
        (["--out", "no/such/folder/site.yaml"], "no directory"),
    ],
)
def test_bad_options_are_explained(record, options, message):
    result = steer("fit", record, *options, status=2)
    assert message in result.stderr and result.stdout == ""


def test_phases_in_unstated_units_are_pointed_out(tmp_path):
    phases = simulate(PAPER[:3], 200, 10.0, 1)
    for factor, status in ((1e9, 0), (1e12, 2)):
        record = write_table(tmp_path / "units.csv", "abc", phases * factor, 10)
        assert "'hm1 [ns]'" in steer("fit", record, status=status).stderr


def test_names_stay_text_and_those_left_out_are_named(tmp_path):
    names = ["no", "010", "a: b #c", '"q" \\n', "*x", "=1+1", "Zürich \u2212 1", "<<", "x" * 65, "a\tb"]
    phases = simulate(PAPER[[0] * 10], 200, 10.0, 1)
    record = write_table(tmp_path / "a\nb.csv", [*names, "copy"], phases[:, [*range(10), 0]], 10)
    steer("fit", record, "--out", site := tmp_path / "site.yaml")
    assert list(load_site(site).clocks) == names[:8]
    assert "# Left out copy: it duplicates no" in site.read_text()
    steer("replay", site, record, "--no-report", "--out", tmp_path / "out")


def odd_record(rng):
    clocks, epochs = rng.integers(1, 7), rng.choice([3, 24, 40, 150])
    levels = 10 ** rng.uniform([-13, -18, -24], [-9, -12, -16], (clocks, 3))
    phases = simulate(levels, epochs, 10.0, rng, reading=10 ** rng.uniform(-14, -9))
    for x in phases.T:
        at = rng.integers(epochs)
        match rng.integers(10):
            case 0:
                x[:] = 0
            case 1:
                x[at:] = np.nan
            case 2:
                x[:at] = np.nan
            case 3:
                x[:] = x.round(9)
            case 4:
                x += 1e-3 * np.cumsum(rng.random(epochs) < 0.1)
            case 5:
                x[at:] = x[at]
            case 6:
                x[rng.random(epochs) < 0.3] = np.nan
    return Record(tuple("abcdef"[:clocks]), 10.0, np.arange(epochs), phases, None, [])


@pytest.mark.filterwarnings("error")
def test_an_odd_record_gives_a_site_that_can_be_designed_or_a_message():
    rng, fitted = np.random.default_rng(1), 0
    for _ in range(80):
        try:
            result = fit_record(odd_record(rng), "odd")
        except InputError as error:
            assert "a fit needs two clocks or more" in str(error)
            continue
        json.dumps(result.as_data(), allow_nan=False)
        Design(build_site(parse_document(site_text(result, "odd"), "odd")))
        fitted += 1
    assert fitted > 20


IGS_10, IGS_15 = "igs-2011/igs16571.clk.gz", "igs-2011/igs16576.clk.gz"
GRG = "grg-2020-satellites/GRG0MGXFIN_20201770000_01D_30S_CLK.CLK.gz"


@pytest.mark.parametrize(
    ("name", "clocks"),
    [
        (IGS_15, None),
        (IGS_15, "WSRT,AMC2,USN3,NIST,PTBB,SPT0,WAB2,NRC1,OPMT,MIZU,G08,G10"),
        (IGS_10, "AMC2,USN3,USNO,NIST,BRUS,IENG,NRC1,OPMT,SFER,TWTF,WAB2"),
        (GRG, "E24,E11,E01,G01,G08,R01"),
    ],
)
def test_on_real_clocks_the_scale_beats_its_best_member(tmp_path, name, clocks):
    options = ["--clocks", clocks] if clocks else []
    assert max(fit_and_replay(tmp_path, shared(f"data/{name}"), *options)) < 1
