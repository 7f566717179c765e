"""Reading a library and the data to unmix, each of which helps to tell the other's layout."""

import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, replace
from functools import partial
from itertools import product
from pathlib import Path

from lsalsa.data.array_files import array_format, check_size
from lsalsa.data.cubes import envi
from lsalsa.data.cubes.containers import read_container
from lsalsa.data.cubes.spectra import Spectra, without_band_rows
from lsalsa.data.cubes.tabular import read_tabular
from lsalsa.data.cubes.tiff_cubes import is_tiff, read_tiff
from lsalsa.data.images import is_meant_as_image
from lsalsa.data.tables import TableOptions
from lsalsa.data.tables.cells.workbooks import is_workbook
from lsalsa.errors import InputError

_FLAG = re.compile(rf"--(no-)?({'|'.join(asdict(TableOptions()))})\b")
_PARAMS = re.compile(r" \([^()]* in params\.yaml\)")


def read_pair(
    library_path: Path,
    data_path: Path,
    library_options: TableOptions,
    options: TableOptions,
    n_bands: Sequence[int | None] = (None, None),
) -> tuple[Spectra, Spectra]:
    """The library and the data, each with its bands last. Messages name each one's own flags.

    ``n_bands`` gives the number of bands of each, where the caller knows it.
    """
    with _speaking_of(""):
        data = read_spectra(data_path, options)
    with _speaking_of("library-"):
        counts = {n_bands[0] or way.n_bands for way in _ways(data, n_bands[1])}
        library = read_spectra(library_path, library_options, counts)
    if library.values.ndim != 2:
        raise InputError(
            f"{library_path} is a cube of shape {library.values.shape}, and no library; give the "
            "library first, and then the data"
        )
    check_size(library_path, library.values.shape)
    library, data = _facing(_ways(library, n_bands[0]), _ways(data, n_bands[1]))
    return (
        replace(library, notes=tuple(_reworded(note, "library-") for note in library.notes)),
        replace(data, notes=tuple(_reworded(note, "") for note in data.notes)),
    )


def read_spectra(path: Path, options: TableOptions, n_bands: Collection[int] = ()) -> Spectra:
    """Tell the format from the content. ``n_bands`` helps to choose among a file's arrays."""
    if path.is_dir():
        return read_tabular(path, n_bands, options)
    if not path.is_file():
        raise InputError(f"{path} {'is not a file' if path.exists() else 'does not exist'}")
    header = envi.header_of(path)
    file = envi.data_of(path) if header == path else path
    if is_tiff(file):
        spectra = read_tiff(file)
        if header:
            spectra = _with_header(spectra, header)
    elif (kind := array_format(file)) and not (kind == ".npz" and is_workbook(file)):
        return read_container(file, kind, options, n_bands, partial(read_tabular, file, n_bands))
    elif header and not kind:
        spectra = envi.read_envi(file, header)
    elif file.suffix.lower() in (".img", ".sli", ".bsq", ".bil", ".bip", ".raw"):
        raise InputError(f"{file} needs its ENVI header; put {file.stem}.hdr beside it")
    elif is_meant_as_image(file):
        raise InputError(f"{file} is a picture, and no cube; give ENVI, TIFF, .npy or .mat")
    else:
        spectra, format = read_tabular(file, n_bands, options), "xlsx" if kind else "csv"
        turned = spectra.turned and replace(spectra.turned, format=format)
        return replace(spectra, format=format, turned=turned)
    if flags := options.given():
        spectra = spectra.noting(f"Options for tables do not apply to it: {', '.join(flags)}.")
    return spectra


def _with_header(spectra: Spectra, path: Path) -> Spectra:
    """ENVI keeps what it knows of a TIFF file's bands in a header beside it."""
    header = envi.read_header(path)
    if "tiff" not in str(header.get("file type")).lower():
        return spectra.noting(f"{path.name} describes another file, and was not used.")
    spectra = replace(spectra, files=(*spectra.files, path), turned=None)
    return envi.described(spectra, path, header).noting(f"{path.name} describes its bands.")


def _ways(spectra: Spectra, n_bands: int | None) -> list[Spectra]:
    ways = [replace(way, turned=None) for way in (spectra, spectra.turned) if way]
    ways = [way for way in ways if way.n_bands == n_bands] or ways
    return [without_band_rows(way) for way in ways]


def _facing(library: list[Spectra], data: list[Spectra]) -> tuple[Spectra, Spectra]:
    """Of the ways to read the two, the one in which their bands agree. Rows come first."""
    pairs = list(product(library, data))
    scores = [_agreement(*pair) for pair in pairs]
    best = [pair for pair, score in zip(pairs, scores, strict=True) if score == max(scores)]
    if len(best) == 1 or not max(scores):
        return best[0]
    if best[0] is not pairs[0]:
        raise InputError(
            f"the bands of the library {library[0].values.shape} and the data "
            f"{data[0].values.shape} agree in several ways; give --library-transpose or "
            "--no-library-transpose, and --transpose or --no-transpose, to say whether each "
            "column is a spectrum"
        )
    (first, second), (other, _) = best[:2]
    if other is not first:
        doubt = "Its rows were taken as spectra; give --transpose if its columns are."
        return first.noting(doubt), second
    axis = "first" if second.format == "tiff" else "last"
    return first, second.noting(f"Either end of its shape suits the bands; the {axis} was taken.")


def _agreement(library: Spectra, data: Spectra) -> int:
    ours, theirs = library.bands, data.bands
    if ours.wavelengths is not None and theirs.wavelengths is not None:
        return 3
    if ours.labels and theirs.labels and set(ours.labels) & set(theirs.labels):
        return 2
    return int(library.n_bands in (data.n_bands, 0 if theirs.kept is None else len(theirs.kept)))


@contextmanager
def _speaking_of(prefix: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(_reworded(str(error), prefix)) from error


def _reworded(message: str, prefix: str) -> str:
    return _FLAG.sub(rf"--\1{prefix}\2", _PARAMS.sub("", message))
