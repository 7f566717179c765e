"""One column of labels out of a text file or a sheet."""

import logging
import re
from collections import Counter
from pathlib import Path

import numpy as np

from lsalsa.data.tables.cells.delimited import Cells, Row
from lsalsa.data.tables.cells.numerals import decimal_mark, is_number, is_word, to_number
from lsalsa.errors import InputError
from lsalsa.names import quoted

_LABEL_NAME = re.compile(r"labels?|class(es)?|targets?|category|group|species|type|y", re.I)
_MAX_TITLES = 5
_log = logging.getLogger(__name__)


def read_label_cells(
    path: Path,
    text: Cells,
    *,
    key: str | None,
    header: bool | None,
    decimal: str | None,
    count: int | None,
) -> np.ndarray:
    for note in text.notes:
        _log.warning("%s: %s", path, note)
    rows = [row for row in text.rows() if row.cells]
    if not rows:
        raise InputError(f"{path} has only empty cells")
    width = _common_width(rows)
    n_titles = _count_titles(rows, width, key, header)
    for title in rows[:n_titles]:
        _log.warning("%s: line %d (%s) was taken as a title.", path, title.line, title)
    rows = rows[n_titles:]
    width = max(width, len(rows[0].cells))
    column = _choose_column(path, rows[0], width, key)
    cells = [_cell(path, row, column, width) for row in rows]
    if header is None:
        header = key is not None or _is_header(path, rows[0], cells, count)
    cells = cells[header:]
    if not cells:
        raise InputError(f"{path} has a header but no labels")
    mark = decimal or decimal_mark(cells) or "."
    numbers = [to_number(cell, mark) for cell in cells]
    if None in numbers:
        if any(map(is_number, cells)) and not any(map(is_word, cells)):
            row = rows[header + numbers.index(None)]
            raise InputError(f"{path}, line {row.line}: {row} has no valid label; mend it")
        return np.array(cells)
    return np.array(numbers)


def _common_width(rows: list[Row]) -> int:
    """The commonest number of cells in the later rows, which a long title cannot outvote."""
    counts = Counter(len(row.cells) for row in rows[(len(rows) - 1) // 2 :])
    return max(counts, key=lambda width: (counts[width], width))


def _count_titles(rows: list[Row], width: int, key: str | None, header: bool | None) -> int:
    """Lines are titles only above a line that is plainly the header or the table's first."""
    for count, row in enumerate(rows[: _MAX_TITLES + 1]):
        if len(row.cells) >= width > 1:
            titles = all(len(each.cells) == 1 and is_word(each.cells[0]) for each in rows[:count])
            return count if titles else 0
        is_name = row.cells[0] == key or _LABEL_NAME.fullmatch(row.cells[0])
        if header is not False and is_name and all(_is_unique(rows, i) for i in range(count + 1)):
            return count
    return 0


def _is_unique(rows: list[Row], position: int) -> bool:
    return sum(row.cells == rows[position].cells for row in rows) == 1


def _choose_column(path: Path, first: Row, width: int, key: str | None) -> int:
    if key is not None:
        if key not in first.cells:
            raise InputError(f"{path} has no column {key!r}; line {first.line} is {first}")
        return first.cells.index(key)
    named = [i for i, cell in enumerate(first.cells) if _LABEL_NAME.fullmatch(cell)]
    if len(named) == 1:
        return named[0]
    if width > 2:
        raise InputError(
            f"{path} has {width} columns; call the one with the labels `label`, or give its name "
            "as `key`"
        )
    return width - 1


def _cell(path: Path, row: Row, column: int, width: int) -> str:
    if len(row.cells) > width:
        raise InputError(f"{path}, line {row.line} has more cells than the other rows; mend it")
    if column >= len(row.cells) or not row.cells[column]:
        raise InputError(f"{path}, line {row.line}, column {column + 1}: the label is empty")
    return row.cells[column]


def _is_header(path: Path, row: Row, cells: list[str], count: int | None) -> bool:
    first, *rest = cells
    if not row.cells[0]:
        return True  # The unnamed index of pandas.
    if first in rest:
        # pandas calls an unnamed column 0, which only the count can tell from a label.
        return first == "0" and count == len(rest)
    if _LABEL_NAME.fullmatch(first) or (rest and is_word(first) and all(map(is_number, rest))):
        return True
    if count is not None:
        return count == len(rest)
    if is_word(first) and len(set(rest)) < len(rest):
        raise InputError(
            f"{path}, line {row.line}: {quoted(first)} could be a header or a label that occurs "
            "once; call the column `label`, or set `header`"
        )
    return False
