"""Carrying a time on the monotonic clock over a restart, or a reboot."""

import time
from functools import cache
from pathlib import Path
from typing import Any


def stamp(monotonic: float) -> dict[str, Any]:
    return {"boot": _boot(), "monotonic": monotonic, "unix": time.time() - (time.monotonic() - monotonic)}


def recall(stamped: dict[str, Any]) -> float:
    """The same moment on today's monotonic clock. Only after a reboot does the system time come into it."""
    now = time.monotonic()
    if _boot() and stamped["boot"] == _boot() and stamped["monotonic"] <= now + 1:
        return float(stamped["monotonic"])
    return float(now - max(time.time() - stamped["unix"], 0.0))


@cache
def _boot() -> str | None:
    try:
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    except OSError:
        return None
