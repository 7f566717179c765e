"""Mixtures of single beats and baseline wander, by DeepFilter's protocol, and their scores."""

from dataclasses import dataclass

import numpy as np

from lsalsa.datasets.ecg import OFFSET, WINDOW

#: Range of the noise over range of the beat, in hundredths: the least, and one past the most.
_LEVELS = 20, 200
MEAN_LEVEL = (sum(_LEVELS) - 1) / 200
_TIMES = np.arange(WINDOW, dtype=np.float32)


def mixed_in_turn(beats: np.ndarray, wander: np.ndarray, seed: int) -> list[np.ndarray]:
    """The parts of test mixtures: each beat takes the next window of the noise, cycling."""
    windows = wander[: len(wander) // WINDOW * WINDOW].reshape(-1, WINDOW)
    windows = windows[np.arange(len(beats)) % len(windows)]
    return [beats, _levelled(windows, beats, np.random.default_rng(seed))]


@dataclass(frozen=True)
class BeatMixtures:
    """Draws the parts of training mixtures.

    A hundred hearts and a quarter of an hour of noise are soon learned by heart, so each beat is
    stretched and reshaped, and the noise is played at another speed, in either direction and
    with either sign.
    """

    beats: np.ndarray
    wander: np.ndarray
    #: The deviations of the logarithms of a beat's speed and of its gain, along the beat.
    warp: float = 0.16
    shape: float = 0.3
    inverted: float = 0.2
    noise_speed: float = 0.8

    def __call__(self, rng: np.random.Generator, count: int) -> list[np.ndarray]:
        beats = self._varied(self.beats[rng.integers(len(self.beats), size=count)], rng)
        speeds = np.exp(rng.uniform(-self.noise_speed, self.noise_speed, (count, 1)))
        steps = (_TIMES - WINDOW / 2) * speeds * rng.choice([-1, 1], (count, 1))
        margin = np.abs(steps).max() + 1
        times = rng.uniform(margin, len(self.wander) - margin, (count, 1)) + steps
        windows = _read_at(self.wander, times) * rng.choice([-1, 1], (count, 1))
        return [beats, _levelled(windows, beats, rng)]

    def _varied(self, beats: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        count = len(beats)
        speeds = np.exp(self.warp * (_smooth(rng, count, 4) + rng.normal(size=(count, 1))))
        passed = np.cumsum(speeds, 1)
        passed -= passed[:, [OFFSET]]
        # Fast enough for the beat to end inside the window.
        lengths = WINDOW - OFFSET - (beats[:, ::-1] != 0).argmax(1)
        passed *= np.maximum(1, lengths / passed[:, -1])[:, None]
        times = np.where(passed < 0, 0, np.minimum(OFFSET + passed, WINDOW - 1.001))
        warped = _read_at(beats.ravel(), times + WINDOW * np.arange(count)[:, None])
        gains = np.exp(self.shape * _smooth(rng, count, 12))
        signs = np.where(rng.random((count, 1)) < self.inverted, -1, 1)
        return (warped * gains * signs).astype(np.float32)


def beat_scores(estimates: np.ndarray, truth: np.ndarray) -> dict[str, float]:
    """Means over rows."""
    estimates, truth = estimates.astype(float), truth.astype(float)
    errors = estimates - truth
    norms = np.linalg.norm(estimates, axis=1) * np.linalg.norm(truth, axis=1)
    return {
        "ssd": np.square(errors).sum(1).mean(),
        "mad": np.abs(errors).max(1).mean(),
        "cosine": np.mean((estimates * truth).sum(1) / np.maximum(norms, 1e-30)),
    }


def _levelled(windows: np.ndarray, beats: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    levels = rng.integers(*_LEVELS, len(beats)) / 100
    gains = levels * np.ptp(beats, axis=1) / np.maximum(np.ptp(windows, axis=1), 1e-6)
    return (gains[:, None] * windows).astype(np.float32)


def _smooth(rng: np.random.Generator, count: int, knots: int) -> np.ndarray:
    """Rows that run straight between standard normal values."""
    hats = 1 - np.abs(_TIMES * (knots - 1) / (WINDOW - 1) - np.arange(knots)[:, None])
    return rng.normal(size=(count, knots)) @ hats.clip(0)


def _read_at(samples: np.ndarray, times: np.ndarray) -> np.ndarray:
    before = times.astype(int)
    return samples[before] + (times - before) * (samples[before + 1] - samples[before])
