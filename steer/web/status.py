"""The service's status, by its socket if that answers, and else by what it leaves in its folder."""

import time
from pathlib import Path

from steer.errors import InputError, SteerError
from steer.service.watch.advice import stalled
from steer.service.watch.control import (
    FILE_EVERY,
    LAST_STATUS,
    SOCKET,
    Message,
    as_stopped,
    last_status,
    read_status,
)

_PATIENCE = 1.0


def current_status(folder: Path) -> Message:
    """Raises `InputError` if no service has left one."""
    try:
        return read_status(folder, _PATIENCE)
    except InputError:
        raise
    except (SteerError, OSError):
        # The service hangs; or the socket is forbidden, as the unit has it, since it would take orders too.
        pass
    try:
        status, written = last_status(folder), (folder / LAST_STATUS).stat().st_mtime
    except OSError as error:
        raise InputError(
            f"{folder / LAST_STATUS} cannot be read: {error.strerror}; is --state right?"
        ) from None
    if not status:
        raise InputError(f"{folder / LAST_STATUS} is no status of steer's")
    if not (folder / SOCKET).exists():
        return as_stopped(status)
    age = max(time.time() - written, 0.0)
    late = stalled(age, status["interval"], FILE_EVERY)
    return status | {"cycle_age": age, "alarms": late + status["alarms"]}
