"""Finding where the rows of values begin, below whatever an instrument writes first."""

from collections import Counter
from itertools import groupby

import numpy as np

from lsalsa.data.tables import axes
from lsalsa.data.tables.cells.delimited import Row
from lsalsa.data.tables.cells.numerals import is_number, is_word, loose_number
from lsalsa.data.tables.cells.prose import (
    Body,
    goes_on,
    is_comment,
    is_faulty_point,
    is_plainly_text,
    lead_of,
    tally_of,
    without_asides,
)
from lsalsa.data.tables.options import TableOptions


def find_body(sample: list[Row], options: TableOptions) -> Body | None:
    """Find the table among a file's first non-blank rows, or None if they hold no numbers."""
    rows = [row for row in sample if _has_values(row)]
    if not rows:
        return None
    numeric = [row for row in rows if not is_word(row.cells[lead_of(row)])]
    weights: Counter[int] = Counter()
    # "Exposure, 100" is a setting, and an export may list more settings than values.
    longest_setting = 0 if len(numeric) < 3 else 2 if len(numeric) < 2 * axes.LONG else 4
    for row in rows:
        if len(row.cells) > longest_setting or not is_word(row.cells[0]):
            weights[len(row.cells)] += len(row.cells) - lead_of(row)
    width = max(weights, key=lambda width: (weights[width], width))
    leads = Counter(lead_of(row) for row in reversed(rows) if len(row.cells) == width)
    margin = leads.most_common(1)[0][0]
    lines = {row.line for row in rows}
    cleared = [without_asides(row, width, margin) for row in sample]
    rows = [
        new
        for old, new in zip(sample, cleared, strict=True)
        if len(new.cells) == width and (old.line in lines if new is old else _has_values(new))
    ]
    sample = cleared
    if not rows:
        return None
    named = 2 * sum(is_word(row.cells[margin]) for row in rows[1:] or rows) > len(rows[1:])
    if not (named and width - margin > 2) and (body := _along_axis(sample, rows, margin, options)):
        return body

    start = sample.index(_after_settings(sample, rows, margin))
    while start and _leads_in(sample[start - 1], width, margin, named):
        start -= 1
    return Body(sample[start].line, width, margin, named)


def _has_values(row: Row) -> bool:
    tally = tally_of(row, lead_of(row))
    if is_comment(row, 0):
        return False
    return tally.numbers > tally.words or (is_number(tally.first) and not tally.words)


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
        if len(run) > 1 or goes_on(firsts[at], firsts[at + 1], step)
    )
    start, point = sample.index(runs[at][0]), firsts[at]
    while start and not is_comment(row := sample[start - 1], width):
        tally = tally_of(row, margin)
        is_full = len(row.cells) == width and tally.numbers > 0 and not tally.words
        # Under a header, an empty corner is a gap in the axis; else the line is the header.
        is_faulty = is_full and is_faulty_point(tally.first, point, -step)
        is_faulty = is_faulty and (tally.first != "" or (start > 1 and sample[start - 2] in above))
        if not (is_faulty or goes_on(loose_number(tally.first), point, step)):
            break
        start, point = start - 1, loose_number(tally.first)
    return Body(sample[start].line, width, margin, False, step)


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
            if not is_plainly_text(line.cells[margin] or "x"):
                break
    return rows[0]


def _leads_in(row: Row, width: int, margin: int, named: bool) -> bool:
    """Whether a line just above the rows of values is a faulty one of them."""
    tally, length = tally_of(row, margin), len(row.cells)
    if is_comment(row, width) or not "".join(row.cells[margin + 1 :] or row.cells).strip("-"):
        return False
    if is_word(tally.first):
        if length >= width:
            return tally.numbers >= tally.words + (not named) and tally.numbers > 0
        return named and 2 * length > width and tally.numbers > max(1, tally.words)
    if (named and length == width - 1 > 1 and tally.first) or length <= min(3, width / 2 - 1):
        return False  # R's header, or a year or the table's size.
    return tally.numbers + is_number(tally.first) >= tally.words
