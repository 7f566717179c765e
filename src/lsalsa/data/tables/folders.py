"""A folder of tables, such as of one spectrum a file, as one table."""

import re
from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np

from lsalsa.data.array_files import check_size
from lsalsa.data.tables import axes
from lsalsa.data.tables.cells.numerals import numbers_in
from lsalsa.data.tables.options import TableOptions
from lsalsa.data.tables.reading import read_table
from lsalsa.data.tables.table import NoNumbers, Table
from lsalsa.errors import InputError
from lsalsa.names import some

# A file with such a name is meant as a table, so a fault in it stops the read.
TABLE_SUFFIXES = {".csv", ".tsv", ".txt", ".dat", ".asc", ".xy", ".prn", ".dpt", ".tab"}
TABLE_SUFFIXES |= {".xlsx", ".xlsm", ".xls", ".npy", ".npz", ".mat"}
PAPERWORK = re.compile(
    r"(read_?me|licen[cs]e|notes?|meta(data)?|labels?|log|info|settings)\.\w+|readme|licen[cs]e"
    r"|.*\.(md|json|ya?ml|xml|ini|log|py|m|r|html?|pdf|dvc)",
    re.IGNORECASE,
)
# Axes that differ by less than this share of a step are one axis, rounded differently.
_SAME_POINT = 0.02


def read_table_folder(
    folder: Path, files: Sequence[Path], options: TableOptions, *, gaps: bool = False
) -> Table:
    """Join the signals of ``files``, which lie in ``folder`` and must share their columns."""
    tables: dict[str, Table] = {}
    strays, n_values = [], 0
    usual = max({file.suffix for file in files}, key=[file.suffix for file in files].count)
    for file in files:
        name = file.relative_to(folder).as_posix()
        try:
            if PAPERWORK.fullmatch(file.name):
                raise NoNumbers
            tables[name] = _read(file, options, gaps)
        except InputError as error:
            is_meant = file.suffix.lower() in TABLE_SUFFIXES or file.suffix == usual
            if is_meant and not isinstance(error, NoNumbers):
                raise
            strays.append(name)
        else:
            n_values += tables[name].values.size
            check_size(folder, (n_values,))
    if not tables:
        raise NoNumbers(f"{folder} holds no readable image or table, only {some(strays)}")

    notes = distinct_notes({name: table.notes for name, table in tables.items()})
    if strays:
        notes.append(f"Left out, as no tables of signals: {some(strays)}.")
    model = next((name for name, table in tables.items() if table.columns), next(iter(tables)))
    blocks = [_aligned(folder, name, model, tables, notes) for name in tables]
    rows = tuple(
        name if len(table.values) == 1 else f"{name}: {table.rows[at] if table.rows else at + 1}"
        for name, table in tables.items()
        for at in range(len(table.values))
    )
    notes.append(f"{len(rows):,} signals were read from {len(tables):,} files, in order of name.")
    joined, said = np.concatenate(blocks), tuple(dict.fromkeys(notes))
    return replace(tables[model], values=joined, notes=said, rows=rows)


def _read(file: Path, options: TableOptions, gaps: bool) -> Table:
    table = read_table(file, **asdict(options), gaps=gaps)
    n_rows, width = table.values.shape
    # Among other files, one column is one signal, and so are two however short or however headed.
    is_pair = width == 2 and options.index is None and axes.direction(table.values[:, 0])
    if options.transpose is None and n_rows > 2 and (width == 1 or is_pair):
        options = replace(options, transpose=True, index=True if is_pair else options.index)
        return read_table(file, **asdict(options), gaps=gaps)
    return table


def distinct_notes(by_file: dict[str, tuple[str, ...]]) -> list[str]:
    """Each kind of note once: a thousand files from one instrument all have the same."""
    kinds: dict[str, list[tuple[str, str]]] = {}
    for name, own in by_file.items():
        for note in own:
            kinds.setdefault(re.sub(r"\(.*\)|'.*'|[\d,]+", "", note), []).append((name, note))
    notes = []
    for found in kinds.values():
        more = len({name for name, _ in found}) - 1
        notes.append(f"{found[0][0]}{f' (and {more:,} more)' if more else ''}: {found[0][1]}")
    return notes


def _aligned(
    folder: Path, name: str, model: str, tables: dict[str, Table], notes: list[str]
) -> np.ndarray:
    """The file's values, with their columns in the order of the ``model`` file's."""
    table, wanted = tables[name], tables[model]
    if table.values.shape[1] == wanted.values.shape[1]:
        if table.columns == wanted.columns:
            return table.values
        if table.columns is None or wanted.columns is None:
            notes.append(f"Files that name no columns were taken to have those of {model}.")
            return table.values
        order = _order(table.columns, wanted.columns)
        if order is not None:
            notes.append(f"Columns in another order or rounding were matched to those of {model}.")
            return table.values[:, order]
    raise InputError(
        f"{folder}: {name} has {_described(table)}, but {model} has {_described(wanted)}; "
        "resample the signals onto one axis, or move the odd file out"
    )


def _order(found: tuple[str, ...], wanted: tuple[str, ...]) -> np.ndarray | None:
    ours, theirs = numbers_in(found), numbers_in(wanted)
    if not len(ours) == len(theirs) == len(found) > 1:
        is_same = len(set(found)) == len(found) and set(found) == set(wanted)
        return np.array([found.index(name) for name in wanted]) if is_same else None
    order = np.argsort(ours, kind="stable")[np.argsort(np.argsort(theirs, kind="stable"))]
    step = np.median(np.diff(np.sort(theirs)))
    return order if np.abs(ours[order] - theirs).max() <= _SAME_POINT * step else None


def _described(table: Table) -> str:
    size = f"{table.values.shape[1]:,} points"
    if not table.columns:
        return size
    return f"{size} ({', '.join(table.columns[:2])}, …, {table.columns[-1]})"
