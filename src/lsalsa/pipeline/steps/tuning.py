"""The search and the final training of one (experiment, method, depth)."""

import math
import time
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
from tqdm.auto import tqdm

from lsalsa import storage
from lsalsa.devices import choose_device
from lsalsa.dictionary import Dictionary
from lsalsa.encoders.base import Encoder, SignalFormat
from lsalsa.encoders.registry import make_encoder
from lsalsa.encoders.ridge import Ridge, fit_ridge
from lsalsa.encoders.separator import Separator
from lsalsa.errors import InputError
from lsalsa.files import write_json
from lsalsa.pipeline.artifacts import Artifacts
from lsalsa.pipeline.cells import Cell
from lsalsa.pipeline.params import Params
from lsalsa.pipeline.workers import workers
from lsalsa.progress import Checkpoint
from lsalsa.signals.rows import Rows, Subset, detached
from lsalsa.training.recipe import Hardware
from lsalsa.training.saturation import source_task
from lsalsa.training.search import Point, Proposal, Trial, grid_size, middle, search
from lsalsa.training.starts import live_start
from lsalsa.training.tasks import CODE_TASKS, Task

#: A long run can diverge where its short trial did not; this many runners-up then get a turn.
_RUNNERS_UP = 2


@dataclass(frozen=True)
class _Trials:
    cell: Cell
    dictionary: Dictionary
    task: Task
    ridge: Ridge | None
    hardware: Hardware

    def build(self, point: Point) -> Encoder:
        cell = self.cell
        encoder = make_encoder(cell.encoder, self.dictionary, cell.depth, **cell.options(point))
        if isinstance(encoder, Separator) and self.ridge:
            encoder.start_from(self.ridge)
        return encoder.to(choose_device(self.hardware.accelerator))

    def __call__(self, proposal: Proposal) -> Trial:
        start, encoder = time.perf_counter(), self.build(proposal.point)
        if self.cell.learned:
            from lsalsa.training.trainer import fit  # Lightning takes seconds to import.

            recipe = self.cell.recipe(proposal.point, self.cell.search.trial)
            alone = replace(self.hardware, devices=1, strategy="auto")
            history = fit(encoder, self.task, recipe, alone, should_prune=proposal.should_prune)
            # Leaving out the untrained score keeps a rate that only does harm from tying.
            state, curve = history.state, history.validation[1:]
        else:
            curve = [self._error(encoder)]
            state = "complete" if math.isfinite(curve[0]) else "diverged"
        return Trial(proposal.point, state, curve, time.perf_counter() - start)

    def _error(self, solver: Encoder) -> float:
        signals, codes = self.task.validation
        try:
            return math.sqrt(np.square(solver.encode(signals) - codes[:], dtype=float).mean())
        except InputError:  # The codes overflowed.
            return math.inf

    def detached(self) -> Self:
        training = [detached(rows) for rows in self.task.training] if self.cell.learned else []
        return replace(self, task=replace(self.task, training=training))


def tune(
    params: Params, files: Artifacts, method: str, depth: int, folder: Path, out: Path
) -> None:
    """Write the model and its result to ``out``, keeping progress in ``folder``."""
    name = f"{files.experiment}-{method}-{depth}"
    dictionary: Dictionary = storage.load(files.path("dictionary.safetensors"))
    alphas = {source.name: source.alpha for source in dictionary.sources}
    cell = Cell.of(params, method, depth, alphas, dictionary.atoms.shape)
    task = _task(files, cell)
    ridge = fit_ridge(task.training, task.validation) if method == "separator" else None
    job = _Trials(cell, dictionary, task, ridge, Hardware(**params.trainer.model_dump()))

    with workers(job, params.workers) as run:
        found = search(
            cell.space(),
            run,
            budget=cell.budget,
            parallel=cell.search.parallel,
            seed=cell.seed,
            journal=folder / "trials.jsonl",
            start=_live_start(job, files) if cell.budget else None,
        )
        total = min(cell.budget or math.inf, grid_size(cell.space()))
        trials = list(tqdm(found, f"{name}: search", total, leave=False, mininterval=1))
    ranked = sorted(trials, key=lambda trial: (trial.state != "complete", trial.value))
    if ranked[0].state != "complete":
        kind = "mixture" if len(alphas) > 1 else "single"
        space = f"methods.{method}.space"
        if cell.method.space is cell.search.published:
            space = f"budgets.{params.run.budget}.search.{kind}.published"
        raise InputError(
            f"all {len(trials)} trials of {name} diverged; "
            f"add lower values to {space}.learning_rate"
        )
    encoder, outcome = _train_winner(job, ranked, folder, name)
    encoder.signal_format = SignalFormat(files.meta["patch"])
    outcome["seconds"] += sum(trial.seconds for trial in trials)
    records = [
        asdict(each) | _settings(cell, each.point) | {"value": each.value} for each in trials
    ]
    storage.save(encoder, out / "model.safetensors")
    write_json(out / "result.json", outcome | {"trials": records})


def _task(files: Artifacts, cell: Cell) -> Task:
    count = files.meta["signals"]["validation"]
    held = np.sort(np.random.default_rng(cell.seed).permutation(count)[: cell.search.validation])
    if cell.encoder == "separator":
        sources = [files.source(name, "train") for name in files.sources]
        return source_task(
            sources, [p[held] for p in files.parts("validation")], cell.method.saturate
        )
    training: list[Rows] = [files.signals("train"), files.codes("train")]
    if len(files.sources) == 1:
        training = [Subset(rows, files.usable(files.sources[0])) for rows in training]
    validation = [files.signals("validation")[held], files.codes("validation")[held]]
    loss = cell.method.loss if cell.learned else "codes"
    used = slice(1 if loss == "objective" else 2)
    return CODE_TASKS[loss](training[used], validation[used])


def _live_start(job: _Trials, files: Artifacts) -> Point:
    space, codes = job.cell.space(), files.codes("validation")
    rows = np.linspace(0, len(codes) - 1, min(64, len(codes))).astype(int)
    signals = files.signals("validation")[rows]
    return live_start(job.build, space, middle(space), signals, codes[rows])


def _train_winner(
    job: _Trials, ranked: list[Trial], folder: Path, name: str
) -> tuple[Encoder, dict[str, Any]]:
    cell, start = job.cell, time.perf_counter()
    if not cell.learned:
        outcome = {"validation": ranked[0].curve, "training": [], "seconds": 0.0}
        return job.build(ranked[0].point), outcome | _settings(cell, ranked[0].point)
    from lsalsa.training.trainer import fit

    attempts = []
    for rank, trial in enumerate(ranked[: 1 + _RUNNERS_UP]):
        encoder, recipe = job.build(trial.point), cell.recipe(trial.point, cell.search.final)
        checkpoint = Checkpoint(folder / f"final-{rank}.pt")
        history = fit(encoder, job.task, recipe, job.hardware, checkpoint=checkpoint, label=name)
        attempts.append((encoder, asdict(history) | _settings(cell, trial.point)))
        if history.state != "diverged":
            break
    encoder, outcome = min(attempts, key=lambda attempt: min(attempt[1]["validation"]))
    return encoder, outcome | {
        "optimizer": recipe.optimizer,
        "score": "rmse" if cell.method.loss == "codes" or job.ridge else cell.method.loss,
        "seconds": time.perf_counter() - start,
    }


def _settings(cell: Cell, point: Point) -> dict[str, Any]:
    alpha = " / ".join(f"{value:.4g}" for value in cell.options(point)["alpha"])
    rest = {name: point.get(name) for name in ("mu", "learning_rate", "decay", "batch_size")}
    return {"alpha": alpha, **rest}
