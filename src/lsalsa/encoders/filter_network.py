"""What networks of filters share: from a whole signal to a coarse grid, and back to its parts."""

import math
from dataclasses import dataclass
from typing import ClassVar

import torch
from torch import Tensor, nn
from torch.nn.functional import avg_pool2d, pad

from lsalsa import arrays
from lsalsa.encoders.base import SignalFormat
from lsalsa.errors import InputError
from lsalsa.names import check_name

#: Taps along an axis of the grid: of the first and the last filters, and of those between.
OUTER_TAPS, INNER_TAPS = 5, 3


@dataclass(frozen=True)
class Architecture:
    """A network's sizes. Its grid has a position for every ``stride`` samples along each axis."""

    #: 1 for recordings, 2 for images.
    dims: int
    stride: int
    atoms: int
    #: Channels of the residual: the signal's own, and further ones through which codes mix.
    rank: int
    #: The spacing of each layer's taps.
    dilations: tuple[int, ...]
    #: Positions on either side whose mean is taken from a recording's samples.
    level_reach: int = 0

    def __post_init__(self) -> None:
        for size in (self.stride, self.atoms, self.rank, len(self.dilations), *self.dilations):
            arrays.check_count(size, "a size of the network")
        arrays.check_count(self.level_reach, "level_reach", least=0)
        if self.dims not in (1, 2) or self.rank < self.fold:
            raise InputError(f"{self} is no network; give 1 or 2 dims, and a rank of stride^dims")

    @classmethod
    def default(cls, dims: int, atoms: int | None, depth: int | None) -> "Architecture":
        cycle = (1, 2) if dims == 2 else (1, 2, 4, 8, 16)
        dilations = tuple(cycle[layer % len(cycle)] for layer in range(depth or 8))
        atoms = atoms or (48 if dims == 2 else 64)
        rank = 16 * max(1, atoms // 32)
        return (
            cls(2, 2, atoms, rank, dilations)
            if dims == 2
            else cls(1, 8, atoms, rank, dilations, 32)
        )

    @property
    def fold(self) -> int:
        """The samples at one position."""
        return self.stride**self.dims

    def axes(self, size: int, flat: int = 1) -> tuple[int, int]:
        """``size`` down and across. A recording is an image of one row."""
        return size if self.dims == 2 else flat, size


@dataclass(frozen=True)
class Mixing:
    """What the examples told of the sources."""

    sources: tuple[str, ...]
    #: The source that is not synthesised: it is the mixture less the others.
    remainder: int
    #: The network is given (mixture − offset) / scale.
    offset: float = 0.0
    scale: float = 1.0
    #: Samples a second, if known.
    rate: float | None = None
    #: For a denoiser, the deviation of the white noise that is its last source.
    noise: float | None = None
    #: Whether the examples were pixels between black and white.
    bounded: bool = False

    def __post_init__(self) -> None:
        names = {check_name(name, "a source").casefold() for name in self.sources}
        if len(names) < max(2, len(self.sources)) or self.remainder not in range(len(names)):
            raise InputError(f"give two or more sources that differ, not {self.sources}")
        for name in ("scale", "rate", "noise"):
            if name == "scale" or getattr(self, name) is not None:
                arrays.check_positive(getattr(self, name), name)
        if not math.isfinite(self.offset):
            raise InputError(f"offset must be finite, not {self.offset}")


class FilterNetwork(nn.Module):
    """Maps mixtures, (batch, length) or (batch, height, width), to (n_sources, *that shape).

    A method writes ``codes``. A network of recordings has no biases, so its parts scale with the
    mixture, and it takes the local level off first, so an offset goes to the remainder alone.
    """

    method: ClassVar[str]
    learned: ClassVar[bool] = True

    def __init__(self, architecture: Architecture, mixing: Mixing, width: int) -> None:
        super().__init__()
        self.architecture, self.mixing = architecture, mixing
        self.signal_format = SignalFormat()
        fold, others = architecture.fold, len(mixing.sources) - 1
        self.entry = self.bank(fold, width, OUTER_TAPS)
        self.decoder = self.bank(width, others * fold, OUTER_TAPS, gain=0, bias=False)

    def bank(
        self,
        given: int,
        made: int,
        taps: int,
        dilation: int = 1,
        *,
        gain: float = 1.0,
        bias: bool = True,
    ) -> nn.Conv2d:
        """Filters that start orthogonal, and see zeros beyond the signal's edges."""
        axes = self.architecture.axes
        has_bias = bias and self.architecture.dims == 2
        padding = axes(dilation * (taps // 2), 0)
        bank = nn.Conv2d(given, made, axes(taps), 1, padding, axes(dilation), bias=has_bias)
        with torch.no_grad():
            nn.init.orthogonal_(bank.weight, gain * max(1, made / bank.weight[0].numel()) ** 0.5)
            if bank.bias is not None:
                bank.bias.zero_()
        bank.weight.data = bank.weight.data.contiguous(memory_format=torch.channels_last)
        return bank

    @property
    def depth(self) -> int:
        return len(self.architecture.dilations)

    @property
    def n_weights(self) -> int:
        return sum(weight.numel() for weight in self.parameters())

    @property
    def reach(self) -> int:
        """How many samples beyond a position's own can change its parts."""
        sizes = self.architecture
        banks = 2 * (OUTER_TAPS // 2 + INNER_TAPS // 2 * sum(sizes.dilations))
        return (banks + sizes.level_reach) * sizes.stride

    def codes(self, folded: Tensor) -> Tensor:
        raise NotImplementedError

    def synthesise(self, folded: Tensor) -> Tensor:
        return self.decoder(self.codes(folded))

    def forward(self, mixtures: Tensor) -> Tensor:
        return self.parts(mixtures, self.synthesise(self.fold(mixtures)))

    def fold(self, mixtures: Tensor) -> Tensor:
        """(batch, fold, rows, columns): each position's samples, as its channels."""
        down, across = self.architecture.axes(self.architecture.stride)
        planes = mixtures.reshape(len(mixtures), 1, -1, mixtures.shape[-1])
        planes = (planes - self.mixing.offset) / self.mixing.scale
        if any(spare := (-planes.shape[3] % across, -planes.shape[2] % down)):
            planes = pad(planes, (0, spare[0], 0, spare[1]), "replicate")
        cells = planes.reshape(len(planes), -1, down, planes.shape[3] // across, across)
        folded = cells.transpose(2, 3).flatten(3).contiguous().permute(0, 3, 1, 2)
        if reach := self.architecture.level_reach:
            means = folded.mean(1, keepdim=True)
            window, margin = (1, 2 * reach + 1), (0, reach)
            folded = folded - avg_pool2d(means, window, 1, margin, count_include_pad=False)
        return folded

    def parts(self, mixtures: Tensor, synthesised: Tensor) -> Tensor:
        """Unfold the sources that were synthesised, and add the remainder."""
        down, across = self.architecture.axes(self.architecture.stride)
        count, _, rows, columns = synthesised.shape
        cells = synthesised.to(mixtures.dtype).unflatten(1, (-1, down, across))
        planes = cells.permute(1, 0, 4, 2, 5, 3).reshape(-1, count, rows * down, columns * across)
        height = mixtures.shape[1] if self.architecture.dims == 2 else 1
        others = planes[..., :height, : mixtures.shape[-1]].reshape(-1, *mixtures.shape)
        others, at = others * self.mixing.scale, self.mixing.remainder
        return torch.cat([others[:at], (mixtures - others.sum(0))[None], others[at:]])

    def as_wholes(self, rows: Tensor) -> Tensor:
        """Each row as a recording, or as a square image."""
        if self.architecture.dims == 1:
            return rows
        if (side := math.isqrt(rows.shape[1])) ** 2 != rows.shape[1]:
            raise InputError(
                f"rows of {rows.shape[1]} values are not square patches; give whole images to "
                "lsalsa.separate"
            )
        return rows.reshape(len(rows), side, side)

    def step_sizes(self) -> dict[str, float]:
        """How far each weight moves, relative to the learning rate."""
        return {name: 1.0 if weight.ndim > 1 else 0.15 for name, weight in self.named_parameters()}

    def extra_repr(self) -> str:
        return f"{', '.join(self.mixing.sources)}, depth={self.depth}"
