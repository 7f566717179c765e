"""Non-negative codes and weighted atoms, from params.yaml to the report."""

import numpy as np
import pytest

import lsalsa
from lsalsa.pipeline.artifacts import Artifacts

WEIGHTS = np.array([0, 0.5, 1, 1, 1, 2, 2, 3, 4, 8])


@pytest.mark.parametrize("constraint", [None, "nonnegative"])
def test_every_stage_keeps_to_the_constraint_and_the_weights(tiny, monkeypatch, constraint):
    monkeypatch.chdir(tiny.root)
    np.savetxt("prices.csv", WEIGHTS[::-1], header="weight", comments="")
    tiny.set(
        {
            "inputs.prices": "prices.csv",
            "budgets.tiny.dictionary.steps": 5,
            "experiments.tiny.constraint": constraint,
            "experiments.tiny.sources.digit.weights": WEIGHTS.tolist(),
            "experiments.tiny.sources.photo.weights": "prices",
        }
    ).stages("timing")
    files, prices = Artifacts("tiny"), np.concatenate([0.05 * WEIGHTS, 0.1 * WEIGHTS[::-1]])
    atoms = lsalsa.load(files.path("dictionary.safetensors")).atoms.astype(float)
    signals, codes = files.signals("test")[:], files.codes("test")[:]
    assert (atoms.min() >= 0) == (codes.min() >= 0) == bool(constraint)

    # The optimality conditions.
    pull = (signals - codes @ atoms) @ atoms.T
    np.testing.assert_allclose((pull - prices * np.sign(codes))[codes != 0], 0, atol=1e-3)
    assert ((pull if constraint else np.abs(pull)) <= prices + 1e-3).all()

    results = tiny.table("results").set_index("method")
    for method in ("fista", "lsalsa"):
        found = lsalsa.load(files.cell(method, 1) / "model.safetensors").encode(signals)
        assert found.min() >= 0 or not constraint
        costs = [
            np.square(signals - x @ atoms).sum() / 2 + (np.abs(x) @ prices).sum()
            for x in (found, codes)
        ]
        assert results.objective_excess[method] == pytest.approx(costs[0] / costs[1] - 1, rel=1e-3)
