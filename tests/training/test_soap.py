import copy

import pytest
import torch

from lsalsa.training import soap
from lsalsa.training.compiled_soap import CompiledSoap
from lsalsa.training.soap import Drift, Soap

SPIKES = (1, 1, 1e6, 1, float("nan"), float("inf"), 1)


def optimizer(kind, shape, ranks, dtype=torch.float64, drift=None):
    """Of a stack of encoders that each have a matrix, with so many directions, and some gains."""
    torch.manual_seed(0)
    groups = [
        {"params": [torch.nn.Parameter(torch.zeros(size, dtype=dtype))], "name": name, "run": run}
        | {"lr": run + 1.0}
        for run in range(len(ranks))
        for name, size in (("entry", shape), ("gains", (2, 3, 5)))
    ]
    return kind(groups, [{"entry": torch.randn(rank, shape[-2]) / 30} for rank in ranks], drift)


def moved(optimizer, sizes):
    torch.manual_seed(len(sizes))
    weights = [group["params"][0] for group in optimizer.param_groups]
    for size in sizes:
        for weight in weights:
            weight.grad = size * torch.randn_like(weight)
        optimizer.step()
    return torch.cat([weight.flatten() for weight in weights])


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
@pytest.mark.parametrize(
    ("shape", "ranks"), [((389, 70), (7, 2)), ((5, 448), (0, 0)), ((48, 401), (16, 12))]
)
def test_kernels_move_large_matrices_as_torch_does(monkeypatch, dtype, shape, ranks):
    wanted = moved(optimizer(Soap, shape, ranks, dtype), SPIKES)
    monkeypatch.delattr(soap, "_steps")
    found = moved(optimizer(CompiledSoap, shape, ranks, dtype), SPIKES)
    assert wanted.abs().mean() > 1
    torch.testing.assert_close(found, wanted, rtol=0, atol=1e5 * torch.finfo(dtype).eps)


@pytest.mark.parametrize(
    ("shape", "ranks"), [((19, 70), (7, 2)), ((3, 16, 5), (0, 4)), ((1, 1), (0,))]
)
def test_kernels_rotate_small_matrices_as_torch_does(monkeypatch, shape, ranks):
    sizes = [*SPIKES, *[1] * 130]
    wanted = moved(optimizer(Soap, shape, ranks), sizes)
    monkeypatch.delattr(soap, "_steps")
    assert wanted.abs().mean() > 1
    found = moved(optimizer(CompiledSoap, shape, ranks), sizes)
    torch.testing.assert_close(found, wanted, rtol=0, atol=1e-3)


@pytest.mark.parametrize("kinds", [(Soap, CompiledSoap), (CompiledSoap, Soap)])
@pytest.mark.parametrize("shape", [(9, 7), (2, 9, 7), (4, 400)])
@pytest.mark.parametrize("drift", [None, Drift(4, 600)])
def test_either_goes_on_from_the_state_of_the_other(kinds, shape, drift):
    first, second = (optimizer(kind, shape, [3], drift=drift) for kind in kinds)
    before = moved(first, [1] * 11)
    second.load_state_dict(copy.deepcopy(first.state_dict()))
    torch.testing.assert_close(before + moved(second, SPIKES), moved(first, SPIKES))


@pytest.mark.parametrize("kind", [Soap, CompiledSoap])
@pytest.mark.parametrize("spike", [-1e12, float("nan")])
def test_one_exploding_gradient_neither_turns_nor_stalls_soap(kind, spike):
    weight = torch.nn.Parameter(torch.zeros(3))
    optimizer = kind([{"params": [weight], "name": "gains", "run": 0, "lr": 1.0}], [{}])
    for slope in [1.0] * 20 + [spike] + [1.0] * 20:
        weight.grad = torch.full((3,), slope)
        optimizer.step()
    assert (weight < -35).all()


@pytest.mark.parametrize("kind", [Soap, CompiledSoap])
@pytest.mark.parametrize("shape", [(6, 5), (2, 6, 5), (3, 400)])
def test_a_drift_speeds_matrices_along_a_steady_gradient_and_leaves_vectors_alone(kind, shape):
    def last_steps(drift):
        made = optimizer(kind, shape, [0], drift=drift)
        weights = [group["params"][0] for group in made.param_groups]
        slopes = [torch.randn_like(weight) for weight in weights]
        # Past a change of bases, which the slow mean must follow.
        for _ in range(130):
            before = [weight.detach().clone() for weight in weights]
            for weight, slope in zip(weights, slopes, strict=True):
                weight.grad = slope.clone()
            made.step()
        return [weight.detach() - old for weight, old in zip(weights, before, strict=True)]

    (matrix, gains), (drifted, same) = last_steps(None), last_steps(Drift(4, 3000))
    torch.testing.assert_close(drifted, (0.5 + 4 * (1 - 0.99**130)) * matrix, rtol=0, atol=1e-4)
    torch.testing.assert_close(same, gains)
