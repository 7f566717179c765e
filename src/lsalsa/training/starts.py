"""Starts from which training can get anywhere.

An encoder that shrinks everything to zero has no gradient, and neither have its neighbours, so a
search that began there would spend its few trials on ties.
"""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from lsalsa.encoders.base import Encoder
from lsalsa.errors import InputError


def starved(encoder: Encoder, signals: np.ndarray, wanted: np.ndarray, share: float) -> list[str]:
    """The sources whose codes have none of the ``wanted`` non-zeros, or under that ``share``."""
    codes = encoder.encode(signals)
    return [
        each.name
        for each in encoder.dictionary.sources
        if (needed := np.count_nonzero(wanted[:, each.span]))
        and np.count_nonzero(codes[:, each.span]) < max(1, share * needed)
    ]


def live_start(
    build: Callable[[dict[str, float]], Encoder],
    space: Mapping[str, Sequence[float]],
    point: dict[str, float],
    signals: np.ndarray,
    optimal: np.ndarray,
) -> dict[str, float]:
    """``point``, with μ raised or α lowered within ``space`` until no source is starved."""
    while True:
        try:
            empty = [f"alpha.{name}" for name in starved(build(point), signals, optimal, 1 / 3)]
        except InputError:  # The codes overflowed.
            return point
        higher = [mu for mu in space.get("mu", []) if mu > point["mu"]]
        lower = {n: a for n in ("alpha", *empty) for a in space.get(n, []) if a < point[n]}
        if not empty or not (higher or lower):
            return point
        point = point | ({"mu": higher[0]} if higher else lower)
