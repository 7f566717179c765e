import math

import torch
from torch import Tensor

from lsalsa.encoders.ista import Ista
from lsalsa.encoders.plan import Layer, Plan, Sum


class Fista(Ista):
    """FISTA from zero, cut off after ``depth`` shrinks (Beck and Teboulle).

    ISTA's step, taken from z = x + m(x − x_previous), where
    m = (t − 1)/t' and t' = (1 + √(1 + 4t²))/2, from t = 1.
    """

    method = "fista"

    def _momenta(self) -> list[float]:
        t, momenta = 1.0, []
        for _ in range(self.depth - 1):
            following = (1 + math.sqrt(1 + 4 * t * t)) / 2
            momenta.append((t - 1) / following)
            t = following
        return momenta

    def forward(self, signals: Tensor) -> Tensor:
        b = signals @ self.entry
        previous = x = self.soft(b, self.threshold)
        for momentum in self._momenta():
            z = x + momentum * (x - previous)
            previous, x = x, self.soft(torch.addmm(b, z, self.mixing), self.threshold)
        return x

    def fold(self) -> Plan:
        layers = [
            Layer(self.threshold, feed=Sum(u=1 + m, s=-m), carry=Sum(b=1), memory=Sum(u=1))
            for m in self._momenta()
        ]
        return Plan(self.entry, self.mixing, layers, self.threshold, nonnegative=self.nonnegative)
