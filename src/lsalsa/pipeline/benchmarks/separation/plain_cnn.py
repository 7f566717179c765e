"""The rival most likely to beat ``conv_separator``: an ordinary residual network of its size."""

import torch
from torch import Tensor, nn

from lsalsa.encoders.conv_separator import ConvSeparator
from lsalsa.encoders.filter_network import (
    INNER_TAPS,
    OUTER_TAPS,
    Architecture,
    FilterNetwork,
    Mixing,
)

#: Without it, whole layers fall silent in a long run.
_LEAK = 0.1


class PlainCnn(FilterNetwork):
    """v = Wy,  then T times  v = v + Aₜ relu(Bₜ relu(v));  parts = D relu(v)

    It has the separator's grid, depth and dilations, and the least width that gives it as many
    weights. Its ReLU leaks. No layer looks at y again.
    """

    method = "plain_cnn"

    def __init__(self, architecture: Architecture, mixing: Mixing) -> None:
        width = _width(architecture, mixing)
        super().__init__(architecture, mixing, width)
        self.blocks = nn.ModuleList(
            nn.Sequential(
                nn.LeakyReLU(_LEAK),
                self.bank(width, width, INNER_TAPS, dilation),
                nn.LeakyReLU(_LEAK),
                self.bank(width, width, INNER_TAPS, dilation, gain=0.5),
            )
            for dilation in architecture.dilations
        )

    def codes(self, folded: Tensor) -> Tensor:
        v = self.entry(folded)
        for block in self.blocks:
            v = v + block(v)
        return nn.functional.leaky_relu(v, _LEAK)


def _width(sizes: Architecture, mixing: Mixing) -> int:
    with torch.random.fork_rng(devices=[]):
        wanted, width = ConvSeparator(sizes, mixing).n_weights, 1
    outer = len(mixing.sources) * sizes.fold * OUTER_TAPS**sizes.dims
    inner = 2 * len(sizes.dilations) * INNER_TAPS**sizes.dims
    while width * (outer + inner * width) < wanted:
        width += 1
    return width
