"""Carrying a time on the monotonic clock over a restart, or a reboot."""

import time
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any


def stamp(monotonic: float) -> dict[str, Any]:
    return {"boot": _boot(), "monotonic": monotonic, "unix": time.time() - (time.monotonic() - monotonic)}


@dataclass(frozen=True)
class Recalled:
    monotonic: float
    """The same moment on today's monotonic clock."""
    claimed: bool
    """The computer has been rebooted since, so only its system clock vouches for that."""
    set_back: float
    """How far the system time now is before the stored one."""


def recall(stamped: dict[str, Any]) -> Recalled:
    now, passed = time.monotonic(), time.time() - stamped["unix"]
    # The stamp is of a request, which may have been a moment ahead.
    set_back = -passed if passed < -1 else 0.0
    if _boot() and stamped["boot"] == _boot() and stamped["monotonic"] <= now + 1:
        return Recalled(float(stamped["monotonic"]), False, set_back)
    return Recalled(now - max(passed, 0.0), True, set_back)


@cache
def _boot() -> str | None:
    try:
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    except OSError:
        return None
