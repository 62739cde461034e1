"""Learning in the live service."""

import numpy as np
import pytest

from steer.events import ROUTINE_KINDS
from tests.service.live import MASER, Live, small_rack
from tests.support import invoke

pytestmark = pytest.mark.usefixtures("simulated_clock")


def levels(status):
    return [row["sigma1"]["in_force"] for row in status["noise"]["clocks"].values()]


def test_levels_are_learnt_live_and_outlast_a_kill_and_a_reload(tmp_path):
    content = small_rack(control={"gamma": 0.3, "learn": True, "weights": "balanced", "horizon": "1h"})
    content["simulation"]["levels"] = {name: {"sigma1": MASER["sigma1"] / 2} for name in "abc"}
    with Live(tmp_path, content) as live:
        status = live.start().when(lambda status: max(levels(status)) < MASER["sigma1"])
        np.testing.assert_allclose(levels(status), MASER["sigma1"] / 2, rtol=0.5)
        assert (
            status["missed_cycles"] == 0 and "Learnt noise" in invoke("status", "--state", live.state).stdout
        )
        live.kill()
        assert levels(live.start().after(2)) == levels(status)
        assert invoke("ctl", "reload", "--state", live.state).exit_code == 0
        assert levels(live.after(2)) == levels(status)
    assert {event["kind"] for event in live.events()} - {"tracking"} <= ROUTINE_KINDS
