"""Numbers as they are spelt in text files: decimal points or commas, and grouped digits."""

import math
import re
from collections.abc import Iterable

import numpy as np

_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--", "?", "inf", "-inf", "+inf"}
_MISSING |= {"-nan", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!", "#nv"}
_COULD_BE_THOUSANDS = re.compile(r"[+\-−]?[1-9]\d{0,2}[.,]\d{3}")
# Most cells are like this: a number under the likelier mark, and surely finite.
_USUAL = re.compile(r"[+\-]?\d{1,30}(?:[.,]\d*)?(?:[eE][+\-]?\d\d?)?")
_PLAIN = str.maketrans("−dD", "-ee", " \u00a0\u202f\u2009'’")
_FULL_WIDTH = str.maketrans("．－＋", ".-+")
_OTHER_MARK = {".": ",", ",": "."}
_NUMERALS = {
    mark: re.compile(
        rf"[+\-−]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other} \u00a0\u202f\u2009'’]\d{{3}})+)"
        rf"(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eEdD][+\-−]?\d+)?"
    )
    for mark, other in _OTHER_MARK.items()
}


def to_number(cell: str, decimal: str) -> float | None:
    """The finite number that ``cell`` spells with this decimal mark, if any."""
    cell = cell if cell.isascii() else cell.translate(_FULL_WIDTH)
    if not _NUMERALS[decimal].fullmatch(cell):
        return None
    value = float(cell.replace(_OTHER_MARK[decimal], "").replace(",", ".").translate(_PLAIN))
    return value if math.isfinite(value) else None


def loose_number(cell: str) -> float | None:
    """The number under either decimal mark: enough to tell a table's layout, not its values."""
    if _USUAL.fullmatch(cell):
        return float(cell.replace(",", "."))
    likelier = "," if "," in cell else "."
    value = to_number(cell, likelier)
    return to_number(cell, _OTHER_MARK[likelier]) if value is None else value


def numbers_in(cells: Iterable[str]) -> np.ndarray:
    return np.array([value for value in map(loose_number, cells) if value is not None])


def is_number(cell: str) -> bool:
    return _USUAL.fullmatch(cell) is not None or loose_number(cell) is not None


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def is_word(cell: str) -> bool:
    return not is_number(cell) and not is_missing(cell)


def is_ambiguous(cell: str) -> bool:
    """Whether the cell is like 1.234, which is a thousand and more in much of Europe."""
    return _COULD_BE_THOUSANDS.fullmatch(cell) is not None


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark of the first cell that is a number under one mark only."""
    for cell in cells:
        if "." in cell or "," in cell:
            marks = [mark for mark in ".," if to_number(cell, mark) is not None]
            if len(marks) == 1:
                return marks[0]
    return None


def has_other_mark(text: str, decimal: str) -> bool:
    return _OTHER_MARK[decimal] in text
