"""``lsalsa separate``: one file for each source."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from lsalsa.cli import flags
from lsalsa.cli.console import show_files, wants_bars
from lsalsa.errors import InputError

if TYPE_CHECKING:
    from lsalsa.data.tables import TableOptions


@flags.table_options()
def separate(
    model: flags.Model,
    path: flags.Signals,
    output: Annotated[
        Path, Option("--output", "-o", metavar="DIR", help="The folder for the sources' files.")
    ],
    stride: Annotated[
        int | None,
        Option(help="Images: pixels between patches, by default a quarter of one. More is faster."),
    ] = None,
    raw: Annotated[
        bool, Option("--raw", help="Images: write unclipped .npy arrays in place of PNG.")
    ] = False,
    by_position: flags.ByPosition = False,
    *,
    table: "TableOptions",
) -> None:
    """Split mixtures into <source>.png for images, or <source>.npy for a table.

    \b
    Examples:
      lsalsa separate ink.safetensors postcard.jpg -o parts
      lsalsa separate gases.safetensors mixtures.csv -o parts
    """
    import lsalsa
    from lsalsa.cli.given import kind_of, read
    from lsalsa.data.images import ImageFolder, save_image
    from lsalsa.data.outputs import check_outputs, writing_all
    from lsalsa.data.tables.writers import write_arrays
    from lsalsa.workflows import separating
    from lsalsa.workflows.arguments import grid_for

    encoder = separating.as_separator(lsalsa.load(model))
    if path.is_dir() and output.resolve().is_relative_to(path.resolve()):
        raise InputError(
            f"{output} lies in the input {path}, where results would pass for mixtures; "
            "choose a folder outside it"
        )
    given, names = read(path, table, grey=False), encoder.dictionary.sizes
    content, protected = given.content, [model, *given.files]
    grid = grid_for(encoder, kind_of(given), stride, separating.OVERLAP)
    if not isinstance(content, ImageFolder):
        blocks = separating.separate_rows(encoder, content, by_position, wants_bars())
        paths = [output / f"{name}.npy" for name in names]
        shape = len(content.values), encoder.dictionary.n_features
        check_outputs(paths, protected, size=4 * len(names) * shape[0] * shape[1])
        with writing_all(paths) as files:
            write_arrays(files, blocks, shape)
    elif grid:
        homes = [output / home for home in _homes(content.paths)] if path.is_dir() else [output]
        groups = [
            [home / f"{name}{'.npy' if raw else depth.suffix}" for name in names]
            for home, depth in zip(homes, content.depths, strict=True)
        ]
        paths = [each for group in groups for each in group]
        check_outputs(paths, protected)
        separated = separating.separate_images(encoder, content.images, grid, raw, wants_bars())
        for parts, group, depth in zip(separated, groups, content.depths, strict=True):
            with writing_all(group) as files:
                if raw:
                    write_arrays(files, [parts], parts.shape[1:])
                else:
                    for file, part in zip(files, parts, strict=True):
                        save_image(file, part, depth)
    show_files(paths)


def _homes(paths: Sequence[Path]) -> list[Path]:
    """A folder for each image, named without its extension unless two would then share one."""
    stems = [path.with_suffix("") for path in paths]
    return stems if len({str(stem).casefold() for stem in stems}) == len(stems) else list(paths)
