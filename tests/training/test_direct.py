import copy

import numpy as np
import pytest
import torch

import lsalsa
from lsalsa.kernels.product import HAS_BFLOAT16
from lsalsa.training import direct, trainer
from lsalsa.training.fused import EXACT, Slopes, run_batched
from lsalsa.training.module import EncoderModule
from lsalsa.training.recipe import Hardware, Recipe
from lsalsa.training.tasks import MatchCodes, MatchCodesAndSignals


def weights_of(encoder):
    return [weight for weight in encoder.parameters() if weight.requires_grad]


def found_directly(encoder, batch, slopes):
    encoder.zero_grad()
    loss = direct.add_gradients(encoder, batch, 3.0, slopes)
    return loss, [weight.grad for weight in weights_of(encoder)]


@pytest.mark.parametrize("constraint", [None, "nonnegative"])
@pytest.mark.parametrize(("n_atoms", "count", "depth"), [(3, 5, 1), (16, 48, 2), (37, 101, 4)])
@pytest.mark.parametrize("leak", [0, 0.3])
def test_loss_and_gradients_equal_those_of_autograd(
    unit_atoms, make_folded, constraint, n_atoms, count, depth, leak
):
    dictionary = lsalsa.Dictionary(unit_atoms(n_atoms, 7), 0.03, constraint=constraint)
    encoder = make_folded(dictionary, depth).double()
    encoder.loosen()
    batch = [unit_atoms(count, 7, seed=1), unit_atoms(count, n_atoms, seed=2)]
    signals, targets = (torch.tensor(rows).double() for rows in batch)
    codes = run_batched([encoder.fold()], signals, leak)[0] if leak else encoder(signals)
    loss = (codes - targets).square().sum(1).mean() / 2
    expected = torch.autograd.grad(3 * loss, weights_of(encoder))
    assert all(gradient.any() for gradient in expected)
    found, gradients = found_directly(encoder, batch, Slopes(leak))
    assert found == pytest.approx(loss.item(), rel=1e-12)
    torch.testing.assert_close(gradients, list(expected), rtol=1e-10, atol=1e-12)


@pytest.mark.filterwarnings("error")
def test_gradients_that_overflow_in_their_sum_raise_no_warning():
    weight = torch.zeros(1, requires_grad=True)
    direct._backward([(weight, np.full((2, 1), 3e38, np.float32))])
    assert weight.grad.isinf().all()


def test_gradients_in_bfloat16_are_near_the_exact_ones(single, unit_atoms, perturb):
    encoder = perturb(lsalsa.make_encoder("lsalsa_plus", single, 3))
    batch = [unit_atoms(97, width, seed=5) for width in single.atoms.shape[::-1]]
    exact, rounded = (found_directly(encoder, batch, s)[1] for s in (EXACT, Slopes(bfloat16=True)))
    errors = [float((a - b).norm() / a.norm()) for a, b in zip(exact, rounded, strict=True)]
    assert max(errors) < 0.02 and (max(errors) > 0) == HAS_BFLOAT16


@pytest.mark.parametrize("optimizer", ["adam", "soap", "sgd"])
@pytest.mark.parametrize("kind", [MatchCodes, MatchCodesAndSignals])
def test_several_steps_at_once_train_as_lightnings_own_do(
    single, sparse_signals, optimizer, kind, monkeypatch
):
    signals = sparse_signals(single.atoms, 300).astype(np.float32)
    examples = [signals, lsalsa.solve(single, signals).codes]
    task, encoder = kind(examples, examples), lsalsa.make_encoder("lsalsa_plus", single, 2)
    given = task, Recipe(optimizer, max_steps=42, epochs=2, batch_size=50), Hardware("cpu")
    assert direct.serves(encoder, task) == (kind is MatchCodes)
    found = trainer.fit(copy.deepcopy(encoder), *given)
    monkeypatch.setattr(trainer, "CpuModule", EncoderModule)
    expected = trainer.fit(encoder, *given)
    assert found.steps == 42 and found.validation[-1] < found.validation[0]
    assert found.training == pytest.approx(expected.training, rel=1e-3)
    assert found.validation == pytest.approx(expected.validation, rel=1e-3)
