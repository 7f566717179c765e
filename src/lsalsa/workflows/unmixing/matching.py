"""Bringing a library onto the bands of the data, and choosing the bands to leave out."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lsalsa.data.cubes.bands import UNIT, Bands, ranges, unit_in
from lsalsa.errors import InputError, note, warn
from lsalsa.names import some

#: Wavelengths that differ by less than this share of a step are one, rounded differently.
_SAME_POINT = 0.03
#: A step this many times those around it is a hole in the axis, which is not bridged.
_HOLE = 5
#: The least share of a band's response that must fall on values that the library has.
_COVERED = 0.8
_RANGE = re.compile(rf"(\d+\.?\d*)\s*({UNIT})?\s*(?:[-–:]\s*(\d+\.?\d*)\s*({UNIT})?)?", re.I)


def onto_bands(atoms: np.ndarray, ours: Bands, theirs: Bands, count: int) -> np.ndarray:
    """The atoms at each of the data's ``count`` bands; NaN where the library has no value."""
    if ours.wavelengths is not None and theirs.wavelengths is not None:
        return _by_wavelength(atoms, _in_their_unit(ours, theirs), theirs)
    if ours.labels and theirs.labels and ours.labels != theirs.labels:
        mine, wanted = (
            [label.casefold() for label in each.labels or ()] for each in (ours, theirs)
        )
        if len(set(mine)) == len(mine) and len(set(wanted)) == count and set(mine) & set(wanted):
            note("The bands were matched by name.")
            if unused := [label for label in ours.labels if label.casefold() not in wanted]:
                warn(f"the data lack the library's bands {some(unused)}, which are left out")
            places = {label: at for at, label in enumerate(mine)}
            return _picked(atoms, np.array([places.get(label, -1) for label in wanted]))
    if theirs.kept is not None and atoms.shape[1] == len(theirs.kept):
        note(f"The data lack the bands {ranges(~theirs.kept)}, so the library's were left out.")
        return atoms[:, theirs.kept]
    if atoms.shape[1] != count:
        lacking = {"`library_wavelengths`": ours, "`wavelengths`": theirs}
        remedy = " and ".join(key for key, bands in lacking.items() if bands.wavelengths is None)
        hint = "; if the library's spectra are columns, transpose it" * (len(atoms) == count)
        raise InputError(
            f"the library has {atoms.shape[1]:,} bands and the data have {count:,}; give {remedy} "
            f"to have the library resampled, or give both the same bands{hint}"
        )
    if ours.labels and theirs.labels and ours.labels != theirs.labels:
        warn(
            f"the library's bands ({some(ours.labels)}) cannot be matched by name to the data's "
            f"({some(theirs.labels)}), so they are taken in their order"
        )
    elif (ours.wavelengths is None) != (theirs.wavelengths is None):
        which = "library has" if ours.wavelengths is None else "data have"
        note(f"The {which} no wavelengths, so the bands were matched by position.")
    return atoms


def chosen_bands(given: str | Sequence[int] | np.ndarray, bands: Bands, count: int) -> np.ndarray:
    """True for each band in a list of positions from 0, a mask, or a text such as "1-3,108"."""
    chosen = np.zeros(count, bool)
    if isinstance(given, str):
        for part in filter(None, map(str.strip, re.split("[,;]", given))):
            chosen |= _named_bands(part, bands, count)
        return chosen
    values = np.atleast_1d(given)
    if values.dtype == bool and values.shape == (count,):
        return values.copy()
    is_flags = len(values) == count > 2 and np.isin(values, (0, 1)).all()
    is_whole = values.dtype.kind in "iu" and values.ndim == 1 and not is_flags
    if values.size and not (is_whole and -count <= values.min() and values.max() < count):
        raise InputError(
            f"`bad_bands` must be positions from 0 to {count - 1}, {count} booleans that are True "
            "for a bad band, or a text such as '1-3,1340-1450nm'"
        )
    chosen[values.astype(int)] = True
    return chosen


def _named_bands(part: str, bands: Bands, count: int) -> np.ndarray:
    match = _RANGE.fullmatch(part)
    if not match:
        if part in (bands.labels or ()):
            return np.array(bands.labels) == part
        raise InputError(
            f"`bad_bands` holds {part!r}; list bands by number from 1, by name, or by wavelength "
            "with its unit, as in 1-3,108,1340-1450nm"
        )
    low, high = sorted([float(match[1]), float(match[3] or match[1])])
    if (unit := unit_in(match[4] or match[2] or "")) is None:
        if low < 1 or high > count or low % 1 or high % 1:
            raise InputError(
                f"`bad_bands` holds {part}, but the bands count from 1 to {count}; for "
                f"wavelengths, add their unit, as in {part}nm"
            )
        return np.isin(np.arange(1, count + 1), np.arange(low, high + 1))
    if bands.wavelengths is None:
        raise InputError(f"`bad_bands` holds {part}, but no wavelengths are known; give numbers")
    own = bands.unit or (bands.likely_unit() if unit in ("nm", "µm") else None) or unit
    bands = replace(bands, unit=own).in_unit(unit)
    points = np.asarray(bands.wavelengths)
    slack = (0.5 if low == high else 1e-4) * _usual_step(points)
    found = (points >= low - slack) & (points <= high + slack)
    if not found.any():
        warn(f"`bad_bands` holds {part}, where the data ({bands.span()}) have no band")
    return found


def _in_their_unit(ours: Bands, theirs: Bands) -> Bands:
    given = ours
    if ours.unit and theirs.unit:
        ours = ours.in_unit(theirs.unit)
    elif not _overlap(ours, theirs):
        units = ours.likely_unit(), theirs.likely_unit()
        if set(units) == {"nm", "µm"}:
            ours = replace(ours, unit=units[0]).in_unit(str(units[1]))
            note(f"The library's wavelengths were taken as {units[0]}, the data's as {units[1]}.")
    if not _overlap(ours, theirs):
        raise InputError(
            f"the library's wavelengths ({given.span()}) and the data's ({theirs.span()}) do not "
            "overlap; check their units, or give a library that covers the data"
        )
    return ours


def _overlap(ours: Bands, theirs: Bands) -> bool:
    mine, wanted = np.asarray(ours.wavelengths), np.asarray(theirs.wavelengths)
    slack = _SAME_POINT * _usual_step(mine)
    inside = (wanted >= np.nanmin(mine) - slack) & (wanted <= np.nanmax(mine) + slack)
    return inside.sum() >= min(2, len(wanted))


def _usual_step(points: np.ndarray) -> float:
    steps = np.diff(np.unique(points[np.isfinite(points)]))
    return float(np.median(steps)) if len(steps) else 0.0


def _steps(points: np.ndarray) -> np.ndarray:
    """The step before each point and after the last: zero at the ends, and across a hole."""
    steps = np.diff(points, prepend=points[0], append=points[-1])
    around = np.maximum(np.roll(steps, 1), np.roll(steps, -1)).clip(_usual_step(points))
    return np.where(steps > _HOLE * around, 0, steps)


def _picked(atoms: np.ndarray, places: np.ndarray) -> np.ndarray:
    return np.where(places >= 0, atoms[:, places], np.nan)


def _by_wavelength(atoms: np.ndarray, ours: Bands, theirs: Bands) -> np.ndarray:
    mine, wanted = np.asarray(ours.wavelengths), np.asarray(theirs.wavelengths)
    order = np.argsort(mine, kind="stable")
    order = order[np.isfinite(mine[order])]
    if (others := ~np.isfinite(mine)).any():
        warn(f"the library's bands {ours.naming(others)} have no wavelength, and are left out")
    points, atoms = mine[order], atoms[:, order]
    slack = _SAME_POINT * _usual_step(points)
    # The same bands in any order. Those that share a wavelength keep their order.
    ranks = np.argsort(np.argsort(wanted, kind="stable"))
    if len(wanted) == len(points) and (np.abs(points[ranks] - wanted) <= slack).all():
        return atoms[:, ranks]

    above = np.searchsorted(points, wanted).clip(0, len(points) - 1)
    below = (above - 1).clip(0)
    nearest = np.where(wanted - points[below] < points[above] - wanted, below, above)
    is_hit = np.abs(points[nearest] - wanted) <= slack
    steps = _steps(points)
    is_between = (points[below] < wanted) & (wanted < points[above]) & (steps[above] > 0)
    is_finer = _usual_step(points) < 0.6 * _usual_step(wanted) or len(wanted) == 1
    if not (is_between & ~is_hit).any() and not (is_finer and theirs.widths is not None):
        note(f"{is_hit.sum():,} of the library's {len(points):,} bands are the data's.")
        return _picked(atoms, np.where(is_hit, nearest, -1))

    stretch = steps[:-1] + steps[1:]
    resampled, n_averaged = np.full((len(atoms), len(wanted)), np.nan), 0
    for band in np.flatnonzero(is_hit | is_between):
        centre, width = wanted[band], 0.0 if theirs.widths is None else theirs.widths[band]
        # The library is blurred by its own bands already, and widths add as squares.
        own = 0.0 if ours.widths is None else ours.widths[order[nearest[band]]]
        width = np.sqrt(max(width**2 - own**2, 0))
        near = np.arange(*np.searchsorted(points, [centre - 2 * width, centre + 2 * width]))
        if len(near) >= 6 and stretch[near].any():
            weights = stretch[near] * 0.5 ** ((2 * (points[near] - centre) / width) ** 2)
            n_averaged += 1
        elif is_hit[band]:
            near, weights = nearest[[band]], np.ones(1)
        else:
            near = np.array([below[band], above[band]])
            weights = np.abs(points[near[::-1]] - centre)
        values, weights = atoms[:, near], weights / weights.sum()
        share = ~np.isnan(values) @ weights
        resampled[:, band] = (
            np.nan_to_num(values) @ weights / np.where(share < _COVERED, np.nan, share)
        )
    how = "with Gaussians of the data's band widths" if n_averaged else "by linear interpolation"
    note(f"The library's {len(points):,} bands were resampled onto the data's, {how}.")
    return resampled
