"""Cubes in TIFF files, whose bands are samples, planes or pages."""

import html
import math
import shutil
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO
from xml.etree import ElementTree

import numpy as np

from lsalsa.data.cubes.bands import Bands, unit_in
from lsalsa.data.cubes.spectra import MAX_BANDS, Spectra, check_real
from lsalsa.errors import InputError

#: For a file that must be unpacked, into a temporary one. Others are mapped, at any size.
MAX_UNPACKED_BYTES = 2**35
_MAX_PIECE_BYTES = 2**30
_MAX_IMAGEJ_BYTES = 2**32 - 2**25
_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
#: GeoTIFF's pixel scale, tie points, transformation and keys, and rational polynomials.
_PLACE = (33550, 33922, 34264, 34735, 34736, 34737, 50844)
_GDAL_METADATA, _GDAL_NODATA = 42112, 42113


def is_tiff(path: Path) -> bool:
    with path.open("rb") as stream:
        return stream.read(4) in _SIGNATURES


def read_tiff(path: Path) -> Spectra:
    import tifffile

    try:
        # The flag keeps it from opening other files that this one names.
        with tifffile.TiffFile(path, _multifile=False) as tiff:
            spectra = _described(_masked(_cube(path, tiff), tiff), tiff)
    except (InputError, ImportError, MemoryError, PermissionError):
        raise
    except Exception as error:  # The decoders raise many unrelated types for damaged bytes.
        raise InputError(f"{path} is a truncated or damaged TIFF file; save it again") from error
    beside = [path.with_suffix(".tfw"), path.with_name(f"{path.name}.aux.xml")]
    return spectra.noting(*(f"{file.name} was not read." for file in beside if file.is_file()))


def write_tiff(file: BinaryIO, maps: np.ndarray, names: Sequence[str], place: Any) -> None:
    """One image with a sample for each name, as GDAL describes it."""
    import tifffile

    root = ElementTree.Element("GDALMetadata")
    for at, name in enumerate(names):
        item = {"name": "DESCRIPTION", "sample": str(at), "role": "description"}
        # GDAL escapes a value once more than XML asks for.
        ElementTree.SubElement(root, "Item", item).text = html.escape(_printable(name), False)
    tags = [(_GDAL_METADATA, 2, 0, ElementTree.tostring(root, "unicode").encode(), True)]
    tifffile.imwrite(
        file,
        maps if len(names) > 1 else maps[..., 0],
        photometric="minisblack",
        planarconfig="contig" if len(names) > 1 else None,
        rowsperstrip=max(1, 2**20 // maps[0].nbytes),
        metadata=None,
        extratags=[*tags, (_GDAL_NODATA, 2, 0, b"nan", True), *place],
    )


def write_stack(file: BinaryIO, maps: np.ndarray, names: Sequence[str], place: Any) -> None:
    """A page for each name, as ImageJ describes it."""
    import tifffile

    if maps.nbytes > _MAX_IMAGEJ_BYTES:
        return write_tiff(file, maps, names, ())
    tifffile.imwrite(
        file,
        (np.array(maps[..., at]) for at in range(len(names))),
        shape=(len(names), *maps.shape[:2]),
        dtype=maps.dtype,
        imagej=True,
        resolution=place["resolution"],
        resolutionunit=place["resolutionunit"],
        metadata={"axes": "CYX", "Labels": list(map(_printable, names)), **place["imagej"]},
    )


def _cube(path: Path, tiff: Any) -> Spectra:
    import tifffile

    if len(tiff.pages) > MAX_BANDS:
        raise InputError(f"{path} has {len(tiff.pages):,} pages, and the limit is {MAX_BANDS:,}")
    images = [each for each in tiff.series if not each.keyframe.is_mask]
    images = [each for each in images if not each.keyframe.is_reduced] or images
    series, page = images[0], images[0].keyframe
    shape, axes, pages = series.shape, series.axes, None
    # Pages that were appended one by one each pass for an image of their own.
    if len(images) > 1 and len(shape) == 2 and all(each.shape == shape for each in images):
        shape, axes = (len(images), *shape), "IYX"
        pages = [each.keyframe.index for each in images]
    long = [at for at, length in enumerate(shape) if length > 1 or axes[at] in "YX"]
    if len(long) != 3 or page.photometric == tifffile.PHOTOMETRIC.PALETTE:
        raise InputError(
            f"{path} has the shape {shape} ({axes}), but a cube has a height, a width and several "
            "bands; save one plane or time point, with all its channels, in one file"
        )
    if page.compression not in tifffile.TIFF.DECOMPRESSORS:
        name = getattr(page.compression, "name", page.compression)
        raise InputError(f"{path}: its compression ({name}) is not read; save it with LZW")
    if pages or series.dataoffset is None:
        _check_room(path, math.prod(shape) * series.dtype.itemsize, page)
    source = {"key": pages} if pages else {"series": series}
    stored = tiff.asarray(**source, out="memmap", maxworkers=1, buffersize=2**24)
    stored = stored.reshape([shape[at] for at in long])
    check_real(path, stored)
    axis = next((n for n, at in enumerate(long) if axes[at] not in "YX"), 0)
    place = [
        (tag.code, tag.dtype, tag.count, _tag_value(tag.value), True)
        for tag in page.tags
        if tag.code in _PLACE
    ]
    spectra = Spectra(np.moveaxis(stored, axis, -1), files=(path,), format="tiff", place=place)
    if not place and page.samplesperpixel == 1 and not tiff.is_shaped:
        unit = {key: value for key, value in (tiff.imagej_metadata or {}).items() if key == "unit"}
        size = {"resolution": page.resolution, "resolutionunit": page.resolutionunit}
        spectra = replace(spectra, format="stack", place={**size, "imagej": unit})
    if len(images) > 1 and not pages:
        spectra = spectra.noting(f"Of its {len(images):,} images, only the first was read.")
    if tiff.is_shaped and not pages and axes[long[0]] == "Q" and axis == 0:
        # tifffile stores an array of any layout as pages along its first axis.
        other = replace(spectra, values=stored).noting("Its last axis was taken as the bands.")
        spectra = replace(spectra, turned=other)
    return spectra


def _check_room(path: Path, size: int, page: Any) -> None:
    room = min(MAX_UNPACKED_BYTES, shutil.disk_usage(tempfile.gettempdir()).free)
    if size > room or math.prod(page.chunks) * page.dtype.itemsize > _MAX_PIECE_BYTES:
        raise InputError(
            f"{path} unpacks to {size / 1e6:,.0f} MB, and the limit is {room / 1e6:,.0f} MB in "
            f"strips or tiles of {_MAX_PIECE_BYTES / 1e6:,.0f} MB; save it uncompressed or as "
            "ENVI, which have no limit"
        )


def _tag_value(value: Any) -> Any:
    return value.encode() if isinstance(value, str) else np.ravel(value).tolist()


def _masked(spectra: Spectra, tiff: Any) -> Spectra:
    """Hide the pixels that a mask page, or a last channel of opacity, says are empty."""
    values, hidden = spectra.values, None
    if list(tiff.pages.first.extrasamples[-1:]) in ([1], [2]):
        opacity = np.array(values[..., -1])
        # Writers call the fourth of four channels opacity, whatever it holds.
        if opacity.any() and np.isin(opacity, (0, opacity.max())).all():
            values, hidden = values[..., :-1], opacity == 0
            spectra = spectra.noting("Its last channel was taken as opacity, and not as a band.")
    for page in (page.aspage() for page in tiff.pages[1:3]):
        if page.is_mask and page.shape == values.shape[:2]:
            hidden = (page.asarray() == 0) | (False if hidden is None else hidden)
    if hidden is None:
        return spectra
    mask = np.broadcast_to(hidden[..., None], values.shape)
    return replace(spectra, values=np.ma.MaskedArray(values, mask), turned=None)


def _described(spectra: Spectra, tiff: Any) -> Spectra:
    """Add what GDAL, ImageJ or OME noted of the bands and the values."""
    tags, count = tiff.pages.first.tags, spectra.n_bands
    items: dict[str, dict[int, str]] = {}
    for item in _elements(tags.valueof(_GDAL_METADATA), "Item"):
        name, sample = item.get("name", "").lower(), int(item.get("sample", -1))
        items.setdefault(name, {})[sample] = html.unescape(item.text or "")

    def numbers(name: str, default: float | None = None) -> np.ndarray | None:
        entries = [items.get(name, {}).get(at, default) for at in range(count)]
        return None if name not in items or None in entries else np.array(entries, float)

    labels = [items.get("description", {}).get(at, "") for at in range(count)]
    if not all(labels):
        channels = [each.get("Name", "") for each in _elements(tiff.ome_metadata, "Channel")]
        labels = channels or (tiff.imagej_metadata or {}).get("Labels", [])
    bands = Bands.labelled(labels if len(labels) == count and all(labels) else None)
    if (wavelengths := numbers("wavelength")) is not None:
        unit = unit_in(" ".join(items.get("wavelength_units", {}).values()))
        bands = replace(bands, wavelengths=wavelengths, unit=unit, widths=numbers("fwhm"))
    elif (wavelengths := numbers("central_wavelength_um")) is not None:
        bands = replace(bands, wavelengths=wavelengths, unit="µm", widths=numbers("fwhm_um"))
    if (good := numbers("bbl", 1)) is not None:
        bands = replace(bands, bad=good == 0)
    mark = tags.valueof(_GDAL_NODATA)
    no_data = None if mark is None else float(str(mark).replace(",", "."))
    turned = spectra.turned and replace(spectra.turned, no_data=no_data)
    scaling: dict[str, Any] = {"gain": numbers("scale", 1), "offset": numbers("offset", 0)}
    return replace(spectra, bands=bands, no_data=no_data, turned=turned, **scaling)


def _elements(xml: str | None, name: str) -> list[ElementTree.Element]:
    # Neither format declares entities, which could expand without bound.
    if not xml or "<!ENTITY" in xml:
        return []
    return ElementTree.fromstring(xml).findall(f".//{{*}}{name}")


def _printable(name: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in name)
