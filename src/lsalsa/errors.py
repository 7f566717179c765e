"""What callers are told: an error, two warnings, and notes."""

from collections.abc import Callable
from typing import TypeAlias


class InputError(ValueError):
    """Something that the user gave is wrong; the message names the cause and the remedy."""


class ConvergenceWarning(UserWarning):
    """Some codes fell short of the tolerance that was asked for."""


class InputWarning(UserWarning):
    """The input can be used, but part of it is set aside, or it is likely not what was meant."""


#: Shows the user one sentence on what was assumed or set aside.
Say: TypeAlias = Callable[[str], None]
