"""Warnings about codes that are optimal and yet say nothing."""

import numpy as np

from lsalsa import arrays, masks
from lsalsa.arrays import Array
from lsalsa.dictionary import Dictionary
from lsalsa.errors import warn


def name_unobserved(dictionary: Dictionary, codes: np.ndarray, observed: np.ndarray) -> None:
    """Warn of fully masked signals. On the simplex they get even shares of the cheapest atoms."""
    rows = np.flatnonzero(np.broadcast_to(~observed.any(axis=-1), len(codes)))
    if not len(rows):
        return
    simplex = dictionary.constraint == "simplex"
    if simplex:
        cheapest = dictionary.penalties() == dictionary.penalties().min()
        codes[rows] = cheapest / cheapest.sum()
    warn(
        f"{len(rows)} of {len(codes)} signals are fully masked ({masks.name_rows(rows)}), so their "
        f"codes are {'even shares' if simplex else 'zero'} and say nothing; a mask is True where "
        "a value was observed"
    )


def warn_of_large_alpha(
    dictionary: Dictionary, signals: Array, observed: np.ndarray | None = None
) -> None:
    """Warn if α keeps every signal from using any atom."""
    share, penalties = 0.0, dictionary.penalties()
    for at in arrays.blocks(len(signals), dictionary.n_atoms + dictionary.n_features):
        with np.errstate(all="ignore"):
            rows = arrays.to_numpy(masks.blanked(signals, observed, at)).astype(float)
            shares = (rows @ dictionary.atoms.T / penalties)[:, penalties > 0]
        share = max(share, (shares if dictionary.constraint else np.abs(shares)).max(initial=0))
        if share > 1:
            return
    if share > 0:
        alpha = ", ".join(f"{value:.3g}" for value in dictionary.alphas())
        warn(
            f"alpha = {alpha} is so large for these signals that every code is zero; lower it to "
            f"well under {share:.2g} times that, or scale the signals up"
        )
