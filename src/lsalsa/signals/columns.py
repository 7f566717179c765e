"""Matching a table's columns to those that a model was fitted on."""

from collections.abc import Sequence

import numpy as np

from lsalsa.arrays import Array, labels_of
from lsalsa.errors import InputError, note, warn
from lsalsa.names import some


def in_order(table: Array, names: Sequence[str] | None) -> Array:
    """The columns ``names`` of a table that has labels, such as a DataFrame; else ``table``."""
    if names is None or (labels := labels_of(table)) is None:
        return table
    return np.asarray(table)[:, by_name(labels, names)]


def match_columns(
    rows: Array, labels: Sequence[str] | None, width: int, names: Sequence[str] | None, what: str
) -> slice | np.ndarray:
    """Which columns of ``rows``, in which order, make a signal of ``width`` features.

    They go by name where both the model and the table have names, and otherwise by position.
    """
    if names is not None and labels is not None:
        return by_name(labels, names, what)
    n_rows, found = rows.shape
    if found != width:
        hint = "transpose it" if n_rows == width else "give a table like the one it was fitted on"
        raise InputError(
            f"{what} has {found} columns, but the model takes {width}, one signal a row; {hint}"
        )
    if names is not None:
        if n_rows and rows[0].tolist() == [_identity(name) for name in names]:
            raise InputError(
                f"the first row of {what} equals the model's column names; give `header=True` "
                "to read it so, or `by_position=True` if it is a signal"
            )
        note(f"{what} has no header, so its columns are taken to be {some(names)}.")
    elif labels is not None:
        warn(f"the model knows no column names, so the columns of {what} are taken in their order")
    return slice(None)


def by_name(
    found: Sequence[str], names: Sequence[str], what: str = "the table"
) -> slice | np.ndarray:
    # Case is ignored, unless it is all that tells two columns apart.
    loose = all(len(set(map(str.casefold, each))) == len(set(each)) for each in (found, names))
    have, wanted = (
        [_identity(name.casefold() if loose else name) for name in each] for each in (found, names)
    )
    if have == wanted:
        return slice(None)
    position, used = {key: at for at, key in enumerate(have)}, set(wanted)
    remedy = "rename its columns, or give `by_position=True` to ignore names"
    if missing := [name for name, key in zip(names, wanted, strict=True) if key not in position]:
        raise InputError(
            f"{what} lacks the model's columns {some(missing)} (it has {some(found)}); {remedy}"
        )
    if len(position) < len(have) or len(used) < len(wanted):
        raise InputError(f"{what} cannot be matched to the model, as names repeat; {remedy}")
    note(f"The columns of {what} were put in the model's order.")
    if unused := [name for name, key in zip(found, have, strict=True) if key not in used]:
        warn(f"{what} has columns that the model lacks: {some(unused)} left out")
    return np.array([position[key] for key in wanted])


def _identity(name: str) -> float | str:
    """A wavelength is the same column whether it is spelt 400.5, 400,5 or 400.50."""
    try:
        number = float(name.replace(",", "."))
    except ValueError:
        return name
    return number if np.isfinite(number) else name
