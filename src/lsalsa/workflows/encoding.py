"""``lsalsa.encode``: the codes of rows, or of the patches of whole images."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from tqdm.auto import tqdm

from lsalsa import arrays
from lsalsa.arrays import Array
from lsalsa.encoders.base import Encoder, Precision
from lsalsa.encoders.conv_separator import ConvSeparator
from lsalsa.encoders.registry import make_encoder
from lsalsa.encoders.separator import Separator
from lsalsa.errors import ConvergenceWarning, InputError, note, warn
from lsalsa.signals.levels import to_grey, to_signals
from lsalsa.signals.patches import Grid
from lsalsa.solvers.exact import TOLERANCE, solve
from lsalsa.solvers.fallback import Fallback, check_fallback, guarded
from lsalsa.workflows.arguments import (
    Kind,
    Model,
    as_encoder,
    as_images,
    as_table,
    check_rate,
    grid_for,
    kind_for,
    table_blocks,
)
from lsalsa.workflows.convolutional.codes import codes_of_images, codes_of_recordings


def encode(
    model: Model,
    data: Array,
    *,
    kind: Kind | None = None,
    rate: float | None = None,
    exact: bool = False,
    tol: float | None = None,
    precision: Precision = "float32",
    fallback: Fallback | None = None,
    stride: int | None = None,
    by_position: bool = False,
    progress: bool = False,
) -> Array:
    """Return the codes, (n_signals, n_atoms), of each row, or of each patch of grey images.

    Parameters
    ----------
    data : (n_signals, n_features), an image, or a list of images
        Patches go left to right, then top to bottom, then image by image. A ``conv_separator``
        also takes recordings, and gives a row for each position of its grid.
    kind : "rows", "image" or "recording", optional
        What ``data`` is; by default, what the model was fitted on.
    rate : float, optional
        A recording's samples a second, if they are not the model's.
    exact, tol
        Give optimal codes, in float64, with a relative duality gap of ``tol`` (1e-5).
    precision : "float32" or "bfloat16"
        See :meth:`Encoder.encode`.
    fallback : "solve" or "zero", optional
        What replaces a code that has exploded: the optimal code, or zeros. By default it is kept,
        and a warning counts such codes.
    stride : int, optional
        Pixels between patches. By default, none overlap.
    by_position : bool
        Ignore the names of a table's columns.
    """
    stream = CodeStream(
        model, data, kind, exact, tol, precision, stride, by_position, progress, rate, fallback
    )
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

    model: Model
    data: Array
    kind: Kind | None
    exact: bool
    tol: float | None
    precision: Precision
    stride: int | None
    by_position: bool
    progress: bool
    rate: float | None = None
    fallback: Fallback | None = None
    gaps: Gaps = field(default_factory=Gaps, init=False)
    exploded: int = field(default=0, init=False)

    def __post_init__(self) -> None:
        if self.tol is not None and not self.exact:
            raise InputError("`tol` is the tolerance of `exact=True`; give both")
        if self.exact and self.precision != "float32":
            raise InputError("exact codes are float64; drop `precision` or `exact=True`")
        check_fallback(self.fallback)
        if self.fallback and self.exact:
            raise InputError("exact codes never explode; drop `fallback` or `exact=True`")
        self.tolerance = TOLERANCE if self.tol is None else arrays.check_positive(self.tol, "`tol`")
        self.dtype = np.dtype(np.float64 if self.exact else np.float32)
        self.grid: Grid | None = None
        if not isinstance(model := self.model, ConvSeparator):
            count, self._blocks = self._of_atoms(as_encoder(model))
        elif self.exact and model.dictionary:
            start = make_encoder("salsa_plus", model.dictionary)
            start.signal_format = model.signal_format
            count, self._blocks = self._of_atoms(start)
        else:
            count, self._blocks = self._of_filters(model)
        self.shape = count, sum(self.sizes.values())

    def _of_atoms(self, encoder: Encoder) -> tuple[int, Iterator[np.ndarray]]:
        self.encoder, self.sizes = encoder, encoder.dictionary.sizes
        self.grid = grid = grid_for(encoder, self.kind, self.stride, overlap=1)
        check_rate(self.rate, "rows")
        if grid is None:
            table = as_table(self.data, "the table")
            count, signals = len(table.values), table_blocks(encoder, table, self.by_position)
        else:
            images = self._images()
            count = sum(grid.size(image.shape) for image in images)
            signals = (
                to_signals(block.patches, encoder.signal_format.pixel_range)
                for image in images
                for block in grid.blocks(to_grey(image))
            )
            note(
                f"Each row is the code of a grey {grid.patch}×{grid.patch} patch, taken every "
                f"{grid.stride} pixels: left to right, then top to bottom, then image by image."
            )
        if isinstance(encoder, Separator) and not self.exact:
            self._refuse_fallback()
            note("A separator's codes serve its separation; for optimal codes, give `exact=True`.")
        width = encoder.dictionary.n_atoms
        blocks = (block[at] for block in signals for at in arrays.blocks(len(block), width))
        return count, map(self._codes, blocks)

    def _of_filters(self, network: ConvSeparator) -> tuple[int, Iterator[np.ndarray]]:
        if self.exact or self.precision != "float32":
            raise InputError(
                f"this {network.method} has only its own codes, in float32; drop "
                f"`{'exact' if self.exact else 'precision'}`, or fit with `method='separator'`"
            )
        self._refuse_fallback()
        kind = kind_for(network, self.kind, self.stride)
        check_rate(self.rate, kind)
        self.sizes = {"filter": network.architecture.atoms}
        if kind == "recording":
            return codes_of_recordings(network, self.data, self.rate)
        if kind == "image":
            count, blocks, self.grid = codes_of_images(network, self._images())
            return count, blocks
        table = as_table(self.data, "the table")
        rows = table_blocks(network, table, self.by_position)
        self.sizes = {"code": network.encode(np.zeros((1, table.values.shape[1]))).shape[1]}
        return len(table.values), map(network.encode, rows)

    def _refuse_fallback(self) -> None:
        if self.fallback:
            raise InputError(
                "a separator's codes are not meant to be optimal, so their objective cannot tell "
                "which have exploded; drop `fallback`"
            )

    def _images(self) -> list[np.ndarray]:
        images = as_images(self.data, "the input")
        if any(image.ndim == 3 for image in images):
            warn("colour images are turned grey; to encode each colour, give it by itself")
        return images

    def __iter__(self) -> Iterator[np.ndarray]:
        with tqdm(desc="encoding", total=self.shape[0], disable=not self.progress) as bar:
            for block in self._blocks:
                yield block
                bar.update(len(block))
        if self.gaps.short:
            message = f"{self.gaps.short:,} codes fell short of the tolerance; raise `tol`"
            warnings.warn(message, ConvergenceWarning, stacklevel=4)
        counted = f"{self.exploded:,} of {self.shape[0]:,} codes exploded"
        if self.exploded and self.fallback:
            note(f"{counted}, and `fallback={self.fallback!r}` replaced them.")
        elif self.exploded:
            warn(
                f"{counted}: they fit far worse than no code at all; give `fallback='solve'` to "
                "solve those signals exactly, or, if they are many, fit on signals like these"
            )

    def _codes(self, signals: np.ndarray) -> np.ndarray:
        encoder, gaps = self.encoder, self.gaps
        if not self.exact and isinstance(encoder, Separator):
            return encoder.encode(signals, precision=self.precision)
        if not self.exact:
            found = guarded(encoder, signals, self.fallback, self.precision)
            self.exploded += len(found.rows)
            return found.codes
        # One count at the end says more than a warning for each block.
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            best = solve(encoder.dictionary, signals, tol=self.tolerance, warm_start=encoder)
        gaps.worst = max(gaps.worst, float(best.gap.max()))
        gaps.total += float(best.gap.sum())
        gaps.short += int((~best.converged).sum())
        return best.codes
