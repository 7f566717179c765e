"""The rule for names of sources, experiments and methods.

Names become file names, table cells and arguments of commands, so the rule admits nothing
that a file system, a spreadsheet, a page or a shell would act on. Other text is guarded.
"""

import re
from collections.abc import Sequence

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


def quoted(text: str) -> str:
    """A piece of the user's file, short and printable enough for a message."""
    return repr(text if len(text) <= 40 else text[:39] + "…")


def some(names: Sequence[str]) -> str:
    more = f" and {len(names) - 4:,} more" if len(names) > 4 else ""
    return ", ".join(map(quoted, names[:4])) + more
