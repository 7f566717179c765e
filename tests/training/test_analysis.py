"""The paper's analysis section, on a trained network. Derivatives come from autograd."""

import pytest
import torch

import lsalsa

MU = 0.7


@pytest.fixture
def network(mixture, examples):
    encoder = lsalsa.make_encoder("lsalsa", mixture, 3, mu=MU, symmetric=True)
    return lsalsa.train(encoder, *examples, max_steps=40, epochs=2).double().requires_grad_(False)


def lagrangian(network, y, x, u, d, *, learned):
    atoms = network.atoms
    if learned:
        curvature = network.splitting().inverse() - MU * torch.eye(len(atoms), dtype=x.dtype)
        fidelity = ((x @ curvature) * x).sum() / 2 - (y @ atoms.T * x).sum() + y.square().sum() / 2
    else:
        fidelity = (y - x @ atoms).square().sum() / 2
    penalty = (u.abs() @ (MU * network.threshold)).sum()
    return fidelity + penalty + MU / 2 * ((u - x - d).square().sum() - d.square().sum())


def slope(network, y, x, u, d, *, learned):
    x = x.clone().requires_grad_()
    return torch.autograd.grad(lagrangian(network, y, x, u, d, learned=learned), x)[0]


def test_training_keeps_s_symmetric_and_w_fixed(network, mixture):
    assert torch.equal(network.splitting(), network.splitting().T)
    assert torch.equal(network.entry, network.atoms.T)
    assert (network.splitting() - mixture.splitting(MU)).abs().max() > 0.01


def test_each_x_update_is_stationary_for_the_learned_lagrangian_alone(network, signals):
    y, d = torch.tensor(signals), torch.zeros(40, 21, dtype=torch.float64)
    iterates = list(network.iterates(y))
    assert len(iterates) == 3
    for iterate in iterates:
        assert slope(network, y, iterate.x, iterate.u, d, learned=True).abs().max() < 1e-6
        assert slope(network, y, iterate.x, iterate.u, d, learned=False).abs().max() > 1e-2
        d = iterate.d


def test_a_learned_gradient_step_is_the_original_step_plus_a_correction(network, signals):
    y, rate = torch.tensor(signals), 0.1
    x, u, d = torch.randn(3, 40, 21, dtype=y.dtype, generator=torch.Generator().manual_seed(0))
    hessian = MU * torch.eye(21, dtype=y.dtype) + network.atoms @ network.atoms.T
    correction = -rate * x @ (network.splitting().inverse() - hessian)
    learned, original = (x - rate * slope(network, y, x, u, d, learned=k) for k in (True, False))
    assert correction.abs().max() > 1e-2
    torch.testing.assert_close(learned, original + correction)
