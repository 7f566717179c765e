"""``lsalsa fit``."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, cast

from typer import Argument, Option

from lsalsa.cli import flags
from lsalsa.cli.console import say, show, show_files, show_table, wants_bars
from lsalsa.errors import InputError
from lsalsa.names import check_name

if TYPE_CHECKING:
    from lsalsa.data.tables import TableOptions
    from lsalsa.encoders.base import Encoder
    from lsalsa.encoders.conv_separator import ConvSeparator
    from lsalsa.workflows.convolutional.fitting import WholeScores
    from lsalsa.workflows.fitting import Fitted


@flags.table_options()
def fit(
    output: Annotated[Path, Option("--output", "-o", metavar="MODEL", help="The file to write.")],
    path: Annotated[
        Path | None, Argument(metavar="INPUT", help="A table, an image, a recording or a folder.")
    ] = None,
    source: Annotated[
        list[str] | None,
        Option(metavar="NAME=PATH", help="Clean examples of one source; give two or more."),
    ] = None,
    kind: Annotated[
        Literal["rows", "image", "recording"] | None,
        Option(help="By default, told from the files. Give recording for a table's columns."),
    ] = None,
    noise: Annotated[
        float | None,
        Option(help="Learn to take out white noise of this deviation; a white pixel is 1."),
    ] = None,
    method: Annotated[
        Literal["conv_separator", "separator"] | None,
        Option(help="By default conv_separator, but for tables and with options for patches."),
    ] = None,
    rate: flags.Rate = None,
    channel: flags.Channel = None,
    atoms: Annotated[
        int | None, Option(help="Atoms for each source. By default, chosen from the signals' size.")
    ] = None,
    alpha: Annotated[
        float | None, Option(help="Higher is sparser. By default, up to 89% of the codes are zero.")
    ] = None,
    constraint: Annotated[
        Literal["nonnegative"] | None, Option(help="Keep the atoms and the codes non-negative.")
    ] = None,
    depth: Annotated[
        int | None, Option(help="Layers: 5, 3 for a separator, or 8 for a conv_separator.")
    ] = None,
    steps: Annotated[
        int | None, Option(help="Training steps. By default, a few minutes' worth.")
    ] = None,
    seconds: Annotated[float | None, Option(help="Train for so long, in place of --steps.")] = None,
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
    """Learn an encoder from one input, a separator from several sources, or a denoiser.

    \b
    Examples:
      lsalsa fit spectra.csv -o spectra.safetensors
      lsalsa fit photos --patch 8 --atoms 128 -o photos.safetensors
      lsalsa fit --source ink=scans --source photo=photos -o ink.safetensors
      lsalsa fit --kind recording --source heart=clean --source wander=drift -o ecg.safetensors
      lsalsa fit photos --noise 0.1 -o denoiser.safetensors
    """
    paths = _parse_sources(path, source or [])
    import lsalsa
    from lsalsa.cli.given import array_of, kind_of, read
    from lsalsa.data.outputs import check_outputs, naming

    check_outputs([output], paths.values())
    options: dict[str, Any] = {"recordings": kind == "recording", "rate": rate, "channels": channel}
    inputs = dict(zip(paths, read(list(paths.values()), table, **options), strict=True))
    check_outputs([output], [file for each in inputs.values() for file in each.files])
    kinds = {kind_of(each): each.path for each in inputs.values()}
    if len(kinds) > 1:
        raise InputError(
            f"{kinds['image']} holds images but {kinds['rows']} is a table; give all sources "
            "as images, or all as tables"
        )
    ((found, place),) = kinds.items()
    if kind not in (None, found):
        raise InputError(f"{place} is read as --kind {found}, and not {kind}; drop --kind")
    model = lsalsa.fit(
        # Popping lets `fit` free a folder's pixels, which can take gigabytes.
        {name: array_of(inputs.pop(name)) for name in paths},
        kind=found,
        method=method,
        noise=noise,
        rate=rate,
        atoms=atoms,
        alpha=alpha,
        constraint=constraint,
        depth=depth,
        steps=steps,
        seconds=seconds,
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
    from lsalsa.workflows.convolutional.fitting import WholeScores
    from lsalsa.workflows.scores import CodeScores

    encoder, scores = fitted.encoder, fitted.scores
    if isinstance(scores, WholeScores):
        _show_network(cast("ConvSeparator", encoder), scores)
        return
    encoder = cast("Encoder", encoder)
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
    if isinstance(scores, CodeScores) and scores.decodes_badly:
        can_center = encoder.dictionary.weights is None and not encoder.dictionary.constraint
        say(
            "The encoder's codes decode far worse than exact ones; fit with "
            f"{'--center and ' * can_center}a larger --depth, or encode with --exact."
        )


def _show_network(network: "ConvSeparator", scores: "WholeScores") -> None:
    sizes, mixing = network.architecture, network.mixing
    rate = f", at {mixing.rate:g} Hz" if mixing.rate else ""
    show(
        f"{network.method} of depth {network.depth}, {sizes.atoms} filters, "
        f"{network.n_weights:,} weights{rate}; trained for {scores.steps:,} steps"
    )
    show(f"{'PSNR' if sizes.dims == 2 else 'SNR'} on {scores.count:,} sums of held-out examples:")
    rows = [
        [name, *(f"{x:.1f} dB" for x in each.values())] for name, each in scores.decibels.items()
    ]
    show_table([["", *mixing.sources], *rows])
    linear, ours = (sum(each.values()) for each in list(scores.decibels.values())[-2:])
    if ours < linear:
        say("The linear filter did better; train for longer, or give more examples.")
