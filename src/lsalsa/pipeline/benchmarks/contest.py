"""Scoring and timing unmixers on the same signals."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import torch

from lsalsa.evaluation.timing import describe_hardware, time_interleaved
from lsalsa.pipeline.benchmarks.budgets import Unmixing
from lsalsa.pipeline.benchmarks.simulation import Labelled
from lsalsa.pipeline.benchmarks.unmixers import ALPHAS, ENCODER, Unmixer, encoder_name
from lsalsa.report.results import TIME
from lsalsa.report.scoresheet import Protocol, Score
from lsalsa.report.text import listing

_CPU = torch.device("cpu")


class Contest:
    """Gathers the rows of ``benchmark.csv``, one setting at a time."""

    def __init__(self, budget: Unmixing, seed: int) -> None:
        self.budget, self.seed = budget, seed
        self.scores: list[Score] = []
        self._timed = 0

    def hold(
        self,
        setting: str,
        unmixers: Mapping[str, Unmixer],
        test: Labelled,
        alphas: Mapping[str, float],
    ) -> dict[str, np.ndarray]:
        """Score and time each method, record the α of those that have one, and return estimates."""
        test = Labelled(test.signals.astype(np.float32), test.abundances)
        estimates = {method: unmix(test.signals) for method, unmix in unmixers.items()}
        timed = test.sample(self.budget.timed, np.random.default_rng(self.seed)).signals
        calls = {method: partial(unmix, timed) for method, unmix in unmixers.items()}
        seconds = time_interleaved(calls, self.budget.repeats, _CPU)
        self._timed = max(self._timed, len(timed))
        for method, estimate in estimates.items():
            rmse = np.sqrt(np.mean((estimate - test.abundances) ** 2, dtype=float))
            sre = 20 * np.log10(np.sqrt(np.mean(test.abundances**2, dtype=float)) / rmse)
            values = {"sre": sre, "rmse": rmse, TIME: 1e6 * seconds[method] / len(timed)}
            self.scores += [Score(method, setting, *value) for value in values.items()]
        self.scores += [Score(method, setting, "alpha", alpha) for method, alpha in alphas.items()]
        return estimates

    def protocol(self, notes: Mapping[str, str], **facts: Any) -> Protocol:
        """``notes`` go before those on the methods; ``facts`` are the protocol's other fields."""
        budget = self.budget
        methods = {
            "Simulated mixtures.": (
                f"Each has 1 to {budget.most_atoms} atoms, drawn evenly from the whole library, "
                "with abundances uniform on the simplex. For each level of noise, "
                f"{budget.mixtures:,} train the encoders and {budget.validation:,} others validate."
            ),
            "Solvers.": (
                "nnls is non-negative least squares, simplex also makes abundances add up to 1, "
                "and lasso is the non-negative lasso (SUnSAL's problem) at the best of "
                f"{len(ALPHAS)} values of α on the validation mixtures. All are lsalsa.solve, "
                "timed with its certificate."
            ),
            "Encoders.": (
                f"Non-negative {ENCODER} of {listing(budget.depths)} layers, on whitened spectra "
                "with a feature for the sum of the abundances. Each trains toward the true "
                f"abundances of simulated mixtures for {budget.steps:,} steps of "
                f"{budget.batch_size}, and the validation mixtures choose its weights. It runs "
                "in float32 and the solvers in float64. Training is not in its time."
            ),
            "Limits.": (
                f"One run, with seed {self.seed}, so small differences decide nothing. Every "
                "method sees one pixel at a time, and makes no use of its neighbours."
            ),
        }
        machine = describe_hardware(_CPU) | {"signals": self._timed, "repeats": budget.repeats}
        return Protocol(
            learned=[encoder_name(depth) for depth in budget.depths],
            metric="sre",
            notes={**notes, **methods},
            budget=budget.model_dump() | {"seed": self.seed},
            hardware=machine,
            **facts,
        )
