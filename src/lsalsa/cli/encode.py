"""``lsalsa encode``, in bounded memory."""

import json
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Option

from lsalsa.cli import flags
from lsalsa.cli.console import show, show_files, wants_bars

if TYPE_CHECKING:
    import numpy as np

    from lsalsa.data.images import ImageFolder
    from lsalsa.data.tables import TableOptions
    from lsalsa.signals.patches import Grid


@flags.table_options()
def encode(
    model: flags.Model,
    path: flags.Signals,
    output: Annotated[
        Path, Option("--output", "-o", metavar="FILE", help="A .npy, .csv or sparse .npz file.")
    ],
    exact: Annotated[
        bool, Option("--exact", help="Give optimal codes, certified by their duality gap.")
    ] = False,
    tol: Annotated[
        float | None, Option(help="With --exact, the largest relative gap: 1e-5 by default.")
    ] = None,
    precision: Annotated[
        Literal["float32", "bfloat16"],
        Option(help="Of the products. bfloat16 is faster on CPUs with AVX512-BF16."),
    ] = "float32",
    stride: Annotated[
        int | None, Option(help="Images: pixels between patches. By default, none overlap.")
    ] = None,
    rate: flags.Rate = None,
    channel: flags.Channel = None,
    by_position: flags.ByPosition = False,
    *,
    fallback: Annotated[
        Literal["solve", "zero"] | None,
        Option(
            help="What replaces the rare code that explodes. By default, a warning counts them."
        ),
    ] = None,
    table: "TableOptions",
) -> None:
    """Write the sparse code of each row of a table, or each patch of images.

    \b
    Examples:
      lsalsa encode spectra.safetensors new.csv -o codes.csv
      lsalsa encode photos.safetensors holiday -o codes.npz --exact
    """
    import lsalsa
    from lsalsa.cli.given import array_of, kind_of, read, takes_recordings
    from lsalsa.data.images import ImageFolder
    from lsalsa.data.outputs import check_outputs, writing
    from lsalsa.data.tables.writers import writer_for
    from lsalsa.workflows.encoding import CodeStream

    check_outputs([output], [model, path])
    writer, encoder = writer_for(output), lsalsa.load(model)
    (given,) = read(
        [path], table, recordings=takes_recordings(encoder), rate=rate, channels=channel
    )
    codes = CodeStream(
        encoder,
        array_of(given),
        kind_of(given),
        exact,
        tol,
        precision,
        stride,
        by_position,
        wants_bars(),
        rate,
        fallback,
    )
    (count, n_atoms), non_zeros = codes.shape, []
    files = [output, output.with_name(f"{output.name}.json")] if codes.grid else [output]
    check_outputs(files, [model, *given.files], size=writer.least_bytes(codes.shape, codes.dtype))

    def counted() -> Iterator["np.ndarray"]:
        for block in codes:
            non_zeros.append(int((block != 0).sum()))
            yield block

    with ExitStack() as stack:
        if codes.grid and isinstance(given.content, ImageFolder):
            layout = json.dumps(_layout(given.content, codes.grid), indent=2)
            stack.enter_context(writing(files[1])).write(layout.encode())
        names = atom_names(codes.sizes)
        writer.write(stack.enter_context(writing(output)), counted(), count, names, codes.dtype)
    zeros = 1 - sum(non_zeros) / (max(1, count) * n_atoms)
    show(f"{count:,} codes of {n_atoms} atoms, {zeros:.1%} zeros")
    if exact:
        show(
            f"Relative duality gap: mean {codes.gaps.total / max(1, count):.1e}, "
            f"worst {codes.gaps.worst:.1e}, tolerance {codes.tolerance:g}"
        )
    show_files(files)


def atom_names(sizes: dict[str, int]) -> list[str]:
    return [f"{name}_{number}" for name, size in sizes.items() for number in range(size)]


def _layout(folder: "ImageFolder", grid: "Grid") -> dict[str, Any]:
    images, first = [], 0
    for path, image in zip(folder.paths, folder.images, strict=True):
        height, width = image.shape
        rows, columns = grid.count(height), grid.count(width)
        sizes = {"height": height, "width": width, "rows": rows, "columns": columns}
        images.append({"path": path.as_posix(), "first": first, **sizes})
        first += rows * columns
    return {"patch": grid.patch, "stride": grid.stride, "images": images}
