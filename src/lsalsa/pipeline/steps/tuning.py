"""The search and the final training of one (experiment, method, depth)."""

import math
import time
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from pathlib import Path

from tqdm.auto import tqdm

from lsalsa import storage
from lsalsa.dictionary import Dictionary
from lsalsa.encoders.base import Encoder, SignalFormat
from lsalsa.encoders.ridge import fit_ridge
from lsalsa.errors import InputError
from lsalsa.files import read_json, write_json
from lsalsa.pipeline.artifacts import Artifacts
from lsalsa.pipeline.cells import Cell
from lsalsa.pipeline.params import Params
from lsalsa.pipeline.steps.final_runs import FinalRuns, Outcome
from lsalsa.pipeline.steps.finalists import (
    best_points,
    choose_finalists,
    restart,
    run_trials,
    second_chance,
)
from lsalsa.pipeline.steps.trials import WARM, Trials, make_task
from lsalsa.pipeline.workers import workers
from lsalsa.training.halving import CONVERGED_GAIN, Finalist, converge
from lsalsa.training.recipe import Hardware
from lsalsa.training.search import Point, Trial, grid_size, search

#: A long run can diverge where its short trial did not; this many runners-up then get a turn.
_RUNNERS_UP = 2


@dataclass(frozen=True)
class Shallower:
    """What the same method made at the run's next smaller depth."""

    encoder: Encoder
    leads: dict[str, Point]
    #: The longest run that went into it, as a multiple of the shortest schedule.
    longest: int
    #: On validation data.
    score: float
    #: That score, and those of the cells before it, by depth.
    scores: dict[int, float] = field(default_factory=dict)

    @classmethod
    def read(cls, folder: Path) -> "Shallower":
        result = read_json(folder / "result.json")
        encoder = storage.load(folder / "model.safetensors")
        score = min(result["validation"])
        scores = dict(result.get("shallower", ())) | {encoder.depth: score}
        return cls(encoder, result["leads"], result["longest"], score, scores)


def tune(
    params: Params,
    files: Artifacts,
    method: str,
    depth: int,
    folder: Path,
    out: Path,
    shallower: Shallower | None = None,
) -> None:
    """Write the model and its result to ``out``, keeping progress in ``folder``."""
    name = f"{files.name}-{method}-{depth}"
    dictionary: Dictionary = storage.load(files.path("dictionary.safetensors"))
    alphas = {source.name: source.alpha for source in dictionary.sources}
    cell = Cell.of(params, method, depth, alphas, dictionary.atoms.shape)
    task = make_task(files, cell, cell.search.validation)
    ridge = fit_ridge(task.training, task.validation) if method == "separator" else None
    hardware = Hardware(**params.trainer.model_dump())
    job = Trials(cell, dictionary, task, ridge, hardware, shallower.encoder if shallower else None)
    trials = _search(params, files, job, folder, name, shallower.leads if shallower else {})
    if all(trial.state != "complete" for trial in trials):
        kind = "mixture" if len(alphas) > 1 else "single"
        space = f"methods.{method}.space"
        if cell.method.space is cell.search.published:
            space = f"budgets.{params.run.budget}.search.{kind}.published"
        raise InputError(
            f"all {len(trials)} trials of {name} diverged; "
            f"add lower values to {space}.learning_rate"
        )
    began = time.perf_counter()
    if count := cell.search.final.validation:
        job = replace(job, task=make_task(files, cell, count))
    encoder, outcome = _train_winner(job, trials, folder, name, shallower)
    encoder.signal_format = SignalFormat(files.meta["patch"])
    outcome["seconds"] = time.perf_counter() - began + sum(trial.seconds for trial in trials)
    records = [asdict(each) | job.settings(each.point) | {"value": each.value} for each in trials]
    storage.save(encoder, out / "model.safetensors")
    write_json(out / "result.json", outcome | {"trials": records})


def _search(
    params: Params, files: Artifacts, job: Trials, folder: Path, name: str, leads: dict[str, Point]
) -> list[Trial]:
    cell, journal = job.cell, folder / "trials.jsonl"
    with workers(job, params.workers) as run:
        if cell.halves:
            return run_trials(job, run, journal, partial(job.live_start, files), leads)
        found = search(
            cell.space(),
            run,
            budget=cell.budget,
            parallel=cell.search.parallel,
            seed=cell.seed,
            journal=journal,
            start=job.live_start(files) if cell.budget else None,
        )
        total = min(cell.budget or math.inf, grid_size(cell.space()))
        return list(tqdm(found, f"{name}: search", total, leave=False, mininterval=1))


def _train_winner(
    job: Trials, trials: list[Trial], folder: Path, name: str, shallower: Shallower | None
) -> Outcome:
    cell, inherited = job.cell, shallower.longest if shallower else 0
    ranked = sorted(trials, key=lambda trial: (trial.state != "complete", trial.value))
    if not cell.learned:
        outcome = {"validation": ranked[0].curve, "training": []}
        return job.build(ranked[0].point), outcome | job.settings(ranked[0].point)
    train, scores = FinalRuns(job, folder, name), shallower.scores if shallower else {}

    def best_of(entrants: list[Finalist[Outcome]], *known: Finalist[Outcome]) -> Finalist[Outcome]:
        final, least = cell.search.final, 2**cell.least_doublings
        for each in entrants:
            each.least, each.suspect_gain = max(each.least, least), cell.suspect_gain
            each.point = job.shrinkable(each.point)
        repeats = cell.repeats(shallower is None)
        found = converge(entrants, train, final.doublings, *repeats, cell.drift)
        return min([*known, found], key=lambda each: each.score)

    finalists = [Finalist[Outcome](ranked[0].point, "")]
    if cell.halves:
        finalists = choose_finalists(job, trials, inherited)
    chosen = [each.point for each in finalists]
    winner = best_of(finalists)
    for trial in [each for each in ranked if each.point not in chosen][:_RUNNERS_UP]:
        if any(run["state"] != "diverged" for run in train.runs):
            break
        winner = best_of([Finalist(trial.point, "")], winner)
    if shallower and (more := second_chance(job, trials, winner, shallower.score, inherited)):
        winner = best_of(more, winner)
    if more := restart(job, trials, finalists, winner, scores):
        winner = best_of(more, winner)
    assert winner.result
    encoder, outcome = winner.result
    # A start that every run spoils keeps its score, which would pass for a gain of 0.
    start, *trained = outcome["validation"]
    is_spoiled = min(trained) > (1 + CONVERGED_GAIN) * start
    leads = {kind: trial.point for kind, trial in best_points(trials).items()}
    return encoder, outcome | {
        "optimizer": cell.method.optimizer,
        "score": "rmse" if cell.loss == "codes" or job.ridge else cell.loss,
        "last_gain": winner.gain,
        "converged": winner.converged and not is_spoiled,
        "runs": train.runs,
        "longest": max(winner.multiple, inherited * (WARM in winner.point)),
        "shallower": list(scores.items()),
        "leads": leads | {"winner": leads.get(winner.kind, ranked[0].point)},
    }
