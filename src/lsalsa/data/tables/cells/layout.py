"""Telling a text table's title, header and index column from its values, or asking the user."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from lsalsa.data.tables.cells.delimited import Row, quoted
from lsalsa.data.tables.cells.numerals import is_missing, is_number, is_word, loose_number
from lsalsa.errors import InputError

_INDEX_NAME = re.compile(
    r"|unnamed: 0|#|no\.?|nr\.?|index|idx|id|name|row|file(name)?|.*[ _]id"
    r"|(sample|signal|spectrum)([ _]?(name|id|no|number))?",
    re.IGNORECASE,
)
_AXIS_NAME = re.compile(r"(wave ?(length|number)|raman shift|freq(uency)?|nm|time)\b.*", re.I)


@dataclass(frozen=True)
class Layout:
    """Values fill columns ``first_column`` to ``width`` (a slice), from ``first_line`` on."""

    header: Row | None
    first_line: int
    first_column: int
    width: int
    has_index: bool
    notes: tuple[str, ...]


def find_layout(sample: list[Row], *, header: bool | None, index: bool | None) -> Layout:
    """Work out the layout from the first non-blank rows. Errors do not name the file."""
    width = common_width(sample)
    n_titles = _count_titles(sample, width)
    titles, rows = sample[:n_titles], sample[n_titles:]
    margin = min(next(i for i, cell in enumerate(row.cells) if cell) for row in rows)
    rows = [Row(row.line, row.cells[margin:]) for row in rows]
    width = max(width - margin, 1)

    names = None
    if header is not False and titles and _wordless(rows[0].cells[1:] or rows[0].cells):
        names = _header_among_titles(titles[-1], rows, width)
    if names is not None:
        titles = titles[:-1]
    elif _is_header(rows[0], rows[1:]) if header is None else header:
        names, rows = rows[0], rows[1:]
        width = max(width, len(names.cells))
    if not rows:
        raise InputError("it has a header but no rows of values")
    if index is None:
        index = width > 1 and _is_index(names, rows)
    if index and width == 1:
        raise InputError("its only column is the index; drop --index, or give --delimiter")

    notes = [f"Line {row.line} ({row}) was taken as a title." for row in titles[:3]]
    if len(titles) > 3:
        notes.append(f"So were the {len(titles) - 3} more up to line {titles[-1].line}.")
    if margin:
        notes.append(f"The empty columns before column {margin + 1} were skipped.")
    if all(row.n_trimmed for row in sample[-len(rows) :]):
        notes.append(f"The empty columns after column {margin + width} were skipped.")
    if names is not None:
        notes.append(f"Line {names.line} ({names}) was taken as the header.")
        names = Row(names.line, [""] * margin + names.cells + [""] * (width - len(names.cells)))
    return Layout(names, rows[0].line, margin + index, margin + width, index, tuple(notes))


def common_width(rows: list[Row]) -> int:
    """The commonest number of cells in the later rows, which a long title cannot outvote."""
    counts = Counter(len(row.cells) for row in rows[(len(rows) - 1) // 2 :])
    return max(counts, key=lambda width: (counts[width], width))


def is_comment(row: Row, width: int) -> bool:
    """Whether the row starts with #, and is not a signal with a name such as #1."""
    first = row.cells[0]
    if not first.startswith("#") or is_missing(first):
        return False
    return first.startswith("# ") or (len(row.cells) < width and not _numbers(row.cells[1:]).size)


def _count_titles(sample: list[Row], width: int) -> int:
    for count, (row, following) in enumerate(pairwise(sample)):
        filled = [cell for cell in row.cells if cell]
        if width == 1:
            is_title = is_word(filled[0]) and (len(filled) > 1 or is_word(following.cells[0]))
        else:
            short = len(row.cells) < width or len(filled) == 1 < width - 1
            is_title = short and is_word(filled[0]) and _numbers(filled).size < 2
        if not (is_title or is_comment(row, width)):
            return count
    return len(sample) - 1


def _header_among_titles(last: Row, rows: list[Row], width: int) -> Row | None:
    """NumPy writes its header as a comment, and R leaves out the cell above the index."""
    cells = last.cells
    if cells[0].startswith("#"):
        cells = cells[1:] if cells[0] == "#" else [cells[0].lstrip("# "), *cells[1:]]
        return Row(last.line, cells) if len(cells) == width > 1 else None
    first = [row.cells[0] for row in rows]
    if len(cells) == width - 1 > 1 and (all(map(is_word, first)) or _counts(_numbers(first))):
        return Row(last.line, ["", *cells])
    return None


def _is_header(row: Row, body: list[Row]) -> bool:
    corner, *rest = row.cells
    if not rest:
        return is_word(corner)
    n_words = sum(map(is_word, rest))
    if n_words:
        n_words += is_word(corner) and not all(is_word(other.cells[0]) for other in body)
        if n_words > _numbers(row.cells).size:
            return True
        column = next(i for i, cell in enumerate(rest, 1) if is_word(cell))
        raise InputError(
            f"line {row.line}, column {column + 1}: {quoted(row.cells[column])} is not a number; "
            "mend it, or give --header if this line names the columns"
        )
    if not body or any(map(is_missing, rest)):
        return False
    named = all(is_word(other.cells[0]) for other in body)
    first = _numbers([other.cells[0] for other in body])
    if not corner:
        row_numbers = np.unique(first).size == len(body) and (first % 1 == 0).all()
        if (named or row_numbers) and _monotone(_numbers(rest)):
            return True
    elif _INDEX_NAME.fullmatch(corner) or _AXIS_NAME.fullmatch(corner):
        return True
    if not is_number(corner) and not named:
        raise InputError(
            f"line {row.line}, column 1: {quoted(corner) if corner else 'an empty cell'} is not a "
            "number; mend it, or give --header if this line names the columns"
        )
    start = 0 if is_number(corner) else 1
    if _is_axis(_numbers(row.cells[start:]), [_numbers(other.cells[start:]) for other in body]):
        raise InputError(
            f"line {row.line} ({row}) could be a signal, or a header of numbers such as "
            "wavelengths; give --header or --no-header (`header:` in params.yaml)"
        )
    return False


def _is_axis(values: np.ndarray, signals: list[np.ndarray]) -> bool:
    """Whether ``values`` run one way in a manner that the signals make unlikely by chance."""
    if values.size < 2 or not _monotone(values):
        return False
    others = np.concatenate(signals)
    if values[0] == 0 and _counts(values) and (others % 1 != 0).any():
        return True
    if others.size >= 4 and values.min() > (2 if values.size > 2 else 10) * np.abs(others).max():
        return True
    stands_out = (values[0] == 0 and _counts(values)) or (values.min() > others).all()
    if values.size >= (3 if stands_out else 4) and _even(values):
        return 2 * sum(map(_even, signals)) < len(signals)
    return values.size >= 8 and 2 * sum(map(_monotone, signals)) < len(signals)


def _is_index(names: Row | None, rows: list[Row]) -> bool:
    cells = [row.cells[0] for row in rows]
    first = _numbers(cells)
    if sum(map(is_word, cells)) > first.size:
        return True
    # A column called "sample" or "no" that holds fractions is a measurement after all.
    name = names.cells[0] if names else None
    if name == "" or (name and _INDEX_NAME.fullmatch(name) and (first % 1 == 0).all()):
        return True
    stepped = _even(first) and first.size >= (3 if _counts(first) else 5)
    named_axis = name and _AXIS_NAME.fullmatch(name) and _monotone(first)
    if named_axis or (stepped and not _even(_numbers([row.cells[-1] for row in rows]))):
        raise InputError(
            f"its first column ({quoted(', '.join(cells[:3]))}, …) could hold values, or could "
            "number the rows; give --index or --no-index (`index:` in params.yaml). Each row is "
            "one signal: transpose a table whose signals are columns"
        )
    return False


def _wordless(cells: list[str]) -> bool:
    return not any(map(is_word, cells))


def _numbers(cells: list[str]) -> np.ndarray:
    return np.array([value for value in map(loose_number, cells) if value is not None])


def _monotone(values: np.ndarray) -> bool:
    steps = np.diff(values)
    return bool((steps > 0).all() or (steps < 0).all())


def _even(values: np.ndarray) -> bool:
    steps = np.diff(values)
    return bool(steps.size and steps[0] and np.allclose(steps, steps[0], rtol=0.01, atol=0))


def _counts(values: np.ndarray) -> bool:
    return bool(values.size and values[0] in (0, 1) and (np.diff(values) == 1).all())
