"""Training an encoder with no search, so that its codes are near the optimum and decode well."""

from collections.abc import Sequence

import numpy as np
from torch import Tensor

from lsalsa.arrays import to_tensor
from lsalsa.dictionary import Dictionary, objective
from lsalsa.encoders.base import Encoder
from lsalsa.encoders.registry import make_encoder, method_options
from lsalsa.solvers.exact import solve
from lsalsa.training.fit import fit
from lsalsa.training.fused import run
from lsalsa.training.recipe import Hardware, Recipe
from lsalsa.training.tasks import MatchCodes

#: The most entries of optimal codes that are computed to train on.
_MOST_TARGETS = 10_000_000
#: For atoms of unit norm. The more alike they are, the larger the μ that suits them.
_MUS = (0.3, 1.0, 3.0, 10.0, 30.0)
_LEARNING_RATE = 0.3


class MatchCodesAndSignals(MatchCodes):
    """½‖x* − x‖² plus the objective.

    Where atoms are much alike, as on photographs, the first term alone barely notices errors
    that spoil the decoded signal, and the second alone barely notices which atoms are used.
    """

    def losses(self, encoder: Encoder, batch: Sequence[Tensor]) -> Tensor:
        signals, optimal = batch
        codes = run(encoder, signals)
        penalties = to_tensor(encoder.dictionary.penalties(), signals.dtype, signals.device)
        misfit = (codes - optimal).square().sum(1) / 2
        return misfit + objective(encoder.atoms, penalties, signals, codes)


def train_encoder(
    method: str,
    dictionary: Dictionary,
    depth: int,
    training: np.ndarray,
    validation: np.ndarray,
    *,
    steps: int,
    seed: int,
    progress: bool = False,
) -> Encoder:
    """Train from the μ that does best on ``validation`` before training."""
    if len(training) > (most := _MOST_TARGETS // dictionary.n_atoms):
        training = training[np.random.default_rng(seed).choice(len(training), most, replace=False)]
    task = MatchCodesAndSignals(
        *([signals, solve(dictionary, signals).codes] for signals in (training, validation))
    )
    choices = [{"mu": mu} for mu in _MUS] if "mu" in method_options(method) else [{}]
    starts = (make_encoder(method, dictionary, depth, **options) for options in choices)
    encoder = min(starts, key=task.validate)
    epochs = min(10, 1 + steps // 100)
    recipe = Recipe(learning_rate=_LEARNING_RATE, max_steps=steps, epochs=epochs, seed=seed)
    fit(encoder, task, recipe, Hardware(), label="training" if progress else None)
    return encoder
