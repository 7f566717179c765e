"""Matching a table's columns to those that a model was fitted on."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from lsalsa import arrays
from lsalsa.data.tables import Table
from lsalsa.encoders.base import Encoder
from lsalsa.errors import InputError
from lsalsa.workflows.inputs import Say


def table_blocks(
    path: Path, table: Table, encoder: Encoder, say: Say, stride: int | None, by_position: bool
) -> Iterator[np.ndarray]:
    """Check the table against the model at once, and then give its signals a block at a time."""
    if stride is not None:
        raise InputError(f"--stride is for images, and {path} is a table; drop it")
    names = None if by_position else encoder.signal_format.columns
    columns = match_columns(path, table, encoder.dictionary.n_features, names, say)
    return (table.values[at][:, columns] for at in arrays.blocks(*table.values.shape))


def match_columns(
    path: Path, table: Table, width: int, names: Sequence[str] | None, say: Say
) -> slice | np.ndarray:
    """Which of the table's columns, in which order, make a signal of ``width`` features.

    They go by name where both the model and the table have names, and otherwise by position.
    """
    if names is not None and table.columns is not None:
        return _by_name(path, table.columns, names, say)
    n_rows, found = table.values.shape
    if found != width:
        hint = "transpose it" if n_rows == width else "give a table like the one it was fitted on"
        raise InputError(
            f"{path} has {found} columns, but the model takes {width}, one signal a row; {hint}"
        )
    if names is not None:
        if n_rows and table.values[0].tolist() == [_identity(name) for name in names]:
            raise InputError(
                f"the first row of {path} equals the model's column names; give --header, or "
                "--by-position if it is a signal"
            )
        say(f"{path} has no header, so its columns are taken to be {_some(names)}.")
    return slice(None)


def _by_name(
    path: Path, found: Sequence[str], names: Sequence[str], say: Say
) -> slice | np.ndarray:
    # Case is ignored, unless it is all that tells two columns apart.
    loose = all(len(set(map(str.casefold, each))) == len(set(each)) for each in (found, names))
    have, wanted = (
        [_identity(name.casefold() if loose else name) for name in each] for each in (found, names)
    )
    if have == wanted:
        return slice(None)
    position, used = {key: at for at, key in enumerate(have)}, set(wanted)
    remedy = "rename its columns, or give --by-position to ignore names"
    if missing := [name for name, key in zip(names, wanted, strict=True) if key not in position]:
        raise InputError(
            f"{path} lacks the model's columns {_some(missing)} (it has {_some(found)}); {remedy}"
        )
    if len(position) < len(have) or len(used) < len(wanted):
        raise InputError(f"{path} cannot be matched to the model, as names repeat; {remedy}")
    unused = [name for name, key in zip(found, have, strict=True) if key not in used]
    left_out = f", and {_some(unused)} left out" if unused else ""
    say(f"{path}: columns were put in the model's order{left_out}.")
    return np.array([position[key] for key in wanted])


def _identity(name: str) -> float | str:
    """A wavelength is the same column whether it is spelt 400.5, 400,5 or 400.50."""
    try:
        number = float(name.replace(",", "."))
    except ValueError:
        return name
    return number if np.isfinite(number) else name


def _some(names: Sequence[str]) -> str:
    more = f" and {len(names) - 4} more" if len(names) > 4 else ""
    return ", ".join(map(repr, names[:4])) + more
