"""``lsalsa.unmix``: how much of each spectrum of a library is in each signal or pixel."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from torch import Tensor

from lsalsa import arrays
from lsalsa.arrays import Array
from lsalsa.data.cubes.spectra import Spectra, as_spectra
from lsalsa.errors import InputError
from lsalsa.workflows.unmixing.unmixer import Unmixer


@dataclass(frozen=True)
class Unmixing:
    """What :func:`unmix` found. A signal with no data has NaN throughout."""

    #: The data's shape, with atoms in place of bands.
    abundances: Array
    #: The root mean square of each signal's misfit, over the bands that it was fitted on.
    residual: Array
    names: tuple[str, ...]
    #: The library on the data's bands; NaN where a band or an atom was left out.
    atoms: np.ndarray


def unmix(
    library: Array,
    data: Array,
    *,
    constraint: str | None = "nonnegative",
    alpha: float = 0.0,
    weights: Array | None = None,
    wavelengths: Array | None = None,
    widths: Array | None = None,
    library_wavelengths: Array | None = None,
    bad_bands: str | Sequence[int] | np.ndarray | None = None,
    no_data: float | None = None,
    scale: float | None = None,
    progress: bool = False,
) -> Unmixing:
    """Fit each signal of ``data`` as a mixture of the spectra of ``library``.

    Parameters
    ----------
    library : (n_atoms, n_bands), a DataFrame, or a mapping from name to spectrum
    data : (..., n_bands), such as a table or a cube
        NaN, masked values and magnitudes from 1e30 up are no data, here and in the library.
    constraint, alpha, weights
        As for :class:`lsalsa.Dictionary`.
    wavelengths, library_wavelengths : one for each band, optional
        By default, a DataFrame's columns. With both, the library is resampled if need be.
    widths : one for each band of the data, optional
        Full widths at half maximum, over which a finer library is averaged.
    bad_bands : positions from 0, a mask that is True for them, or the command line's text
    no_data : float, optional
        A further mark of missing values; in the library too, unless it is 0.
    scale : float, optional
        The data are divided by this.
    """
    for what, values in ("the library's spectra", library), ("the data", data):
        if isinstance(values, Tensor):
            arrays.refuse_masks(values, what)
    given = [arrays.to_numpy(x) if isinstance(x, Tensor) else x for x in (library, data)]
    pair = restated(
        as_spectra(given[0], "the library"),
        as_spectra(given[1], "the data"),
        wavelengths=wavelengths,
        widths=widths,
        library_wavelengths=library_wavelengths,
        no_data=no_data,
        scale=scale,
    )
    unmixer = Unmixer(*pair, constraint, alpha, weights, bad_bands)
    dtype = np.float64 if pair[1].values.dtype == np.float64 else np.float32
    abundances = np.empty((unmixer.count, len(unmixer.names)), dtype)
    residual, start = np.empty(unmixer.count, dtype), 0
    for codes, misfit in unmixer.blocks(progress):
        at = slice(start, start := start + len(codes))
        abundances[at], residual[at] = codes, misfit
    return Unmixing(
        arrays.like(abundances.reshape(*unmixer.shape, len(unmixer.names)), data),
        arrays.like(residual.reshape(unmixer.shape), data),
        unmixer.names,
        unmixer.atoms,
    )


def restated(
    library: Spectra,
    data: Spectra,
    *,
    wavelengths: Array | None = None,
    widths: Array | None = None,
    library_wavelengths: Array | None = None,
    no_data: float | None = None,
    scale: float | None = None,
) -> tuple[Spectra, Spectra]:
    """What the caller says of the two takes the place of what they say of themselves."""

    def stating(spectra: Spectra, field: str, values: Array | None, option: str) -> Spectra:
        if values is None:
            return spectra
        values = arrays.to_numpy(values).ravel()
        is_real = values.dtype.kind in "fiu" and np.isfinite(values).all()
        if not is_real or len(values) != spectra.n_bands:
            raise InputError(
                f"`{option}` has {len(values):,} entries; give a finite number for each of the "
                f"{spectra.n_bands:,} bands"
            )
        bands = spectra.bands
        if field == "widths":
            return replace(spectra, bands=replace(bands, widths=values.astype(float)))
        bands = replace(bands, wavelengths=values.astype(float), unit=None, widths=None)
        return replace(spectra, bands=bands)

    library = stating(library, "wavelengths", library_wavelengths, "library_wavelengths")
    data = stating(data, "wavelengths", wavelengths, "wavelengths")
    data = stating(data, "widths", widths, "widths")
    if no_data is not None:
        data = replace(data, no_data=no_data)
        if no_data and library.no_data is None:
            library = replace(library, no_data=no_data)
    if scale is not None:
        data = replace(data, scale=arrays.check_positive(scale, "`scale`"))
    return library, data
