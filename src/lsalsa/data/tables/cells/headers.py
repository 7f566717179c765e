"""Which line, if any, names a table's columns."""

import re

import numpy as np

from lsalsa.data.tables import axes
from lsalsa.data.tables.cells.delimited import Row
from lsalsa.data.tables.cells.numerals import is_missing, is_number, is_word, numbers_in
from lsalsa.data.tables.cells.prose import Body, is_comment
from lsalsa.data.tables.summaries import names_summary
from lsalsa.errors import InputError
from lsalsa.names import quoted

_UNIT = re.compile(
    rf"\W*|[(\[].*[)\]]|units?|{axes.SPECTRAL_UNIT}|a\.? ?u\.?|arb.*|counts|cps|%[tr]?|abs|deg"
    r"|[kmµ]?(hz|ev)|[mµn][sva]|sec|°c",
    re.IGNORECASE,
)


def header_above(
    titles: list[Row], rows: list[Row], body: Body, margin: int, spaced: bool
) -> Row | None:
    """Of the lines above the values, the one that names their columns best."""
    width = body.width
    lines = [_tidied(row, width, spaced) for row in titles if not is_comment(row, width)]
    if width - margin == 1 and titles and is_comment(titles[-1], width + 1):
        return None
    if width - margin <= 2:
        lines = lines[-2 + (width - margin == 1) :]  # Any setting has two cells.
    fitting = [
        row
        for row in lines
        if len(row.cells) == width and _names_columns(row.cells[margin:], row is lines[-1])
    ]
    if not fitting:
        if lines and _has_empty_columns(lines[-1], rows[0], body, spaced):
            return lines[-1]
        return _header_of_a_program(titles[-1], rows, width, margin) if titles else None

    def merit(row: Row) -> tuple[bool, ...]:
        corner, *rest = row.cells[margin:]
        are_units = all(map(_UNIT.fullmatch, rest or [corner]))
        is_apt = axes.may_name_axis(corner) or axes.names_index(corner)
        return not are_units, len(set(rest)) == len(rest), is_apt, any(map(is_word, rest))

    best = max(reversed(fitting), key=merit)
    cells = list(best.cells)
    corners = [row.cells[margin] for row in fitting]
    if body.step and not axes.is_spectral(cells[margin]):
        cells[margin] = next(filter(axes.is_spectral, corners), cells[margin])
    at = lines.index(best)
    if at and len(pairs := lines[at - 1].cells) == width - 1 > 1 and not any(pairs[1::2]):
        # Each signal has its own axis, and its name stands above that.
        cells[1::2] = pairs[::2] if width % 2 == 0 and all(pairs[::2]) else cells[1::2]
    return Row(best.line, cells)


def _tidied(row: Row, width: int, spaced: bool) -> Row:
    """Undo the splitting of "Wavelength (nm)", and the padding of names with a second tab."""
    if len(row.cells) <= width:
        return row
    cells: list[str] = []
    for cell in filter(None, row.cells):
        is_half = len(cells) == 1 and axes.is_spectral(f"{cells[0]} {cell}")
        if spaced and cells and (cell[0] in "([" or (is_half and not axes.is_spectral(cells[0]))):
            cells[-1] += f" {cell}"
        else:
            cells.append(cell)
    return Row(row.line, cells) if len(cells) == width else row


def _names_columns(cells: list[str], is_last: bool) -> bool:
    corner, *rest = cells
    if sum(map(bool, cells)) == 1 < len(cells) - 1 or not any(map(str.isalnum, "".join(cells))):
        return False
    if not rest or any(map(is_word, rest)):
        return True
    # Only beside an axis is a line of numbers left above the values.
    is_apt = axes.may_name_axis(corner) or axes.names_index(corner)
    return (is_apt and (is_last or len(rest) > 1)) or (
        is_last and len(rest) > 1 and not any(map(str.isdigit, corner))
    )


def _has_empty_columns(last: Row, first: Row, body: Body, spaced: bool) -> bool:
    """Whether a line that is wider than the values is their header all the same."""
    extra = last.cells[body.width :]
    if not extra or spaced or not any(map(is_word, last.cells[1:])):
        return False
    if axes.may_name_axis(last.cells[body.margin]) and not last.cells[0].endswith(":"):
        return True
    if body.width == 1:
        return False
    return not body.step or first.n_trimmed >= len(extra) or all(map(names_summary, extra))


def _header_of_a_program(last: Row, rows: list[Row], width: int, margin: int) -> Row | None:
    """NumPy writes its header as a comment, and R leaves out the cell above the index."""
    cells = last.cells
    if cells[0].startswith("#"):
        cells = cells[1:] if cells[0] == "#" else [cells[0].lstrip("# "), *cells[1:]]
        fits = len(cells) == width - margin > 1
        return Row(last.line, [""] * margin + cells) if fits else None
    first = [row.cells[0] for row in rows]
    if len(cells) == width - 1 > 1 and (all(map(is_word, first)) or axes.counts(numbers_in(first))):
        return Row(last.line, ["", *cells])
    return None


def row_is_header(row: Row, body: list[Row]) -> bool:
    """Whether the first of the rows that are mostly numbers names the columns."""
    corner, *rest = row.cells
    while rest and names_summary(rest[-1]) and any(map(is_number, rest)):
        rest.pop()
        if not any(map(is_word, rest)) and body:
            return True
    if not rest:
        return is_word(corner)
    n_words = sum(map(is_word, rest))
    if n_words:
        n_words += is_word(corner) and not all(is_word(other.cells[0]) for other in body)
        if n_words > numbers_in(row.cells).size:
            return True
        column = next(i for i, cell in enumerate(rest, 1) if is_word(cell))
        raise InputError(
            f"line {row.line}, column {column + 1}: {quoted(row.cells[column])} is not a number; "
            "mend it, or give --header if this line names the columns"
        )
    if not body or any(map(is_missing, rest)):
        return False
    body = [other for other in body if not names_summary(other.cells[0])] or body
    named = all(is_word(other.cells[0]) for other in body)
    first = numbers_in([other.cells[0] for other in body])
    if not corner:
        row_numbers = np.unique(first).size == len(body) and (first % 1 == 0).all()
        if (named or row_numbers) and axes.monotone(numbers_in(rest)):
            return True
    elif axes.names_index(corner) or axes.names_axis(corner):
        return True
    if not is_number(corner) and not named:
        is_axis = len(first) == len(body) >= axes.LONG and axes.direction(first)
        if is_axis and not corner[:1].isdigit():
            return True
        raise InputError(
            f"line {row.line}, column 1: {quoted(corner) if corner else 'an empty cell'} is not a "
            "number; mend it, or give --header if this line names the columns"
        )
    if _is_axis(row, body, 0 if is_number(corner) else 1):
        raise InputError(
            f"line {row.line} ({row}) could be a signal, or a header of numbers such as "
            "wavelengths; give --header or --no-header (`header:` in params.yaml)"
        )
    return False


def is_second_header(row: Row, body: list[Row]) -> bool:
    """Under a line of words such as "band 1", another may give the wavelengths."""
    corner = row.cells[0]
    is_apt = not corner or axes.is_spectral(corner)
    return is_apt and bool(body) and len(row.cells) > 3 and _is_axis(row, body, 1)


def _is_axis(row: Row, body: list[Row], start: int) -> bool:
    values = numbers_in(row.cells[start:])
    if not axes.monotone(values):
        return False
    return axes.is_row_of_axis(values, [numbers_in(other.cells[start:]) for other in body])
