import numpy as np
import pytest
import torch

from lsalsa.progress import Checkpoint
from lsalsa.training import pace
from lsalsa.training.drawn import train_network
from lsalsa.training.muon import orthogonalise


@pytest.mark.parametrize("shape", [(2, 5, 9), (2, 9, 5)])
def test_a_step_keeps_its_directions_and_evens_their_sizes(shape):
    matrices = torch.randn(shape, generator=torch.Generator().manual_seed(0)) * 1e-6
    left, _, right = torch.linalg.svd(matrices, full_matrices=False)
    core = left.mT @ orthogonalise(matrices) @ right.mT
    sizes = core.diagonal(dim1=1, dim2=2)
    assert 0.6 < sizes.min() <= sizes.max() < 1.3
    torch.testing.assert_close(core, sizes.diag_embed(), atol=1e-3, rtol=0)


def test_the_clock_spreads_the_schedule_over_its_seconds(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(pace.time, "monotonic", lambda: now[0])
    clock, seen = pace.Pace([range(500), range(500, 1000)], 8, 0), []
    for epoch in (0, 1):
        for index, step in enumerate(clock.steps(epoch)):
            seen.append((epoch, step, clock.position(epoch, index)))
            now[0] += 2
    assert seen == [(0, 0, 0), (0, 1, 250), (1, 2, 500), (1, 3, 750)]


def test_an_interrupted_run_ends_as_a_whole_one(make_network, tmp_path, monkeypatch):
    monkeypatch.setattr("lsalsa.training.drawn._STEPS_PER_EPOCH", 4)
    calls = []

    def draw(rng, count):
        calls.append(count)
        if len(calls) == 6:
            raise OSError("cut off")
        return [np.cumsum(rng.normal(size=(count, 512)), 1), rng.normal(size=(count, 512))]

    held, checkpoint = draw(np.random.default_rng(0), 4), Checkpoint(tmp_path / "progress")
    with pytest.raises(OSError, match="cut off"):
        train_network(make_network(1), draw, held, steps=9, checkpoint=checkpoint)
    resumed, whole = make_network(1), make_network(1)
    train_network(resumed, draw, held, steps=9, checkpoint=checkpoint)
    assert len(calls) == 6 + 6
    train_network(whole, draw, held, steps=9)
    torch.testing.assert_close(resumed.state_dict(), whole.state_dict())


@pytest.mark.parametrize("size", [0.0, 1e-24, 1e-40])
def test_faded_momentum_makes_no_step(size):
    assert orthogonalise(torch.full((1, 4, 9), size)).abs().max() < 1e-6
