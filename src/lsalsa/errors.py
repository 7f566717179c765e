"""The error and the warning that callers may want to catch."""


class InputError(ValueError):
    """Something that the user gave is wrong; the message names the cause and the remedy."""


class ConvergenceWarning(UserWarning):
    """Some codes fell short of the tolerance that was asked for."""
