"""Arguments and options that several commands share."""

import functools
from collections.abc import Callable
from inspect import Parameter, signature
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

Model = Annotated[Path, Argument(metavar="MODEL", help="A model file from `lsalsa fit`.")]
Signals = Annotated[
    Path, Argument(metavar="INPUT", help="A table, an image, a recording, or a folder of them.")
]
ByPosition = Annotated[
    bool, Option("--by-position", help="Tables: match columns by position, not by name.")
]
Rate = Annotated[
    float | None, Option(help="Recordings: samples a second, for files that do not state it.")
]
Channel = Annotated[
    list[str] | None,
    Option(metavar="NAME", help="Recordings: use only this channel, by name or number from 0."),
]

#: The type and the help of each field of ``TableOptions``.
_TABLE: dict[str, tuple[Any, str]] = {
    "transpose": (bool, "whether each column is a signal, as in most instruments' exports"),
    "key": (str, "the array of a .npz or .mat file, or the sheet of a workbook"),
    "header": (bool, "whether the first row is names"),
    "index": (bool, "whether the first column is names"),
    "decimal": (str, "the decimal mark, '.' or ','"),
    "delimiter": (str, "the character between cells"),
    "encoding": (str, "the text encoding, such as cp1250"),
}


def table_options(
    argument: str = "table", prefix: str = "", about: str = "Tables"
) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command a flag for each table option, gathered in its keyword ``argument``."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @functools.wraps(command)
        def run(**given: Any) -> None:
            from lsalsa.data.tables import TableOptions

            table = TableOptions(**{name: given.pop(prefix + name) for name in _TABLE})
            command(**given, **{argument: table})

        parameters = [p for p in signature(command).parameters.values() if p.name != argument]
        for name, (kind, text) in _TABLE.items():
            flag: Any = Annotated[kind | None, Option(help=f"{about}: {text}.")]
            parameters.append(
                Parameter(prefix + name, Parameter.KEYWORD_ONLY, default=None, annotation=flag)
            )
        run.__signature__ = signature(command).replace(parameters=parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {each.name: each.annotation for each in parameters}
        return run

    return decorate
