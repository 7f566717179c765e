"""Timing, by a clock that only the timed calls move."""

from types import SimpleNamespace

import torch

from lsalsa.evaluation import timing


def test_rivals_take_turns_and_get_their_median_after_a_warm_up(monkeypatch):
    calls, costs = [], {"slow": iter([90, 4, 50, 5]), "fast": iter([0.25] * 99)}
    clock = SimpleNamespace(sleep=lambda _: None, perf_counter=lambda: sum(c for _, c in calls))
    monkeypatch.setattr(timing, "time", clock)
    rivals = {name: lambda name=name: calls.append((name, next(costs[name]))) for name in costs}
    found = timing.time_interleaved(rivals, 3, torch.device("cpu"), least_seconds=1)
    assert found == {"slow": 5, "fast": 0.25}
    assert [name for name, _ in calls] == ["slow", "fast"] + 3 * ["slow", *4 * ["fast"]]
