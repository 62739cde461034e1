import numpy as np

from tests.support import shared
from tests.utc.masers import compare, daily


def test_a_real_maser_of_unknown_noise_is_kept_nearer_than_by_the_last_offset_and_rate(tmp_path):
    (ours, sigma, usual, missed), _ = compare(daily(shared("data/utc/masers"), "FAST")[:700], tmp_path)
    assert np.sqrt(np.mean(ours**2)) < np.sqrt(np.mean(usual**2))
    assert np.mean(np.abs(missed) < 3 * np.hypot(sigma, 10)) > 0.9
