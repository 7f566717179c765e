"""What must be left out of an unmixing, and what looks amiss in it."""

import math
from collections.abc import Sequence

import numpy as np

from lsalsa.data.cubes.bands import ranges
from lsalsa.data.cubes.spectra import Spectra
from lsalsa.errors import InputError, note, warn
from lsalsa.names import some

#: No mixture is this many times as bright or as dark as its library by nature.
_OTHER_SCALE = 20
_USUAL_MARKS = (-9999.0, -32767.0, -32768.0)


def usable(
    atoms: np.ndarray, bad: np.ndarray, names: Sequence[str], data: Spectra
) -> tuple[np.ndarray, np.ndarray]:
    """The atoms and the bands to fit, which leave no gap in the library."""
    if bad.any():
        note(f"Bad bands, counting from 1, were left out: {ranges(bad)}.")
    gaps = np.isnan(atoms)
    wanted = ~bad & ~gaps.all(axis=0)
    kept = 2 * gaps[:, wanted].sum(axis=1) <= wanted.sum()
    used = wanted & ~gaps[kept].any(axis=0)
    if not used.any() or not kept.any():
        raise InputError(
            "no band is left, as each is bad or missing from the library; check `bad_bands`, and "
            "remove the library's spectra that have the most gaps"
        )
    if (beyond := ~bad & ~wanted).any():
        warn(
            f"the library has no values for {beyond.sum():,} of the data's {len(used):,} bands, "
            f"which are left out: {data.bands.naming(beyond)}"
        )
    if not kept.all():
        lost = some(np.array(names)[~kept].tolist())
        warn(f"the library's {lost} lack most bands, so they are left out, with abundances of NaN")
    if (holes := wanted & ~used).any():
        gapped = some(np.array(names)[kept & gaps[:, holes].any(axis=1)].tolist())
        warn(f"the bands {ranges(holes)} (from 1) are left out, as {gapped} have no data there")
    return kept, used


def check_scales(atoms: np.ndarray, sample: np.ndarray, scale: float) -> None:
    sample = sample[np.nan_to_num(sample).any(axis=1)].astype(float)
    if not len(sample):
        return
    levels = np.sqrt(np.mean(atoms**2, axis=1))
    ours = np.median(levels[levels > 0])
    theirs = np.quantile(np.sqrt(np.nanmean(sample**2, axis=1)), 0.75)
    if theirs > max(_OTHER_SCALE * ours, 5 * levels.max()) or theirs < ours / _OTHER_SCALE:
        guess = scale * 10.0 ** round(math.log10(theirs / ours))
        warn(
            f"the data (about {theirs:.3g}) and the library (about {ours:.3g}) are on plainly "
            f"different scales; if their units differ, divide the data, as with `scale={guess:g}`"
        )


def warn_of_marks(stored: np.ndarray, spectra: Spectra, subject: str) -> bool:
    """Whether values that usually mark no data, and were not said to, are the lowest there are."""
    lowest = np.fmin.reduce(np.ma.filled(stored, 0), axis=None, initial=0)
    if lowest not in _USUAL_MARKS or lowest == spectra.no_data:
        return False
    warn(f"the {subject} {lowest:g}; if that marks missing values, give `no_data={lowest:g}`")
    return True
