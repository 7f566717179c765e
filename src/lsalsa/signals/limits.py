"""Holding parts to the values that their sources can take."""

import numpy as np


def feasible(parts: np.ndarray, mixtures: np.ndarray, low: float, high: float) -> np.ndarray:
    """Clip each part to what the mixture allows if all sources lie between the two limits."""
    others = len(parts) - 1
    return parts.clip(mixtures - others * high, mixtures - others * low).clip(low, high)


def held_within(parts: np.ndarray, mixtures: np.ndarray, low: float, high: float) -> np.ndarray:
    """``feasible`` parts that still add up: each takes of the rest what it has room for."""
    parts = feasible(parts, mixtures, low, high)
    for part in parts:
        part[:] = (part + (mixtures - parts.sum(0))).clip(low, high)
    parts[-1] += mixtures - parts.sum(0)
    return parts
