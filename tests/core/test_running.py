"""The deviations of the summary, against Stable32, their definitions, and noise whose deviation is known."""

import csv
import tracemalloc

import numpy as np
import pytest

from steer.core import confidence, running
from steer.core.confidence import confidence_interval, degrees_of_freedom
from steer.core.running import KINDS, RunningDeviations
from steer.results.digest import Digest
from steer.results.rows import Basis, Rows
from steer.results.summary import summarise
from tests.support import shared

STABLE32 = {
    "Cs5071A/5071A_phase.txt.gz": "{o}_decade.txt",
    "gps/gps_1pps_phase_data.txt.gz": "stable32_{O}_octave.txt",
    "Keysight53230A_ti_noise_floor/tic_phase.txt.gz": "tic_{o}.txt",
    "ocxo/ocxo_frequency.txt.gz": "stable32_{o}_alltau.txt",
    "phasedat/PHASE.DAT": "phase_dat_{o}.txt",
}
THEIR_NAMES = dict(zip(KINDS, ("ohdev", "oadev", "mdev", "tdev"), strict=True))


def stable32(record):
    """Its phases, and for each kind the deviation by averaging factor."""
    values = np.loadtxt(path := shared(f"data/stable32-reference/{record}"))
    phase = np.append(0, np.cumsum(values / 1e7 - 1)) if "frequency" in record else values
    tables = {
        kind: np.loadtxt(path.with_name(STABLE32[record].format(o=name, O=name.upper())))
        for kind, name in THEIR_NAMES.items()
    }
    return phase, {kind: dict(table[:, [0, 5]]) for kind, table in tables.items()}


def fed(phase, factors=(), interval=1.0):
    phase = phase.reshape(len(phase), -1)
    deviations = RunningDeviations(phase.shape[1], interval, factors)
    deviations.add(phase)
    return deviations.result()


def assert_matches(taus, values, table, at_least):
    pairs = [(value, table[tau]) for tau, value in zip(taus, values, strict=True) if tau in table]
    assert len(pairs) >= at_least
    np.testing.assert_allclose(*np.transpose(pairs), rtol=1e-3)


@pytest.mark.parametrize("record", STABLE32)
def test_all_four_match_stable32(record):
    phase, tables = stable32(record)
    found = fed(phase, sorted({int(factor) for table in tables.values() for factor in table}))
    for kind, table in tables.items():
        assert_matches(found[kind].taus, found[kind].values[:, 0], table, 0.9 * len(table))


def test_all_four_match_stable32_on_a_file_that_it_wrote():
    folder = shared("data/stable32-reference/stable32-written")
    found = fed(np.loadtxt(folder / "stable32gen.DAT", skiprows=10), [2**n for n in range(12)])
    rows = list(csv.DictReader((folder / "stable32_data_full.csv").read_text("utf-8").splitlines()))
    titles = "Overlapping Hadamard", "Overlapping Allan", "Modified Allan", "Time"
    for kind, title in zip(KINDS, titles, strict=True):
        table = {float(row["AF"]): float(row["Sigma"]) for row in rows if row["Type"] == title}
        assert_matches(found[kind].taus, found[kind].values[:, 0], table, 12)


def test_a_summary_matches_stable32_out_to_100000_intervals():
    phase, tables = stable32("Cs5071A/5071A_phase.txt.gz")
    t, three = np.arange(len(phase), dtype=float), np.outer(phase, [1, 2, 3])
    digest = Digest("abc", 1.0, Basis())
    digest.add_rows(Rows(t, t * np.nan, t > 0, phase, three, three, three, three))
    summary = summarise(digest, None)
    for kind, table in tables.items():
        for values in (summary[kind]["scale"], summary[kind]["clocks"]["a"]):
            assert_matches(summary[kind]["tau"], values, table, 11)


def by_definition(x, lag):
    """Hadamard, Allan and modified Allan terms, for an interval of 1."""
    second = x[2 * lag :] - 2 * x[lag:-lag] + x[: -2 * lag]
    modified = np.convolve(second, np.ones(lag) / lag, "valid")
    return [
        (second[lag:] - second[:-lag]) ** 2 / 6 / lag**2,
        second**2 / 2 / lag**2,
        modified**2 / 2 / lag**2,
    ]


@pytest.fixture
def little_memory(monkeypatch):
    """Every term counts only up to a factor of 500."""
    monkeypatch.setattr(running, "_KEPT_VALUES", 0)


def test_gaps_skip_only_the_terms_that_need_them_however_they_are_fed(little_memory):
    rng = np.random.default_rng(2)
    phase = rng.standard_normal((90_000, 2)).cumsum(axis=0)
    phase[rng.random(phase.shape) < 0.01] = np.nan
    phase[20_001:43_456] = np.nan
    deviations = RunningDeviations(2, 10.0)
    for part in np.split(phase[:20_001], np.sort(rng.integers(0, 20_001, 40))):
        deviations.add(part)
    deviations.skip(43_456 - 20_001)
    deviations.add(phase[43_456:])
    found, at_once = deviations.result(), fed(phase, interval=10.0)
    for k, kind in enumerate(KINDS[:3]):
        assert found[kind].taus[:13].tolist() == [10.0 * m * 10**n for n in range(5) for m in (1, 2, 5)][:13]
        np.testing.assert_allclose(found[kind].values, at_once[kind].values, rtol=1e-9)
        for tau, value in zip(found[kind].taus, found[kind].values[:, 1], strict=True) if k < 2 else ():
            stride = 1 if tau <= 5e3 else 10 if tau <= 5e4 else 100
            terms = by_definition(phase[::stride, 1], round(tau / 10 / stride))[k]
            assert value == pytest.approx(np.sqrt(np.nanmean(terms)) / 10 / stride, rel=1e-9)


def test_no_term_spans_a_cut_and_other_series_lose_none(little_memory):
    walk = np.random.default_rng(3).standard_normal(20_000).cumsum()
    deviations = RunningDeviations(2, 1.0)
    deviations.add(np.column_stack([walk, walk])[:9003])
    deviations.cut(np.array([True, False]))
    deviations.add(np.column_stack([walk + 1e6 + 1e3 * np.arange(len(walk)), walk])[9003:])
    found = deviations.result()
    for k, kind in enumerate(KINDS[:3]):
        for tau, values in zip(found[kind].taus[:11].astype(int), found[kind].values, strict=False):
            apart = np.concatenate([by_definition(part, tau)[k] for part in np.split(walk, [9003])])
            expected = np.sqrt([apart.mean(), by_definition(walk, tau)[k].mean()])
            np.testing.assert_allclose(values, expected, rtol=1e-6 if tau <= 500 else 0.01)


@pytest.mark.parametrize("sums", [0, 1])
def test_missing_readings_do_not_bias_the_modified_deviation(little_memory, sums):
    rng = np.random.default_rng(4)
    phase = rng.standard_normal((12_000, 60))
    phase = (phase.cumsum(axis=0) if sums else phase) + 1e3 * np.arange(len(phase))[:, None]
    factors = [2, 10, 100, 1000]
    whole = fed(phase, factors)["mdev"].values
    phase[rng.random(phase.shape) < 0.05] = np.nan
    ratios = np.sqrt((fed(phase, factors)["mdev"].values ** 2).mean(axis=1) / (whole**2).mean(axis=1))
    np.testing.assert_allclose(ratios, 1, atol=0.04)


def test_there_is_nothing_before_the_first_term():
    assert [fed(np.zeros((2, 2)))[kind].values.shape for kind in KINDS] == [(0, 2)] * 4


def test_memory_does_not_grow_with_the_record(little_memory):
    block, peaks = np.random.default_rng(5).standard_normal((10_000, 3)), []
    deviations = RunningDeviations(3, 1.0)
    tracemalloc.start()
    for blocks in (10, 40):
        for _ in range(blocks):
            deviations.add(block)
        peaks.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    # The 400,000 further cycles would take 9.6 MB.
    assert peaks[1] - peaks[0] < 0.5e6


def power_law(rng, exponent, shape):
    """Phase whose spectrum goes as f^-exponent, by Kasdin's filter."""
    steps = np.arange(1, shape[0])
    response = np.cumprod(np.append(1, (exponent / 2 + steps - 1) / steps))
    spectrum = np.fft.rfft(response, 2 * shape[0])[:, None] * np.fft.rfft(
        rng.standard_normal(shape), 2 * shape[0], 0
    )
    return np.fft.irfft(spectrum, axis=0)[: shape[0]]


NOISES = {"white PM": {0: 1}, "white FM": {2: 1}, "flicker FM": {3: 1}, "walk FM": {4: 1}}
NOISES["a maser on a counter"] = {0: 10, 2: 1, 4: 0.01}


@pytest.mark.parametrize(
    ("noise", "missing"), [*((noise, 0) for noise in NOISES), ("a maser on a counter", 0.03)]
)
def test_the_intervals_cover_the_truth_as_often_as_they_say(noise, missing):
    """The noise is identified from each record. The truth is the mean variance over all of them."""
    rng = np.random.default_rng(6)
    phase = sum(size * power_law(rng, exponent, (2000, 300)) for exponent, size in NOISES[noise].items())
    phase[rng.random(phase.shape) < missing] = np.nan
    for kind, found in fed(phase).items():
        truth = np.sqrt((found.values**2).mean(axis=1, keepdims=True))
        low, high = confidence_interval(found.values, found.freedom)
        covered = ((low < truth) & (truth < high)).mean(axis=1)
        assert 0.64 < covered.mean() < 0.78 and covered.min() > 0.58, (kind, covered)


@pytest.mark.parametrize(("sums", "mix"), [*enumerate(["WHITE_PM", "WHITE_FM", "WALK_FM", "RUN_FM"])])
@pytest.mark.parametrize("lag", [8, 64])
def test_the_degrees_of_freedom_give_the_scatter_of_the_variance(sums, mix, lag):
    phase = np.random.default_rng(3).standard_normal((640, 1500))
    for _ in range(sums):
        phase = phase.cumsum(axis=0)
    terms = zip(*(by_definition(x, lag) for x in phase.T), strict=True)
    for kind, each in zip(KINDS[: 1 if mix == "RUN_FM" else 3], terms, strict=False):
        variances = np.mean(each, axis=1)
        freedom = degrees_of_freedom(len(each[0]), lag, getattr(confidence, mix), kind)
        assert freedom == pytest.approx(2 * variances.mean() ** 2 / variances.var(), rel=0.15)
