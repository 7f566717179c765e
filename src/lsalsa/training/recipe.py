"""How to train, and on what hardware."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import torch

from lsalsa.arrays import check_count, check_positive
from lsalsa.errors import InputError

_DEFAULT_RATES = {"adam": 0.3, "soap": 0.3, "sgd": 1e-4, "muon": 0.025}
#: The length of a schedule that the clock runs through.
_TICKS = 1000
#: In steps, with a drift. An encoder that has drifted falls apart under thousands of them.
_LONGEST_LEAK = 1000


@dataclass(frozen=True)
class Recipe:
    """Settings of one training run.

    An epoch ends in a validation. It is ``max_steps / epochs`` steps, or one pass over the data
    if ``max_steps`` is None. ``decay`` multiplies the learning rate after each epoch.

    Adam also warms up and then follows a cosine, and its rate is relative to each weight's
    natural size (``Encoder.step_sizes``). SGD is the paper's: plain, on the paper's loss. SOAP,
    whose rate is Adam's, and Muon, for networks of filters, warm up and then fall in a line.
    """

    optimizer: Literal["adam", "soap", "sgd", "muon"] = "adam"
    learning_rate: float | None = None
    decay: float = 1.0
    batch_size: int = 256
    max_steps: int | None = 3000
    epochs: int = 10
    #: Stop after this many epochs that bring no improvement...
    patience: int = 5
    #: ...or once the training loss changes by less than this share.
    tolerance: float = 1e-6
    seed: int = 0
    #: Train for so long, in place of ``max_steps``. Such a run cannot be repeated exactly.
    seconds: float | None = None
    #: Move an α or μ that the method holds fixed along its gradient.
    refine: bool = False
    #: Of the operands of the backward pass's products, on a CPU with AVX512-BF16.
    gradients: Literal["float32", "bfloat16"] = "float32"
    #: Under SOAP, let some gradient reach silent atoms. It does harm to a trained encoder.
    revive: bool = True
    #: The most that the logarithm of a threshold moves in a step, except under SGD. At the high
    #: rates that matrices need on photographs, thresholds would run away and silence their atoms.
    threshold_step: float | None = 0.12
    #: Under SOAP, how many times a slow mean of its gradients counts in a matrix's step.
    drift: float = 0.0

    def __post_init__(self) -> None:
        if self.optimizer not in _DEFAULT_RATES:
            raise InputError(f"there is no optimizer {self.optimizer!r}; use adam, soap or sgd")
        if self.gradients not in ("float32", "bfloat16"):
            raise InputError(f"gradients must be 'float32' or 'bfloat16', not {self.gradients!r}")
        check_positive(self.base_rate, "learning_rate")
        if check_positive(self.decay, "decay") > 1:
            raise InputError(f"decay must be at most 1, not {self.decay}")
        for name in ("batch_size", "epochs", "patience"):
            check_count(getattr(self, name), name)
        if self.tolerance != 0:
            check_positive(self.tolerance, "tolerance")
        if self.drift != 0:
            check_positive(self.drift, "drift")
            if self.optimizer != "soap":
                raise InputError(f"{self.optimizer} has no drift; leave it out, or use soap")
        check_count(self.seed, "seed", least=0)
        if self.max_steps is not None:
            check_count(self.max_steps, "max_steps")
        for name in ("seconds", "threshold_step"):
            if (value := getattr(self, name)) is not None:
                check_positive(value, name)

    @property
    def base_rate(self) -> float:
        return _DEFAULT_RATES[self.optimizer] if self.learning_rate is None else self.learning_rate

    def schedule(self, n_signals: int) -> list[range]:
        """The steps of each epoch."""
        total = self.max_steps or self.epochs * math.ceil(n_signals / self.batch_size)
        total = _TICKS if self.seconds else total
        epochs = min(self.epochs, total)
        return [range(i * total // epochs, (i + 1) * total // epochs) for i in range(epochs)]

    def rate(self, epoch: int, step: int, total: int) -> float:
        rate = self.base_rate * self.decay**epoch
        if self.optimizer == "sgd":
            return rate
        if self.optimizer in ("muon", "soap"):
            return rate * min(1.0, (step + 1) / (0.03 * total + 2)) * (1 - step / total)
        warm_up = min(1.0, (step + 1) / (0.05 * total + 2))
        return rate * warm_up * (1 + math.cos(math.pi * step / total)) / 2

    def step_sizes(self, natural: Mapping[str, float]) -> dict[str, float]:
        """Each weight's factor on ``rate``, given a model's own ``step_sizes``."""
        if self.optimizer == "sgd":
            return dict.fromkeys(natural, 1.0)
        most = (self.threshold_step or math.inf) / self.base_rate
        return {
            name: min(size, most) if name.startswith("log_threshold") else size
            for name, size in natural.items()
        }

    def leak(self, step: int, total: int) -> float:
        """See ``fused.Slopes``. It fades, so that a run ends on the true gradient."""
        leaks = self.revive and self.optimizer == "soap"
        span = min(0.7 * total, _LONGEST_LEAK) if self.drift else 0.7 * total
        return 0.5 * max(0, 1 - step / span) if leaks else 0


@dataclass(frozen=True)
class Hardware:
    """Passed on to Lightning's ``Trainer``."""

    accelerator: str = "auto"
    devices: int | str | list[int] = 1
    strategy: str = "auto"
    precision: Any = "32-true"

    @staticmethod
    def options_for(device: torch.device) -> dict[str, Any]:
        """The fields that train on this device alone."""
        is_numbered = device.type == "cuda" and device.index is not None
        return {"accelerator": device.type, "devices": [device.index] if is_numbered else 1}
