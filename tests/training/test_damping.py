import numpy as np
import torch

import lsalsa
from lsalsa.training.damping import Damping, strong_directions


def test_a_dominant_mean_is_shrunk_and_weak_directions_are_left_alone(unit_atoms):
    signals = 50 + torch.randn(256, 40, generator=torch.Generator().manual_seed(0))
    encoder = lsalsa.make_encoder("lista", lsalsa.Dictionary(unit_atoms(30, 40), 0.1), 2)
    d = strong_directions(encoder, signals)["entry"]
    before, after = (torch.linalg.svdvals(signals - k * signals @ d.T @ d) for k in (0, 1))
    np.testing.assert_allclose(after[0], before[0] / 100, rtol=1e-3)
    np.testing.assert_allclose(after[1:], before[1:], rtol=1e-3)


def test_damped_steps_are_adam_on_the_reparameterised_matrix(single, signals):
    encoder = lsalsa.make_encoder("lista", single, 1).double()
    rows = torch.tensor(signals) + 3
    d = strong_directions(encoder, rows)["entry"]
    start, shrink = encoder.entry.detach().clone(), torch.eye(13) - d.T @ d
    delta = torch.zeros_like(start, requires_grad=True)
    damping = Damping(encoder, {"entry": d})
    ours, plain = (torch.optim.Adam([weight], lr=0.01) for weight in (encoder.entry, delta))
    for _ in range(3):
        for optimizer, matrix in ((ours, encoder.entry), (plain, start + shrink @ delta)):
            optimizer.zero_grad()
            (rows @ matrix).square().sum().backward()
        damping.before_step()
        ours.step()
        damping.after_step()
        plain.step()
    assert len(d) and (shrink @ delta).abs().max() > 0.01
    torch.testing.assert_close(encoder.entry, start + shrink @ delta)
