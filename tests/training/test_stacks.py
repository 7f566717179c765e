import copy
from dataclasses import replace

import numpy as np
import pytest
import torch

import lsalsa
from lsalsa.kernels.product import HAS_BFLOAT16
from lsalsa.progress import Checkpoint
from lsalsa.training import passes
from lsalsa.training.fused import Slopes, run_batched, run_stack
from lsalsa.training.recipe import Hardware, Recipe
from lsalsa.training.tasks import MatchCodes
from lsalsa.training.trainer import fit, fit_stack

CPU = Hardware("cpu")


@pytest.fixture(params=["small", "large", "large on threads"])
def either_pass(request, monkeypatch):
    monkeypatch.setattr(torch, "get_num_threads", lambda: 1 + ("threads" in request.param))
    if request.param != "small":
        monkeypatch.setattr(passes, "_FEW", 0)
        monkeypatch.setattr(passes, "_MANY", 0)


@pytest.fixture
def task(single, sparse_signals):
    signals = sparse_signals(single.atoms, 900).astype(np.float32)
    examples = [signals, lsalsa.solve(single, signals).codes]
    return MatchCodes([part[:700] for part in examples], [part[700:] for part in examples])


@pytest.fixture
def members(single, perturb):
    options = [{"mu": 0.2, "feasible_start": True}, {"mu": 1}, {"alpha": 0.3}]
    return [perturb(lsalsa.make_encoder("lsalsa_plus", single, 3, **each)) for each in options]


def gradients(codes, encoders):
    weights = [weight for encoder in encoders for weight in encoder.parameters()]
    return torch.autograd.grad((codes - 0.1).square().sum(), weights)


def test_a_stack_gives_each_encoders_codes_and_gradients(
    members, sparse_signals, single, either_pass
):
    batch = torch.tensor(sparse_signals(single.atoms, 101)).float()
    expected = torch.stack([encoder(batch) for encoder in members])
    slopes = gradients(expected, members)
    for found in (run_stack(members, batch), run_batched([e.fold() for e in members], batch)):
        torch.testing.assert_close(found, expected, atol=1e-5, rtol=1e-5)
        torch.testing.assert_close(gradients(found, members), slopes, atol=1e-3, rtol=1e-4)


def test_the_leak_gives_silent_atoms_a_gradient_alike_on_every_path(single, signals, either_pass):
    silent, batch = (
        [lsalsa.make_encoder("lista", single, 2, alpha=99)],
        torch.tensor(signals).float(),
    )
    assert not any(each.any() for each in gradients(run_stack(silent, batch), silent))
    found = run_stack(silent, batch, Slopes(leak=0.5))
    other = run_batched([silent[0].fold()], batch, leak=0.5)
    assert not found.any() and not other.any()
    slopes = gradients(found, silent)
    assert slopes[0].any()
    torch.testing.assert_close(slopes, gradients(other, silent))


@pytest.mark.parametrize("count", [1, 49, 96])
def test_gradients_in_bfloat16_are_near_the_exact_ones(members, unit_atoms, count, either_pass):
    batch = torch.tensor(unit_atoms(count, 13, seed=5)).float()
    exact, rounded = (
        gradients(run_stack(members, batch, Slopes(bfloat16=half)), members)
        for half in (False, True)
    )
    errors = [float((a - b).norm() / a.norm()) for a, b in zip(exact, rounded, strict=True)]
    assert max(errors) < 0.02 and (max(errors) > 0) == HAS_BFLOAT16


@pytest.mark.parametrize("optimizer", ["adam", "soap"])
def test_a_stack_trains_each_as_if_alone_although_one_diverges(single, task, optimizer):
    recipe = Recipe(optimizer, max_steps=30, epochs=2, batch_size=64, refine=True)
    recipes = [replace(recipe, learning_rate=rate) for rate in (0.03, 1e9, 0.1)]
    encoders = [lsalsa.make_encoder("lsalsa", single, 4, mu=mu) for mu in (0.5, 1, 2)]
    alone = [fit(copy.deepcopy(e), task, r, CPU) for e, r in zip(encoders, recipes, strict=True)]
    together = fit_stack(encoders, task, recipes, CPU)
    assert [each.state for each in together] == ["complete", "diverged", "complete"]
    for index in (0, 2):
        assert together[index].validation == pytest.approx(alone[index].validation, rel=0.02)
        assert task.validate(encoders[index]) == pytest.approx(
            min(together[index].validation), 1e-4
        )
        assert together[index].validation[-1] < together[index].validation[0]
    assert encoders[0].mu != 0.5 and encoders[1].mu == 1


def test_a_stack_must_share_its_batches(members, task):
    with pytest.raises(lsalsa.InputError, match="only learning_rate and decay"):
        fit_stack(members[:2], task, [Recipe(batch_size=8), Recipe(batch_size=9)], CPU)


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("drift", [0, 3])
def test_soap_resumes_to_the_same_weights(single, task, tmp_path, monkeypatch, threads, drift):
    monkeypatch.setattr(torch, "get_num_threads", lambda: threads)
    recipe = Recipe(
        "soap",
        max_steps=90,
        epochs=3,
        batch_size=32,
        refine=True,
        gradients="bfloat16",
        drift=drift,
    )
    whole, resumed = (lsalsa.make_encoder("lsalsa", single, 2) for _ in range(2))
    fit(whole, task, recipe, CPU)

    def interrupt(scores):
        if len(scores) == 2:
            raise KeyboardInterrupt

    checkpoint = Checkpoint(tmp_path / "run.pt")
    with pytest.raises(KeyboardInterrupt):
        fit(
            copy.deepcopy(resumed), task, recipe, CPU, checkpoint=checkpoint, should_prune=interrupt
        )
    assert fit(resumed, task, recipe, CPU, checkpoint=checkpoint).steps == 90
    torch.testing.assert_close(resumed.state_dict(), whole.state_dict(), atol=0, rtol=0)
