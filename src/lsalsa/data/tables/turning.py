"""From signals saved as columns, beside their axis, to one signal a row."""

from dataclasses import dataclass
from itertools import compress

import numpy as np

from lsalsa.data import array_files
from lsalsa.data.tables import axes
from lsalsa.data.tables.options import TableOptions
from lsalsa.data.tables.summaries import ends_with_sum
from lsalsa.data.tables.table import Saved, Table
from lsalsa.errors import InputError
from lsalsa.names import quoted, some


@dataclass(frozen=True)
class Axis:
    """Signals fill the columns of values from ``stop`` on, which is 0 if this is the index."""

    name: str
    values: np.ndarray
    stop: int


def turn(saved: Saved, axis: Axis | None, options: TableOptions) -> Table:
    """Errors do not name the file."""
    notes = [note for note in saved.notes if note != saved.index_note]
    if not len(saved.values):
        raise InputError("it has no rows, so its columns are no signals; drop --transpose")
    if axis is None:
        notes += [*filter(None, [saved.index_note]), "Each column was taken as a signal."]
        return Table(_transposed(saved.values), saved.index, tuple(notes), saved.header)

    header = saved.header or tuple(f"column {at + 1}" for at in range(saved.values.shape[1]))
    before = [saved.corner or "the index"] if saved.index and axis.stop else []
    if before := [*before, *header[: max(axis.stop - 1, 0)]]:
        notes.append(f"Left out, as standing before the axis: {some(before)}.")
    values, names = saved.values[:, axis.stop :], header[axis.stop :]
    if (again := _further_axes(axis, values, names)).any():
        notes.append(f"Left out, as giving the axis again: {some(list(compress(names, again)))}.")
        values, names = values[:, ~again], tuple(compress(names, ~again))

    stop = _end_of_spectra(axis.values, saved, notes)
    if stop >= axes.LONG and ends_with_sum(np.column_stack([axis.values, values[:, -1]])[:stop]):
        notes.append("The last row, which sums up the others, was left out.")
        stop -= 1
    points, values = axis.values[:stop], values[:stop]
    length = axes.period(points) if axes.direction(points) else len(points)
    _check_course(points[:length], may_have_header=options.header is not False)
    rows = names if saved.header else None
    if length == len(points):
        signals = _transposed(values)
    else:
        blocks = values.reshape(-1, length, values.shape[1])
        signals = np.ascontiguousarray(blocks.transpose(0, 2, 1)).reshape(-1, length)
        notes.append(f"The axis is listed {len(blocks):,} times, each time with other signals.")
        is_named = axis.stop and saved.index and saved.index_values is None and len(names) == 1
        rows = saved.index[:stop:length] if saved.index and is_named else None

    columns = axes.as_text(points[:length])
    subject = f"The column {quoted(axis.name)}" if axis.name else "The first column"
    rest = "the other as one signal" if len(signals) == 1 else "each other column as a signal"
    undo = "" if options.transpose else "; --no-transpose reads rows"
    if options.transpose and axis.stop and not axes.may_name_axis(axis.name):
        undo = "; --no-index reads it as a signal too"
    span = f"{points[0]:g} to {points[length - 1]:g}"
    notes.append(f"{subject} ({span}) was taken as the axis, and {rest}{undo}.")
    return Table(signals, columns, tuple(notes), rows, axis.name)


def _transposed(values: np.ndarray) -> np.ndarray:
    # A mapped file of any size can be read, so a very large one stays on the disk.
    return values.T if values.size > array_files.MAX_VALUES else np.array(values.T, order="C")


def _further_axes(axis: Axis, values: np.ndarray, names: tuple[str, ...]) -> np.ndarray:
    """Which columns are the axis in another unit, or its copy before each signal."""
    points = axis.values
    again = np.zeros(len(names), bool)
    for at in np.flatnonzero(values[0] == points[0]).tolist():
        again[at] = np.array_equal(values[:, at], points)
    others = [
        at
        for at, name in enumerate(names)
        if axes.is_spectral(name) and axes.direction(values[:, at])
    ]
    if len(names) % 2 and all(
        axes.runs_like_axis(values[:, at], values[:, ::2], shortest=5)
        and np.abs(values[:, at] - points).mean() < np.ptp(points) / 2
        for at in range(1, len(names), 2)
    ):
        others += range(1, len(names), 2)
    for at in others:
        if not again[at] and not again[:at].all():
            raise InputError(
                f"its signals have different axes ({quoted(names[at])}, column "
                f"{axis.stop + at + 1}, differs from the first); resample them onto one"
            )
        again[at] = True
    return again & ~again.all()


def _end_of_spectra(points: np.ndarray, saved: Saved, notes: list[str]) -> int:
    """After text the axis goes on, or starts again, or a short list such as of peaks follows."""
    for at, line in saved.breaks:
        if not 1 < at < len(points) or not (way := axes.direction(points[:at])):
            continue
        length = axes.period(points[:at])
        goes_on = way * (points[at] - points[at - 1]) > 0
        if goes_on or np.array_equal(points[at : at + length], points[:length]):
            continue
        if points[at] == points[0] or 2 * (len(points) - at) > length:
            raise InputError(
                f"from line {line} on it holds signals on another axis; resample them onto one, "
                "or split the file"
            )
        notes.append(f"The numbers from line {line} on do not go on along the axis: left out.")
        return at
    return len(points)


def _check_course(points: np.ndarray, *, may_have_header: bool) -> None:
    way = axes.direction(points)
    if not way or len(points) < axes.LONG:
        return
    steps = way * np.diff(points)
    if may_have_header and abs(steps[0]) > 10 * np.abs(steps[1:4]).max():
        raise InputError(
            f"its axis leaps from {points[0]:g} to {points[1]:g}; give --header if the first row "
            "of numbers names the columns, or --no-header if it holds values"
        )
    if -steps.min() > np.ptp(points) / 2:
        at = int(steps.argmin())
        raise InputError(
            f"its axis turns back from {points[at]:g} to {points[at + 1]:g}, and does not repeat "
            "itself; resample the signals onto one axis, or remove what follows"
        )
