"""When more layers have done nothing for an encoder that went on from a shallower one.

Such a warm start converges at once, where a fresh start, which is slow at first, can end far
lower. The search and the verdicts share this rule.
"""

from collections.abc import Mapping

#: Twice the layers, or more, must lower the validation error by this share.
STALLED_GAIN = 0.03


def has_stalled(errors: Mapping[int, float], depth: int) -> bool:
    """``errors`` are one method's, by depth. The deepest with half the layers sets the bar."""
    half = max((t for t in errors if 2 * t <= depth), default=None)
    return half is not None and errors[depth] > (1 - STALLED_GAIN) * errors[half]
