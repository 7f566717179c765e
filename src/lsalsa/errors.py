"""What callers are told: an error, two warnings, and notes.

A message writes an option as in Python and between backticks, such as `patch=3`. The command line
shows it as its flag.
"""

import logging
import sys
import warnings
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


def note(text: str) -> None:
    """Log what was assumed or chosen. The command line prints these."""
    logging.getLogger("lsalsa").info("%s", text)


def warn(text: str) -> None:
    """Give an ``InputWarning`` that points at the caller's line, outside this package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("lsalsa."):
        frame, level = frame.f_back, level + 1
    warnings.warn(text, InputWarning, stacklevel=level)
