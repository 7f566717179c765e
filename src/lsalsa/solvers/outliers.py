"""Rows whose values are on another scale than the rest, such as marks for missing data.

One such row outweighs all the others in a sum of squares.
"""

import numpy as np

from lsalsa import arrays, masks
from lsalsa.arrays import Array
from lsalsa.errors import InputError, warn

#: Up to this share of the rows are wild if their peaks lie beyond an empty stretch of this
#: ratio, or beyond that ratio to the other rows' largest.
_FEW, _STRETCH, _FAR = 0.1, 50, 1e4
#: Any number of rows are wild if they hold a value this many times all others.
_MARK = 500
_LEAST_ROWS = 5


def wild_rows(signals: Array) -> np.ndarray:
    """The numbers of the wild rows of a 2-D array. NaN and infinity count as zero."""
    peaks, varied = np.zeros(len(signals)), np.zeros(len(signals), bool)
    for at in arrays.blocks(*signals.shape):
        if (sizes := _sizes(signals[at])).size:
            peaks[at] = sizes.max(axis=1)
            varied[at] = sizes.min(axis=1) < peaks[at]
    # Constant rows set no scale: centring leaves them as rounding errors.
    ordinary = np.sort(peaks[varied])
    if len(ordinary) < _LEAST_ROWS:
        return np.zeros(0, int)
    limit = _below_marks(signals, peaks)
    ordinary = ordinary[ordinary <= limit]
    if len(ordinary) >= _LEAST_ROWS:
        top = ordinary[-1 - max(1, int(_FEW * len(ordinary))) :]
        last = np.argmax(np.append(top[1:] / _STRETCH > top[:-1], True))
        limit = min(limit, _STRETCH * float(top[last]), _FAR * float(top[0]))
    return np.flatnonzero(peaks > limit)


def tame_rows(signals: Array, what: str = "signals") -> np.ndarray:
    """The rows to learn from. The wild ones are named, or refused if they leave too few."""
    wild = wild_rows(signals)
    tame = np.delete(np.arange(len(signals)), wild)
    if not len(wild):
        return tame
    row = arrays.to_numpy(signals[int(wild[0])])
    column = int(_sizes(row).argmax())
    found = (
        f"{what} hold values far beyond all others in {masks.name_rows(wild)} "
        f"(first {row[column]:.6g}, in column {column}; both count from 0), "
        "as marks for missing data are"
    )
    if len(tame) < max(_LEAST_ROWS, _FEW * len(signals)):
        raise InputError(f"{found}; drop those columns, or fill in those values")
    warn(f"{found}; these {len(wild)} of {len(signals)} rows are set aside")
    return tame


def no_data_mark(image: np.ndarray) -> float | None:
    """A pixel that holds such a mark. A lone bright pixel, such as a star, is none."""
    rows = image.reshape(len(image), -1)
    sizes = _sizes(rows)
    peaks = sizes.max(axis=1)
    return float(rows.flat[sizes.argmax()]) if _below_marks(rows, peaks) < np.inf else None


def _sizes(values: Array) -> np.ndarray:
    values = arrays.to_numpy(values)
    sizes = np.abs(values if values.dtype.kind == "f" else values.astype(float))
    sizes[~np.isfinite(sizes)] = 0
    return sizes


def _below_marks(signals: Array, peaks: np.ndarray) -> float:
    """A size between the data and the marks, one value or a few that dwarf them; or infinity."""
    limit = np.inf
    for _ in range(3):
        mark, rest = float(peaks[peaks <= limit].max(initial=0)), 0.0
        if np.count_nonzero(peaks == mark) < 2:
            break
        for at in arrays.blocks(*signals.shape):
            sizes = _sizes(signals[at])
            rest = max(rest, float(sizes.max(initial=0, where=sizes < mark)))
            if rest > mark / _MARK:
                return limit
        if rest == 0:
            break
        limit = mark / 2
    return limit
