"""Measures of separation, against scikit-image and torchmetrics."""

import numpy as np
import pytest
import torch
from skimage.metrics import peak_signal_noise_ratio, structural_similarity
from torchmetrics.functional.audio import scale_invariant_signal_distortion_ratio

from lsalsa.evaluation import quality


def pair(side, scale=1.0):
    rng = np.random.default_rng(side)
    truth = rng.random((5, side * side))
    return [torch.tensor(scale * x) for x in (truth + 0.2 * rng.normal(size=truth.shape), truth)]


@pytest.mark.parametrize(("side", "peak"), [(5, 1), (7, 1), (16, 1), (32, 255)])
def test_ssim_is_scikit_images(side, peak):
    estimate, truth = pair(side, peak)
    expected = [
        structural_similarity(x, y, data_range=peak, win_size=min(side, 7))
        for x, y in zip(
            *(z.reshape(-1, side, side).numpy() for z in (estimate, truth)), strict=True
        )
    ]
    found = quality.ssim(estimate.float(), truth.float(), side, peak)
    np.testing.assert_allclose(found, expected, atol=1e-5)


def test_psnr_is_that_of_all_signals_together():
    estimate, truth = pair(4, 3)
    expected = peak_signal_noise_ratio(truth.numpy(), estimate.numpy(), data_range=3)
    error = float(quality.squared_error(estimate, truth).mean())
    assert quality.psnr(error, 3) == pytest.approx(expected)


@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
def test_si_sdr_is_torchmetrics_at_any_scale(scale):
    expected = scale_invariant_signal_distortion_ratio(*pair(6))
    estimate, truth = (each.float() for each in pair(6, scale))
    np.testing.assert_allclose(quality.si_sdr(3 * estimate, truth), expected, atol=1e-3)


def test_si_sdr_of_perfect_empty_and_undefined_estimates():
    estimate = torch.tensor([[2.0, 0], [0, 0], [0, 1], [1, 1]])
    truth = torch.tensor([[1.0, 0], [1, 0], [1, 0], [0, 0]])
    np.testing.assert_array_equal(quality.si_sdr(estimate, truth), [100, -100, -100, np.nan])
