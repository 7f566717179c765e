"""Telling a table's title, header and index column from its values, or asking the user."""

from dataclasses import dataclass, replace

from lsalsa.data.tables import axes
from lsalsa.data.tables.cells.body import find_body
from lsalsa.data.tables.cells.delimited import Row
from lsalsa.data.tables.cells.headers import header_above, is_second_header, row_is_header
from lsalsa.data.tables.cells.numerals import is_missing, is_word, numbers_in
from lsalsa.data.tables.cells.prose import Body, Skipped, value_rows, without_asides
from lsalsa.data.tables.options import TableOptions
from lsalsa.data.tables.table import NoNumbers
from lsalsa.errors import InputError
from lsalsa.names import some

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
    #: The columns, among those of values, that hold remarks or labels.
    text_columns: frozenset[int]
    notes: tuple[str, ...]


def find_layout(sample: list[Row], options: TableOptions, *, spaced: bool, gaps: bool) -> Layout:
    """Work out the layout from the first non-blank rows. Errors do not name the file.

    In a ``spaced`` file, the words of a sentence are cells too.
    """
    body = find_body(sample, options) or _without_numbers(sample)
    titles = [
        without_asides(row, body.width, body.margin) for row in sample if row.line < body.line
    ]
    headings = [row.cells for row in titles[-_HEADER_LINES:]]
    if any("(X++(Y..Y))" in "".join(row.cells) for row in titles):
        raise InputError("it is JCAMP-DX with several points a line; export it as x, y columns")
    rows = list(value_rows(sample, body, headings, Skipped()))
    if not rows:
        raise NoNumbers("it has no rows of values")
    if gaps:
        body = replace(body, width=max(body.width, *(len(row.cells) for row in rows)))
    margin = min(next(at for at, cell in enumerate(row.cells) if cell) for row in rows)

    names = None
    if options.header is not False:
        names = header_above(titles[-_HEADER_LINES:], rows, body, margin, spaced)
    if names is not None:
        margin = min(margin, next(at for at, cell in enumerate(names.cells) if cell))
    inner = [Row(row.line, row.cells[margin:]) for row in rows]
    if names is None:
        is_header = options.header
        if is_header is None:
            is_header = row_is_header(inner[0], inner[1:])
    else:
        is_header = options.header is None and is_second_header(inner[0], inner[1:])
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
    text = _text_columns(names.cells, rows, margin + index) if names else []
    if names and text:
        notes.append(f"Left out, as columns of text: {some([names.cells[at] for at in text])}.")
    body = Body(rows[0].line, width, margin, index and not body.step, body.step)
    return Layout(body, names, headings, margin + index, index, frozenset(text), tuple(notes))


def _without_numbers(sample: list[Row]) -> Body:
    """If no row is mostly numbers, the first that has any shows what is wrong."""
    for row in sample:
        if len(row.cells) == len(sample[-1].cells) and not all(map(is_word, row.cells)):
            return Body(row.line, len(row.cells), 0, is_word(row.cells[0]))
    raise NoNumbers("it has no rows of values")


def _text_columns(names: list[str], rows: list[Row], start: int) -> list[int]:
    """Those with a name and only words. Cells such as "5 %" or "<0.1" are meant as values."""

    def is_text(at: int) -> bool:
        cells = (row.cells[at] for row in rows if at < len(row.cells))
        starts = (cell[0] for cell in cells if not is_missing(cell))
        return next(starts, "").isalpha() and all(map(str.isalpha, starts))

    text = [at for at in range(start, len(names)) if is_word(names[at]) and is_text(at)]
    return text if len(rows) > 2 and 2 * len(text) <= len(names) - start else []


def _is_index(name: str | None, rows: list[Row]) -> bool:
    cells = [row.cells[0] for row in rows]
    first = numbers_in(cells)
    if sum(map(is_word, cells)) > first.size:
        return True
    # A column called "sample" or "no" that holds fractions is a measurement after all.
    return name == "" or bool(name and axes.names_index(name) and (first % 1 == 0).all())
