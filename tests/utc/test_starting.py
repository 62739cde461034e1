"""The first weeks: values from before the record, the first publication, and the tie to `align_to`."""

import numpy as np
import pytest

from tests.spectral import NAMES
from tests.support import invoke, kinds, write_site
from tests.utc.lab import Trial, hindcast, write_table


@pytest.mark.parametrize("clock", ["hm1", "cs1"])
def test_values_from_before_the_record_raise_no_alarm_and_leave_no_trace(tmp_path, clock):
    trial = Trial(1, 400, "monthly", hours=24)
    values = trial.phases[trial.epochs, NAMES.index(clock)] + trial.link
    columns = np.array([trial.epochs - 100, values, trial.published - 100])
    whole, since = (
        hindcast(trial.content(), trial.phases[100:], write_table(tmp_path / name, *rows) | {"clock": clock})
        for name, rows in (("whole.csv", columns), ("since.csv", columns[:, trial.epochs > 100]))
    )
    assert not {"utc-step", "utc-noisy", "utc-set-aside"} & set(kinds(whole.events))
    assert np.abs(whole.scale - since.scale)[220:].max() < 5e-10
    np.testing.assert_allclose(*(each.utc["utc.uncertainty"][220:] for each in (whole, since)), rtol=0.1)


def test_a_first_publication_of_few_values_promises_no_schedule(tmp_path):
    trial = Trial(1, 30, alone=True, hours=24)
    table = write_table(tmp_path / "t.csv", trial.epochs[4:], trial.values[4:], trial.published[4:])
    assert "utc-silent" not in kinds(hindcast(trial.content(), trial.phases, table).events)


@pytest.mark.parametrize(("alone", "day"), [(True, 9), (False, 15)])
def test_align_to_keeps_a_daily_record_from_utc_for_a_fortnight_at_most(tmp_path, alone, day):
    trial = Trial(1, 150, alone=alone, hours=24)
    table = write_table(tmp_path / "t.csv", trial.epochs, trial.values, trial.published)
    result = hindcast(trial.content() | {"control": {"align_to": "hm1"}}, trial.phases, table)
    assert result.utc["utc.offset"][day + 1] and np.abs(result.scale[100:]).max() < 5e-9


def test_the_design_of_one_clock_without_flicker(tmp_path):
    clocks = {"hm1": {"type": "maser", "sigma1": 1e-13, "sigma2": 3e-18, "sigma3": 1e-23}}
    utc = {"sources": [{"kind": "table", "files": "t.csv", "clock": "hm1"}]}
    result = invoke(
        "design", write_site(tmp_path / "site.yaml", {"interval": 1, "clocks": clocks, "utc": utc})
    )
    assert result.exit_code == 0 and "100.00%" in result.stdout
