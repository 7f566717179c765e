"""Where a search begins, and how long its winner trains."""

import json

import pytest

from lsalsa.pipeline.cells import Cell
from lsalsa.pipeline.params import read_params


@pytest.mark.parametrize(
    ("method", "space", "key", "start"),
    [
        ("fista", {"alpha_scale": [0.01, 0.1, 1]}, "alpha", "0.005 / 0.01"),
        ("fista", {"alpha_scale": [1, 1e3, 1e4, 1e5]}, "alpha", "0.05 / 0.1"),
        ("salsa", {"mu": [1e-6, 1e-5, 1e-4, 3, 9]}, "mu", 3),
    ],
)
def test_a_search_starts_near_the_middle_but_not_on_empty_codes(project, method, space, key, start):
    project.set({f"methods.{method}.space": space}).stage("search", "tiny", method, 1)
    outcome = json.loads((project / f"artifacts/tiny/encoders/{method}-1/result.json").read_text())
    assert outcome["trials"][0][key] == start


def test_effort_lengthens_only_the_final_training(tiny):
    def steps(effort):
        tiny.set({"run.budget": "quick", "methods.lista.effort": effort})
        cell = Cell.of(read_params(tiny / "params.yaml"), "lista", 1, {"only": 0.1}, (100, 100))
        return [cell.recipe({}, each).max_steps for each in (cell.search.trial, cell.search.final)]

    trial, final = steps(1)
    assert steps(3) == [trial, pytest.approx(3 * final, abs=2)]
