"""Telling the rows of values from the text that stands before, between and after them."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import groupby

import numpy as np

from lsalsa.data.tables import axes
from lsalsa.data.tables.cells.delimited import Row
from lsalsa.data.tables.cells.numerals import is_missing, is_number, is_word, loose_number
from lsalsa.data.tables.options import TableOptions
from lsalsa.data.tables.summaries import names_summary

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
class _Tally:
    first: str
    #: Of the cells after the first.
    numbers: int
    words: int


@dataclass
class Skipped:
    n_blank: int = 0
    n_comments: int = 0
    n_text: int = 0
    examples: list[Row] = field(default_factory=list)
    #: The rows of values that follow text: the position of each, and its line.
    breaks: list[tuple[int, int]] = field(default_factory=list)


def find_body(sample: list[Row], options: TableOptions) -> Body | None:
    """Find the table among a file's first non-blank rows, or None if they hold no numbers."""
    rows = [row for row in sample if _has_values(row)]
    if not rows:
        return None
    numeric = [row for row in rows if not is_word(row.cells[_lead(row)])]
    weights: Counter[int] = Counter()
    # "Exposure, 100" is a setting, and an export may list more settings than values.
    longest_setting = 0 if len(numeric) < 3 else 2 if len(numeric) < 2 * axes.LONG else 4
    for row in rows:
        if len(row.cells) > longest_setting or not is_word(row.cells[0]):
            weights[len(row.cells)] += len(row.cells) - _lead(row)
    width = max(weights, key=lambda width: (weights[width], width))
    rows = [row for row in rows if len(row.cells) == width]
    margin = Counter(map(_lead, reversed(rows))).most_common(1)[0][0]
    named = 2 * sum(is_word(row.cells[margin]) for row in rows[1:] or rows) > len(rows[1:])
    if not (named and width - margin > 2) and (body := _along_axis(sample, rows, margin, options)):
        return body

    start = sample.index(_after_settings(sample, rows, margin))
    while start and _leads_in(sample[start - 1], width, margin, named):
        start -= 1
    return Body(sample[start].line, width, margin, named)


def value_rows(
    rows: Iterable[Row], body: Body, headings: list[list[str]], skipped: Skipped
) -> Iterator[Row]:
    """The rows from ``body.line`` on that are meant as values, faulty ones included.

    ``headings`` are the lines above them, which joined files and printed pages repeat.
    """
    count, last_line = 0, body.line - 1
    after_text = after_comment = False
    doubtful: Row | None = None
    point, step = None, body.step
    for row in rows:
        if row.line < body.line:
            continue
        if not row.cells:
            skipped.n_blank += 1
        elif is_comment(row, body.width):
            skipped.n_comments += 1
            after_comment = True
        elif (repeats := row.cells in headings and not is_number(row.cells[0])) or not (
            row.line == body.line
            or _is_meant(row, body, row.line == last_line + 1, after_text, point, step)
        ):
            skipped.n_text += 1
            skipped.examples += [row] * (len(skipped.examples) < 3)
            is_full = len(row.cells) == body.width and all(row.cells[body.margin :])
            if is_full and not repeats and not _is_plainly_text(row.cells[body.margin]):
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


def is_comment(row: Row, width: int) -> bool:
    """Whether the row starts with #, and is not a signal with a name such as #1."""
    first = row.cells[0]
    if not first.startswith("#") or is_missing(first):
        return False
    is_short = len(row.cells) < width and not any(map(is_number, row.cells[1:]))
    return first.startswith(("# ", "##")) or is_short


def _lead(row: Row) -> int:
    return 0 if row.cells[0] else next(at for at, cell in enumerate(row.cells) if cell)


def _first(row: Row, margin: int) -> str:
    """The cell of the first column; or the first there is, of a line that begins before it."""
    return row.cells[0] or row.cells[min(margin, _lead(row))]


def _tally(row: Row, margin: int) -> _Tally:
    rest = row.cells[min(margin, _lead(row)) + 1 :][:200]
    numbers = sum(map(is_number, rest))
    return _Tally(
        _first(row, margin), numbers, 0 if numbers == len(rest) else sum(map(is_word, rest))
    )


def _has_values(row: Row) -> bool:
    tally = _tally(row, _lead(row))
    if is_comment(row, 0):
        return False
    return tally.numbers > tally.words or (is_number(tally.first) and not tally.words)


def _is_plainly_text(first: str) -> bool:
    return first.endswith((":", "=")) or names_summary(first) or not any(map(str.isalnum, first))


def _along_axis(
    sample: list[Row], rows: list[Row], margin: int, options: TableOptions
) -> Body | None:
    width = len(rows[0].cells)
    lines = {row.line for row in rows if is_number(row.cells[margin])}
    runs = [list(run) for is_in, run in groupby(sample, lambda row: row.line in lines) if is_in]
    if not runs or width - margin < 2:
        return None
    points = np.array([loose_number(row.cells[margin]) for row in max(runs, key=len)])
    if len(points) < 3 or not axes.direction(points):
        return None
    above = [row for row in sample if row.line < runs[0][0].line and len(row.cells) == width]
    corners = [row.cells[margin] for row in above]
    if not (options.transpose or any(map(axes.is_spectral, corners))):
        # Numbered signals may have a named one among them, such as "blank".
        are_numbers = axes.counts(points - (points[0] if 0 < points[0] <= len(rows) else 0))
        has_ids = any(axes.names_index(name) and not axes.is_unnamed(name) for name in corners)
        if width - margin == 2:
            are_rows = are_numbers and has_ids
        else:
            are_rows = (
                are_numbers or has_ids or (len(points) < axes.LONG and len(lines) < len(rows))
            )
            are_rows |= options.transpose is False or options.index is not None
        if are_rows or not (len(points) >= 5 or axes.even(points)):
            return None
    steps = np.diff(points)
    step = float(np.median(steps[steps * axes.direction(points) > 0][:5]))
    # A lone line of numbers among the settings is one of them, unless the axis starts there.
    firsts = [loose_number(run[0].cells[margin]) for run in runs]
    at = next(
        at
        for at, run in enumerate(runs)
        if len(run) > 1 or _goes_on(firsts[at], firsts[at + 1], step)
    )
    start, point = sample.index(runs[at][0]), firsts[at]
    while start and not is_comment(row := sample[start - 1], width):
        tally = _tally(row, margin)
        is_full = len(row.cells) == width and tally.numbers and not tally.words
        # Under a header, an empty corner is a gap in the axis; else the line is the header.
        is_faulty = is_full and _is_faulty_point(tally.first, point, -step)
        is_faulty = is_faulty and (tally.first or (start > 1 and sample[start - 2] in above))
        if not (is_faulty or _goes_on(loose_number(tally.first), point, step)):
            break
        start, point = start - 1, loose_number(tally.first)
    return Body(sample[start].line, width, margin, False, step)


def _goes_on(point: float | None, following: float | None, step: float) -> bool:
    return point is not None and following is not None and 0 < (following - point) / step <= 10


def _is_faulty_point(cell: str, neighbour: float | None, step: float) -> bool:
    """Whether a cell that is no number stands for the next point of the axis, as "~402" does."""
    figures = _FIGURES.search(cell)
    is_near = figures is not None and _goes_on(neighbour, loose_number(figures[0]), step)
    return is_near or is_missing(cell) or _MISTYPED.fullmatch(cell) is not None


def _after_settings(sample: list[Row], rows: list[Row], margin: int) -> Row:
    """The first row of values. A setting such as "Range, 400, 700" may pass for one."""
    width = len(rows[0].cells)
    for line in sample:
        names = line.cells[margin + 1 :]
        if len(line.cells) == width and names and all(map(is_word, names)):
            before = [row for row in rows if row.line < line.line]
            are_settings = all(is_word(row.cells[margin]) for row in before)
            is_header = len(set(names)) == len(names) and len(before) < len(rows)
            is_likely = 2 * len(before) < len(rows) or is_number(rows[-1].cells[margin])
            if before:
                return rows[len(before) if are_settings and is_header and is_likely else 0]
            if not _is_plainly_text(line.cells[margin] or "x"):
                break
    return rows[0]


def _leads_in(row: Row, width: int, margin: int, named: bool) -> bool:
    """Whether a line just above the rows of values is a faulty one of them."""
    tally, length = _tally(row, margin), len(row.cells)
    if is_comment(row, width) or not "".join(row.cells[margin + 1 :] or row.cells).strip("-"):
        return False
    if is_word(tally.first):
        if length >= width:
            return tally.numbers >= tally.words + (not named) and tally.numbers > 0
        return named and 2 * length > width and tally.numbers > max(1, tally.words)
    if (named and length == width - 1 > 1 and tally.first) or length == 1 < width - 2:
        return False  # R's header, or a year or a count.
    return tally.numbers + is_number(tally.first) >= tally.words


def _is_meant(
    row: Row, body: Body, adjacent: bool, after_text: bool, point: float | None, step: float | None
) -> bool:
    length, first = len(row.cells), _first(row, body.margin)
    is_full = length == body.width
    if is_full and is_number(row.cells[-1]) and (body.named or is_number(first)) and not after_text:
        return True
    tally = _tally(row, body.margin)
    if step:
        if not is_number(first):
            is_plain = is_full and not after_text and not tally.words
            return is_plain and _is_faulty_point(first, point, step)
        is_numeric = is_full or (adjacent and tally.numbers > 0)
        return (is_numeric and not tally.words) or _goes_on(point, loose_number(first), step)
    if not is_word(first):
        if is_full and first:
            return True
        if after_text and not is_full and (tally.words or 2 * length <= body.width):
            return False
        return tally.numbers + is_number(first) >= tally.words
    if not body.named:
        is_mistyped = length >= body.width and tally.numbers > tally.words
        return is_mistyped and not _is_plainly_text(first)
    if not is_full and _is_plainly_text(first):
        return False
    if length > body.margin + 1 and tally.numbers >= tally.words:
        return 2 * length > body.width or (adjacent and tally.numbers > 1)
    return is_full and adjacent and not _is_plainly_text(first)
