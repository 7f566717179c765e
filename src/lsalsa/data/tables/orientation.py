"""Whether a table's signals are its rows or its columns: read where certain, else asked."""

import re
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from lsalsa.data.tables import axes
from lsalsa.data.tables.cells.numerals import is_number, numbers_in
from lsalsa.data.tables.options import TableOptions
from lsalsa.data.tables.summaries import ends_with_sum, find_summaries
from lsalsa.data.tables.table import Saved, Table
from lsalsa.data.tables.turning import Axis, turn
from lsalsa.errors import InputError
from lsalsa.names import quoted, some

_WITH_UNIT = re.compile(rf"([\d.,]+) ?(?:{axes.SPECTRAL_UNIT})")


@dataclass(frozen=True)
class _Found:
    axis: Axis
    certain: bool
    #: The table with this axis moved to the front, if it stood among the signals.
    reordered: Saved | None = None


def orient(saved: Saved, options: TableOptions) -> Table:
    """One signal a row, without totals. Errors do not name the file."""
    saved = _without_summary_rows(saved, are_signals=not options.transpose)
    found = None
    if options.index is not False and len(saved.values):
        by_course = _axis_among_values if saved.index is None else _axis_in_index
        found = _spectral_axis(saved) or by_course(saved, told=bool(options.transpose))
        found = found or _later_axis(saved)
    if options.transpose or (options.transpose is None and found and found.certain):
        saved = found.reordered or saved if found else saved
        return _without_summary_columns(turn(saved, found.axis if found else None, options), True)
    if found and options.transpose is None and options.index is None:
        raise _question(found.axis)

    is_first = found and found.axis.stop == 1 and not found.reordered and saved.index is None
    if is_first and _has_axis_on_top(saved, 1):
        saved = _first_column_as_index(saved)
    notes = list(saved.notes)
    if saved.index_note and saved.index_note not in notes:
        notes.append(saved.index_note)
    if is_first and saved.index is None:
        notes.append("The first column was read as values; give --index if it names the rows.")
    if options.transpose is None and axes.is_smooth_downwards(saved.values):
        notes.append(
            "Each row was taken as a signal, but it is down the columns that values change "
            "smoothly; give --transpose if each column is a signal."
        )
    if saved.index is None and ends_with_sum(saved.values):
        notes.append("The last row is the sum of the others; remove it if it is no signal.")
    table = Table(saved.values, saved.header, tuple(notes), saved.index)
    return _without_summary_columns(table, False)


def _question(axis: Axis) -> InputError:
    start = quoted(", ".join(axes.as_text(axis.values[:3])))
    subject = f"its column {quoted(axis.name)}" if axis.name else "its first column"
    return InputError(
        f"{subject} ({start}, …) runs one way, as an axis does; give --transpose if each column "
        "is a signal, or --no-transpose if each row is, and then --index or --no-index to say "
        "whether this column only names the rows (`transpose:` and `index:` in params.yaml)"
    )


def _spectral_axis(saved: Saved) -> _Found | None:
    """An axis that is named as one, in the first columns or in the units of the index."""
    values, header = saved.values, saved.header
    units = [_WITH_UNIT.fullmatch(name) for name in saved.index or ()]
    if len(units) > 2 and all(units):
        numbers = numbers_in([match[1] for match in units if match])
        if len(numbers) == len(units) and axes.direction(numbers):
            return _Found(Axis(saved.corner, numbers, 0), True)
    if saved.is_array and saved.index_values is not None and axes.is_spectral(saved.corner):
        return _Found(Axis(saved.corner, saved.index_values, 0), True)
    if header is None or (axes.is_spectral(header[-1]) and not axes.direction(values[:, -1])):
        return None  # Features may be called wavelength_1, wavelength_2, …
    leading = [Axis(header[at], values[:, at], at + 1) for at in range(min(3, len(header) - 1))]
    if saved.index_values is not None:
        leading.insert(0, Axis(saved.corner, saved.index_values, 0))
    for at, axis in enumerate(leading):
        if axes.is_spectral(axis.name) and axes.direction(axis.values):
            # What stands before the axis may count its points, or tell stacked spectra apart.
            before = [other.values for other in leading[:at] if not axes.direction(other.values)]
            if saved.index is not None and saved.index_values is None:
                before.append(np.array(saved.index))
            blocks = [column.reshape(-1, axes.period(axis.values)) for column in before]
            is_plain = all((block == block[:, :1]).all() for block in blocks)
            if not is_plain:
                return None
            names = numbers_in(header[axis.stop :])
            # The corner of a table with two axes may name either.
            has_two = _has_axis_on_top(saved, axis.stop) or (
                axes.counts(axis.values) and len(names) > 1
            )
            return _Found(axis, not has_two)
    return None


def _later_axis(saved: Saved) -> _Found | None:
    """An axis that stands among the signals, or after them."""
    values, header = saved.values, saved.header
    if header is None or len(header) < 2 or len(values) < axes.LONG:
        return None
    is_named = axes.may_name_axis if len(header) == 2 else axes.is_spectral
    named = [at for at, name in enumerate(header) if is_named(name)]
    named = [at for at in named if axes.direction(values[:, at])] if len(named) < 3 else []
    if not named:
        return None
    order = [named[0], *(at for at in range(len(header)) if at != named[0])]
    moved = replace(saved, values=values[:, order], header=tuple(header[at] for at in order))
    axis = Axis(header[named[0]], values[:, named[0]], 1)
    is_lone = len(header) == 2 and saved.index is None
    return _Found(axis, is_lone and (axes.is_spectral(axis.name) or axes.even(axis.values)), moved)


def _axis_among_values(saved: Saved, *, told: bool) -> _Found | None:
    """An axis by its course alone. ``told`` that signals are columns, less proof will do."""
    values = saved.values
    first = Axis(saved.header[0] if saved.header else "", values[:, 0], 1)
    if values.shape[1] == 1 or (_has_axis_on_top(saved, 0) and not told):
        return None
    is_named = axes.may_name_axis(first.name) if told else axes.names_axis(first.name)
    shortest = 2 if told else 5 if saved.is_array else 3
    if not (
        (is_named and axes.direction(first.values))
        or (told and axes.names_axis(first.name))
        or axes.runs_like_axis(first.values, values[:, 1:], shortest=shortest)
    ):
        return None
    if told and axes.counts(first.values) and (second := _after_a_count(saved, 1)):
        return _Found(second, True)
    return _Found(first, values.shape[1] == 2 and len(values) >= (3 if is_named else 5))


def _axis_in_index(saved: Saved, *, told: bool) -> _Found | None:
    """pandas saves an axis as it saves row numbers, and "Sample" may stand above wavelengths."""
    values, numbers = saved.values, saved.index_values
    if numbers is None:
        return None
    index, is_unnamed = Axis(saved.corner, numbers, 0), axes.is_unnamed(saved.corner)
    if axes.counts(numbers) and not _has_axis_on_top(saved, 0):
        if told and (second := _after_a_count(saved, 0)):
            return _Found(second, True)
        first = Axis(saved.header[0] if saved.header else "", values[:, 0], 1)
        is_next = axes.runs_like_axis(first.values, values[:, 1:], shortest=axes.LONG)
        if is_next and is_unnamed and not told:
            return _Found(first, values.shape[1] == 2)
    if told:
        return _Found(index, True)
    if len(numbers) < 4 or not axes.direction(numbers):
        return None
    is_long = len(numbers) >= axes.LONG
    if values.shape[1] == 1 and is_long and (is_unnamed or not _numbers_rows(numbers)):
        return _Found(index, True)
    is_whole = (numbers % 1 == 0).all()
    if is_whole and _has_axis_on_top(saved, 0):
        return None
    # Identifiers often rise, but seldom in even steps of more than one.
    is_stepped = is_long and axes.even(numbers) and numbers[1] - numbers[0] != 1
    is_doubtful = (is_unnamed or is_stepped) and not (is_whole and _numbers_rows(numbers))
    return _Found(index, False) if is_doubtful or axes.is_smooth_downwards(values) else None


def _after_a_count(saved: Saved, at: int) -> Axis | None:
    """Spectrometers write the number of the pixel, and then its wavelength."""
    column, others = saved.values[:, at], saved.values[:, at + 1 :]
    name = saved.header[at] if saved.header else ""
    is_axis = axes.runs_like_axis(column, others, shortest=3) and (
        axes.may_name_axis(name)
        or axes.even(column)
        or axes.stands_out(column, others)
        or (others.shape[1] > 1 and not any(map(axes.direction, others.T[:20])))
    )
    return Axis(name, column, at + 1) if is_axis else None


def _numbers_rows(numbers: np.ndarray) -> bool:
    """Whether these are row numbers, of which some may have been filtered out."""
    steps = np.diff(numbers)
    if axes.counts(numbers) or not steps.size:
        return True
    return bool(steps.min() == 1 and 0 <= numbers[0] <= 10 * steps.mean())


def _has_axis_on_top(saved: Saved, start: int) -> bool:
    names = (saved.header or ())[start:]
    numbers = numbers_in(names)
    return len(numbers) > max(1, len(names) - 3) and (
        axes.monotone(numbers) and not axes.counts(numbers) and is_number(names[0])
    )


def _first_column_as_index(saved: Saved) -> Saved:
    assert saved.header is not None
    if is_number(saved.header[0]):
        return saved
    return replace(
        saved,
        values=np.ascontiguousarray(saved.values[:, 1:]),
        header=saved.header[1:],
        index=axes.as_text(saved.values[:, 0]),
        index_note=f"The column {quoted(saved.header[0])} was taken as the index.",
    )


def _without_summary_rows(saved: Saved, *, are_signals: bool) -> Saved:
    if not saved.index:
        return saved
    by_name = are_signals or is_number(saved.index[0])
    found = find_summaries(saved.values, saved.index, by_name=by_name)
    if not found.any():
        return saved
    index = tuple(compress(saved.index, ~found))
    numbers = numbers_in(index)
    return replace(
        saved,
        values=saved.values[~found],
        index=index,
        index_values=numbers if len(numbers) == len(index) else None,
        breaks=tuple((at - int(found[:at].sum()), line) for at, line in saved.breaks),
        notes=(*saved.notes, _left_out("rows", list(compress(saved.index, found)))),
    )


def _without_summary_columns(table: Table, turned: bool) -> Table:
    """The file's columns are the table's rows once it is ``turned``."""
    names = table.rows if turned else table.columns
    if not names or not len(table.values):
        return table
    columns = table.values if turned else table.values.T
    # A feature may be called "mean", but not among wavelengths.
    found = find_summaries(columns, names, by_name=turned or is_number(names[0]))
    if not found.any():
        return table
    kept = tuple(compress(names, ~found))
    notes = (*table.notes, _left_out("columns", list(compress(names, found))))
    if turned:
        return replace(table, values=table.values[~found], notes=notes, rows=kept)
    return replace(
        table, values=np.ascontiguousarray(table.values[:, ~found]), columns=kept, notes=notes
    )


def _left_out(kind: str, names: list[str]) -> str:
    return f"Left out, as summing up the other {kind}: {some(names)}."
