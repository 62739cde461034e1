"""The built-in formats, a module each. `body`, `columns`, `prose` and `time_column` serve tables."""

from steer.plugin import RecordFormat
from steer.records.kinds.bare import Bare
from steer.records.kinds.bipm import Bipm
from steer.records.kinds.cggtts import Cggtts
from steer.records.kinds.chrony import Chrony
from steer.records.kinds.rinex import Rinex
from steer.records.kinds.stable32 import Stable32
from steer.records.kinds.table import Table
from steer.records.kinds.tempo import Tempo
from steer.records.kinds.tempo2 import Tempo2
from steer.records.kinds.ticc import Ticc
from steer.records.kinds.timelab import TimeLab

SPECIFIC: tuple[RecordFormat, ...] = (
    Rinex(),
    Cggtts(),
    Stable32(),
    TimeLab(),
    Tempo2(),
    Tempo(),
    Bipm(),
    Chrony(),
    Ticc(),
)
GENERAL: tuple[RecordFormat, ...] = (Bare(), Table())
"""Tried after any plugin's. The last takes what is left, and says why it cannot be read."""
