"""What the lines say of the board itself: that it is starting, has overflowed, or is due for a reset."""

import logging
import math
import re
import time
from dataclasses import dataclass

from steer_drivers.tapr_ticc.stamps import OVERFLOW, SECOND

_log = logging.getLogger(__name__)
_DAY = 86400.0
_WARNING_DAYS = 7
# Seconds from a reset to the banner, and from that to the first timestamp. The firmwares take 2.5 and 13.
_TO_BANNER, _TO_DATA = 4.0, 22.0
# Seconds of silence before a reset. Each reset that does not help doubles the wait, up to the second figure.
_PATIENCE, _MOST_PATIENCE = 15.0, 300.0
# Fewer odd lines in a row than this may be line noise.
_ODD_LINES = 3
_OVERFLOWED_LINE = re.compile(r"(?:[-\d. ]+ )?(?:--\d+\.[-\d]+|-?\d+\.\d*-[-\d]+) +(?:ch)?[A-Z]", re.ASCII)
_CUT_DEBUG_LINE = re.compile(r"(?:\d+ +){6}[-\d. ]*(?:ch?)?", re.ASCII)
_BY_HAND = "reset the board yourself if jumper JP1 is fitted or it is behind a server"


@dataclass(frozen=True)
class Trouble:
    message: str
    advice: str
    resets: bool
    """A reset may end it."""


_OVERFLOWED = Trouble("the TICC's count has overflowed, as it does after 106.75 days", _BY_HAND, True)
_NO_REFERENCE = Trouble(
    "the TICC has lost its 10 MHz reference, and has stopped", f"restore the reference; {_BY_HAND}", True
)
_PERIOD_MODE = Trouble("the TICC is in period mode", "choose timestamp mode in its menu", False)
_CUT_DEBUG_MODE = Trouble(
    "the TICC is in debug mode, whose lines the 2025 firmware cuts off before the channel",
    "choose timestamp mode in its menu",
    False,
)


class Board:
    def __init__(self, resource: str) -> None:
        self._resource = resource
        self.ready_by = -math.inf
        """When a board that is starting should have sent a timestamp."""
        self._trouble: Trouble | None = None
        self._odd_lines = 0
        self._quiet_since, self._patience = time.monotonic(), _PATIENCE
        self._reset_in_vain = False
        self._started: float | None = None
        """When its count was zero, if that is known."""
        self._overflows = True
        self._warned = -math.inf

    def opened(self) -> None:
        """Its serial port has been opened, which should reset it."""
        self._quiet_since, self._odd_lines = time.monotonic(), 0
        self.ready_by = self._quiet_since + _TO_BANNER
        self._patience = min(2 * self._patience, _MOST_PATIENCE)

    def works(self, stamp: int = 0) -> None:
        """A result has come that can be believed. Its timestamp may have wrapped, or be missing."""
        self._quiet_since = now = time.monotonic()
        self._patience, self.ready_by = _PATIENCE, -math.inf
        self._trouble, self._odd_lines, self._reset_in_vain = None, 0, False
        if stamp > OVERFLOW:
            self._overflows = False
        uptime = max(stamp / SECOND, 0.0 if self._started is None else now - self._started)
        self._started = now - uptime
        days = (OVERFLOW / SECOND - uptime) / _DAY
        if self._overflows and 0 < days < _WARNING_DAYS and now - self._warned >= _DAY:
            self._warned = now
            _log.warning(
                "the count of the TICC at %s overflows in %.1f days, unless its firmware is of 2025 or "
                "later. The driver then reopens the port; %s",
                *(self._resource, days, _BY_HAND),
            )

    def went_back(self) -> None:
        """A timestamp is earlier than the last, as after a reset whose banner a server has dropped."""
        self._started = None

    def heed(self, line: str) -> Trouble | None:
        """Take in a line that is no result."""
        found = None
        if "TAPR TICC" in line:
            self._started = self._quiet_since = time.monotonic()
            self.ready_by, self._trouble, self._overflows = self._started + _TO_DATA, None, True
        elif version := re.match(r"#.*software version\W*(20\d\d)", line, re.IGNORECASE):
            self._overflows = int(version[1]) < 2025
        elif re.match(r"#.*reference lost", line, re.IGNORECASE):
            found = _NO_REFERENCE
        elif re.match(r"# *period \(", line, re.IGNORECASE):
            found = _PERIOD_MODE
        elif (overflowed := _OVERFLOWED_LINE.fullmatch(line)) or _CUT_DEBUG_LINE.fullmatch(line):
            self._odd_lines += 1
            if self._odd_lines >= _ODD_LINES:
                found = _OVERFLOWED if overflowed else _CUT_DEBUG_MODE
        self._trouble = found or self._trouble
        return found

    def reason_for_silence(self) -> Trouble | None:
        # In interval and TimeLab modes an overflow prints nothing.
        past = self._started is not None and time.monotonic() - self._started > OVERFLOW / SECOND - 60
        return self._trouble or (_OVERFLOWED if past and self._overflows else None)

    def take_reset(self, trouble: Trouble | None) -> bool:
        """Whether to reset it now: at once for a trouble that this may end, and otherwise at a slow rate."""
        promising = trouble is not None and trouble.resets and not self._reset_in_vain
        due = promising or time.monotonic() - self._quiet_since >= self._patience
        self._reset_in_vain |= due
        return due
