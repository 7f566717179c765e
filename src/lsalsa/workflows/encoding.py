"""``lsalsa.encode``: the codes of rows, or of the patches of whole images."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from tqdm.auto import tqdm

from lsalsa import arrays
from lsalsa.arrays import Array
from lsalsa.dictionary import Dictionary
from lsalsa.encoders.base import Encoder, Precision
from lsalsa.encoders.separator import Separator
from lsalsa.errors import ConvergenceWarning, InputError, note, warn
from lsalsa.signals.levels import to_grey, to_signals
from lsalsa.solvers.exact import solve
from lsalsa.workflows.arguments import Kind, as_encoder, as_images, as_table, grid_for, table_blocks

_TOLERANCE = 1e-5


def encode(
    model: Encoder | Dictionary,
    data: Array,
    *,
    kind: Kind | None = None,
    exact: bool = False,
    tol: float | None = None,
    precision: Precision = "float32",
    stride: int | None = None,
    by_position: bool = False,
    progress: bool = False,
) -> Array:
    """Return the codes, (n_signals, n_atoms), of each row, or of each patch of grey images.

    Parameters
    ----------
    data : (n_signals, n_features), an image, or a list of images
        Patches go left to right, then top to bottom, then image by image.
    kind : "rows" or "image", optional
        What ``data`` is; by default, what the model was fitted on.
    exact, tol
        Give optimal codes, in float64, with a relative duality gap of ``tol`` (1e-5).
    precision : "float32" or "bfloat16"
        See :meth:`Encoder.encode`.
    stride : int, optional
        Pixels between patches. By default, none overlap.
    by_position : bool
        Ignore the names of a table's columns.
    """
    stream = CodeStream(model, data, kind, exact, tol, precision, stride, by_position, progress)
    return arrays.like(arrays.fill(np.empty(stream.shape, stream.dtype), stream), data)


@dataclass
class Gaps:
    """The relative duality gaps of the exact codes so far."""

    worst: float = 0.0
    total: float = 0.0
    short: int = 0


@dataclass
class CodeStream:
    """The codes of :func:`encode`, a block at a time. The input is checked at once."""

    model: Encoder | Dictionary
    data: Array
    kind: Kind | None
    exact: bool
    tol: float | None
    precision: Precision
    stride: int | None
    by_position: bool
    progress: bool
    gaps: Gaps = field(default_factory=Gaps, init=False)

    def __post_init__(self) -> None:
        if self.tol is not None and not self.exact:
            raise InputError("`tol` is the tolerance of `exact=True`; give both")
        if self.exact and self.precision != "float32":
            raise InputError("exact codes are float64; drop `precision` or `exact=True`")
        self.tolerance = (
            _TOLERANCE if self.tol is None else arrays.check_positive(self.tol, "`tol`")
        )
        self.encoder = encoder = as_encoder(self.model)
        self.grid = grid = grid_for(encoder, self.kind, self.stride, overlap=1)
        if grid is None:
            table = as_table(self.data, "the table")
            count, self._signals = len(table.values), table_blocks(encoder, table, self.by_position)
        else:
            images = as_images(self.data, "the input")
            if any(image.ndim == 3 for image in images):
                warn("colour images are turned grey; to encode each colour, give it by itself")
            count = sum(grid.size(image.shape) for image in images)
            self._signals = (
                to_signals(block.patches, encoder.signal_format.pixel_range)
                for image in images
                for block in grid.blocks(to_grey(image))
            )
            note(
                f"Each row is the code of a grey {grid.patch}×{grid.patch} patch, taken every "
                f"{grid.stride} pixels: left to right, then top to bottom, then image by image."
            )
        if isinstance(encoder, Separator) and not self.exact:
            note("A separator's codes serve its separation; for optimal codes, give `exact=True`.")
        self.shape = count, encoder.dictionary.n_atoms
        self.dtype = np.dtype(np.float64 if self.exact else np.float32)

    def __iter__(self) -> Iterator[np.ndarray]:
        with tqdm(desc="encoding", total=self.shape[0], disable=not self.progress) as bar:
            for block in self._signals:
                for at in arrays.blocks(len(block), self.shape[1]):
                    yield self._codes(block[at])
                    bar.update(at.stop - at.start)
        if self.gaps.short:
            message = f"{self.gaps.short:,} codes fell short of the tolerance; raise `tol`"
            warnings.warn(message, ConvergenceWarning, stacklevel=4)

    def _codes(self, signals: np.ndarray) -> np.ndarray:
        encoder, gaps = self.encoder, self.gaps
        if not self.exact:
            return encoder.encode(signals, precision=self.precision)
        # One count at the end says more than a warning for each block.
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            best = solve(encoder.dictionary, signals, tol=self.tolerance, warm_start=encoder)
        gaps.worst = max(gaps.worst, float(best.gap.max()))
        gaps.total += float(best.gap.sum())
        gaps.short += int((~best.converged).sum())
        return best.codes
