import math

from torch import Tensor

from lsalsa.dictionary import Alpha, Dictionary
from lsalsa.encoders.salsa import Salsa


class Lsalsa(Salsa):
    """SALSA with W and one shared S learned, and α and μ fixed (Cowen et al., Section 4.2).

    ``symmetric=True`` is the setting of the paper's analysis: S stays symmetric and W stays Aᵀ.
    """

    method = "lsalsa"
    learned = True

    def __init__(
        self,
        dictionary: Dictionary,
        *,
        depth: int,
        alpha: Alpha | None = None,
        mu: float | None = None,
        symmetric: bool = False,
    ) -> None:
        super().__init__(dictionary, depth=depth, alpha=alpha, mu=mu)
        self.options["symmetric"] = bool(symmetric)
        self.entry.requires_grad_(not symmetric)

    def splitting(self) -> Tensor:
        return (self.mixing + self.mixing.T) / 2 if self.options["symmetric"] else self.mixing

    def step_sizes(self) -> dict[str, float]:
        d, size = self.dictionary, 1 / math.sqrt(self.depth)
        # Below a hundred, steps that kept growing would dwarf the weights themselves.
        return {
            "entry": 25 * size * math.sqrt(d.atom_energy) / max(100, d.n_features),
            "mixing": 7 * size / (self.mu * max(100, d.n_atoms)),
        }
