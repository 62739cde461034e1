"""Numbers in table cells, with a decimal point or a decimal comma."""

import contextlib
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from steer.errors import InputError
from steer.formats.sheet import Floats, quoted

BOTH_MARKS = ".,"
"""In place of a decimal mark, for a file whose columns differ in theirs."""
_MISSING = {
    "",
    "nan",
    "-nan",
    "na",
    "n/a",
    "n.a.",
    "#n/a",
    "#nv",
    "null",
    "none",
    "missing",
    "-",
    "--",
    "---",
    "\u2014",
}
_PLAIN = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "D": "e", "d": "e", "\u2019": "'", "\xa0": " ", "\u202f": " "}
)
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,' ])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d*)?")
_SHAPE = re.compile(r"[-+]?\d*(?:[.,](\d*))?(?:[eEdD][-+]?(\d*))?")


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in _MISSING


def looks_like_number(cell: str) -> bool:
    return not is_missing(cell) and _number(cell, ".") is not None


def to_number(cell: str) -> float | None:
    """For formats that have no thousands separators."""
    try:
        return None if "_" in cell else float(cell)
    except ValueError:
        return _number(cell.replace(",", "."), ".") if cell.count(",") + cell.count(".") < 2 else None


def looks_cut_off(cell: str, earlier: Sequence[str]) -> bool:
    """Whether the last cell of a file is a stump, to judge by the cells above it."""
    if is_missing(cell) or not (shape := _SHAPE.fullmatch(cell.strip())):
        return False
    if not looks_like_number(cell):
        return True
    shapes = [
        match for text in earlier if looks_like_number(text) and (match := _SHAPE.fullmatch(text.strip()))
    ]
    if shapes and all(match[2] for match in shapes):
        return len(shape[2] or "") < min(len(match[2]) for match in shapes)
    decimals = {len(match[1] or "") for match in shapes}
    return len(shapes) > 2 and len(decimals) == 1 and not shape[2] and len(shape[1] or "") < min(decimals)


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark in the first cell that leaves no doubt; 1,234 does not."""
    for cell in cells:
        if "." in cell or "," in cell:
            text = cell.strip().translate(_PLAIN)
            if _EITHER.fullmatch(text) or not looks_like_number(text):
                continue
            if not (grouped := _GROUPED.fullmatch(text)):
                return "," if "," in text else "."
            return grouped[2] or ("." if grouped[1] == "," else ",")
    return None


def read_numbers(
    path: Path, title: str, cells: Sequence[str], lines: Sequence[int], mark: str | None
) -> Floats:
    """Part of a column, NaN where a reading is missing. `mark` is the decimal mark of the other columns."""
    mark = decimal_mark(cells) or mark
    joined = "\n".join(cells)
    if "_" not in joined and mark != BOTH_MARKS and ("." if mark == "," else ",") not in joined:
        with contextlib.suppress(ValueError):
            plain = joined.replace(",", ".").split("\n") if mark == "," else cells
            return np.fromiter((float(cell or "nan") for cell in plain), float, len(cells))
    values = np.empty(len(cells))
    for row, cell in enumerate(cells):
        if (mark == BOTH_MARKS or (mark is None and "," in cell)) and _EITHER.fullmatch(cell.strip()):
            raise InputError(
                f"{path}:{lines[row]}: {quoted(cell)} under {quoted(title)} is ambiguous: the "
                f"{'comma' if ',' in cell else 'point'} could mark decimals or thousands; save the file "
                "with decimal points only, and no thousands separators"
            )
        value = np.nan if is_missing(cell) else _number(cell, mark or ".")
        if value is None:
            raise InputError(
                f"{path}:{lines[row]}: {quoted(cell)} under {quoted(title)} is not a number "
                "(a missing reading is an empty cell or nan, and a unit goes in the header)"
            )
        values[row] = value
    return values


def _number(cell: str, mark: str) -> float | None:
    text = cell.strip().removeprefix("'").translate(_PLAIN)
    if (grouped := _GROUPED.fullmatch(text)) and not (_EITHER.fullmatch(text) and mark in text):
        text = text.replace(grouped[1], "")
    try:
        return None if "_" in text else float(text.replace(",", "."))
    except ValueError:
        return None
