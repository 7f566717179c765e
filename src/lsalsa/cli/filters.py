"""``lsalsa filters``."""

from pathlib import Path
from typing import Annotated

from typer import Option

from lsalsa.cli import flags
from lsalsa.cli.console import show_files
from lsalsa.errors import InputError


def filters(
    model: flags.Model,
    output: Annotated[Path, Option("--output", "-o", metavar="FILE", help="A .png file.")],
) -> None:
    """Draw the filters of a conv_separator.

    \b
    Example:
      lsalsa filters ecg.safetensors -o filters.png
    """
    import lsalsa
    from lsalsa.data.outputs import check_outputs, naming
    from lsalsa.report.figures.canvas import save
    from lsalsa.report.figures.estimates import filter_banks

    if output.suffix.lower() != ".png":
        raise InputError(f"the picture is a PNG file, but {output} is not; end it in .png")
    check_outputs([output], [model])
    network = lsalsa.load(model)
    if not isinstance(network, lsalsa.ConvSeparator):
        raise InputError(f"{model} has atoms and no filters; give a conv_separator")
    with naming(output):
        save(filter_banks(network.filters()), output)
    show_files([output])
