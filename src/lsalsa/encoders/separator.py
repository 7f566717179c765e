import math

import torch
from torch import Tensor

from lsalsa.dictionary import Alpha, Dictionary
from lsalsa.encoders.lsalsa_plus import LsalsaPlus
from lsalsa.encoders.ridge import Ridge, complete
from lsalsa.errors import InputError


class Separator(LsalsaPlus):
    """An ``lsalsa_plus`` encoder with a learned decoder, beside a linear path.

    parts = Ly + c + Dx,  where x is the encoder's code of the mixture y

    This gives all sources but the last, which is what remains, so the parts add up to the
    mixture. It is trained on true sources, from the ridge regression and D = 0. Its codes serve
    the separation and no longer approximate the optimal ones.
    """

    method = "separator"
    linear: Tensor
    bias: Tensor
    decoder: Tensor

    def __init__(
        self,
        dictionary: Dictionary,
        *,
        depth: int,
        alpha: Alpha | None = None,
        mu: float | None = None,
        relaxation: float = 1.8,
    ) -> None:
        others = len(dictionary.sources) - 1
        if not others:
            raise InputError("a separator needs two or more sources; use Dictionary.concat")
        if not all(dictionary.alphas()):
            raise InputError("a separator takes the data's scale from alpha; give one above zero")
        super().__init__(
            dictionary, depth=depth, alpha=alpha, mu=mu, relaxation=relaxation, feasible_start=False
        )
        del self.options["feasible_start"]
        width = dictionary.n_features
        self._hold("linear", torch.eye(width).repeat(1, others) / (others + 1), learned=True)
        self._hold("bias", torch.zeros(others * width), learned=True)
        self._hold("decoder", torch.zeros(dictionary.n_atoms, others * width), learned=True)

    @property
    def is_untrained(self) -> bool:
        return not self.decoder.any()

    def start_from(self, ridge: Ridge) -> None:
        with torch.no_grad():
            self.linear.copy_(ridge.weight)
            self.bias.copy_(ridge.bias)

    def split(self, signals: Tensor, codes: Tensor) -> list[Tensor]:
        linear = torch.addmm(self.bias, signals, self.linear)
        return complete(signals, torch.addmm(linear, codes, self.decoder))

    def step_sizes(self) -> dict[str, float]:
        d, size = self.dictionary, 1 / self.depth
        norm = math.sqrt(d.atom_energy)
        return super().step_sizes() | {
            "entry": 0.6 * size / (norm * d.n_features),
            "mixing": 5 * size / d.n_atoms,
            "gains": 0.07 * size,
            "linear": 0.03 / d.n_features,
            "bias": min(d.alphas()) / (norm * d.n_features),
            "decoder": 2.5 * norm / d.n_atoms,
        }
