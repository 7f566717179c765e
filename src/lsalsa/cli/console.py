"""Printing plain text: names from files are never read as markup or as terminal commands."""

import sys
from collections.abc import Sequence
from typing import TextIO


def show(text: str) -> None:
    """Print a result."""
    _write(text, sys.stdout)


def say(text: str) -> None:
    """Print a note or an error, apart from the results."""
    _write(text, sys.stderr)


def show_table(rows: Sequence[Sequence[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for label, *cells in rows:
        padded = (cell.rjust(width) for cell, width in zip(cells, widths[1:], strict=True))
        show("  " + "   ".join([label.ljust(widths[0]), *padded]))


def wants_bars() -> bool:
    return sys.stderr.isatty()


def _write(text: str, stream: TextIO) -> None:
    plain = "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)
    encoding = stream.encoding or "utf-8"
    print(plain.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)
