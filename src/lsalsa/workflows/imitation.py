"""Training an encoder in one run, so that its codes are near the optimum and decode well."""

from typing import Any

import numpy as np

from lsalsa.dictionary import Dictionary
from lsalsa.encoders.base import Encoder
from lsalsa.encoders.registry import make_encoder, method_options
from lsalsa.solvers.exact import solve
from lsalsa.training.api import train
from lsalsa.training.recipe import Hardware, Recipe
from lsalsa.training.starts import live_start
from lsalsa.training.tasks import CODE_TASKS, Task
from lsalsa.training.trainer import fit_stack

#: The most entries of optimal codes that are computed to train on.
_MOST_TARGETS = 10_000_000
#: For atoms of unit norm. The more alike they are, the larger the μ that suits them.
_MUS = (0.3, 1.0, 3.0, 10.0, 30.0)
#: A trial has a twentieth of the training's steps, and shows nothing in fewer than this.
_TRIAL_SHARE, _LEAST_TRIAL = 20, 50


def train_encoder(
    method: str,
    dictionary: Dictionary,
    depth: int,
    training: np.ndarray,
    validation: np.ndarray,
    *,
    max_steps: int,
    seed: int,
    seconds: float | None = None,
    progress: bool = False,
    **hardware: Any,
) -> Encoder:
    """Train from the μ that does best on ``validation`` before training.

    With the feasible start, the best μ can be far lower, as on spectra. Untrained encoders do not
    show where, so two lower ones get a short trial beside it.
    """
    if len(training) > (most := _MOST_TARGETS // dictionary.n_atoms):
        training = training[np.random.default_rng(seed).choice(len(training), most, replace=False)]
    examples, held = ((rows, solve(dictionary, rows).codes) for rows in (training, validation))

    def build(point: dict[str, Any]) -> Encoder:
        return make_encoder(method, dictionary, depth, **point)

    task = CODE_TASKS["both"](examples, held)
    point: dict[str, float] = {}
    if "mu" in method_options(method):
        best = min(({"mu": mu} for mu in _MUS), key=lambda point: task.validate(build(point)))
        point = live_start(build, {"mu": _MUS}, best, *held)
    encoder, trial_steps = build(point), max_steps // _TRIAL_SHARE
    if encoder.options.get("feasible_start") and trial_steps >= _LEAST_TRIAL:
        points = [{"mu": point["mu"] / factor} for factor in (1, 10, 100)]
        trial_seconds = seconds and len(points) * seconds / _TRIAL_SHARE
        trial = Recipe(max_steps=trial_steps, epochs=1, seed=seed, seconds=trial_seconds)
        rivals = [encoder, *map(build, points[1:])]
        encoder = build(points[_winner(rivals, task, trial, Hardware(**hardware))])
        seconds = seconds and seconds - (trial_seconds or 0)
    options: dict[str, Any] = {"max_steps": max_steps, "epochs": min(10, 1 + max_steps // 100)}
    options |= hardware | {"seed": seed, "seconds": seconds, "progress": progress}
    return train(encoder, *examples, validation=held, loss="both", **options)


def _winner(rivals: list[Encoder], task: Task, trial: Recipe, hardware: Hardware) -> int:
    ends = fit_stack(rivals, task, [trial] * len(rivals), hardware)
    return int(np.argmin([end.validation[-1] for end in ends]))
