"""Arguments and options that several commands share."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from lsalsa.errors import InputError
from lsalsa.names import check_name

Model = Annotated[Path, Argument(metavar="MODEL", help="A model file from `lsalsa fit`.")]
Signals = Annotated[
    Path, Argument(metavar="INPUT", help="A table, an image or a folder of images.")
]

Key = Annotated[str | None, Option(help="Tables: the array to read from a .npz or .mat file.")]
Header = Annotated[
    bool | None, Option("--header/--no-header", help="Tables: whether the first row is names.")
]
Index = Annotated[
    bool | None, Option("--index/--no-index", help="Tables: whether the first column is names.")
]
Decimal = Annotated[str | None, Option(help="Tables: the decimal mark, '.' or ','.")]
Delimiter = Annotated[str | None, Option(help="Tables: the character between cells.")]
Encoding = Annotated[str | None, Option(help="Tables: the text encoding, such as cp1250.")]
ByPosition = Annotated[
    bool, Option("--by-position", help="Tables: match columns by position, not by name.")
]


def parse_sources(path: Path | None, sources: Sequence[str]) -> dict[str, Path]:
    """The path of each source, from either INPUT or several ``--source NAME=PATH``."""
    if path is not None and not sources:
        return {"signal": path}
    if path is not None or len(sources) < 2:
        raise InputError(
            "give either INPUT, for an encoder, or --source NAME=PATH two or more times, "
            "for a separator"
        )
    paths: dict[str, Path] = {}
    for source in sources:
        name, _, place = source.partition("=")
        if not place:
            raise InputError(f"--source takes NAME=PATH, such as ink=scans, not {source!r}")
        if check_name(name, "a source").casefold() in map(str.casefold, paths):
            raise InputError(f"two sources are named {name!r}; give each a name of its own")
        # Not every shell expands a ~ that follows an equals sign.
        paths[name] = Path(place).expanduser() if place.startswith("~/") else Path(place)
    return paths
