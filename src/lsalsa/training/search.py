"""Hyperparameter search with Optuna, in a form that replays exactly.

Trials are asked for in rounds, and told in order. What a trial sees then depends on the earlier
rounds alone, so the result is the same on one machine or many, interrupted or not.
"""

import itertools
import json
import math
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

import optuna
from optuna.trial import TrialState

Point = dict[str, float]
Space = Mapping[str, Sequence[float]]

_GRID_ROUND, _CLIMB_TRIALS = 1024, 6
_STATES = {"complete": TrialState.COMPLETE, "pruned": TrialState.PRUNED}

optuna.logging.set_verbosity(optuna.logging.WARNING)


@dataclass(frozen=True)
class Proposal:
    """A point to try, and the curves that it must keep up with so as not to be pruned."""

    point: Point
    rivals: Sequence[Sequence[float]] = ()

    def should_prune(self, scores: Sequence[float]) -> bool:
        """Optuna's median rule, from halfway through a trial."""
        if len(self.rivals) < 2 or 2 * len(scores) < max(map(len, self.rivals)):
            return False
        study = optuna.create_study(pruner=optuna.pruners.MedianPruner(n_startup_trials=2))
        for curve in self.rivals:
            steps = dict(enumerate(curve))
            study.add_trial(optuna.trial.create_trial(value=min(curve), intermediate_values=steps))
        trial = study.ask()
        for step, score in enumerate(scores):
            trial.report(score, step)
        return trial.should_prune()


@dataclass(frozen=True)
class Trial:
    point: Point
    #: "complete", "pruned" or "diverged".
    state: str
    #: The validation score after each epoch.
    curve: list[float]
    seconds: float
    #: The score before training, where the search goes by it.
    initial: float = math.inf

    @property
    def value(self) -> float:
        return math.inf if self.state == "diverged" else min(self.curve)


def grid_size(space: Space) -> int:
    return math.prod(map(len, space.values()))


def middle(space: Space) -> Point:
    return {name: values[len(values) // 2] for name, values in space.items()}


def search(
    space: Space,
    run: Callable[[list[Proposal]], Iterable[Trial]],
    *,
    budget: int | None,
    parallel: int,
    seed: int,
    journal: Path,
    start: Point | None = None,
) -> Iterator[Trial]:
    """Yield each trial as it ends: the whole grid, or ``budget`` points of it, with pruning.

    A budgeted search climbs from ``start``, or else from the middle of the lists, and leaves the
    rest of its trials to TPE. ``run`` evaluates one round, in order. Trials in ``journal`` are
    not run again.
    """
    recorded, done = read_journal(journal), list[Trial]()
    seen: set[tuple[float, ...]] = set()
    total = min(budget or math.inf, grid_size(space))
    sampler = optuna.samplers.TPESampler(seed=seed, n_startup_trials=3)
    study = optuna.create_study(sampler=sampler)
    indices = {name: range(len(values)) for name, values in space.items()}
    grid = (dict(zip(space, at, strict=True)) for at in itertools.product(*indices.values()))
    if budget is None or total == grid_size(space):
        opening: Iterator[dict[str, int]] = grid
    else:
        opening = itertools.takewhile(
            lambda _: len(seen) < max(_CLIMB_TRIALS, budget - budget // 3),
            _climb(space, start or middle(space), done),
        )

    def ask() -> tuple[optuna.Trial, Point]:
        for attempt in itertools.count():
            # TPE can keep to points that it has tried; the grid then supplies a new one.
            if (queued := next(opening if attempt < 20 else grid, None)) is not None:
                study.enqueue_trial(queued)
            trial = study.ask()
            point = {n: space[n][trial.suggest_int(n, 0, at[-1])] for n, at in indices.items()}
            if tuple(point.values()) not in seen:
                break
            study.tell(trial, state=TrialState.FAIL)
        seen.add(tuple(point.values()))
        return trial, point

    while len(done) < total:
        size = int(min(parallel if budget else _GRID_ROUND, total - len(done)))
        asked = [ask() for _ in range(size)]
        rivals = [each.curve for each in done if each.state == "complete"] if budget else []
        known = recorded[len(done) : len(done) + size]
        fresh = run([Proposal(point, rivals) for _, point in asked[len(known) :]])
        for (handle, _), trial in zip(asked, itertools.chain(known, fresh), strict=True):
            if len(done) >= len(recorded):
                append_to_journal(journal, trial)
            # A diverged trial is told as pruned, which steers TPE away from it.
            state = _STATES.get(trial.state, TrialState.PRUNED)
            study.tell(handle, trial.value if trial.state == "complete" else None, state=state)
            done.append(trial)
            yield trial


def _climb(space: Space, start: Point, done: list[Trial]) -> Iterator[dict[str, int]]:
    """Step along one list at a time for as long as that helps.

    With a handful of trials this does better than a sampler, which has nothing to model yet.
    """

    def best() -> dict[str, int]:
        finished = [trial for trial in done if trial.state != "diverged"]
        winner = min(finished, key=lambda trial: trial.value) if finished else None
        return {n: space[n].index(v) for n, v in winner.point.items()} if winner else latest

    yield (latest := {name: space[name].index(value) for name, value in start.items()})
    for name, step in itertools.product(space, (-1, 1)):
        while 0 <= (index := best()[name] + step) < len(space[name]):
            yield (latest := best() | {name: index})
            if best() != latest:
                break


def read_journal(journal: Path) -> list[Trial]:
    if not journal.exists():
        return []
    content = journal.read_bytes()
    whole = content[: content.rfind(b"\n") + 1]
    os.truncate(journal, len(whole))
    return [Trial(**json.loads(line)) for line in whole.splitlines()]


def append_to_journal(journal: Path, *trials: Trial) -> None:
    with journal.open("a", encoding="utf-8") as file:
        file.write("".join(json.dumps(asdict(trial)) + "\n" for trial in trials))
        file.flush()
        os.fsync(file.fileno())
