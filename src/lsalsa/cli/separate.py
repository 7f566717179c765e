"""``lsalsa separate``: one file for each source."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from lsalsa.cli import flags
from lsalsa.cli.console import say, show_files, wants_bars
from lsalsa.errors import InputError

if TYPE_CHECKING:
    from lsalsa.data.images import ImageFolder
    from lsalsa.data.recordings.recording import Recording
    from lsalsa.data.tables import Table, TableOptions
    from lsalsa.signals.patches import Grid
    from lsalsa.workflows.separating import Separator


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
    rate: flags.Rate = None,
    channel: flags.Channel = None,
    by_position: flags.ByPosition = False,
    *,
    table: "TableOptions",
) -> None:
    """Split mixtures into a file for each source, in the format of the input.

    \b
    Examples:
      lsalsa separate ink.safetensors postcard.jpg -o parts
      lsalsa separate ecg.safetensors patients -o parts
      lsalsa separate gases.safetensors mixtures.csv -o parts
    """
    import lsalsa
    from lsalsa.cli.given import kind_of, read, takes_recordings
    from lsalsa.workflows import separating

    separator = separating.as_separator(lsalsa.load(model))
    if path.is_dir() and output.resolve().is_relative_to(path.resolve()):
        raise InputError(
            f"{output} lies in the input {path}, where results would pass for mixtures; "
            "choose a folder outside it"
        )
    recordings = takes_recordings(separator)
    (given,) = read([path], table, recordings=recordings, rate=rate, channels=channel, grey=False)
    kind, grid = separating.settle_kind(separator, kind_of(given), stride, rate)
    content, protected = given.content, [model, *given.files]
    if kind == "rows":
        show_files(_write_rows(separator, content, output, protected, by_position))
        return
    homes = [output / home for home in _homes(content.paths)] if path.is_dir() else [output]
    if kind == "image":
        show_files(_write_images(separator, content, homes, protected, grid, raw))
    elif raw:
        raise InputError("--raw is for images; drop it")
    else:
        show_files(_write_recordings(separator, content.recordings, homes, protected, rate))


def _write_rows(
    separator: "Separator", table: "Table", output: Path, protected: list[Path], by_position: bool
) -> list[Path]:
    from lsalsa.data.outputs import check_outputs, writing_all
    from lsalsa.data.tables.writers import write_arrays
    from lsalsa.workflows import separating

    blocks = separating.separate_rows(separator, table, by_position, wants_bars())
    paths = [output / f"{name}.npy" for name in separating.source_names(separator)]
    shape = separating.rows_shape(separator, table)
    check_outputs(paths, protected, size=4 * len(paths) * shape[0] * shape[1])
    with writing_all(paths) as files:
        write_arrays(files, blocks, shape)
    return paths


def _write_images(
    separator: "Separator",
    folder: "ImageFolder",
    homes: list[Path],
    protected: list[Path],
    grid: "Grid | None",
    raw: bool,
) -> list[Path]:
    from lsalsa.data.images import save_image
    from lsalsa.data.outputs import check_outputs, writing_all
    from lsalsa.data.tables.writers import write_arrays
    from lsalsa.workflows import separating

    names = separating.source_names(separator)
    groups = [
        [home / f"{name}{'.npy' if raw else depth.suffix}" for name in names]
        for home, depth in zip(homes, folder.depths, strict=True)
    ]
    paths = [each for group in groups for each in group]
    check_outputs(paths, protected)
    has_noise = separating.is_noise(separator, names[-1])
    if has_noise and not raw and not all(depth.is_float for depth in folder.depths):
        say("The noise has either sign, so its picture shows zero as middle grey.")
    separated = separating.separate_images(separator, folder.images, grid, raw, wants_bars())
    for parts, group, depth in zip(separated, groups, folder.depths, strict=True):
        with writing_all(group) as files:
            if raw:
                write_arrays(files, [parts], parts.shape[1:])
                continue
            if has_noise and not depth.is_float:
                parts[-1] += 0.5
            for file, part in zip(files, parts, strict=True):
                save_image(file, part, depth)
    return paths


def _write_recordings(
    network: Any,
    recordings: "list[Recording]",
    homes: list[Path],
    protected: list[Path],
    rate: float | None,
) -> list[Path]:
    from lsalsa.data.outputs import check_outputs, gathering
    from lsalsa.workflows.convolutional.given import as_recordings
    from lsalsa.workflows.separating import separate_recordings

    names, placed = network.mixing.sources, list(zip(homes, recordings, strict=True))
    paths = [home / f"{n}{end}" for home, each in placed for n in names for end in each.suffixes]
    check_outputs(paths, protected)
    given = as_recordings(recordings, rate, "the input")
    separated = separate_recordings(network, given, rate, wants_bars())
    for blocks, (home, each) in zip(separated, placed, strict=True):
        with gathering(home) as scratch:
            each.write_parts([scratch / f"{name}{each.suffixes[0]}" for name in names], blocks)
    return paths


def _homes(paths: Sequence[Path]) -> list[Path]:
    """A folder for each file, named without its extension unless two would then share one."""
    stems = [path.with_suffix("") for path in paths]
    return stems if len({str(stem).casefold() for stem in stems}) == len(stems) else list(paths)
