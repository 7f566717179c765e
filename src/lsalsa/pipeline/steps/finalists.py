"""The short trials of the strategy ``halving``, and the points that they put forward."""

from collections.abc import Callable, Iterable, Mapping
from itertools import groupby
from pathlib import Path
from typing import Any

from lsalsa.pipeline.steps.trials import GENTLE, WARM, Trials
from lsalsa.stalls import has_stalled
from lsalsa.training.halving import Finalist, climb, rank
from lsalsa.training.search import Point, Trial, append_to_journal, read_journal

#: Trials from the shallower encoder, in which only the learning rate can differ.
WARM_TRIALS = 4
#: A start whose trials end this many times behind the other start's is given up.
_HOPELESS = 2.0
_RATE = "learning_rate"


def run_trials(
    job: Trials,
    run: Callable[[Iterable[Any]], Iterable[Any]],
    journal: Path,
    live_start: Callable[[Point | None], Point],
    leads: dict[str, Point],
) -> list[Trial]:
    """``leads`` are the shallower cell's best points. Trials in ``journal`` are not run again."""
    cell, space, recorded = job.cell, job.cell.space(), read_journal(journal)
    start = live_start(None)

    def stacks(points: list[Point]) -> list[Trial]:
        new = [point for point in points if all(point != each.point for each in recorded)]
        alike = [list(same) for _, same in groupby(new, lambda point: point.get("batch_size"))]
        for trials in run(alike):
            append_to_journal(journal, *trials)
            recorded.extend(trials)
        return [next(each for each in recorded if each.point == point) for point in points]

    def untrained(points: list[Point]) -> list[Trial]:
        return [Trial(at, "complete", [job.task.validate(job.build(at))], 0) for at in points]

    def nearest(lead: Point) -> Point:
        """Within this cell's lists: batches change with the depth."""
        wanted = start | lead
        return {n: min(values, key=lambda v: abs(v - wanted[n])) for n, values in space.items()}

    trials, hopeless = [], float("inf")
    if job.shallower:
        settings = {
            name: value for name, value in nearest(leads["winner"]).items() if name in cell.training
        }
        rates = {name: space[name] for name in space if name == _RATE}
        trials = climb(rates, [settings | {WARM: 1}], stacks, min(WARM_TRIALS, cell.search.trials))
        hopeless = _HOPELESS * min(map(rank, trials))[0]
    starts = [nearest(leads.get("fresh", start))]
    if not job.ridge:
        # With the best solver among the starts, no encoder ends worse than it.
        shape = {name: values for name, values in space.items() if name not in cell.training}
        starts.append(
            min(climb(shape, starts, untrained, cell.search.solver_trials), key=rank).point
        )
        # On photographs that solver can be the zero code, and so can all its neighbours.
        if all(live_start(point) != point for point in starts):
            starts.append(live_start(starts[-1]))
    # A cell with no shallower one to follow has further to go.
    return trials + climb(space, starts, stacks, cell.search.trials * (1 if leads else 2), hopeless)


def best_points(trials: list[Trial]) -> dict[str, Trial]:
    """The best trial of each kind of start, best first."""
    found: dict[str, Trial] = {}
    for trial in sorted(trials, key=rank):
        found.setdefault(WARM if WARM in trial.point else "fresh", trial)
    return found


def choose_finalists(job: Trials, trials: list[Trial], inherited: int) -> list[Finalist[Any]]:
    """``inherited`` is the longest run behind the shallower encoder, in shortest schedules."""
    best = best_points(trials)
    finalists = [
        _warm(_bolder(job, best), inherited) if kind == WARM else Finalist(trial.point, kind)
        for kind, trial in best.items()
    ]
    bar = _HOPELESS * min(map(rank, best.values()))[0]
    hopeful = [each for each in finalists if rank(best[each.kind])[0] <= bar]
    for each in hopeful:
        if _RATE in each.point:
            each.point = each.point | {_RATE: max(each.point[_RATE], job.cell.least_rate)}
    return hopeful if job.cell.search.final.doublings else hopeful[:1]


def second_chance(
    job: Trials, trials: list[Trial], winner: Finalist[Any], goal: float, inherited: int
) -> list[Finalist[Any]]:
    """A gentler warm start, if ``winner`` is unstable or misses the shallower cell's ``goal``."""
    has_failed = winner.is_unstable or winner.score > goal
    if not (has_failed and job.shallower and job.shallower.deepened_gently(job.cell.depth)):
        return []
    return [_warm(best_points(trials)[WARM].point | {GENTLE: 1}, inherited)]


def restart(
    job: Trials,
    trials: list[Trial],
    finalists: list[Finalist[Any]],
    winner: Finalist[Any],
    shallower: Mapping[int, float],
) -> list[Finalist[Any]]:
    """The fresh start, if it was dropped for a warm ``winner`` that has stalled.

    ``shallower`` has the method's validation error at each smaller depth.
    """
    final, depth = job.cell.search.final, job.cell.depth
    is_stalled = WARM in winner.point and has_stalled({**shallower, depth: winner.score}, depth)
    had_its_turn = any(
        each.kind == "fresh" and (each.is_done or each.multiple == 2**final.doublings)
        for each in finalists
    )
    if not (final.restarts and final.doublings and is_stalled) or had_its_turn:
        return []
    return [Finalist(best_points(trials)["fresh"].point, "fresh")]


def _warm(point: Point, inherited: int) -> Finalist[Any]:
    """A trained encoder gains little from a far shorter run, however much it could still learn.

    So a warm start must last half as long as the run behind it before it can count as converged.
    """
    return Finalist(point, WARM, inherited // 2)


def _bolder(job: Trials, best: dict[str, Trial]) -> Point:
    """A short trial favours the rate that disturbs a warm start least, which then learns nothing.

    So it takes the next higher rate, and no less than the one below the fresh start's.
    """
    point, rates = best[WARM].point, job.cell.space().get(_RATE)
    if not rates:
        return point
    warm, fresh = (rates.index(best[kind].point[_RATE]) for kind in (WARM, "fresh"))
    return point | {_RATE: rates[min(max(warm + 1, fresh - 1), len(rates) - 1)]}
