"""One maser following its GNSS receiver in the live service, against emulators."""

import numpy as np
import pytest

from tests.service.live import Live
from tests.support import example, invoke, kinds

pytestmark = pytest.mark.usefixtures("simulated_clock")


def test_the_observatory_follows_its_receiver_unless_that_is_unlocked_or_has_jumped(tmp_path):
    faults = [
        {"at": 150, "instrument": "gnss", "kind": "receiver-unlocked", "size": 1e-9, "duration": 18},
        {"at": 180, "instrument": "gnss", "kind": "receiver-jump", "size": 1e-7},
    ]
    simulation = {"initial": {"hm1": {"phase": 6e-8}}, "faults": faults}
    content = example("observatory", simulation=simulation, limits={"max_offset": 1e-8, "max_change": 4e-9})
    content["utc"]["settle"], content["utc"]["sources"][0]["average"] = 30, 5
    with Live(tmp_path, content) as live:
        assert "correction" in (checked := invoke("check", live.site, "--connect")).stdout
        assert checked.exit_code == 0
        live.start().after(100)
        assert invoke("ctl", "reload", "--state", live.state).exit_code == 0
        status = live.when(lambda status: status["t"] > 210)
        truth, events = live.truth[:, 0], live.events()
        assert "has jumped" in invoke("status", "--state", live.state).stdout
    assert np.abs(truth[140:]).max() < 3e-9 and status["utc"]["phase"] == pytest.approx(truth[-1], abs=3e-9)
    assert kinds(events).count("utc-jump") == 1 and "instrument-fault" not in kinds(events)
    assert sum("not locked" in str(event) for event in events) == 1 and "noisier" not in str(events)
