"""What a run will cost, worked out before anything is read or trained."""

import math
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean

from lsalsa.pipeline.cells import Cell, shallower_depths
from lsalsa.pipeline.params import Effort, Params, read_params
from lsalsa.pipeline.steps.finalists import WARM_TRIALS
from lsalsa.training.recipe import Recipe
from lsalsa.training.search import grid_size
from lsalsa.training.soap import LONGEST

#: Assumed, not measured: a GPU's sustained float32 rate, and the time to launch a step and a layer.
GPU_FLOPS, GPU_STEP_SECONDS, GPU_LAYER_SECONDS = 15e12, 1.5e-3, 2e-4
_CPU_FLOPS, _CORE_FLOPS = 110e9, 55e9
#: Stand-ins for what only the data can tell.
_SIGNALS, _FEATURES = 100_000, 256


@dataclass(frozen=True)
class Cost:
    trials: int = 0
    cpu_seconds: float = 0.0
    gpu_seconds: float = 0.0

    def __add__(self, other: "Cost") -> "Cost":
        return Cost(*(mine + vars(other)[name] for name, mine in vars(self).items()))


def describe_cost(path: Path, *, paper: bool = False) -> str:
    """A table of trials and hours: of the run in ``path``, or with ``paper`` of the whole paper."""
    params = read_params(path)
    runs = dict.fromkeys(params.run.experiments, params)
    if paper:
        runs = {
            name: params.model_copy(update={"run": params.run.model_copy(update=change)})
            for name, experiment in params.experiments.items()
            if experiment.published
            for change in [{"budget": "paper", "depths": experiment.published.depths, "seeds": [0]}]
        }
    costs = {name: experiment_cost(run, name) for name, run in runs.items()}
    costs["total"] = total = sum(costs.values(), Cost())
    lines = [f"{'experiment':<24}{'trials':>12}{'hours, 2 cores':>18}{'hours, 1 GPU':>16}"]
    lines += [
        f"{name:<24}{cost.trials:>12,}{cost.cpu_seconds / 3600:>18,.2f}"
        f"{cost.gpu_seconds / 3600:>16,.2f}"
        for name, cost in costs.items()
    ]
    spread = ", ".join(f"{total.gpu_seconds / 86400 / n:,.1f} on {n}" for n in (1, 8, 64))
    return "\n".join(lines) + (
        f"\n\nDays on GPUs: {spread}."
        "\nTimes are estimates for search and training, with no trial pruned or stopped early,"
        "\nand with every doubling that the budget allows."
        "\nThe cores are those of a 2 GHz Xeon with AVX-512."
        f"\nThe GPU is assumed, not measured: {GPU_FLOPS / 1e12:g} TFLOP/s, fully used."
    )


def experiment_cost(params: Params, name: str) -> Cost:
    experiment = params.experiments[name]
    features = experiment.patch**2 if experiment.patch else _FEATURES
    atoms = sum(source.atoms or features for source in experiment.sources.values())
    alphas = {
        # An α* that the data will choose is in no list, and differs between sources.
        key: math.pi + index if source.alpha == "auto" else source.alpha
        for index, (key, source) in enumerate(experiment.sources.items())
    }
    signals = params.budget.data.of(experiment.is_mixture).train
    signals = signals or (experiment.published.signals if experiment.published else _SIGNALS)
    costs = [
        _cell_cost(Cell.of(params, *cell, alphas, (atoms, features)), signals, is_first)
        for cell in params.cells(name)
        for is_first in [not shallower_depths(params, *cell)]
    ]
    return sum(costs * len(params.run.seeds), Cost())


def _step_seconds(cell: Cell, batch_size: float) -> float:
    """On one of two busy cores of a 2 GHz Xeon with AVX-512; fitted from 100 to 2048 atoms."""
    atoms, weights = cell.n_atoms, cell.n_atoms * (cell.n_atoms + cell.n_features)
    rotations = 1.7e-10 * atoms * weights * (cell.method.optimizer == "soap" and atoms <= LONGEST)
    return 2.5e-3 + 3e-8 * weights + rotations + 3 * batch_size * cell.flops() / _CORE_FLOPS


def final_lengths(cell: Cell, is_first: bool = True) -> int:
    """A cell's final runs, in shortest schedules.

    Cells that converge before their last doubling about make up for second starts and retries.
    """
    final = cell.search.final
    longest = 2**final.doublings
    return (longest if final.continues else 2 * longest - 1) + sum(cell.repeats(is_first))


def _cell_cost(cell: Cell, signals: int, is_first: bool) -> Cost:
    space = cell.space()
    trials = int(min(cell.budget or math.inf, grid_size(space)))
    if cell.halves:
        warm = min(WARM_TRIALS, cell.search.trials)
        trials = min(2 * trials, grid_size(space)) if is_first else trials + warm
    validation = cell.search.validation * cell.flops()
    if not cell.learned:
        return Cost(trials, trials * validation / _CPU_FLOPS, trials * validation / GPU_FLOPS)

    def training(effort: Effort, size: float) -> tuple[float, float]:
        steps = cell.recipe({"batch_size": size}, effort).schedule(signals)[-1].stop
        launches = GPU_STEP_SECONDS + cell.depth * GPU_LAYER_SECONDS
        on_gpu = max(launches, 3 * size * cell.flops() / GPU_FLOPS)
        checks = (effort.epochs + 1) * validation
        on_cpu = _step_seconds(cell, size) / 2
        return steps * on_cpu + checks / _CPU_FLOPS, steps * on_gpu + checks / GPU_FLOPS

    sizes = space.get("batch_size", [Recipe.batch_size])
    trial, final = (
        [fmean(side) for side in zip(*(training(effort, size) for size in sizes), strict=True)]
        for effort in (cell.search.trial, cell.search.final)
    )
    lengths = final_lengths(cell, is_first)
    return Cost(
        trials, *(trials * one + lengths * last for one, last in zip(trial, final, strict=True))
    )
