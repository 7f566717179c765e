"""Printing plain text: names from files are never read as markup or as terminal commands."""

import re
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TextIO

#: An option as the library's messages write it, such as `patch=3`.
_OPTION = re.compile(
    r"`(alpha|atoms|background|by_position|center|constraint|depth|device|exact|header|patch|raw"
    r"|fallback|kind|method|noise|rate|seconds"
    r"|precision|seed|steps|stride|tol|bad_bands|no_data|scale|(?:library_)?wavelengths)"
    r"(?:='?([-+\w.]+)'?)?`"
)


def show(text: str) -> None:
    """Print a result."""
    _write(text, sys.stdout)


def say(text: str) -> None:
    """Print a note or an error, apart from the results."""
    _write(_OPTION.sub(_as_flag, text), sys.stderr)


def _as_flag(option: re.Match[str]) -> str:
    name, value = option[1].replace("_", "-"), option[2]
    if value in (None, "True", "False"):
        return f"--no-{name}" if value == "False" else f"--{name}"
    return f"--{name} {value}"


def show_files(files: Sequence[Path]) -> None:
    more = f" and {len(files) - 6:,} more" if len(files) > 6 else ""
    show(f"Wrote {', '.join(map(str, files[:6]))}{more}")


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
