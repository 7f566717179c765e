"""From a model and mixtures to one file for each source."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from PIL import Image
from tqdm.auto import tqdm

from lsalsa.data.images import ImageFolder
from lsalsa.data.outputs import check_outputs, writing
from lsalsa.data.tables import Table
from lsalsa.encoders.base import Encoder
from lsalsa.errors import InputError
from lsalsa.signals.blending import default_stride, separate_image
from lsalsa.signals.columns import table_blocks
from lsalsa.signals.levels import to_signals
from lsalsa.signals.patches import Grid
from lsalsa.signals.shards import start_npy
from lsalsa.workflows.inputs import Reader, Say, load_encoder, patch_size


def separate_file(
    model: Path,
    path: Path,
    folder: Path,
    reader: Reader,
    say: Say,
    *,
    stride: int | None = None,
    raw: bool = False,
    by_position: bool = False,
    progress: bool = False,
) -> list[Path]:
    """Write the sources of a table, an image or a folder of images; return the files written.

    With ``raw``, an image's sources are written as unclipped arrays, and not as PNG.
    """
    encoder = load_encoder(model, say)
    names = list(encoder.dictionary.sizes)
    if len(names) < 2:
        raise InputError(
            f"{model} knows one source, so it cannot separate; fit one with "
            "`lsalsa fit --source a=PATH --source b=PATH`"
        )
    if path.is_dir() and folder.resolve().is_relative_to(path.resolve()):
        raise InputError(
            f"{folder} lies in the input {path}, where results would pass for mixtures; "
            "choose a folder outside it"
        )
    given = reader.read(path, say, grey=False)
    content, protected = given.content, [model, *given.files]
    if isinstance(content, Table):
        blocks = table_blocks(path, content, encoder, say, stride, by_position)
        files = [folder / f"{name}.npy" for name in names]
        shape = len(content.values), encoder.dictionary.n_features
        check_outputs(files, protected, size=4 * len(names) * shape[0] * shape[1])
        with tqdm(desc="separating", total=shape[0], disable=not progress) as bar:
            _separate_rows(encoder, blocks, shape, files, bar)
        return files

    patch = patch_size(encoder, path)
    grid = Grid(patch, default_stride(patch) if stride is None else stride)
    homes = [folder / home for home in _homes(content.paths)] if path.is_dir() else [folder]
    groups = [[home / f"{name}.{'npy' if raw else 'png'}" for name in names] for home in homes]
    files = [file for group in groups for file in group]
    check_outputs(files, protected)
    _describe(content, encoder, raw, say)
    total = sum(
        grid.count(height) * grid.count(width) * planes
        for height, width, planes in (np.atleast_3d(image).shape for image in content.images)
    )
    with tqdm(desc="separating", total=total, unit=" patches", disable=not progress) as bar:
        for image, group in zip(content.images, groups, strict=True):
            parts = separate_image(
                image,
                lambda patches: encoder.separate(patches).values(),
                len(names),
                grid,
                pixel_range=encoder.signal_format.pixel_range,
                clip=not raw,
                advance=bar.update,
            )
            _write_images(parts, group, raw)
    return files


def _separate_rows(
    encoder: Encoder,
    blocks: Iterator[np.ndarray],
    shape: tuple[int, int],
    paths: Sequence[Path],
    bar: tqdm,
) -> None:
    with ExitStack() as stack:
        files = [stack.enter_context(writing(path)) for path in paths]
        for file in files:
            start_npy(file, shape, np.dtype(np.float32))
        for block in blocks:
            for file, part in zip(files, encoder.separate(block).values(), strict=True):
                file.write(np.ascontiguousarray(part, np.float32).data)
            bar.update(len(block))
        for file in files:
            file.flush()


def _write_images(parts: np.ndarray, paths: Sequence[Path], raw: bool) -> None:
    """No file is replaced until all are written, so that old and new parts never mix."""
    with ExitStack() as stack:
        for part, path in zip(parts, paths, strict=True):
            file = stack.enter_context(writing(path))
            if raw:
                # Unlike np.save, a plain write reports a full disk.
                start_npy(file, part.shape, part.dtype)
                file.write(np.ascontiguousarray(part).data)
            else:
                part *= 255
                Image.fromarray(np.rint(part, out=part).astype(np.uint8)).save(file, "PNG")
            file.flush()


def _homes(paths: Sequence[Path]) -> list[Path]:
    """A folder for each image, named without its extension unless two would then share one."""
    stems = [path.with_suffix("") for path in paths]
    return stems if len({str(stem).casefold() for stem in stems}) == len(stems) else list(paths)


def _describe(content: ImageFolder, encoder: Encoder, raw: bool, say: Say) -> None:
    pixel_range = encoder.signal_format.pixel_range
    if any(image.ndim == 3 for image in content.images):
        say("The model is for grey images, so red, green and blue are separated one by one.")
    if pixel_range[0] > pixel_range[1]:
        say("The model takes marks to darken the image; they come out on white.")
    ends = np.array([(image.min(), image.max()) for image in content.images])
    low, high = (len(encoder.dictionary.sources) * end for end in sorted(pixel_range))
    signals = to_signals(ends, pixel_range)
    if not raw and (signals.min() < low - 0.05 or signals.max() > high + 0.05):
        say(
            f"Pixels run from {ends.min():.3g} to {ends.max():.3g}, which sources between black "
            "and white cannot add up to, so the results are clipped; give --raw to keep them."
        )
