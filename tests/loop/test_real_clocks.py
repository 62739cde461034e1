import numpy as np
import pytest
import yaml

import steer
from tests.support import kinds, only, shared, site_of


def content_of(name):
    return yaml.safe_load(shared(f"reference/{name}.yaml").read_text())


def esa_days():
    return sorted(shared("data/esa-2009-3day").glob("*.clk.gz"))


@pytest.mark.parametrize("extra", [[], ["BRUS"]], ids=["as-given", "with-a-noisy-maser"])
def test_on_igs_clocks_the_scale_beats_its_best_member(extra):
    content = content_of("igs-2011")
    content["clocks"] |= {name: dict(content["clocks"]["WSRT"]) for name in extra}
    result = steer.replay(site_of(content), [shared("data/igs-2011/igs16576.clk.gz")])
    scale, clocks = (steer.hadamard_deviation(phase, 300, [1, 10]) for phase in (result.scale, result.free))
    # WSRT, as the data's own notes give it.
    np.testing.assert_allclose(np.nanmin(clocks, axis=1), [2.2e-14, 4.2e-15], rtol=0.03)
    assert (scale < np.nanmin(clocks, axis=1)).all()
    assert all("noisy" in kinds(result.events, name) for name in extra)


def test_mdvj_is_named_and_its_return_does_not_move_the_scale():
    content = content_of("esa-2009")
    others = only(content, *(name for name in content["clocks"] if name != "MDVJ"))
    without, result = (steer.replay(site_of(each), esa_days()) for each in (others, content))
    assert np.isfinite(without.scale).sum() == len(without.t) == 864
    (jump, *_) = [event for event in result.events if event["kind"] == "phase-jump"]
    assert jump["clock"] == "MDVJ" and abs(jump["size"]) == pytest.approx(314.3e-6, rel=1e-3)
    apart, back = result.scale - without.scale, round(jump["t"] / 300) - 2
    rate = (apart[back - 1] - apart[back - 31]) / 30
    assert np.abs(apart[back : back + 100] - apart[back - 1] - rate * np.arange(1, 101)).max() < 0.2e-9
