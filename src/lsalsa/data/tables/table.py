"""What every table reader returns."""

from dataclasses import dataclass

import numpy as np

from lsalsa.errors import InputError


class NoNumbers(InputError):
    """The file holds no table at all, so a folder of tables can do without it."""


@dataclass(frozen=True)
class Table:
    """Floats, one signal a row. They are finite, unless gaps were asked for as NaN.

    ``columns`` names the features: the header or, if signals were saved as columns, their axis.
    ``rows`` names the signals: the index, the header of such a table, or the files of a folder.
    ``notes`` are sentences on all that was set aside or assumed; callers show them to the user.
    """

    values: np.ndarray
    columns: tuple[str, ...] | None
    notes: tuple[str, ...]
    rows: tuple[str, ...] | None = None
    #: The name of the axis that gave ``columns``, such as "Wavelength (nm)".
    axis: str = ""


@dataclass(frozen=True)
class Saved:
    """A table as it lies in its file, before it is known whether rows or columns are signals."""

    values: np.ndarray
    notes: tuple[str, ...] = ()
    header: tuple[str, ...] | None = None
    #: The cells of the index column, their values if all are numbers, and the cell above them.
    index: tuple[str, ...] | None = None
    index_values: np.ndarray | None = None
    corner: str = ""
    #: What to say of the index column, if it does name the signals.
    index_note: str | None = None
    #: The rows before which text was skipped, each with its line.
    breaks: tuple[tuple[int, int], ...] = ()
    is_array: bool = False
    #: For each blank line, the rows before it.
    blanks: tuple[int, ...] = ()
    #: How a text file writes its cells.
    delimiter: str | None = None
    decimal: str = "."
