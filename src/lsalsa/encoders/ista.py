import torch
from torch import Tensor

from lsalsa.dictionary import Alpha, Dictionary
from lsalsa.encoders.base import Encoder
from lsalsa.encoders.plan import Layer, Plan, Sum


class Ista(Encoder):
    """ISTA from zero, cut off after ``depth`` shrinks.

    x = soft(Wy + Sx; α/L),  with W = Aᵀ/L and S = I − AᵀA/L
    """

    method = "ista"
    constraints = (None, "nonnegative")
    extra_matmuls = 0
    entry: Tensor  # Wᵀ
    mixing: Tensor  # Sᵀ
    threshold: Tensor

    def __init__(self, dictionary: Dictionary, *, depth: int, alpha: Alpha | None = None) -> None:
        super().__init__(dictionary, depth, alpha)
        step = 1 / dictionary.lipschitz
        identity = torch.eye(dictionary.n_atoms)
        self._hold("entry", step * torch.tensor(dictionary.atoms).T, learned=self.learned)
        self._hold("mixing", identity - step * dictionary.gram, learned=self.learned)
        self._hold("threshold", step * self._penalties())

    def thresholds(self) -> Tensor:
        return self.threshold

    def forward(self, signals: Tensor) -> Tensor:
        b, threshold = signals @ self.entry, self.thresholds()
        x = self.soft(b, threshold)
        for _ in range(self.matmuls - 1):
            x = self.soft(torch.addmm(b, x, self.mixing), threshold)
        return x

    def fold(self) -> Plan:
        layer = Layer(self.thresholds(), feed=Sum(u=1), carry=Sum(b=1))
        return Plan(
            self.entry,
            self.mixing,
            [layer] * (self.matmuls - 1),
            layer.threshold,
            nonnegative=self.nonnegative,
        )
