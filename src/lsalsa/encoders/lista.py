import math
from typing import Self

import torch
from torch import Tensor, nn

from lsalsa.dictionary import Alpha, Dictionary
from lsalsa.encoders.ista import Ista


class Lista(Ista):
    """ISTA with W, S and a threshold for each atom learned (Gregor and LeCun).

    x = soft(Wy; θ), then ``depth`` times x = soft(Wy + Sx; θ)

    Untrained, it is ISTA at ``depth`` + 1. ``learn_thresholds=False`` keeps θ at α/L.
    """

    method = "lista"
    learned = True
    extra_matmuls = 1
    log_threshold: Tensor
    #: While loosened, the log of a factor on α.
    nudge: nn.Parameter | None

    def __init__(
        self,
        dictionary: Dictionary,
        *,
        depth: int,
        alpha: Alpha | None = None,
        learn_thresholds: bool = True,
    ) -> None:
        super().__init__(dictionary, depth=depth, alpha=alpha)
        self.options["learn_thresholds"] = bool(learn_thresholds)
        self._hold("log_threshold", torch.zeros(dictionary.n_atoms), learned=learn_thresholds)
        self.register_parameter("nudge", None)

    def thresholds(self) -> Tensor:
        logs = self.log_threshold
        return self.threshold * (logs if self.nudge is None else logs + self.nudge).exp()

    @torch.no_grad()
    def deepened(self, depth: int) -> Self:
        """More and shorter steps along the same path. Repeating a learned step often explodes."""
        share = self.matmuls / (depth + 1)
        deeper = self._rebuilt(depth, alpha=self._scaled_alphas(share))
        deeper.entry.copy_(share * self.entry)
        deeper.mixing.copy_(share * self.mixing).diagonal().add_(1 - share)
        deeper.log_threshold.copy_(self.log_threshold)
        return deeper

    def loosen(self) -> None:
        if not self.options["learn_thresholds"]:
            self.nudge = nn.Parameter(self.atoms.new_zeros(1))

    def settle(self) -> None:
        if self.nudge is not None:
            factor, self.nudge = self.nudge.detach().exp().item(), None
            self.options["alpha"] = self._scaled_alphas(factor)
            self.threshold = factor * self.threshold

    def step_sizes(self) -> dict[str, float]:
        d, size = self.dictionary, 4 / self.depth**0.7
        return {
            "entry": size / (d.n_features * math.sqrt(d.atom_energy)),
            "mixing": size / d.n_atoms,
            "log_threshold": 0.3,
            "nudge": 0.03,
        }
