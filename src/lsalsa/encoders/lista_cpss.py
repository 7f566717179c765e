import math
from typing import Self

from torch import Tensor

from lsalsa.dictionary import Alpha, Dictionary
from lsalsa.encoders.selection import Selecting


class ListaCpss(Selecting):
    """LISTA with coupled weights and support selection (Chen, Liu, Wang and Yin, 2018).

    x = shrink(x + Wₖ(y − Ax); θₖ),  with a matrix Wₖ and a number θₖ learned for each layer

    Untrained and with no ``support``, it is ISTA at ``depth`` + 1.
    """

    method = "lista_cpss"
    entry: Tensor  # each Wₖᵀ

    def __init__(
        self,
        dictionary: Dictionary,
        *,
        depth: int,
        alpha: Alpha | None = None,
        support: float = 0.0,
    ) -> None:
        super().__init__(dictionary, depth, alpha, support)
        step = 1 / dictionary.lipschitz
        self._hold("entry", (step * self.atoms.T).expand(self.depth + 1, -1, -1), learned=True)
        self._hold("threshold", step * self._penalties())

    @property
    def matmuls(self) -> int:
        return 2 * self.depth + 1

    def forward(self, signals: Tensor) -> Tensor:
        (first, *others), thresholds = self.entry.unbind(), self.thresholds().unbind()
        x = self.shrink(signals @ first, thresholds[0], 0)
        for k, entry in enumerate(others, 1):
            x = self.shrink(x + (signals - x @ self.atoms) @ entry, thresholds[k], k)
        return x

    def deepened(self, depth: int) -> Self:
        return self._stretched(depth, "entry")

    def step_sizes(self) -> dict[str, float]:
        d, size = self.dictionary, 4 / math.sqrt(self.depth)
        return {"entry": size / (d.n_features * math.sqrt(d.atom_energy)), "log_thresholds": 0.1}
