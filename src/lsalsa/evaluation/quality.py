"""How close signals are to the true ones. Measures of tensors give one value a signal."""

import numpy as np
import torch
from torch import Tensor

_WINDOW = 7


def squared_error(estimate: Tensor, truth: Tensor) -> Tensor:
    return (estimate - truth).square().mean(1)


def relative_error(estimate: np.ndarray, truth: np.ndarray) -> float:
    """‖estimate − truth‖ / ‖truth‖, over all signals at once."""
    error, size = (float(np.linalg.norm(each.astype(float))) for each in (estimate - truth, truth))
    return error / size if size else (np.inf if error else 0.0)


def psnr(mean_squared_error: np.ndarray | float, peak: float) -> np.ndarray:
    """In dB. It takes the error pooled over signals, so a few flat patches cannot inflate it."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return 10 * np.log10(peak**2 / np.asarray(mean_squared_error))


def si_sdr(estimate: Tensor, truth: Tensor) -> Tensor:
    """Scale-invariant signal-to-distortion ratio, within ±100 dB; NaN where the truth is zero."""
    energy = truth.square().sum(1)
    scaled = ((estimate * truth).sum(1) / energy)[:, None] * truth
    ratio = scaled.square().sum(1) / (scaled - estimate).square().sum(1)
    # An all-zero estimate holds as little of the truth as any can.
    decibels = (10 * ratio.log10()).nan_to_num(-100).clamp(-100, 100)
    return torch.where(energy > 0, decibels, torch.nan)


def ssim(estimate: Tensor, truth: Tensor, side: int, peak: float) -> Tensor:
    """Structural similarity of square patches over 7 × 7 windows, as scikit-image defines it.

    Two small products for each mean are many times faster than a convolution at this size.
    """
    size = min(_WINDOW, side)
    offsets = torch.arange(side)[:, None] - torch.arange(side - size + 1)
    window = ((offsets >= 0) & (offsets < size)).to(truth) / size

    def mean(rows: Tensor) -> Tensor:
        return (rows.reshape(-1, side, side) @ window).mT @ window

    x, y = mean(estimate), mean(truth)
    unbiased = size**2 / max(1, size**2 - 1)
    spread = unbiased * (mean(estimate**2 + truth**2) - x * x - y * y)
    shared = unbiased * (mean(estimate * truth) - x * y)
    c1, c2 = (0.01 * peak) ** 2, (0.03 * peak) ** 2
    return ((2 * x * y + c1) * (2 * shared + c2) / ((x * x + y * y + c1) * (spread + c2))).mean(
        (1, 2)
    )
