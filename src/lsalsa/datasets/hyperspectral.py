"""The benchmarks of hyperspectral unmixing: the USGS library with two cubes, and Jasper Ridge.

They are read from a folder that the user names, since no address is known to serve them for good.
"""

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from lsalsa.data.array_files import read_array
from lsalsa.errors import InputError

CUBES = ("dc1", "dc2")
USGS_CREDIT = (
    "The spectral library of the U.S. Geological Survey; the cubes DC1 and DC2 by Iordache, "
    "Bioucas-Dias and Plaza, 2012."
)
JASPER_CREDIT = (
    "Jasper Ridge, recorded by AVIRIS and prepared by Zhu, 2017; its library by Borsoi et al., "
    "2018."
)
_USGS_FILES = "USGS_1995_Library.mat, and EE.mat and XT.mat in each of DC1/ and DC2/"
_JASPER_FILES = "jasperRidge2_R198.mat, end4.mat and spectral_library_jasperRidge.mat"
_JASPER_MATERIALS = ("tree", "water", "dirt", "road")

Folder = str | os.PathLike[str]


@dataclass(frozen=True)
class Spectra:
    """A library: ``atoms`` of shape ``(n_atoms, n_bands)``, and what each one is a spectrum of."""

    atoms: np.ndarray
    names: tuple[str, ...]


@dataclass(frozen=True)
class Scene:
    """A cube whose abundances are known, as float64 rows with the pixels in reading order.

    ``signals`` is ``(n_pixels, n_bands)``, ``abundances`` is ``(n_pixels, n_atoms)`` over the atoms
    of ``library``, and ``shape`` is the cube's height and width.
    """

    signals: np.ndarray
    abundances: np.ndarray
    library: Spectra
    shape: tuple[int, int]
    credit: str


def noise_deviation(clean: np.ndarray, snr: float) -> float:
    """The root of mean(clean²) / 10^(snr / 10)."""
    return float(np.sqrt(np.mean(clean**2) / 10 ** (snr / 10)))


def add_noise(clean: np.ndarray, snr: float, seed: int | np.random.Generator = 0) -> np.ndarray:
    """``clean`` plus white noise at a signal-to-noise ratio of ``snr`` dB."""
    noise = np.random.default_rng(seed).standard_normal(clean.shape)
    return clean + noise_deviation(clean, snr) * noise


def load_usgs_library(folder: Folder) -> Spectra:
    """All the USGS spectra (498 of 224 bands), with the bands in order of wavelength."""
    path = _find(folder, "USGS_1995_Library.mat", _USGS_FILES)
    # Wavelength, width and channel number come before the spectra.
    table = _read(path, "datalib", (None, None))
    names = _read(path, "names", (table.shape[1], None)).astype(np.uint8)
    atoms = table[np.argsort(table[:, 0], kind="stable"), 3:].T
    if not atoms.size or atoms.min() < 0:
        raise InputError(f"{path} lacks spectra, or has gaps in them; use the original file")
    titles = tuple(name.tobytes().decode("latin-1").strip() for name in names[3:])
    return Spectra(np.ascontiguousarray(atoms), titles)


def load_usgs_cube(folder: Folder, cube: str) -> Scene:
    """The cube ``dc1`` or ``dc2`` without noise: 240 USGS spectra times the true abundances."""
    if cube not in CUBES:
        raise InputError(f"there is no cube {cube!r}; choose from {', '.join(CUBES)}")
    path = _find(folder, f"{cube.upper()}/EE.mat", _USGS_FILES)
    atoms = np.ascontiguousarray(_read(path, "EE", (None, None)).T)
    maps = _read(
        _find(folder, f"{cube.upper()}/XT.mat", _USGS_FILES), "XT", (len(atoms), None, None)
    )
    whole = load_usgs_library(folder)
    name_of = {atom.tobytes(): name for atom, name in zip(whole.atoms, whole.names, strict=True)}
    names = tuple(name_of.get(atom.tobytes(), f"spectrum {j}") for j, atom in enumerate(atoms))
    abundances = np.ascontiguousarray(maps.reshape(len(atoms), -1).T)
    shape = (maps.shape[1], maps.shape[2])
    return Scene(abundances @ atoms, abundances, Spectra(atoms, names), shape, USGS_CREDIT)


def load_jasper_ridge(folder: Folder) -> Scene:
    """The scene in reflectance, with its four reference endmembers and their abundances.

    Those abundances are another algorithm's output, not a measurement.
    """
    path = _find(folder, "jasperRidge2_R198.mat", _JASPER_FILES)
    height, width, white = (
        int(_read(path, key, (1, 1)).item()) for key in ("nRow", "nCol", "maxValue")
    )
    counts = _read(path, "Y", (None, height * width))
    path = _find(folder, "end4.mat", _JASPER_FILES)
    endmembers = _read(path, "M", (len(counts), len(_JASPER_MATERIALS)))
    abundances = _read(path, "A", (len(_JASPER_MATERIALS), height * width))
    # MATLAB counts pixels down the columns.
    order = np.arange(height * width).reshape(width, height).T.ravel()
    library = Spectra(np.ascontiguousarray(endmembers.T), _JASPER_MATERIALS)
    signals = counts.T[order] / white
    return Scene(signals, abundances.T[order], library, (height, width), JASPER_CREDIT)


def load_jasper_library(folder: Folder) -> Spectra:
    """529 pixels of the scene that are taken to be pure, each named after its material."""
    path = _find(folder, "spectral_library_jasperRidge.mat", _JASPER_FILES)
    bands = len(_read(path, "lib1", (None, None)))
    bundles = {
        material: _read(path, f"lib{number}", (bands, None)).T
        for number, material in enumerate(_JASPER_MATERIALS, start=1)
    }
    names = tuple(material for material, bundle in bundles.items() for _ in bundle)
    return Spectra(np.ascontiguousarray(np.concatenate(list(bundles.values()))), names)


def _find(folder: Folder, name: str, expected: str) -> Path:
    path = Path(folder).expanduser() / name
    if not path.is_file():
        raise InputError(f"there is no {path}; name a folder that holds {expected}")
    return path


def _read(path: Path, key: str, shape: tuple[int | None, ...]) -> np.ndarray:
    """The numbers called ``key``, whose ``shape`` has None where any size will do."""
    array = read_array(path, ".mat", key, lambda _: True).array
    fits = array.ndim == len(shape) and all(
        wanted in (None, size) for wanted, size in zip(shape, array.shape, strict=True)
    )
    if not fits or array.dtype.kind not in "fiu" or not np.isfinite(array).all():
        wanted = " × ".join("any" if size is None else str(size) for size in shape)
        raise InputError(
            f"{key!r} in {path} should be {wanted} finite numbers, but it is {array.dtype} of "
            f"shape {array.shape}; use the original file"
        )
    return np.asarray(array, np.float64)
