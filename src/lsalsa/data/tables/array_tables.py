"""A table out of an array file."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from lsalsa.data.array_files import Shape, Stored, check_size, read_array
from lsalsa.data.tables import axes
from lsalsa.data.tables.options import TableOptions
from lsalsa.data.tables.table import Saved
from lsalsa.errors import InputError
from lsalsa.names import quoted, some

_BLOCK_VALUES = 2**22


def is_matrix(shape: Shape) -> bool:
    return sum(length > 1 for length in shape) >= 2


def is_vector(shape: Shape) -> bool:
    return sum(length > 1 for length in shape) == 1


def read_array_table(
    path: Path, kind: str, options: TableOptions, *, gaps: bool
) -> tuple[Saved, TableOptions]:
    """The table, and the options as far as they apply to it or follow from the file."""
    stored = read_array(path, kind, options.key, is_matrix)
    saved = Saved(stored.array, stored.notes, is_array=True)
    if stored.array.dtype.names:
        saved = _from_records(path, saved)
    values, notes = _as_floats(path, saved.values), saved.notes
    if values.ndim != 2:
        if options.transpose and values.ndim > 2:
            values = np.moveaxis(values, -1, 0)
            notes += ("The last axis was taken to count the signals.",)
            check_size(path, values.shape)
        if values.ndim == 1:
            notes += (f"The {len(values):,} values were taken as one signal.",)
            values = values[None]
        else:
            size = "×".join(map(str, values.shape[1:]))
            notes += (f"Each of the {len(values):,} arrays of {size} was flattened into a signal.",)
            values = values.reshape(len(values), math.prod(values.shape[1:]))
        options = TableOptions(index=False, transpose=False)
    if not gaps:
        check_finite(path, values)
    saved = replace(saved, values=values, notes=notes)
    if options.transpose is not False and saved.index is None and len(values):
        saved = _with_stored_axis(path, kind, stored, saved, options)
    return _with_margins(path, saved, options), options


def check_finite(path: Path, values: np.ndarray) -> None:
    step = max(1, _BLOCK_VALUES // values.shape[1])
    for start in range(0, len(values), step):
        finite = np.isfinite(values[start : start + step])
        if not finite.all():
            row, column = np.argwhere(~finite)[0] + (start, 0)
            raise InputError(
                f"{path}, row {row + 1}, column {column + 1} (counting from 1) is "
                f"{values[row, column]}; replace it or remove the row"
            )


def _as_floats(path: Path, values: np.ndarray) -> np.ndarray:
    if values.dtype.kind not in "fiub":
        raise InputError(f"{path} holds {values.dtype} values; save a plain array of real numbers")
    if values.ndim == 0 or 0 in values.shape[1:] or values.shape == (0,):
        raise InputError(f"{path} has shape {values.shape}; expected (n_signals, n_features)")
    if values.dtype in (np.float32, np.float64):
        return values
    check_size(path, values.shape)
    is_narrow = values.dtype.itemsize <= 2 or values.dtype.str.endswith("f4")
    return np.array(values, np.float32 if is_narrow else np.float64)


def _from_records(path: Path, saved: Saved) -> Saved:
    """A structured array's fields are columns, unless one of them holds whole signals."""
    records = saved.values.reshape(-1)
    check_size(path, (len(records), math.ceil(records.itemsize / 8)))
    fields = {name: records.dtype[name] for name in records.dtype.names or ()}
    numeric = [name for name, dtype in fields.items() if dtype.base.kind in "fiub"]
    vectors = [name for name in numeric if fields[name].shape]
    if len(vectors) > 1 or not numeric:
        raise InputError(f"{path} has the fields {some(list(fields))}; save the signals' one alone")
    labels = [name for name, dtype in fields.items() if dtype.kind in "US"][:1]
    if not labels and len(numeric) > 1 and axes.names_index(numeric[0]):
        labels = [name for name in numeric[:1] if fields[name].kind in "iu"]
    used = vectors or [name for name in numeric if name not in labels]
    if unused := [name for name in fields if name not in used + labels]:
        saved = replace(saved, notes=(*saved.notes, f"Left out: the fields {some(unused)}."))
    if labels:
        column = records[labels[0]]
        column = np.char.decode(column, "utf-8", "replace") if column.dtype.kind == "S" else column
        note = f"The field {quoted(labels[0])} was taken as the index."
        numbers = column.astype(float) if labels[0] in numeric else None
        saved = replace(saved, index=tuple(map(str, column)), index_values=numbers, index_note=note)
        saved = replace(saved, corner=labels[0])
    if vectors:
        return replace(saved, values=np.array(records[vectors[0]]))
    values = np.column_stack([records[name] for name in used])
    return replace(saved, values=values, header=tuple(used))


def _with_stored_axis(
    path: Path, kind: str, stored: Stored, saved: Saved, options: TableOptions
) -> Saved:
    """Wavelengths saved beside the matrix, one for each of its rows, show that it is turned."""
    n_rows, n_columns = saved.values.shape
    vectors = {name: max(shape) for name, shape in stored.others.items() if is_vector(shape)}
    named = {name: n for name, n in vectors.items() if axes.may_name_axis(name.split(".")[-1])}
    if not options.transpose and n_columns in named.values():
        return saved
    for name in sorted(named, key=lambda name: not axes.is_spectral(name.split(".")[-1])):
        if named[name] != n_rows:
            continue
        axis = read_array(path, kind, name, is_vector).array.ravel()
        if axis.dtype.kind not in "fiu" or not axes.direction(axis := _as_floats(path, axis)):
            continue
        corner = name.split(".")[-1]
        if options.transpose is None and not axes.is_spectral(corner):
            if n_rows < axes.LONG or options.index is not None:
                continue
            raise InputError(
                f"{path}: {name!r} runs one way, as an axis does, and has a value for each row; "
                "give --transpose if each column is a signal, or --no-transpose if each row is "
                "(`transpose:` in params.yaml)"
            )
        return replace(saved, index=axes.as_text(axis), index_values=axis, corner=corner)
    return saved


def _with_margins(path: Path, saved: Saved, options: TableOptions) -> Saved:
    """Honour --header and --index where the first row or column is an axis.

    The options of one command reach all its files, and may be meant for a text file among them.
    """
    values, unused = saved.values, options.given("decimal", "delimiter", "encoding")
    has_room = saved.header is None and min(values.shape) > 1
    if options.header and has_room and axes.monotone(values[0, 1:]) and values.shape[1] > 3:
        note = "The first row was taken as the header."
        saved = replace(saved, values=values[1:], header=axes.as_text(values[0]))
        saved = replace(saved, notes=(*saved.notes, note))
    elif options.header:
        unused.append("--header")
    elif (
        options.header is None
        and has_room
        and values.shape[1] >= axes.LONG
        and axes.monotone(values[0])
        and values[0].min() > 2 * np.abs(values[1:100]).max() > 0
        and not any(map(axes.monotone, values[1:4]))
    ):
        raise InputError(
            f"{path}: its first row could be a signal, or an axis such as wavelengths; give "
            "--header or --no-header (`header:` in params.yaml)"
        )
    values = saved.values
    if options.index and saved.index is None:
        first, rest = values[:, 0], values[:, 1:]
        if rest.size and (options.transpose or axes.runs_like_axis(first, rest, shortest=3)):
            saved = replace(
                saved,
                values=rest,
                header=saved.header and saved.header[1:],
                index=axes.as_text(first),
                index_values=np.array(first),
                index_note="The first column was taken as the index.",
            )
        else:
            unused.append("--index")
    if unused:
        note = f"It is an array, to which {' and '.join(unused)} did not apply."
        saved = replace(saved, notes=(*saved.notes, note))
    return saved
