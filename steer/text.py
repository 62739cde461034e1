"""Turning a file into text, however it was compressed, encoded and broken into lines."""

import codecs
import gzip
import io
import itertools
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, cast

import ncompress  # type: ignore[import-untyped]

from steer.errors import InputError

MAX_LINE = 2**20
# Clock records shrink some ten times, and even a table of empty cells stays short of this.
MAX_EXPANSION = 200
_ALWAYS_EXPANDED = 2**23
_CHUNK = 2**18
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a zip archive or a spreadsheet workbook; unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an Office document; save it as CSV or plain text",
    b"%PDF-": "a PDF document, not plain text",
    b"{\\rtf": "rich text; save it as plain text",
    b"BZh91AY": "compressed with bzip2; unpack it first",
    b"\xfd7zXZ": "compressed with xz; unpack it first",
    b"\x28\xb5\x2f\xfd": "compressed with zstd; unpack it first",
    b"\x1f\x8b": "compressed twice; unpack it first",
    b"\x1f\x9d": "compressed twice; unpack it first",
}
_CONTROL = [chr(code) for code in (*range(9), *range(14, 26), *range(28, 32))]
_DOS_END_OF_FILE = "\x1a"


def _as_windows_text(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("steer-cp1252", _as_windows_text)


def read_text(path: Path, limit: int, notes: list[str] | None = None) -> str:
    """The whole file, with LF line ends. `limit` is in unpacked bytes. `notes` gains any guess."""
    return "".join(_text_chunks(path, limit, notes))


def read_lines(path: Path, limit: int, notes: list[str] | None = None) -> Iterator[str]:
    """The lines of `read_text`, a few at a time. Each keeps its LF, so a last line without one shows."""
    rest, count = "", 0
    for chunk in _text_chunks(path, limit, notes):
        *lines, rest = (rest + chunk).split("\n")
        count += len(lines)
        yield from [line + "\n" for line in lines]
        if len(rest) > MAX_LINE:
            raise InputError(f"{path}:{count + 1}: the line is longer than the limit of {_size(MAX_LINE)}")
    if rest:
        yield rest


def _text_chunks(path: Path, limit: int, notes: list[str] | None) -> Iterator[str]:
    chunks = _byte_chunks(path, limit)
    head = next(chunks, b"")
    for magic, kind in _NOT_TEXT.items():
        if head.startswith(magic):
            raise InputError(f"{path}: the file is {kind}")
    encoding = _encoding(head)
    errors = "steer-cp1252" if encoding == "utf-8" else "strict"
    decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)(errors), translate=True)
    line, blank = 1, True
    strict = codecs.getincrementaldecoder(encoding)() if notes is not None else None
    for chunk in itertools.chain([head], chunks, [b""]):
        try:
            text = decoder.decode(chunk, final=not chunk)
        except UnicodeDecodeError as error:
            raise InputError(f"{path}: the file is binary, or damaged {encoding}: {error.reason}") from None
        if strict and notes is not None and not _decodes(strict, chunk):
            strict = None
            notes.append(
                f"{path}: the file is not UTF-8, so Windows-1252 was assumed; if its letters come out "
                "wrong, save it as UTF-8"
            )
        if found := [text.index(character) for character in _CONTROL if character in text]:
            line += text.count("\n", 0, min(found))
            raise InputError(f"{path}:{line}: binary data (byte {ord(text[min(found)]):#04x}), not text")
        # Files that were joined end to end carry byte-order marks in the middle too.
        text = text.replace("\ufeff", "").replace(_DOS_END_OF_FILE, "")
        line += text.count("\n")
        blank = blank and not text.strip()
        yield text
    if blank:
        raise InputError(f"{path}: the file is empty")


def _decodes(decoder: codecs.IncrementalDecoder, chunk: bytes) -> bool:
    try:
        decoder.decode(chunk, final=not chunk)
    except UnicodeDecodeError:
        return False
    return True


def _encoding(head: bytes) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    # Without a mark, wide text shows by which bytes of its mostly Latin characters are zero.
    lanes = [head[offset:4096:4] for offset in range(4)]
    zero = "".join("0" if 2 * lane.count(0) > len(lane) else "x" for lane in lanes)
    wide = {"x000": "utf-32-le", "000x": "utf-32-be", "x0x0": "utf-16-le", "0x0x": "utf-16-be"}
    return wide.get(zero, "utf-8")


class _Allowance:
    """Counts the bytes that a file yields, and stops it at the limit."""

    def __init__(self, path: Path, limit: int) -> None:
        self._path, self._limit = path, limit
        self._count = 0

    def spend(self, count: int, stored: int | None = None) -> None:
        """Take `count` more bytes, with `stored` compressed bytes read so far."""
        self._count += count
        if self._count > self._limit:
            raise InputError(f"{self._path}: the file holds more than the limit of {_size(self._limit)}")
        if stored is not None and self._count > max(_ALWAYS_EXPANDED, MAX_EXPANSION * stored):
            raise InputError(
                f"{self._path}: the file expands more than the limit of {MAX_EXPANSION} times; "
                "if it is sound, unpack it first"
            )


class _CountedReader(io.RawIOBase):
    """Knows how much was read even from a pipe, which has no position."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self.count = 0

    def read(self, size: int = -1) -> bytes:
        data = self._file.read(size)
        self.count += len(data)
        return data


def _byte_chunks(path: Path, limit: int) -> Iterator[bytes]:
    allowance = _Allowance(path, limit)
    try:
        with path.open("rb") as file:
            magic = file.peek(2)[:2]
            if magic == b"\x1f\x8b":
                chunks = _gunzip(_CountedReader(file), allowance)
                # Unpacking is far quicker than parsing, so look ahead far enough to meet a bomb first.
                yield from list(itertools.islice(chunks, 2 * _ALWAYS_EXPANDED // _CHUNK))
                yield from chunks
            elif magic == b"\x1f\x9d":
                yield from _uncompress(_CountedReader(file), allowance)
            else:
                if (size := path.stat().st_size) > limit:
                    allowance.spend(size)
                while chunk := file.read(_CHUNK):
                    allowance.spend(len(chunk))
                    yield chunk
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except IsADirectoryError:
        raise InputError(f"{path}: this is a directory, not a file") from None
    except EOFError:
        raise InputError(f"{path}: the compressed file is cut off; fetch it again") from None
    except (gzip.BadGzipFile, zlib.error, ValueError) as error:
        raise InputError(f"{path}: the compressed file is damaged ({error})") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from None


def _gunzip(source: _CountedReader, allowance: _Allowance) -> Iterator[bytes]:
    with gzip.GzipFile(fileobj=source, mode="rb") as stream:
        while chunk := stream.read(_CHUNK):
            allowance.spend(len(chunk), source.count)
            yield chunk


def _uncompress(source: _CountedReader, allowance: _Allowance) -> Iterator[bytes]:
    """The decoder can only push, so its output is held in memory."""
    output = io.BytesIO()

    class Sink(io.RawIOBase):
        def write(self, data: bytes) -> int:  # type: ignore[override]
            allowance.spend(len(data), source.count)
            return output.write(data)

    ncompress.decompress(cast(BinaryIO, source), cast(BinaryIO, Sink()))
    output.seek(0)
    yield from iter(lambda: output.read(_CHUNK), b"")


def _size(count: int) -> str:
    size, unit = next(
        pair for pair in ((2**30, "GiB"), (2**20, "MiB"), (2**10, "KiB"), (1, "bytes")) if count >= pair[0]
    )
    return f"{count / size:.4g} {unit}"
