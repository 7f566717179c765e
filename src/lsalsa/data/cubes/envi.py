"""ENVI cubes and spectral libraries: a text header beside a file of raw numbers."""

import codecs
import math
import re
import tempfile
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from lsalsa.data.cubes.bands import Bands, unit_in
from lsalsa.data.cubes.spectra import MAX_BANDS, Spectra, check_real
from lsalsa.data.tables import axes
from lsalsa.data.tables.folders import TABLE_SUFFIXES
from lsalsa.errors import InputError
from lsalsa.names import quoted

MAX_HEADER_BYTES = 4_000_000
_DATA_SUFFIXES = ["", ".img", ".dat", ".sli", ".raw", ".bin", ".bsq", ".bil", ".bip", ".hyspex"]
_DATA_SUFFIXES += [".lib", ".spl", ".cube"]
#: The order in the file of the lines (0), the samples (1) and the bands (2).
_ORDERS = {"bsq": (2, 0, 1), "bil": (0, 2, 1), "bip": (0, 1, 2)}
_PLACE = ["map info", "coordinate system string", "projection info", "geo points", "pixel size"]
_PLACE += ["rpc info", "x start", "y start"]
_TEXT_IN_LIST = str.maketrans(",{}", ";()")

Header = Mapping[str, Any]


def header_of(path: Path) -> Path | None:
    """``path`` if it is a header, or else the header that lies beside it."""
    if path.suffix.lower() == ".hdr":
        return path
    # A table may have been exported from the cube of the same name.
    is_table = path.suffix.lower() in TABLE_SUFFIXES - {".dat"}
    stems = [path.name] if is_table else [path.name, path.stem]
    found = (path.with_name(stem + suffix) for stem in stems for suffix in (".hdr", ".HDR"))
    return next(filter(Path.is_file, found), None)


def data_of(header: Path) -> Path:
    def beside(suffixes: list[str]) -> list[Path]:
        names = [header.stem + each for suffix in suffixes for each in (suffix, suffix.upper())]
        return [path for name in names if (path := header.with_name(name)).is_file()]

    found = beside(_DATA_SUFFIXES) or beside([".tif", ".tiff"])
    if not found:
        raise InputError(
            f"{header} is a header, and no data file such as {header.stem}.img lies beside it; "
            "put it there, or name the data file in its place"
        )
    if other := next((path for path in found if not path.samefile(found[0])), None):
        raise InputError(f"{header} may describe {found[0]} or {other}; name one in its place")
    return found[0]


def read_envi(path: Path, header_path: Path) -> Spectra:
    from spectral.io import envi

    header = {"byte order": "0", "interleave": "bsq", **(stated := read_header(header_path))}
    try:
        envi.check_compatibility(header)
        layout = envi.gen_params(header)
        order = _ORDERS[str(header["interleave"]).lower()]
    except envi.EnviException as error:
        raise InputError(f"{header_path}: {error} Export the cube again") from None
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(
            f"{header_path} has a size, data type or interleave that ENVI does not know "
            f"({error}); mend that line"
        ) from None
    shape, dtype = (layout.nrows, layout.ncols, layout.nbands), np.dtype(layout.dtype)
    if min(shape) < 1 or layout.offset < 0 or layout.byte_order not in (0, 1):
        raise InputError(f"{header_path} has an impossible size, offset or byte order; mend it")
    if "interleave" not in stated and layout.nbands > 1:
        raise InputError(f"{header_path} lacks a line such as 'interleave = bsq'; add it")
    if str(header.get("file compression", "0")) != "0":
        raise InputError(f"{path} is compressed; gunzip it, and drop 'file compression'")
    needed, size = layout.offset + math.prod(shape) * dtype.itemsize, path.stat().st_size
    if size < needed:
        raise InputError(
            f"{path} has {size:,} bytes, but {header_path.name} describes {needed:,}; copy it "
            "again, or mend the header's sizes and data type"
        )
    stored = np.memmap(path, dtype, "r", layout.offset, tuple(shape[axis] for axis in order))
    values = stored.transpose(np.argsort(order))
    check_real(path, values)
    place = {key: header[key] for key in _PLACE if key in header}
    spectra = Spectra(values, files=(path, header_path), format="envi", place=place)
    if "spectral library" in str(header.get("file type")).lower() or "spectra names" in header:
        if layout.nbands > 1:
            raise InputError(f"{header_path} describes a library, which must have 'bands = 1'")
        names = _entries(header_path, header, "spectra names", layout.nrows)
        spectra = Spectra(values[..., 0], names=names, files=spectra.files)
        header.pop("band names", None)
    if size > needed:
        spectra = spectra.noting(
            f"The last {size - needed:,} bytes of {path.name} lie beyond what the header "
            "describes, and were left out; check its sizes and data type."
        )
    if "byte order" not in stated and dtype.itemsize > 1:
        spectra = spectra.noting("The header has no byte order; 0 (little-endian) was assumed.")
    return described(spectra, header_path, header)


def read_header(path: Path) -> dict[str, Any]:
    from spectral.io import envi

    if path.stat().st_size > MAX_HEADER_BYTES:
        raise InputError(f"{path} is over {MAX_HEADER_BYTES:,} bytes, the limit for a header")
    content = path.read_bytes()
    is_wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = content.decode("utf-16" if is_wide else "utf-8-sig")
    except UnicodeDecodeError:
        text = content.decode("cp1252", "replace")
    # The parser takes only a file, and reads it in the locale's encoding.
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        plain = Path(folder, "header")
        plain.write_bytes(text.lstrip().encode("ascii", "xmlcharrefreplace"))
        try:
            header = envi.read_envi_header(str(plain))
        except envi.FileNotAnEnviHeader:
            raise InputError(f"{path} is no ENVI header, whose first line is 'ENVI'") from None
        except envi.EnviException:
            raise InputError(f"{path} has a list that lacks its closing brace; add it") from None
    return {" ".join(key.split()): _unescaped(value) for key, value in header.items()}


def described(spectra: Spectra, path: Path, header: Header) -> Spectra:
    """Add what a header says of the bands and the values."""
    count = spectra.n_bands
    if count > MAX_BANDS:
        raise InputError(f"{path} describes {count:,} bands, and the limit is {MAX_BANDS:,}")

    def numbers(key: str, length: int = count) -> np.ndarray | None:
        entries = _entries(path, header, key, length)
        try:
            values = None if entries is None else np.array(entries, float)
        except ValueError as error:
            raise InputError(f"{path}: '{key}' must hold numbers ({error}); mend it") from None
        if values is not None and key != "data ignore value" and not np.isfinite(values).all():
            raise InputError(f"{path}: '{key}' must hold finite numbers; mend it")
        return values

    bands, units = spectra.bands, str(header.get("wavelength units", ""))
    names = header.get("band names")
    if isinstance(names, list) and len(names) == count:
        bands = Bands.labelled(names)
    wavelengths = numbers("wavelength")
    # Some writers fill the list with the bands' numbers.
    if wavelengths is not None and units.lower() != "index" and not axes.counts(wavelengths):
        bands = replace(bands, wavelengths=wavelengths, unit=unit_in(units))
    good, no_data = numbers("bbl"), numbers("data ignore value", 1)
    bands = replace(bands, widths=numbers("fwhm"), bad=None if good is None else good == 0)
    kind = "data reflectance" if "data reflectance gain values" in header else "data"
    gain, offset = numbers(f"{kind} gain values"), numbers(f"{kind} offset values")
    scale = numbers("reflectance scale factor", 1)
    if scale is not None and scale[0] <= 0:
        raise InputError(f"{path}: 'reflectance scale factor' must be above zero; mend it")
    return replace(
        spectra,
        bands=bands,
        no_data=spectra.no_data if no_data is None else float(no_data[0]),
        gain=spectra.gain if gain is None else gain,
        offset=spectra.offset if offset is None else offset,
        scale=1.0 if scale is None else float(scale[0]),
    )


def write_envi(
    header: BinaryIO, data: BinaryIO, maps: np.ndarray, names: Sequence[str], place: Header
) -> None:
    """``maps`` is float32, (height, width, len(names))."""
    # ENVI has no way to quote, so a comma, a brace or a line break in a name would end it.
    listed = [" ".join(name.translate(_TEXT_IN_LIST).split()) for name in names]
    listed = ["".join(filter(str.isprintable, name)) for name in listed]
    fields = {
        **dict(zip(("lines", "samples", "bands"), maps.shape, strict=True)),
        "header offset": 0,
        "file type": "ENVI Standard",
        "data type": 4,
        "interleave": "bip",
        "byte order": 0,
        "data ignore value": "nan",
        **{key: f"{{{','.join(v)}}}" if isinstance(v, list) else v for key, v in place.items()},
        "band names": "{\n " + ",\n ".join(listed) + "}",
    }
    header.write("".join(["ENVI\n", *(f"{k} = {v}\n" for k, v in fields.items())]).encode())
    for line in maps:
        data.write(np.ascontiguousarray(line, "<f4").data)


def _entries(path: Path, header: Header, key: str, count: int) -> tuple[str, ...] | None:
    value = header.get(key, [])
    entries = [value] if isinstance(value, str) else list(value)
    if entries and not entries[-1] and (len(entries) != count or count == 1):
        entries.pop()
    if entries and len(entries) != count:
        hint = " (a comma in a name splits it)" * key.endswith("names")
        raise InputError(
            f"{path}: {quoted(key)} lists {len(entries):,} entries where {count:,} are "
            f"needed{hint}; mend or remove it"
        )
    return tuple(entries) or None


def _unescaped(value: Any) -> Any:
    if isinstance(value, list):
        return [_unescaped(entry) for entry in value]
    return re.sub(r"&#(\d{3,6});", lambda code: chr(int(code[1])), value)
