"""The search, on a bowl whose bottom is known."""

import itertools
import math

import pytest

from lsalsa.training.search import Proposal, Trial, search

SPACE = {"a": [0, 1, 2, 3, 4, 5, 6], "b": [0.1, 0.2, 0.3]}


class Bowl:
    def __init__(self, diverges=lambda point: False):
        self.asked, self.diverges = [], diverges

    def __call__(self, proposals):
        for proposal in proposals:
            self.asked.append(proposal)
            point = proposal.point
            if self.diverges(point):
                yield Trial(point, "diverged", [math.inf], 0)
            else:
                yield Trial(point, "complete", [(point["a"] - 1) ** 2 + abs(point["b"] - 0.3)], 0)


def trials(journal, bowl=None, budget=12, parallel=1):
    return search(SPACE, bowl or Bowl(), budget=budget, parallel=parallel, seed=0, journal=journal)


@pytest.mark.parametrize("budget", [None, 21, 99])
def test_a_grid_tries_each_point_once_and_records_divergence(tmp_path, budget):
    found = list(trials(tmp_path / "journal", Bowl(lambda point: point["a"] == 3), budget))
    assert [tuple(t.point.values()) for t in found] == list(itertools.product(*SPACE.values()))
    assert [t.point["a"] for t in found if t.value == math.inf] == [3, 3, 3]


@pytest.mark.parametrize("parallel", [1, 4])
@pytest.mark.parametrize("budget", [1, 12, 20])
def test_a_budget_is_spent_on_distinct_points(tmp_path, budget, parallel):
    points = [t.point for t in trials(tmp_path / "journal", None, budget, parallel)]
    assert points[0] == {"a": 3, "b": 0.2}
    assert len({tuple(point.values()) for point in points}) == len(points) == budget


def test_the_bottom_is_found_from_a_start_that_diverges(tmp_path):
    found = trials(tmp_path / "journal", Bowl(lambda point: point["a"] > 1))
    assert min(found, key=lambda trial: trial.value).point == {"a": 1, "b": 0.3}


@pytest.mark.parametrize(("budget", "parallel"), [(None, 1), (12, 1), (12, 3)])
@pytest.mark.parametrize("stop", [1, 5, 10])
def test_an_interrupted_search_replays_exactly(tmp_path, budget, parallel, stop):
    whole, rest = (Bowl(lambda point: point["a"] == 4) for _ in range(2))
    expected = list(trials(tmp_path / "whole", whole, budget, parallel))
    lines = (tmp_path / "whole").read_text().splitlines(keepends=True)
    (tmp_path / "torn").write_text("".join(lines[:stop]) + lines[stop][:-1])
    assert list(trials(tmp_path / "torn", rest, budget, parallel)) == expected
    assert rest.asked == whole.asked[stop:]
    assert (tmp_path / "torn").read_text() == "".join(lines)


def test_a_trial_is_pruned_from_halfway_if_behind_the_median():
    proposal = Proposal({}, [[5, 3, 2, 1], [6, 4, 3, 2], [9, 9, 9, 9]])
    assert [proposal.should_prune(s) for s in ([99], [9, 4.1], [9, 3.9])] == [False, True, False]
    assert not Proposal({}, [[1, 1]]).should_prune([99, 99])


def test_a_climb_begins_where_it_is_told_to(tmp_path):
    start = {"a": 6, "b": 0.1}
    found = search(SPACE, Bowl(), budget=3, parallel=1, seed=0, journal=tmp_path / "j", start=start)
    assert [trial.point for trial in found] == [start | {"a": a} for a in (6, 5, 4)]
