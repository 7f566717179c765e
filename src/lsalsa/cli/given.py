"""From the path that a command is given to the arrays that the library takes."""

from pathlib import Path

from lsalsa.arrays import Array
from lsalsa.cli.console import say
from lsalsa.data.images import ImageFolder
from lsalsa.data.inputs import Input, read_input
from lsalsa.data.tables import TableOptions
from lsalsa.workflows.arguments import Kind


def read(path: Path, table: TableOptions, *, grey: bool = True) -> Input:
    return read_input(path, table, say, grey=grey)


def kind_of(given: Input) -> Kind:
    return "image" if isinstance(given.content, ImageFolder) else "rows"


def array_of(given: Input) -> Array:
    return given.content.images if isinstance(given.content, ImageFolder) else given.content
