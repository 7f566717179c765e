"""From a model and a table or images to a file of codes, in bounded memory."""

import json
import warnings
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from tqdm.auto import tqdm

from lsalsa import arrays
from lsalsa.data.images import ImageFolder
from lsalsa.data.outputs import check_outputs, writing
from lsalsa.data.tables import Table
from lsalsa.data.tables.writers import WRITERS
from lsalsa.encoders.base import Encoder
from lsalsa.encoders.separator import Separator
from lsalsa.errors import ConvergenceWarning, InputError
from lsalsa.signals.columns import table_blocks
from lsalsa.signals.levels import to_signals
from lsalsa.signals.patches import Grid
from lsalsa.solvers.exact import solve
from lsalsa.workflows.inputs import Reader, Say, load_encoder, patch_size


@dataclass
class Encoded:
    """A tally of what was written. The gaps are known only for exact codes."""

    n_signals: int
    n_atoms: int
    files: list[Path] = field(default_factory=list)
    non_zeros: int = 0
    worst_gap: float = 0.0
    total_gap: float = 0.0
    short: int = 0


def encode_file(
    model: Path,
    path: Path,
    output: Path,
    reader: Reader,
    say: Say,
    *,
    tol: float | None = None,
    stride: int | None = None,
    by_position: bool = False,
    progress: bool = False,
) -> Encoded:
    """Write the encoder's codes or, given ``tol``, optimal ones with that duality gap."""
    suffix = output.suffix.lower()
    check_outputs([output], [model, path])
    if suffix not in WRITERS:
        raise InputError(f"cannot tell the format of {output}; end it in {', '.join(WRITERS)}")
    if tol is not None:
        arrays.check_positive(tol, "--tol")
    encoder = load_encoder(model, say)
    given, layout = reader.read(path, say), None
    if isinstance(given.content, Table):
        n_signals = len(given.content.values)
        signals = table_blocks(path, given.content, encoder, say, stride, by_position)
    else:
        patch = patch_size(encoder, path)
        grid = Grid(patch, patch if stride is None else stride)
        layout = _layout(given.content, grid)
        n_signals = sum(image["rows"] * image["columns"] for image in layout["images"])
        signals = (
            to_signals(block.patches, encoder.signal_format.pixel_range)
            for image in given.content.images
            for block in grid.blocks(image)
        )
        say(
            f"Each row is the code of a grey {patch}×{patch} patch, taken every {grid.stride} "
            "pixels: left to right, then top to bottom, then image by image."
        )
    if isinstance(encoder, Separator) and tol is None:
        say("A separator's codes serve its separation; for optimal codes, give --exact.")

    # A source's name starts with a letter or a digit, so no header can pass for a formula.
    names = [f"{name}_{i}" for name, size in encoder.dictionary.sizes.items() for i in range(size)]
    dtype = np.dtype(np.float32 if tol is None else np.float64)
    tally = Encoded(n_signals, len(names), [output])
    if layout:
        tally.files.append(output.with_name(f"{output.name}.json"))
    least = {".npy": dtype.itemsize, ".csv": 2, ".npz": 0}[suffix] * n_signals * len(names)
    check_outputs(tally.files, [model, *given.files], size=least)
    with ExitStack() as stack:
        if layout:
            stack.enter_context(writing(tally.files[1])).write(
                json.dumps(layout, indent=2).encode()
            )
        file = stack.enter_context(writing(output))
        bar = stack.enter_context(tqdm(desc="encoding", total=n_signals, disable=not progress))
        WRITERS[suffix](file, _codes(encoder, signals, tol, tally, bar), n_signals, names, dtype)
    return tally


def _layout(folder: ImageFolder, grid: Grid) -> dict[str, Any]:
    images, first = [], 0
    for path, image in zip(folder.paths, folder.images, strict=True):
        height, width = image.shape
        rows, columns = grid.count(height), grid.count(width)
        sizes = {"height": height, "width": width, "rows": rows, "columns": columns}
        images.append({"path": path.as_posix(), "first": first, **sizes})
        first += rows * columns
    return {"patch": grid.patch, "stride": grid.stride, "images": images}


def _codes(
    encoder: Encoder, signals: Iterator[np.ndarray], tol: float | None, tally: Encoded, bar: tqdm
) -> Iterator[np.ndarray]:
    for block in signals:
        for at in arrays.blocks(len(block), tally.n_atoms):
            if tol is None:
                codes = encoder.encode(block[at])
            else:
                # One count at the end says more than a warning for each block.
                with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
                    best = solve(encoder.dictionary, block[at], tol=tol, warm_start=encoder)
                codes = best.codes
                tally.worst_gap = max(tally.worst_gap, float(best.gap.max()))
                tally.total_gap += float(best.gap.sum())
                tally.short += int((~best.converged).sum())
            tally.non_zeros += int(np.count_nonzero(codes))
            bar.update(len(codes))
            yield codes
