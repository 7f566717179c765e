import math

import torch
from torch import Tensor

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

    def thresholds(self) -> Tensor:
        return self.threshold * self.log_threshold.exp()

    def step_sizes(self) -> dict[str, float]:
        d, size = self.dictionary, 4 / self.depth**0.7
        return {
            "entry": size / (d.n_features * math.sqrt(d.atom_energy)),
            "mixing": size / d.n_atoms,
            "log_threshold": 0.3,
        }
