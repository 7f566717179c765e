"""The published protocol on a tiny slice, and the count of its trials."""

import json
import re

import numpy as np
import pytest

import lsalsa
from lsalsa.pipeline.artifacts import Artifacts
from lsalsa.pipeline.cells import Cell
from lsalsa.pipeline.cost import describe_cost, experiment_cost, final_lengths
from lsalsa.pipeline.params import read_params

# One dictionary: 12 α, 4 μ, 6 rates, 3 decays, 3 batch sizes. Two: 16 α, 3 μ, 7 rates, 2 sizes.
# Each α* that is not in its list is added. FISTA and LISTA have one α.
TRIALS = {
    "mnist": [13, 13 * 4, 13 * 54, 13 * 4 * 54],
    "asirra": [12, 12 * 4, 12 * 54, 12 * 4 * 54],
    "mnist_asirra": [18, 17 * 17 * 3, 18 * 14, 17 * 17 * 3 * 14],
    "mnist_cifar10": [17, 17 * 16 * 3, 17 * 14, 17 * 16 * 3 * 14],
}
METHODS = ["fista", "salsa", "lista", "lsalsa"]
PAPER = {"run.budget": "paper", "run.separator_depths": []}


@pytest.mark.parametrize("name", TRIALS)
def test_trials_are_counted_as_in_the_papers_grids(tiny, name):
    params = read_params(tiny.set(PAPER | {"run.depths": [1, 5]}) / "params.yaml")
    for method, count in zip(METHODS, TRIALS[name], strict=True):
        run = params.run.model_copy(update={"methods": [method]})
        assert experiment_cost(params.model_copy(update={"run": run}), name).trials == 2 * count


@pytest.mark.parametrize(
    ("method", "final", "lengths"),
    [
        ("lista", {"doublings": 2, "raises": 1}, 1 + 2 + 4 + 1),
        ("lista", {"doublings": 4}, 31),
        ("lista", {"doublings": 4, "lowers": 2}, 33),
        ("lista", {"doublings": 4, "lifts": 3}, 34),
        ("lista", {"doublings": 4, "shrinks": 2}, 33),
        ("lista", {"doublings": 4, "continues": True}, 16),
        ("lista_sgd", {"doublings": 6, "continues": True}, 64),
    ],
)
def test_the_cost_counts_the_runs_that_a_budget_asks_for(tiny, method, final, lengths):
    tiny.set({"budgets.tiny.search.mixture.final": final | {"steps": 8, "epochs": 1}})
    cell = Cell.of(read_params(tiny / "params.yaml"), method, 1, {"a": 1, "b": 1}, (8, 4))
    assert final_lengths(cell) == lengths


@pytest.mark.parametrize(("method", "lengths"), [("lista", [3, 1]), ("separator", [1, 1])])
def test_the_cost_counts_repeats_only_where_they_run(tiny, method, lengths):
    final = {"steps": 8, "epochs": 1, "lifts": 2, "repeats_in": "shallowest"}
    tiny.set({"budgets.tiny.search.mixture.final": final})
    cell = Cell.of(read_params(tiny / "params.yaml"), method, 1, {"a": 1, "b": 1}, (8, 4))
    assert [final_lengths(cell, is_first) for is_first in (True, False)] == lengths


def test_the_whole_papers_cost_uses_its_depths_and_counts_an_automatic_alpha(tiny):
    tiny.set({"run.methods": METHODS, "run.separator_depths": []})
    tiny.set({"experiments.asirra.sources.photo.alpha": "auto"})
    text = describe_cost(tiny / "params.yaml", paper=True)
    counts = {
        name: int(n.replace(",", "")) for name, n in re.findall(r"^(\w+) +([\d,]+) ", text, re.M)
    }
    assert counts["mnist_asirra"] == 6 * sum(TRIALS["mnist_asirra"])
    assert counts["asirra"] == 9 * sum(TRIALS["mnist"])
    assert counts.pop("total") == sum(counts.values()) and len(counts) == 6


def test_the_papers_protocol_runs_on_a_slice(tiny, monkeypatch):
    monkeypatch.chdir(tiny.root)
    grid = {"alpha": [0.1], "mu": [1], "learning_rate": [1e-3, 1e9], "batch_size": [100]}
    published = {"name": "mnist_asirra", "depths": [1], "signals": 200}
    tiny.set(
        PAPER
        | {
            "run.methods": METHODS,
            "experiments.tiny.published": published,
            "experiments.tiny.published.targets": {"method": "salsa", "depth": 100, "mu": 10},
            "budgets.paper.data.mixture": {"train": 200, "validation": 30, "test": 30},
            "budgets.paper.data.mixture.per_source": 200,
            "budgets.paper.dictionary.steps": 2,
            "budgets.paper.search.mixture.published": grid,
            "budgets.paper.search.mixture.final.epochs": 4,
        }
    ).stages()
    files = Artifacts("tiny")
    dictionary = lsalsa.load(files.path("dictionary.safetensors"))
    salsa = lsalsa.make_encoder("salsa", dictionary, 100, mu=10)
    np.testing.assert_allclose(
        files.codes("test")[:], salsa.encode(files.signals("test")[:]), atol=1e-6
    )

    trials = tiny.table("trials")
    alphas = trials.groupby("method").alpha.agg(set)
    assert alphas["fista"] == alphas["lista"] == {"0.05 / 0.05", "0.1 / 0.1"}
    assert alphas["salsa"] == alphas["lsalsa"] == {"0.05 / 0.1", "0.1 / 0.1"}
    assert len(trials) == 12 == experiment_cost(read_params(), "tiny").trials
    assert list(trials.state == "diverged") == list(trials.learning_rate == 1e9)
    outcome = json.loads((files.cell("lsalsa", 1) / "result.json").read_text())
    assert (outcome["optimizer"], outcome["steps"]) == ("sgd", 4 * 2)
    assert max(len(trial["curve"]) for trial in outcome["trials"]) == 10

    tiny.set({"budgets.paper.search.mixture.published.learning_rate": [1e9]})
    refusal = tiny.stage("search", "tiny", "lista", 1, fails=True)
    assert "budgets.paper.search.mixture.published.learning_rate" in refusal


@pytest.mark.parametrize(("kind", "steps"), [("single", 2400), ("mixture", 1200)])
@pytest.mark.parametrize("budget", ["short", "cpu", "long"])
def test_no_budget_lets_a_brief_schedule_pass_for_convergence(tiny, budget, kind, steps):
    final = getattr(read_params(tiny / "params.yaml").budgets[budget].search, kind).final
    earliest = max(1, final.least_doublings)
    assert earliest > final.doublings or final.steps * 2**earliest >= steps


@pytest.mark.parametrize("kind", ["single", "mixture"])
@pytest.mark.parametrize("budget", ["cpu", "long"])
def test_a_budget_that_can_converge_offers_a_smaller_w(tiny, budget, kind):
    # From the paper's W alone, LSALSA can pass for converged far above its best error.
    final = getattr(read_params(tiny / "params.yaml").budgets[budget].search, kind).final
    assert final.shrinks > 0
