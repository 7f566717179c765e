import math

import pytest

from lsalsa.training.halving import Finalist, climb, converge, rank
from lsalsa.training.search import Trial

SPACE = {"learning_rate": [1, 2, 3, 4, 5], "mu": [1, 2, 3, 4, 5]}
START = {"learning_rate": 3, "mu": 3}


def landscape(error, stacks):
    def run(points):
        stacks.append(points)
        values = [error(**point) for point in points]
        states = ["complete" if math.isfinite(value) else "diverged" for value in values]
        return [
            Trial(*each, [value], 0) for *each, value in zip(points, states, values, strict=True)
        ]

    return run


def bowl(learning_rate, mu):
    return 1 + abs(learning_rate - 1) + abs(mu - 5)


def test_a_climb_finds_the_bottom_with_neighbours_in_one_stack_and_no_point_twice():
    stacks = []
    trials = climb(SPACE, [START, START], landscape(bowl, stacks), 25)
    assert min(trials, key=rank).point == {"learning_rate": 1, "mu": 5}
    assert len({tuple(trial.point.values()) for trial in trials}) == len(trials) < 10
    assert [point["learning_rate"] for point in stacks[1]] == [2, 4]


def test_a_climb_ends_with_its_budget_or_when_it_is_hopeless():
    assert len(climb(SPACE, [START], landscape(bowl, []), 2)) == 2
    trials = climb(SPACE, [START], landscape(bowl, []), 25, hopeless=2)
    assert {trial.point["mu"] for trial in trials} == {3}


def test_where_all_neighbours_diverge_the_lowest_rate_is_tried():
    run = landscape(lambda learning_rate, mu: 1 if learning_rate == 1 else math.inf, [])
    assert min(climb(SPACE, [START], run, 9), key=rank).value == 1


def test_a_start_that_training_spoils_still_ranks_by_its_own_score():
    spoiled, trained = Trial({}, "complete", [5], 0, initial=1), Trial({}, "complete", [2], 0, 9)
    assert min(trained, spoiled, key=rank) is spoiled


def race(curves, doublings, least=1):
    runs = []

    def train(point, multiple, shorter):
        runs.append((point["name"], multiple))
        return curves[point["name"]][int(math.log2(multiple))], runs[-1]

    finalists = [Finalist({"name": name}, name, least) for name in curves]
    return converge(finalists, train, doublings), runs


@pytest.mark.parametrize(
    ("doublings", "multiple", "gain", "converged"),
    [(0, 1, None, False), (1, 2, 0.2, False), (2, 4, 0.025, True), (5, 4, 0.025, True)],
)
def test_the_schedule_doubles_until_that_gains_under_3_percent(
    doublings, multiple, gain, converged
):
    winner, runs = race({"a": [10, 8, 7.8, 1]}, doublings)
    assert winner.result == runs[-1] == ("a", multiple)
    assert (winner.gain, winner.converged) == (pytest.approx(gain), converged)


def test_a_slow_starter_may_overtake_one_that_has_converged_and_a_laggard_is_dropped():
    curves = {"warm": [10, 9.9], "fresh": [12, 10.5, 9, 8.9], "poor": [20], "flat": [12, 11.5]}
    winner, runs = race(curves, 5)
    assert (winner.result, winner.converged) == (("fresh", 8), True)
    assert sorted(runs) == sorted((n, 2**i) for n in curves for i in range(len(curves[n])))


@pytest.mark.parametrize(
    ("least", "doublings", "multiple", "converged"),
    [(1, 4, 2, True), (8, 4, 16, True), (8, 2, 4, False)],
)
def test_a_small_gain_in_runs_shorter_than_the_least_is_no_convergence(
    least, doublings, multiple, converged
):
    winner, _ = race({"warm": [10, 9.95, 9.8, 9, 8.9]}, doublings, least)
    assert (winner.multiple, winner.converged) == (multiple, converged)


def test_a_rate_that_spoils_the_longer_run_is_halved_and_does_not_pass_for_convergence():
    scores = {(1, 1): 10, (1, 2): 30, (0.5, 2): 8}

    def train(point, multiple, shorter):
        return scores[point["learning_rate"], multiple], point

    winner = converge([Finalist({"learning_rate": 1}, "")], train, 1)
    assert (winner.score, winner.result, winner.converged) == (8, {"learning_rate": 0.5}, False)


@pytest.mark.parametrize(
    ("raises", "at_nine", "tried", "kept"),
    [(0, 6, [1], 1), (1, 6, [1, 3], 3), (5, 6, [1, 3, 9, 27], 9), (5, 7.95, [1, 3, 9], 3)],
)
def test_a_rate_is_raised_while_that_gains_and_the_longer_run_keeps_it(
    raises, at_nine, tried, kept
):
    scores, runs = {1: 10, 3: 8, 9: at_nine, 27: math.inf}, []

    def train(point, multiple, shorter):
        runs.append((point["learning_rate"], multiple))
        return scores[point["learning_rate"]] / multiple, runs[-1]

    winner = converge([Finalist({"learning_rate": 1}, "")], train, 1, raises)
    assert runs == [*((rate, 1) for rate in tried), (kept, 2)]
    assert (winner.result, winner.gain) == ((kept, 2), 0.5)


@pytest.mark.parametrize(
    ("lowers", "tried", "kept"), [(0, [16], 16), (1, [16, 4], 4), (5, [16, 4, 1], 4)]
)
def test_every_sources_alpha_is_lowered_while_that_gains(lowers, tried, kept):
    runs = []

    def train(point, multiple, shorter):
        runs.append((point["alpha.ink"], point["alpha.photo"], point["mu"], multiple))
        return {16: 10, 4: 8, 1: 7.95}[point["alpha.ink"]] / multiple, None

    point = {"alpha.ink": 16, "alpha.photo": 32, "mu": 3}
    converge([Finalist(point, "")], train, 1, lowers=lowers)
    assert runs == [*((alpha, 2 * alpha, 3, 1) for alpha in tried), (kept, 2 * kept, 3, 2)]


@pytest.mark.parametrize(("lifts", "tried", "kept"), [(0, 1, 0), (1, 2, 1), (5, 4, 2)])
def test_alpha_and_mu_are_lifted_together_while_that_gains(lifts, tried, kept):
    path, runs = [(1, 3), (8, 12), (64, 48), (512, 192)], []

    def train(point, multiple, shorter):
        runs.append((point["alpha.ink"], point["mu"]))
        return {1: 10, 8: 9, 64: 8, 512: 7.95}[point["alpha.ink"]] / multiple, None

    converge([Finalist({"alpha.ink": 1, "mu": 3}, "")], train, 1, lifts=lifts)
    assert runs == [*path[:tried], path[kept]]


@pytest.mark.parametrize(("shrinks", "tried"), [(0, [1, 1]), (3, [1, 0.1, 0.01, 0.1])])
def test_w_is_shrunk_while_that_gains(shrinks, tried):
    runs = []

    def train(point, multiple, shorter):
        runs.append(round(point["w_scale"], 9))
        return {1: 10, 0.1: 9, 0.01: 11}[runs[-1]] / multiple, None

    converge([Finalist({"w_scale": 1}, "")], train, 1, shrinks=shrinks)
    assert runs == tried


def test_a_warm_start_has_no_alpha_to_change():
    runs = []
    warm = Finalist({"learning_rate": 1, "warm": 1}, "warm")
    converge([warm], lambda point, *_: (runs.append(point) or 1, None), 0, lowers=2, lifts=2)
    assert runs == [warm.point]


@pytest.mark.parametrize(("longer", "converged"), [(10.2, True), (14, False), (math.inf, False)])
def test_a_longer_run_that_ends_far_worse_ends_the_doubling_but_is_no_convergence(
    longer, converged
):
    winner, runs = race({"a": [10, longer]}, 5)
    assert (winner.result, runs[-1]) == (("a", 1), ("a", 2))
    assert (winner.converged, winner.is_unstable) == (converged, not converged)


def test_each_doubling_is_given_the_best_result_so_far_and_a_raised_rate_none():
    scores, given = {(1, 1): 12, (3, 1): 10, (3, 2): 11, (1.5, 2): 9, (1.5, 4): 8.9}, {}

    def train(point, multiple, shorter):
        given[run := (point["learning_rate"], multiple)] = shorter
        return scores[run], run

    converge([Finalist({"learning_rate": 1}, "")], train, 2, raises=1)
    assert list(given.values()) == [None, None, (3, 1), (3, 1), (1.5, 2)]


@pytest.mark.parametrize(
    ("suspect_gain", "at_full", "at_half", "rate", "score"),
    [
        (-0.03, 10.1, 8, 1, 10),
        (0, 10.1, 8, 0.5, 8),
        (0, 10.1, 10.2, 0.5, 10),
        (0, 9.9, 8, 1, 9.9),
        (0.03, 9.9, 8, 0.5, 8),
        (0.03, 9.9, 9.95, 1, 9.9),
    ],
)
def test_a_stall_is_tried_at_half_the_rate(suspect_gain, at_full, at_half, rate, score):
    def train(point, multiple, shorter):
        return {(1, 1): 10, (1, 2): at_full, (0.5, 2): at_half}[point["learning_rate"], multiple], 0

    winner = converge([Finalist({"learning_rate": 1}, "", suspect_gain=suspect_gain)], train, 1)
    assert (winner.point["learning_rate"], winner.score) == (rate, score)


@pytest.mark.parametrize(
    ("most", "tried"),
    [(9, [(9, 1)]), (3, [(9, 1), (3, 1)]), (1, [(9, 1), (3, 1), (1, 0.5)])],
)
def test_a_drift_sets_in_at_the_fourth_doubling_and_is_calmed_until_it_does_no_harm(most, tried):
    runs = []

    def train(point, multiple, shorter):
        runs.append((point.get("drift"), point["learning_rate"]))
        return 99 if point.get("drift", 0) > most else 1 / multiple, None

    winner = converge([Finalist({"learning_rate": 1}, "")], train, 5, drift=9)
    assert runs == [(None, 1)] * 4 + tried + tried[-1:]
    assert winner.score == 1 / 32
