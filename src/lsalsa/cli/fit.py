"""``lsalsa fit``."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Argument, Option

from lsalsa.cli import flags
from lsalsa.cli.console import show, show_files, show_table, wants_bars
from lsalsa.errors import InputError
from lsalsa.names import check_name

if TYPE_CHECKING:
    from lsalsa.data.tables import TableOptions
    from lsalsa.workflows.fitting import Fitted


@flags.table_options()
def fit(
    output: Annotated[Path, Option("--output", "-o", metavar="MODEL", help="The file to write.")],
    path: Annotated[
        Path | None, Argument(metavar="INPUT", help="A table, an image or a folder of images.")
    ] = None,
    source: Annotated[
        list[str] | None,
        Option(metavar="NAME=PATH", help="Clean examples of one source; give two or more."),
    ] = None,
    atoms: Annotated[
        int | None, Option(help="Atoms for each source. By default, chosen from the signals' size.")
    ] = None,
    alpha: Annotated[
        float | None, Option(help="Higher is sparser. By default, up to 89% of the codes are zero.")
    ] = None,
    constraint: Annotated[
        Literal["nonnegative"] | None, Option(help="Keep the atoms and the codes non-negative.")
    ] = None,
    depth: Annotated[int | None, Option(help="Layers: 5, or 3 for a separator.")] = None,
    steps: Annotated[
        int | None, Option(help="Training steps. By default, a minute or two's worth.")
    ] = None,
    patch: Annotated[
        int | None, Option(help="Images: the side of a patch: 10, or 16 for a separator.")
    ] = None,
    background: Annotated[
        Literal["auto", "black", "white"],
        Option(help="Images: the colour of nothing; white for dark ink on paper."),
    ] = "auto",
    center: Annotated[
        bool, Option("--center", help="Take each signal's mean out, as the code of atom 0.")
    ] = False,
    seed: Annotated[int, Option(help="Seeds all random choices.")] = 0,
    device: Annotated[
        str, Option(help="Where to learn: cpu, cuda, cuda:1 or mps. auto takes a GPU if any.")
    ] = "auto",
    by_position: flags.ByPosition = False,
    *,
    table: "TableOptions",
) -> None:
    """Learn an encoder from one input, or a separator from several sources.

    \b
    Examples:
      lsalsa fit spectra.csv -o spectra.safetensors
      lsalsa fit photos --patch 8 --atoms 128 -o photos.safetensors
      lsalsa fit --source ink=scans --source photo=photos -o ink.safetensors
    """
    paths = _parse_sources(path, source or [])
    import lsalsa
    from lsalsa.cli.given import array_of, kind_of, read
    from lsalsa.data.outputs import check_outputs, naming

    check_outputs([output], paths.values())
    inputs = {name: read(place, table) for name, place in paths.items()}
    check_outputs([output], [file for each in inputs.values() for file in each.files])
    kinds = {kind_of(each): each.path for each in inputs.values()}
    if len(kinds) > 1:
        raise InputError(
            f"{kinds['image']} holds images but {kinds['rows']} is a table; give all sources "
            "as images, or all as tables"
        )
    model = lsalsa.fit(
        # Popping lets `fit` free a folder's pixels, which can take gigabytes.
        {name: array_of(inputs.pop(name)) for name in paths},
        kind=next(iter(kinds)),
        atoms=atoms,
        alpha=alpha,
        constraint=constraint,
        depth=depth,
        steps=steps,
        patch=patch,
        background=background,
        center=center,
        by_position=by_position,
        seed=seed,
        device=device,
        progress=wants_bars(),
        report=show_fit,
    )
    with naming(output):
        lsalsa.save(model, output)
    show_files([output])


def _parse_sources(path: Path | None, sources: Sequence[str]) -> dict[str, Path]:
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


def show_fit(fitted: "Fitted") -> None:
    from lsalsa.workflows.scores import CodeScores

    encoder, scores = fitted.encoder, fitted.scores
    show(f"{encoder.method} of depth {encoder.depth}, {encoder.dictionary.n_features} features")
    for source in encoder.dictionary.sources:
        show(f"  {source.name}: {source.stop - source.start} atoms, alpha {source.alpha:.3g}")
    if isinstance(scores, CodeScores):
        show(f"On {scores.count:,} held-out signals:")
        rows = [["", "code error", "reconstruction error", "zeros", "signals/s"]]
        for label, coding in (("encoder", scores.encoder), ("exact", scores.exact)):
            shares = coding.code_error, coding.signal_error, coding.sparsity
            rows.append([label, *(f"{x:.1%}" for x in shares), f"{coding.signals_per_second:,.0f}"])
    else:
        measure = "PSNR" if encoder.signal_format.patch else "SNR"
        show(f"{measure} on {scores.count:,} sums of held-out signals:")
        rows = [["", *scores.ridge.decibels, "signals/s"]]
        for label, result in (("separator", scores.separator), ("ridge", scores.ridge)):
            decibels = (f"{value:.1f} dB" for value in result.decibels.values())
            rows.append([label, *decibels, f"{result.signals_per_second:,.0f}"])
    show_table(rows)
