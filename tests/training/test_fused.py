import pytest
import torch

import lsalsa
from lsalsa.training.fused import run


@pytest.mark.parametrize("depth", [1, 3])
def test_values_equal_those_of_forward(any_method, mixture, signals, perturb, depth):
    encoder = perturb(lsalsa.make_encoder(any_method, mixture, depth))
    batch = torch.tensor(signals).float()
    with torch.no_grad():
        torch.testing.assert_close(run(encoder, batch), encoder(batch))


@pytest.mark.parametrize(("n_atoms", "count", "depth"), [(3, 1, 1), (16, 12, 2), (37, 29, 4)])
@pytest.mark.parametrize(("dtype", "tolerance"), [(torch.float32, 1e-4), (torch.float64, 1e-11)])
def test_gradients_equal_those_of_autograd(
    unit_atoms, make_folded, n_atoms, count, depth, dtype, tolerance
):
    dictionary = lsalsa.Dictionary(unit_atoms(n_atoms, 7), 0.03)
    encoder = make_folded(dictionary, depth).to(dtype)
    batch = torch.tensor(unit_atoms(count, 7, seed=1), dtype=dtype, requires_grad=True)
    slope = torch.tensor(unit_atoms(n_atoms, count, seed=2), dtype=dtype).T
    inputs = [batch, *(weight for weight in encoder.parameters() if weight.requires_grad)]
    expected = torch.autograd.grad(encoder(batch), inputs, slope)
    assert all(gradient.any() for gradient in expected)
    found = torch.autograd.grad(run(encoder, batch), inputs, slope)
    torch.testing.assert_close(found, expected, rtol=tolerance, atol=tolerance)
