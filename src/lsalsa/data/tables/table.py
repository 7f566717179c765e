"""What every table reader returns."""

from dataclasses import dataclass

import numpy as np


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
