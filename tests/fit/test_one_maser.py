import numpy as np
import pytest

import steer
from tests.spectral import NAMES, Draw, hadamard
from tests.support import invoke


@pytest.mark.parametrize("columns", [[0, 3, 4], [0, 3, 4, 5]])
def test_one_maser_among_caesiums_is_not_spoilt_by_them(tmp_path, columns):
    phases = Draw(1, 480, interval=21600.0).phases[:, columns]
    header, record = ",".join(["t", *(NAMES[column] for column in columns)]), tmp_path / "record.csv"
    np.savetxt(record, np.c_[21600 * np.arange(480), phases], delimiter=",", header=header, comments="")
    assert invoke("fit", record, "--out", tmp_path / "site.yaml").exit_code == 0
    scale = steer.replay(steer.load_site(tmp_path / "site.yaml"), [record]).scale
    ours, masers = hadamard(np.c_[scale, phases[:, 0]][50:], [1, 4], 21600.0).T
    assert (ours < 1.1 * masers).all()
