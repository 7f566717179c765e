"""The pixels of a TIFF file, of any depth, compression and byte order that tifffile reads."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO

import numpy as np

from lsalsa.data.depths import Depth
from lsalsa.errors import InputError
from lsalsa.signals.levels import to_unit

_MAX_CHANNELS = 8
# None, three of fax, LZW, two of JPEG, two of Deflate and PackBits.
_PILLOW_COMPRESSIONS = {1, 2, 3, 4, 5, 6, 7, 8, 32946, 32773}
_JPEG_COMPRESSIONS = {6, 7, 33003, 33007, 34892}


@contextmanager
def only_page(stream: BinaryIO) -> Iterator[tuple[Any, list[str]]]:
    """The file's one image, and sentences on what else it holds. A stack is refused."""
    import tifffile

    stream.seek(0)
    with tifffile.TiffFile(stream) as tiff:
        page = tiff.pages.first
        losses = []
        for other in (other.aspage() for other in tiff.pages[1:]):
            if other.is_mask:
                losses.append("Its mask was not applied.")
            elif not other.is_reduced:
                raise _stack(len(tiff.pages))
        # ImageJ and MetaMorph may describe only the first image of a stack.
        n_images = max(page.imagedepth, (tiff.imagej_metadata or {}).get("images", 1))
        if tiff.is_stk or (tiff.is_shaped and '"truncated": true' in page.description):
            n_images = tiff.series[0].size // page.size
        if n_images > 1:
            raise _stack(n_images)
        if page.is_reduced and page.subifds:
            raise InputError("it is a camera's raw file; develop it, and save it as TIFF or PNG")
        if (mark := page.tags.valueof("GDAL_NODATA")) is not None:
            losses.append(f"Pixels of {mark} mark missing data, but were read like the rest.")
        yield page, losses


def suits_pillow(page: Any) -> bool:
    """Pillow knows more colour models than we do, but only some ways to store 8 bits."""
    return bool(
        page.sampleformat == 1
        and np.max(page.bitspersample) <= 8
        and page.compression in _PILLOW_COMPRESSIONS
        and list(page.extrasamples) in ([], [1], [2])
        and (page.extrasamples or page.samplesperpixel == _count_colours(page))
    )


def depth_of(page: Any) -> Depth:
    bits = int(np.max(page.bitspersample))
    if bits <= 8 or page.photometric == 3:  # A palette's colours are read as 8 bits.
        return Depth(tiff=True)
    return Depth(page.dtype.name, bits, tiff=True)


def decode_page(page: Any, losses: list[str]) -> np.ndarray:
    """Float32 ``(H, W, channels)``: grey or RGB, and then the opacity if there is one."""
    import tifffile

    model, kinds = tifffile.PHOTOMETRIC, tifffile.EXTRASAMPLE
    n_colours, n_channels = _count_colours(page), page.samplesperpixel
    extras = [*page.extrasamples, *[kinds.UNSPECIFIED] * n_channels][: n_channels - n_colours]
    is_known = page.photometric in (model.MINISWHITE, model.MINISBLACK, model.RGB, model.PALETTE)
    is_known |= page.photometric == model.SEPARATED
    is_known |= page.photometric == model.YCBCR and page.compression in _JPEG_COMPRESSIONS
    n_others = extras.count(kinds.UNSPECIFIED)
    if not is_known or not n_colours <= n_channels <= _MAX_CHANNELS or n_colours == 1 < n_others:
        raise InputError(
            f"its {n_channels} channels are not grey, RGB or CMYK; save it as one of these, or "
            "each channel as a file of its own"
        )
    if page.dtype is None or page.dtype.kind not in "ufb":
        raise InputError("its samples have no white level; save it as unsigned or float")
    if page.compression not in tifffile.TIFF.DECOMPRESSORS:
        name = getattr(page.compression, "name", page.compression)
        raise InputError(f"its compression ({name}) is not one that is read; save it with LZW")
    if page.is_tiled and page.tilewidth * page.tilelength > max(4 * page.size, 2**24):
        raise InputError("its tiles are far larger than the image; save it again")

    samples = page.asarray(squeeze=False, maxworkers=1)[:, 0]  # Planes, rows, columns, channels.
    samples = np.moveaxis(samples, 0, 2).reshape(*samples.shape[1:3], -1)
    bits = page.bitspersample if np.ndim(page.bitspersample) == 0 else 8
    channels = to_unit(samples, bits)
    colour = channels[..., :n_colours]
    if page.photometric == model.PALETTE:
        palette = to_unit(page.colormap.T, 16 if page.colormap.max() > 255 else 8)
        palette = palette[:, :1] if (palette == palette[:, :1]).all() else palette
        colour = palette[samples[..., 0].astype(np.intp)]
    elif page.photometric == model.MINISWHITE and page.dtype.kind != "f":
        colour = 1 - colour
    elif page.photometric == model.SEPARATED:
        colour = (1 - colour[..., :3]) * (1 - colour[..., 3:])

    alpha = next((at for at, kind in enumerate(extras) if kind != kinds.UNSPECIFIED), None)
    if n_unused := len(extras) - (alpha is not None):
        losses.append(f"Of its {n_channels} channels, {n_unused} extra went unused.")
    if alpha is None:
        return colour
    opacity = channels[..., n_colours + alpha, None]
    if extras[alpha] == kinds.ASSOCALPHA:
        colour = np.divide(colour, opacity, out=np.zeros_like(colour), where=opacity != 0)
    return np.concatenate([colour, opacity], axis=2)


def _count_colours(page: Any) -> int:
    return {0: 1, 1: 1, 3: 1, 5: 4}.get(page.photometric, 3)


def _stack(n_images: int) -> InputError:
    return InputError(f"it is a stack of {n_images:,} images; save each as a file of its own")
