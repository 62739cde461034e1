"""One time scale from an ensemble of atomic clocks.

The names here and in `steer.plugin` are public. Every other module is private and may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from steer.api import *  # noqa: F403


def __getattr__(name: str) -> Any:
    # The API needs scipy, which `steer --help` and `steer status` must not wait for.
    if name in (
        "PAPER_EXAMPLE",
        "InputError",
        "Result",
        "design",
        "dry_run",
        "hadamard_deviation",
        "load_site",
        "replay",
    ):
        return getattr(importlib.import_module("steer.api"), name)
    raise AttributeError(f"module 'steer' has no attribute {name!r}")
