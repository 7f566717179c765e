"""Training an encoder with no search, so that its codes are near the optimum and decode well."""

from typing import Any

import numpy as np

from lsalsa.dictionary import Dictionary
from lsalsa.encoders.base import Encoder
from lsalsa.encoders.registry import make_encoder, method_options
from lsalsa.solvers.exact import solve
from lsalsa.training.api import train
from lsalsa.training.starts import live_start
from lsalsa.training.tasks import CODE_TASKS

#: The most entries of optimal codes that are computed to train on.
_MOST_TARGETS = 10_000_000
#: For atoms of unit norm. The more alike they are, the larger the μ that suits them.
_MUS = (0.3, 1.0, 3.0, 10.0, 30.0)


def train_encoder(
    method: str,
    dictionary: Dictionary,
    depth: int,
    training: np.ndarray,
    validation: np.ndarray,
    *,
    max_steps: int,
    seed: int,
    **options: Any,
) -> Encoder:
    """Train from the μ that does best on ``validation`` before training."""
    if len(training) > (most := _MOST_TARGETS // dictionary.n_atoms):
        training = training[np.random.default_rng(seed).choice(len(training), most, replace=False)]
    examples, held = ((rows, solve(dictionary, rows).codes) for rows in (training, validation))

    def build(point: dict[str, Any]) -> Encoder:
        return make_encoder(method, dictionary, depth, **point)

    point: dict[str, float] = {}
    if "mu" in method_options(method):
        judge = CODE_TASKS["both"](examples, held).validate
        best = min(({"mu": mu} for mu in _MUS), key=lambda point: judge(build(point)))
        point = live_start(build, {"mu": _MUS}, best, *held)
    options |= {"max_steps": max_steps, "epochs": min(10, 1 + max_steps // 100), "seed": seed}
    return train(build(point), *examples, validation=held, loss="both", **options)
