"""The Hadamard estimators against Stable32, NIST SP 1065, and noise whose deviation is known."""

import csv

import numpy as np
import pytest

from steer.core.deviation import hadamard_deviation
from tests.support import shared


def phase_of(frequencies):
    return np.concatenate([[0.0], np.cumsum(frequencies)])


def reference(name):
    return shared(f"data/stable32-reference/{name}")


@pytest.mark.parametrize(
    ("record", "tables"),
    [
        ("Cs5071A/5071A_phase.txt.gz", ["Cs5071A/ohdev_decade.txt", "Cs5071A/ohdev_all.txt"]),
        ("gps/gps_1pps_phase_data.txt.gz", ["gps/stable32_OHDEV_octave.txt"]),
        ("Keysight53230A_ti_noise_floor/tic_phase.txt.gz", ["Keysight53230A_ti_noise_floor/tic_ohdev.txt"]),
        ("ocxo/ocxo_frequency.txt.gz", ["ocxo/stable32_ohdev_alltau.txt"]),
        ("phasedat/PHASE.DAT", ["phasedat/phase_dat_ohdev.txt"]),
    ],
)
def test_matches_stable32(record, tables):
    values = np.loadtxt(reference(record))
    phase = phase_of(values / 1e7 - 1) if "frequency" in record else values
    for table in tables:
        rows = np.loadtxt(reference(table))
        found = hadamard_deviation(phase, 1.0, rows[:, 0].astype(int).tolist())
        np.testing.assert_allclose(found, rows[:, 5], rtol=3e-4)


def test_matches_stable32_on_a_file_that_it_wrote():
    phase = np.loadtxt(reference("stable32-written/stable32gen.DAT"), skiprows=10)
    with reference("stable32-written/stable32_data_full.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["Type"] == "Overlapping Hadamard"]
    found = hadamard_deviation(phase, 1.0, [int(row["AF"]) for row in rows])
    assert len(rows) == 12
    np.testing.assert_allclose(found, [float(row["Sigma"]) for row in rows], rtol=3e-4)


def test_matches_the_values_published_in_nist_sp_1065():
    short = phase_of([892, 809, 823, 798, 671, 644, 883, 903, 677])
    np.testing.assert_allclose(hadamard_deviation(short, 1.0, [1, 2]), [70.80607, 85.61487], rtol=1e-6)
    draws = [1234567890]
    while len(draws) < 1000:
        draws.append(16807 * draws[-1] % 2147483647)
    found = hadamard_deviation(phase_of(np.array(draws) / 2147483647), 1.0, [1, 10, 100])
    np.testing.assert_allclose(found, [2.943883e-01, 9.581083e-02, 3.237638e-02], rtol=1e-6)


def test_gaps_skip_only_the_terms_that_need_them():
    rng = np.random.default_rng(1)
    phase = rng.standard_normal((200, 2)).cumsum(axis=0)
    phase[rng.random(200) < 0.2, 0] = np.nan
    for lag in (1, 7):
        for x, found in zip(phase.T, hadamard_deviation(phase, 2.0, [lag])[0], strict=True):
            terms = [
                x[i + 3 * lag] - 3 * x[i + 2 * lag] + 3 * x[i + lag] - x[i] for i in range(200 - 3 * lag)
            ]
            assert found == pytest.approx(np.sqrt(np.nanmean(np.square(terms)) / 6) / (2.0 * lag))


def test_a_record_too_short_or_empty_gives_nan():
    assert np.isnan(hadamard_deviation(np.arange(6.0), 1.0, [1, 2])).tolist() == [False, True]
    assert np.isnan(hadamard_deviation(np.full(9, np.nan), 1.0, [1])).all()


@pytest.mark.parametrize(("interval", "factor"), [(0.0, 1), (np.nan, 1), (1.0, 0)])
def test_refuses_a_meaningless_averaging_time(interval, factor):
    with pytest.raises(ValueError, match="positive"):
        hadamard_deviation(np.zeros(9), interval, [factor])
