"""Three masers on a phase comparator in the live service, against emulators."""

import numpy as np
import pytest

from tests.service.live import Live
from tests.support import example, invoke, kinds

pytestmark = pytest.mark.usefixtures("simulated_clock")


def test_three_masers_lock_and_ride_through_restarts_of_the_comparator(tmp_path):
    restarts = [{"at": at, "instrument": "comparator", "kind": "comparator-restart"} for at in (40, 62)]
    content = example("masers", simulation={"faults": restarts}, screening={"probation": 5})
    with Live(tmp_path, content) as live:
        assert invoke("check", live.site, "--connect").exit_code == 0
        live.start("--cycles", 55).finish()
        # The second comes while the service is down.
        while live.emulation.laboratory.now < 70:
            live.emulation.laboratory.next_pulse()
        status = live.start().after(15)
        truth, events = live.truth, kinds(live.events())
        exported = invoke("export", "--state", live.state, "--out", tmp_path / "out", "--no-report")
    assert "readings are averages" in exported.stdout
    assert events.count("constant-renewed") == 2 and all(each["in_use"] for each in status["clocks"].values())
    assert events.index("founded") < events.index("holdover")
    assert not {"suspect", "phase-jump", "frequency-jump", "restarted", "admitted"} & set(events)
    # Free, the two steered outputs would part by 1e-12 in each second; a carrier's phase is up to 5e-8.
    assert np.ptp(truth[30:, 1] - truth[30:, 0]) < 4e-12 and np.abs(truth[:, 0]).max() < 6e-12
    assert abs(truth[-1, 1] - truth[0, 1]) < 2e-11
