"""What the tests share."""

from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


def shared(relative):
    """A file of the public data kept beside the checkout."""
    path = ROOT.parent / "shared" / relative
    if not path.exists():
        pytest.skip(
            f"../shared/{relative} is absent: the data belongs to its producers and is not copied here"
        )
    return path
