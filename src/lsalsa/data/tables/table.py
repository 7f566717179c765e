"""What every table reader returns."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Table:
    """Finite floats, one signal a row, with the header's names if there is a header.

    ``notes`` are sentences on all that was set aside or assumed; callers show them to the user.
    """

    values: np.ndarray
    columns: tuple[str, ...] | None
    notes: tuple[str, ...]
