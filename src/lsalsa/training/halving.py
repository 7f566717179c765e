"""A search that spends little on bad settings, and trains the good ones until they are done.

Short trials, run as stacks, find a few finalists. The schedule of each is then doubled again and
again, until that gains little or it falls behind.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Generic, TypeAlias, TypeVar

from lsalsa.training.search import Point, Space, Trial

#: Training has converged when doubling its schedule lowers the validation error by less.
CONVERGED_GAIN = 0.03
#: A finalist whose first run ends this many times behind the leader's gets no second.
_BEHIND = 1.25
#: Factors on a finalist's settings. μ must rise with α, or a SALSA's threshold silences its atoms.
_LOWER, _LIFT, _RAISE = {"alpha": 0.25}, {"alpha": 8, "mu": 4}, {"learning_rate": 3}
#: In a point: a factor on the W that the encoder starts from.
W_SCALE = "w_scale"
_SHRINK = {W_SCALE: 0.1}
#: The gain for which such a change is kept.
_WORTH_KEEPING = 0.01
#: In a point: the weight of a slow momentum.
DRIFT = "drift"
#: The multiple of the shortest schedule at which it sets in. In shorter runs it does harm.
DRIFTS_FROM = 16
#: What a doubling that ends badly is tried with, each on top of the last.
_CALMER = ({DRIFT: 1 / 3}, {DRIFT: 1 / 3, "learning_rate": 0.5})
T = TypeVar("T")
#: From a point, a multiple of the shortest schedule and what the shorter ones made, which it may
#: go on from, to a score and what this one made.
Train: TypeAlias = Callable[[Point, int, T | None], tuple[float, T]]


def rank(trial: Trial) -> tuple[float, float]:
    """A start that training only spoils is still as good as it was."""
    return min(trial.initial, trial.value), trial.value


def climb(
    space: Space,
    starts: Sequence[Point],
    run: Callable[[list[Point]], list[Trial]],
    budget: int,
    hopeless: float = math.inf,
) -> list[Trial]:
    """From the best of ``starts``, step along each list in turn for as long as that helps.

    ``run`` is given the points that can be tried together. The climb ends after ``budget``
    trials, or when a list has left it above ``hopeless``.
    """
    done: list[Trial] = []

    def attempt(points: Sequence[Point]) -> Point:
        seen = [trial.point for trial in done]
        new = [point for index, point in enumerate(points) if point not in [*seen, *points[:index]]]
        if new := new[: budget - len(done)]:
            done.extend(run(new))
        return min(done, key=rank).point

    def beside(point: Point, name: str) -> list[Point]:
        at = space[name].index(point[name])
        return [point | {name: value} for value in space[name][max(0, at - 1) : at + 2]]

    best, tried = attempt(starts), 0
    while tried < (tried := len(done)):
        for name in space:
            while best != (best := attempt(beside(best, name))):
                pass
            if all(trial.state == "diverged" for trial in done) and name == "learning_rate":
                best = attempt([best | {name: space[name][0]}])
            if rank(min(done, key=rank))[0] > hopeless:
                return done
    return done


@dataclass
class Finalist(Generic[T]):
    """``kind`` names its start."""

    point: Point
    kind: str
    #: Multiples of the shortest schedule: below this one a small gain shows nothing, and its last.
    least: int = 1
    #: A doubling that gains less than this is tried at half the learning rate too.
    suspect_gain: float = -CONVERGED_GAIN
    multiple: int = 0
    score: float = math.inf
    #: What its best run made, and the share that the last doubling gained.
    result: T | None = field(default=None, repr=False)
    gain: float | None = None

    @property
    def is_done(self) -> bool:
        has_stopped_gaining = self.gain is not None and self.gain < CONVERGED_GAIN
        return has_stopped_gaining and self.multiple >= self.least

    @property
    def is_unstable(self) -> bool:
        """Whether its longest run ended clearly worse than a shorter one, even at half the rate."""
        return self.gain is not None and self.gain < -CONVERGED_GAIN

    @property
    def converged(self) -> bool:
        return self.is_done and not self.is_unstable


def converge(
    finalists: Sequence[Finalist[T]],
    train: Train[T],
    doublings: int,
    raises: int = 0,
    lowers: int = 0,
    lifts: int = 0,
    shrinks: int = 0,
    drift: float = 0,
) -> Finalist[T]:
    """The best of them. So many times, each has α lowered or lifted, W shrunk, and its rate raised.

    A trial of a few dozen steps can favour an α far from the one that suits a longer run, and a
    tenth of the rate.
    """
    running = list(finalists)
    changes = ((_LOWER, lowers), (_LIFT, lifts), (_SHRINK, shrinks), (_RAISE, raises))
    for level in range(doublings + 1):
        for each in running:
            _lengthen(each, train, 2**level, drift)
            if level == 0:
                for factors, times in changes:
                    _scale(each, train, factors, times)
        leader = min(finalists, key=lambda each: each.score)
        running = [
            each
            for each in running
            if not each.is_done and (each is leader or _may_catch_up(each, leader.score))
        ]
    return leader


def _scaled(point: Point, factors: Mapping[str, float]) -> Point:
    """A factor on α is one on that of every source."""
    own = {name: by for name in point if (by := factors.get(name.partition(".")[0]))}
    return point | {name: by * point[name] for name, by in own.items()}


def _scale(
    finalist: Finalist[T], train: Train[T], factors: Mapping[str, float], times: int
) -> None:
    """Repeat the shortest schedule with settings scaled, while that helps."""
    for _ in range(times):
        if (point := _scaled(finalist.point, factors)) == finalist.point:
            return
        score, result = train(point, 1, None)
        if score >= (1 - _WORTH_KEEPING) * finalist.score:
            return
        finalist.point, finalist.score, finalist.result = point, score, result


def _lengthen(finalist: Finalist[T], train: Train[T], multiple: int, drift: float) -> None:
    before, finalist.multiple = finalist.score, multiple
    if multiple == DRIFTS_FROM and drift:
        finalist.point = finalist.point | {DRIFT: drift}
    score, result = train(finalist.point, multiple, finalist.result)
    # Steps that are too large for the longer schedule must not pass for convergence.
    lower = finalist.point
    for factors in _CALMER:
        calmer = _scaled(lower, factors)
        if calmer == lower or not score > before * (1 - finalist.suspect_gain):
            continue
        lower = calmer
        retried = train(lower, multiple, finalist.result)
        if min(retried[0], before) < score:
            finalist.point = lower
        score, result = min((score, result), retried, key=lambda run: run[0])
    if score <= before:
        finalist.score, finalist.result = score, result
    if math.isfinite(before):
        finalist.gain = max(-1.0, 1 - score / before) if before else 0.0


def _may_catch_up(finalist: Finalist[T], goal: float) -> bool:
    """Gains shrink from one doubling to the next, and seldom add up to twice the last."""
    if finalist.gain is None:
        return finalist.score < _BEHIND * goal
    return finalist.score * (1 - 2 * finalist.gain) < goal
