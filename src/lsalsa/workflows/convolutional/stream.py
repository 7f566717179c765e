"""``lsalsa.Stream``: separating a recording as it comes."""

import copy

import numpy as np

from lsalsa import arrays
from lsalsa.arrays import Array
from lsalsa.encoders.conv_runner import ConvRunner
from lsalsa.encoders.conv_separator import ConvSeparator
from lsalsa.errors import InputError
from lsalsa.signals.resampling import ratio
from lsalsa.signals.tiling import span
from lsalsa.workflows.convolutional.recordings import TILE, window_parts


class Stream:
    """Takes blocks of samples, and gives each source's part ``delay`` samples later.

    After ``push`` has taken n samples in all, it has given the parts of the first n − ``delay``.
    ``flush`` gives the rest, and starts anew. Joined, they are what ``lsalsa.separate`` gives for
    the whole recording, to within rounding. A ``rate`` other than the model's is refused.
    """

    def __init__(self, model: ConvSeparator, *, rate: float | None = None) -> None:
        if not isinstance(model, ConvSeparator) or model.architecture.dims != 1:
            raise InputError("a Stream needs a model of recordings; fit one with kind='recording'")
        own = model.mixing.rate
        if rate is not None and ratio(arrays.check_positive(rate, "rate"), own or rate) != 1:
            raise InputError(
                f"a Stream runs at the model's {own:g} Hz, not at {rate:g}; resample the blocks, "
                f"or fit a model with rate={rate:g}"
            )
        self._runner = ConvRunner(copy.deepcopy(model))
        self._reach, self._names = model.reach, model.mixing.sources
        #: In samples. A position's first sample waits for its last, and for all within reach.
        self.delay = model.reach + model.architecture.stride - 1
        self._start_anew()

    def _start_anew(self) -> None:
        #: (n_samples, n_channels), of which the first ``_done`` have their parts.
        self._samples: np.ndarray | None = None
        self._done = 0
        #: (n_sources, n_samples, n_channels): parts that are made, and not yet due.
        self._made: list[np.ndarray] = []
        self._taken = self._given = 0
        self._like: Array = np.empty(0, np.float32)

    def push(self, block: Array) -> dict[str, Array]:
        """``block`` is (n_samples,) or (n_samples, n_channels), of any length."""
        samples = self._checked(block)
        earlier = samples[:0] if self._samples is None else self._samples
        self._samples = np.concatenate([earlier, samples])
        self._taken += len(samples)
        stride = self._runner.stride
        self._make(stride * ((len(self._samples) - self._reach) // stride))
        return self._give(self._taken - self.delay)

    def flush(self) -> dict[str, Array]:
        if self._samples is not None:
            self._make(len(self._samples))
        rest = self._give(self._taken)
        self._start_anew()
        return rest

    def _checked(self, block: Array) -> np.ndarray:
        arrays.refuse_masks(block, "the block's samples")
        samples = arrays.to_numpy(block)
        if samples.dtype.kind not in "fiu" or samples.ndim not in (1, 2) or 0 in samples.shape[1:]:
            raise InputError(
                f"a block is real numbers of shape (n_samples,) or (n_samples, n_channels), not "
                f"{samples.dtype} of shape {samples.shape}"
            )
        if self._samples is not None and samples.shape[1:] != self._like.shape[1:]:
            raise InputError(
                f"the block has shape {samples.shape}, unlike those before it; keep the channels "
                "the same, or call flush() first"
            )
        columns = (samples if samples.ndim == 2 else samples[:, None]).astype(float)
        if not np.isfinite(columns).all():
            first = self._taken + np.argwhere(~np.isfinite(columns))[0, 0]
            raise InputError(
                f"sample {first:,} is NaN or infinite, so the block was not taken; fill the gap, "
                "or call flush() before it and go on after it"
            )
        if self._samples is None:
            kind = np.promote_types(samples.dtype, np.float32)
            self._like = arrays.like(np.empty((0, *samples.shape[1:]), kind), block)
        return columns

    def _make(self, stop: int) -> None:
        assert self._samples is not None
        for start in range(self._done, stop, TILE):
            window, core, _ = span(start, min(stop, start + TILE), len(self._samples), self._reach)
            parts = [window_parts(self._runner, each, core) for each in self._samples[window].T]
            self._made.append(np.stack(parts, axis=-1))
        if stop > self._done:
            spent = max(0, stop - self._reach)
            self._samples, self._done = self._samples[spent:].copy(), stop - spent

    def _give(self, until: int) -> dict[str, Array]:
        like, count = arrays.to_numpy(self._like), max(0, until - self._given)
        made = np.concatenate(self._made, 1) if self._made else np.empty((len(self._names), 0))
        self._made = [made[:, count:].copy()] if made.shape[1] > count else []
        self._given += count
        parts = made[:, :count].reshape(len(made), count, *like.shape[1:]).astype(like.dtype)
        return {
            n: arrays.like(part, self._like) for n, part in zip(self._names, parts, strict=True)
        }
