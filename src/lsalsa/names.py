"""The rule for names of sources, experiments and methods.

Names become file names, table cells and arguments of commands, so the rule admits nothing
that a file system, a spreadsheet, a page or a shell would act on. Other text is guarded.
"""

import re

from lsalsa.errors import InputError

_NAME = re.compile(r"[^\W_][\w-]{0,63}")
_FORMULA = re.compile(r"[\t\r]|\s*(?:[=@]|[+-](?![\d.,]+(?:[eE][+-]?\d+)?$))")


def check_name(name: object, what: str) -> str:
    if not isinstance(name, str) or not _NAME.fullmatch(name):
        raise InputError(
            f"{name!r} cannot name {what}; use up to 64 letters, digits, '_' and '-', "
            "and start with a letter or a digit"
        )
    return name


def as_text(cell: str) -> str:
    """Keep a spreadsheet from running a cell as a formula. A signed number stays a number."""
    return f"'{cell}" if _FORMULA.match(cell) else cell
