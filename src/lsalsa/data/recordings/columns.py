"""Recordings as the columns of a table or an array, with or without a column of times."""

import math
import re
import unicodedata
from dataclasses import replace
from pathlib import Path

import numpy as np

from lsalsa.data.array_files import array_format, read_array
from lsalsa.data.recordings.clock import Clock, is_time, parse_times, read_clock
from lsalsa.data.recordings.column_writing import ColumnWriter
from lsalsa.data.recordings.recording import Recording, channel_title
from lsalsa.data.tables import TableOptions
from lsalsa.data.tables.cells.workbooks import is_workbook
from lsalsa.data.tables.reading import read_saved
from lsalsa.data.tables.table import Saved
from lsalsa.errors import InputError
from lsalsa.signals.channels import Channel, time_axis

_NAME_AND_UNIT = re.compile(r"'?(.*?)'?(?:\s*[(\[]\s*([^\s()\[\]]+)\s*[)\]]|[ _/]+([mμu]V))")
_RATE = re.compile(r"fs|sr|sfreq|srate|(sampl(e|ing)_?)?(rate|freq(uency)?)", re.IGNORECASE)


def read_columns(path: Path, options: TableOptions, *, guess_rate: bool) -> Recording:
    """``guess_rate`` lets times that name no unit pass for seconds."""
    saved, rate = _read(path, options)
    is_flat, values = saved.values.ndim == 1, saved.values.reshape(len(saved.values), -1)
    is_turned = not is_flat and _lies_in_rows(path, saved, options)
    if is_turned:
        values = values.T
        saved = replace(
            saved,
            header=saved.index,
            index=None,
            notes=(*saved.notes, "Each row was taken as a channel."),
        )
    names = saved.header or ("",) * values.shape[1]
    try:
        clock, time_column = _find_clock(saved, values, names, guess_rate and not rate)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if time_column is None and saved.index is None and not is_turned:
        saved = _with_blanks_as_gaps(replace(saved, values=values))
        values = saved.values
    numbers = [number for number in range(len(names)) if number != time_column]
    channels = []
    for at, number in enumerate(numbers):
        samples, (name, unit) = values[:, number], _name_and_unit(names[number])
        if clock.places is not None:
            samples = np.full(clock.places[-1] + 1, np.nan)
            samples[clock.places] = values[:, number]
        title = channel_title(path, at, name, len(numbers))
        channels.append(Channel(samples, title, rate or clock.rate, name, unit))
    writer = ColumnWriter(saved, values, numbers, time_column, clock.places, is_turned, is_flat)
    suffix = (
        ".npy" if saved.is_array else ".xlsx" if saved.delimiter is None else path.suffix.lower()
    )
    notes = (*saved.notes, *filter(None, [clock.note]))
    return Recording(tuple(channels), (path,), (suffix or ".csv",), writer.write, notes)


def _with_blanks_as_gaps(saved: Saved) -> Saved:
    """pandas writes a lone column's NaN as an empty line. A double-spaced file has no gaps."""
    inner = [at for at in saved.blanks if 0 < at < len(saved.values)]
    if not inner or len(set(inner)) == len(saved.values) - 1:
        return saved
    notes = [note for note in saved.notes if "blank line" not in note]
    notes.append("Blank lines between the values were taken as gaps.")
    return replace(saved, values=np.insert(saved.values, inner, np.nan, axis=0), notes=tuple(notes))


def _name_and_unit(heading: str) -> tuple[str, str]:
    match = _NAME_AND_UNIT.fullmatch(unicodedata.normalize("NFKC", heading))
    return (match[1], match[2] or match[3]) if match else (heading, "")


def _read(path: Path, options: TableOptions) -> tuple[Saved, float | None]:
    """And the rate, if it is stored beside the array."""
    kind = array_format(path) if path.is_file() else None
    if not kind or (kind == ".npz" and is_workbook(path)):
        return read_saved(path, options, gaps=True)[0], None
    stored, rate = read_array(path, kind, options.key, lambda shape: math.prod(shape) > 1), None
    if stored.array.dtype.names:
        return read_saved(path, replace(options, transpose=False), gaps=True)[0], None
    if (
        stored.array.dtype.kind not in "fiu"
        or stored.array.ndim not in (1, 2)
        or not stored.array.size
    ):
        raise InputError(
            f"{path} holds {stored.array.dtype} values of shape {stored.array.shape}; a recording "
            "is real numbers of shape (n_samples,) or (n_samples, n_channels)"
        )
    notes = stored.notes
    for name, shape in stored.others.items():
        if math.prod(shape) == 1 and _RATE.fullmatch(name.rpartition(".")[2]):
            value = read_array(path, kind, name, bool).array
            if value.dtype.kind in "fiu" and 0 < value.item() < math.inf:
                rate = float(value.item())
                notes = (*notes, f"{name!r} was taken as the rate: {rate:g} Hz.")
    return Saved(stored.array, notes, is_array=True), rate


def _lies_in_rows(path: Path, saved: Saved, options: TableOptions) -> bool:
    if options.transpose is not None:
        return not options.transpose
    shape = saved.values.shape
    if saved.header and shape[0] >= shape[1]:
        return False
    if (axis := time_axis(shape)) is None:
        raise InputError(
            f"{path} has {shape[0]:,} rows and {shape[1]:,} columns, and time could run along "
            "either; give --transpose if each column is a channel, or --no-transpose if each row is"
        )
    return bool(axis)


def _find_clock(
    saved: Saved, values: np.ndarray, names: tuple[str, ...], guess: bool
) -> tuple[Clock, int | None]:
    """And the column of ``values`` that it is, if any."""
    for number, name in enumerate(names if len(names) > 1 else ()):
        if is_time(name, values[:, number], first=number == 0 and saved.index is None):
            return read_clock(name, values[:, number], guess=guess), number
    if saved.index_values is not None:
        if is_time(saved.corner, saved.index_values, first=True):
            return read_clock(saved.corner, saved.index_values, guess=guess), None
    elif saved.index and (seconds := parse_times(saved.index)) is not None:
        return read_clock(saved.corner, seconds, guess=guess, in_seconds=True), None
    return Clock(None, None, ""), None
