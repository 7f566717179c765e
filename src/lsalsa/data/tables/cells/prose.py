"""Telling the rows of values from the text that stands before, between and after them."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from lsalsa.data.tables.cells.delimited import Row
from lsalsa.data.tables.cells.numerals import is_missing, is_number, is_word, loose_number
from lsalsa.data.tables.summaries import names_summary, surely_names_summary

_MISTYPED = re.compile(r"[+\-]?\d[\w.,]*")
_FIGURES = re.compile(r"-?\d+(?:[.,]\d+)?")


@dataclass(frozen=True)
class Body:
    """The rows of values begin on ``line``, have ``width`` cells, and leave ``margin`` empty."""

    line: int
    width: int
    margin: int
    #: Whether words name the rows.
    named: bool
    #: The first step of the first column, if that is an axis. A line off the axis is then text,
    #: however many numbers it has.
    step: float | None = None


@dataclass(frozen=True)
class Tally:
    first: str
    #: Of the cells after the first.
    numbers: int
    words: int


@dataclass
class Skipped:
    #: For each blank line, the rows of values before it.
    blanks: list[int] = field(default_factory=list)
    n_comments: int = 0
    n_text: int = 0
    n_asides: int = 0
    examples: list[Row] = field(default_factory=list)
    #: The rows of values that follow text: the position of each, and its line.
    breaks: list[tuple[int, int]] = field(default_factory=list)


def value_rows(
    rows: Iterable[Row], body: Body, headings: list[list[str]], skipped: Skipped
) -> Iterator[Row]:
    """The rows from ``body.line`` on that are meant as values, faulty ones included.

    ``headings`` are the lines above them, which joined files and printed pages repeat.
    """
    count, last_line = 0, body.line - 1
    after_text = after_comment = in_totals = False
    doubtful: Row | None = None
    point, step = None, body.step
    for row in rows:
        if row.line < body.line:
            continue
        if (cleared := without_asides(row, body.width, body.margin)) is not row:
            skipped.n_asides += 1
            row = cleared
        if not row.cells:
            skipped.blanks.append(count)
        elif is_comment(row, body.width):
            skipped.n_comments += 1
            after_comment = True
        elif (repeats := row.cells in headings and not is_number(row.cells[0])) or not (
            row.line == body.line
            or (
                not in_totals
                and _is_meant(row, body, row.line == last_line + 1, after_text, point, step)
            )
        ):
            skipped.n_text += 1
            skipped.examples += [row] * (len(skipped.examples) < 3)
            is_full = len(row.cells) == body.width and all(row.cells[body.margin :])
            if is_word(first := _first(row, body.margin)):
                # Where rows have no names, "Total" gets a line of its own above the totals.
                is_alone = sum(map(bool, row.cells)) == 1
                in_totals = is_alone and not (body.named or step) and surely_names_summary(first)
            if is_full and not repeats and not is_plainly_text(row.cells[body.margin]):
                doubtful = doubtful or row
            after_text = True
        else:
            here = loose_number(_first(row, body.margin)) if step else None
            moved = (here - point) / step if step and here is not None and point is not None else 0
            # Where the axis leaves no room for the line, it replaces no row of values.
            if doubtful and not (moved and moved < 1.5):
                yield doubtful
            if after_text or after_comment:
                skipped.breaks.append((count, row.line))
            if step and moved > 0:
                step *= moved
            yield row
            count, last_line, point = count + 1, row.line, here
            after_text, after_comment, doubtful = False, False, None


def without_asides(row: Row, width: int, margin: int) -> Row:
    """The row less the remarks and settings that an empty column or # sets off beside it."""
    cells = row.cells
    if len(cells) < width or not cells[width - 1] or not (margin or len(cells) > width):
        return row
    if cells[width : width + 1] == [""] or "".join(cells[width:]).startswith("#"):
        is_remark = is_word(next(filter(None, cells[width:]))) and not is_comment(row, 0)
        cells = cells[:width] if is_remark else cells
    if margin > 1 and is_word(cells[0]) and not cells[margin - 1] and not names_summary(cells[0]):
        cells = [""] * margin + cells[margin:]
    return row if cells is row.cells else Row(row.line, cells)


def is_comment(row: Row, width: int) -> bool:
    """Whether the row starts with #, and is not a signal with a name such as #1."""
    first = row.cells[0]
    if not first.startswith("#") or is_missing(first):
        return False
    is_short = len(row.cells) < width and not any(map(is_number, row.cells[1:]))
    return first.startswith(("# ", "##")) or is_short


def lead_of(row: Row) -> int:
    return 0 if row.cells[0] else next(at for at, cell in enumerate(row.cells) if cell)


def _first(row: Row, margin: int) -> str:
    """The cell of the first column; or the first there is, of a line that begins before it."""
    return row.cells[0] or row.cells[min(margin, lead_of(row))]


def tally_of(row: Row, margin: int) -> Tally:
    rest = row.cells[min(margin, lead_of(row)) + 1 :][:200]
    numbers = sum(map(is_number, rest))
    return Tally(
        _first(row, margin), numbers, 0 if numbers == len(rest) else sum(map(is_word, rest))
    )


def is_plainly_text(first: str) -> bool:
    return first.endswith((":", "=")) or names_summary(first) or not any(map(str.isalnum, first))


def goes_on(point: float | None, following: float | None, step: float) -> bool:
    return point is not None and following is not None and 0 < (following - point) / step <= 10


def is_faulty_point(cell: str, neighbour: float | None, step: float) -> bool:
    """Whether a cell that is no number stands for the next point of the axis, as "~402" does."""
    figures = _FIGURES.search(cell)
    is_near = figures is not None and goes_on(neighbour, loose_number(figures[0]), step)
    return is_near or is_missing(cell) or _MISTYPED.fullmatch(cell) is not None


def _is_meant(
    row: Row, body: Body, adjacent: bool, after_text: bool, point: float | None, step: float | None
) -> bool:
    length, first = len(row.cells), _first(row, body.margin)
    is_full = length == body.width
    if is_full and is_number(row.cells[-1]) and (body.named or is_number(first)) and not after_text:
        return True
    if length == body.width + 1 and names_summary(row.cells[-1]):
        return False
    tally = tally_of(row, body.margin)
    if step:
        if not is_number(first):
            is_plain = is_full and not after_text and not tally.words
            return is_plain and is_faulty_point(first, point, step)
        is_numeric = is_full or (adjacent and tally.numbers > 0)
        return (is_numeric and not tally.words) or goes_on(point, loose_number(first), step)
    if not is_word(first):
        if is_full and first:
            return True
        if after_text and not is_full and (tally.words or 2 * length <= body.width):
            return False
        return tally.numbers + is_number(first) >= tally.words
    if not body.named:
        is_mistyped = length >= body.width and tally.numbers > tally.words
        return is_mistyped and not is_plainly_text(first)
    if not is_full and is_plainly_text(first):
        return False
    if length > body.margin + 1 and tally.numbers >= tally.words:
        return 2 * length > body.width or (adjacent and tally.numbers > 1)
    return is_full and adjacent and not is_plainly_text(first)
