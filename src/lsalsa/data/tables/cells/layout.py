"""Telling a table's title, header and index column from its values, or asking the user."""

import re
from dataclasses import dataclass, replace

import numpy as np

from lsalsa.data.tables import axes
from lsalsa.data.tables.cells.body import Body, Skipped, find_body, is_comment, value_rows
from lsalsa.data.tables.cells.delimited import Row
from lsalsa.data.tables.cells.numerals import is_missing, is_number, is_word, numbers_in
from lsalsa.data.tables.options import TableOptions
from lsalsa.data.tables.summaries import names_summary
from lsalsa.data.tables.table import NoNumbers, quoted
from lsalsa.errors import InputError

_UNIT = re.compile(
    rf"\W*|[(\[].*[)\]]|units?|{axes.SPECTRAL_UNIT}|a\.? ?u\.?|arb.*|counts|cps|%[tr]?|abs|deg"
    r"|[kmµ]?(hz|ev)|[mµn][sva]|sec|°c",
    re.IGNORECASE,
)
# How far above the values a header is looked for.
_HEADER_LINES = 30


@dataclass(frozen=True)
class Layout:
    """Values fill columns ``first_column`` to ``body.width`` (a slice), from ``body.line`` on."""

    body: Body
    header: Row | None
    #: The lines above the values, as they were read.
    headings: list[list[str]]
    first_column: int
    has_index: bool
    notes: tuple[str, ...]


def find_layout(sample: list[Row], options: TableOptions, *, spaced: bool, gaps: bool) -> Layout:
    """Work out the layout from the first non-blank rows. Errors do not name the file.

    In a ``spaced`` file, the words of a sentence are cells too.
    """
    body = find_body(sample, options) or _without_numbers(sample)
    titles = [row for row in sample if row.line < body.line]
    headings = [row.cells for row in titles[-_HEADER_LINES:]]
    if any("(X++(Y..Y))" in "".join(row.cells) for row in titles):
        raise InputError("it is JCAMP-DX with several points a line; export it as x, y columns")
    rows = list(value_rows(sample, body, headings, Skipped()))
    if gaps:
        body = replace(body, width=max(len(row.cells) for row in rows))
    margin = min(next(at for at, cell in enumerate(row.cells) if cell) for row in rows)

    names = None
    if options.header is not False:
        names = _header_above(titles[-_HEADER_LINES:], rows, body, margin, spaced)
    if names is not None:
        margin = min(margin, next(at for at, cell in enumerate(names.cells) if cell))
    inner = [Row(row.line, row.cells[margin:]) for row in rows]
    if names is None:
        is_header = options.header
        if is_header is None:
            is_header = _is_header(inner[0], inner[1:])
    else:
        is_header = options.header is None and _is_second_header(inner[0], inner[1:])
    if is_header:
        names, rows, inner = rows[0], rows[1:], inner[1:]
        headings.append(names.cells)
    if not rows:
        raise InputError("it has a header but no rows of values")
    width = max(body.width, len(names.cells) if names else 0)
    index = options.index
    if index is None:
        index = width - margin > 1 and _is_index(names.cells[margin] if names else None, inner)
    if index and width - margin == 1:
        raise InputError("its only column is the index; drop --index, or give --delimiter")

    titles = [row for row in titles if names is None or row.line != names.line]
    notes = [f"Line {row.line} ({row}) was taken as a title." for row in titles[:3]]
    if len(titles) > 3:
        notes.append(f"So were the {len(titles) - 3} more up to line {titles[-1].line}.")
    if margin:
        notes.append(f"The empty columns before column {margin + 1} were skipped.")
    if all(row.n_trimmed and len(row.cells) == width for row in rows):
        notes.append(f"The empty columns after column {width} were skipped.")
    if names is not None:
        shown = Row(names.line, names.cells[margin:])
        notes.append(f"Line {names.line} ({shown}) was taken as the header.")
        names = Row(names.line, names.cells + [""] * (width - len(names.cells)))
    body = Body(rows[0].line, width, margin, index and not body.step, body.step)
    return Layout(body, names, headings, margin + index, index, tuple(notes))


def _without_numbers(sample: list[Row]) -> Body:
    """If no row is mostly numbers, the first that has any shows what is wrong."""
    for row in sample:
        if len(row.cells) == len(sample[-1].cells) and not all(map(is_word, row.cells)):
            return Body(row.line, len(row.cells), 0, is_word(row.cells[0]))
    raise NoNumbers("it has no rows of values")


def _header_above(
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
        if spaced and cells and cell[0] in "([":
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


def _is_header(row: Row, body: list[Row]) -> bool:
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


def _is_second_header(row: Row, body: list[Row]) -> bool:
    """Under a line of words such as "band 1", another may give the wavelengths."""
    corner = row.cells[0]
    is_apt = not corner or axes.is_spectral(corner)
    return is_apt and bool(body) and len(row.cells) > 3 and _is_axis(row, body, 1)


def _is_axis(row: Row, body: list[Row], start: int) -> bool:
    values = numbers_in(row.cells[start:])
    if not axes.monotone(values):
        return False
    return axes.is_row_of_axis(values, [numbers_in(other.cells[start:]) for other in body])


def _is_index(name: str | None, rows: list[Row]) -> bool:
    cells = [row.cells[0] for row in rows]
    first = numbers_in(cells)
    if sum(map(is_word, cells)) > first.size:
        return True
    # A column called "sample" or "no" that holds fractions is a measurement after all.
    return name == "" or bool(name and axes.names_index(name) and (first % 1 == 0).all())
