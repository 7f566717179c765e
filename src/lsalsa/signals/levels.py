"""The values of pixels: from samples to [0, 1], from colour to grey, and to signals and back."""

import numpy as np

_RED_WEIGHT, _BLUE_WEIGHT = 0.299, 0.114  # ITU-R BT.601


def to_unit(samples: np.ndarray, bits: int | None = None) -> np.ndarray:
    """A float32 copy, in which unsigned integers of so many ``bits`` run from 0 to 1."""
    pixels = samples.astype(np.float32)
    if samples.dtype.kind == "u":
        pixels /= 2 ** (bits or 8 * samples.itemsize) - 1
    return pixels


def on_white(channels: np.ndarray) -> np.ndarray:
    """Lay ``(H, W, channels)``, of which the last is the opacity, on a white ground."""
    opacity = channels[..., -1:]
    return channels[..., :-1] * opacity + (1 - opacity)


def to_grey(pixels: np.ndarray) -> np.ndarray:
    """The luma of ``(H, W, 3)``. A grey image is returned as it is."""
    if pixels.ndim == 2:
        return pixels
    # Weighing the differences from green keeps a grey pixel exactly as it is.
    red, green, blue = np.moveaxis(pixels, 2, 0)
    return green + _RED_WEIGHT * (red - green) + _BLUE_WEIGHT * (blue - green)


def to_signals(pixels: np.ndarray, pixel_range: tuple[float, float]) -> np.ndarray:
    black, white = pixel_range
    return black + (white - black) * pixels


def to_pixels(signals: np.ndarray, pixel_range: tuple[float, float]) -> np.ndarray:
    black, white = pixel_range
    return (signals - black) / (white - black)
