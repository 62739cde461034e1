"""state.sqlite: the loop's latest snapshot. It is rewritten in place, so it needs no room on a full disk."""

import json
import math
import sqlite3
import zlib
from pathlib import Path

import numpy as np

from steer.loop.parts import Snapshot
from steer.service.store import database

FILE = "state.sqlite"
BACKUP_MARK = "from-backup"
"""An empty file, until a service has taken up the copy: the actuators may have been steered on since."""

_SCHEMA = """
CREATE TABLE snapshot (id INTEGER PRIMARY KEY CHECK (id = 1), header TEXT NOT NULL, arrays BLOB NOT NULL);
"""
_PAGE = 4096
_CHECKSUM_BYTES = 4


class StateFile:
    """`header` is JSON: the snapshot's values, and each array's shape.

    `arrays` holds those arrays in order as little-endian doubles, then a CRC-32 of the header and of them.
    """

    def __init__(self, folder: Path) -> None:
        self._connection = database.writing(folder / FILE, _SCHEMA, durable=True)
        # Keeps the file itself recent, should its journal ever be lost.
        self._connection.execute("PRAGMA wal_autocheckpoint = 200")
        self._size = 0

    def save(self, snapshot: Snapshot) -> None:
        shapes = {key: array.shape for key, array in snapshot.arrays.items()}
        header = json.dumps({"values": snapshot.values, "shapes": shapes})
        header = header.ljust(_PAGE * math.ceil(1.25 * len(header) / _PAGE))
        numbers = np.concatenate(
            [array.reshape(-1) for array in snapshot.arrays.values()], dtype="<f8"
        ).tobytes()
        row = header, numbers + _checksum(header, numbers)
        try:
            self._write(row)
        except sqlite3.OperationalError:
            # If the journal could not grow, empty it and use the room that it has.
            self._connection.execute("PRAGMA wal_checkpoint(RESTART)")
            self._write(row)
        if (size := len(header) + len(numbers)) != self._size:
            # Claim the room in the file itself now, while there is some.
            self._connection.execute("PRAGMA wal_checkpoint(PASSIVE)")
            self._size = size

    def _write(self, row: tuple[str, bytes]) -> None:
        with self._connection as transaction:
            if not transaction.execute("UPDATE snapshot SET header = ?, arrays = ?", row).rowcount:
                transaction.execute("INSERT INTO snapshot VALUES (1, ?, ?)", row)
            database.mark_current(transaction)

    def close(self) -> None:
        self._connection.close()


def load(folder: Path) -> tuple[int, Snapshot | None]:
    """The format of what the folder holds, and that, without changing it. The caller has its lock."""
    if not (path := folder / FILE).exists():
        return database.FORMAT, None
    with database.reading(path, alone=True) as connection:
        row = connection.execute("SELECT header, arrays FROM snapshot").fetchone()
        (version,) = connection.execute("PRAGMA user_version").fetchone()
    if row is None:
        return version, None
    header, data = row
    if not (isinstance(header, str) and isinstance(data, bytes)):
        raise database.damaged(path, "its snapshot is not text and numbers")
    numbers = data[:-_CHECKSUM_BYTES]
    if data[-_CHECKSUM_BYTES:] != _checksum(header, numbers):
        raise database.damaged(path, "its checksum is wrong")
    content = json.loads(header)
    ends = np.cumsum([math.prod(shape) for shape in content["shapes"].values()])
    parts = np.split(np.frombuffer(numbers, "<f8"), ends[:-1])
    shaped = zip(content["shapes"].items(), parts, strict=True)
    return version, Snapshot(content["values"], {key: part.reshape(shape) for (key, shape), part in shaped})


def _checksum(header: str, numbers: bytes) -> bytes:
    return zlib.crc32(numbers, zlib.crc32(header.encode())).to_bytes(_CHECKSUM_BYTES)
