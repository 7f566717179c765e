"""The commands: each reads its arguments, calls one function and prints the result."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Exit, Option, Typer

from lsalsa import __version__
from lsalsa.cli import options
from lsalsa.cli.console import say, show, wants_bars
from lsalsa.errors import InputError

# With no markup mode, help and usage errors are plain text, and "\b" keeps a paragraph's lines.
app = Typer(
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _print_version(asked: bool) -> None:
    if asked:
        show(f"lsalsa {__version__}")
        raise Exit


@app.callback()
def lsalsa(
    version: Annotated[
        bool, Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Fast sparse coding and source separation.

    \b
    Examples:
      lsalsa fit spectra.csv -o spectra.safetensors
      lsalsa encode spectra.safetensors new.csv -o codes.npy
      lsalsa fit --source ink=scans --source photo=photos -o ink.safetensors
      lsalsa separate ink.safetensors postcard.jpg -o parts
    """


@app.command()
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
        float | None, Option(help="Higher is sparser. By default, 89% of the codes are zero.")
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
    seed: Annotated[int, Option(help="Seeds all random choices.")] = 0,
    by_position: options.ByPosition = False,
    key: options.Key = None,
    header: options.Header = None,
    index: options.Index = None,
    decimal: options.Decimal = None,
    delimiter: options.Delimiter = None,
    encoding: options.Encoding = None,
) -> None:
    """Learn an encoder from one input, or a separator from several sources.

    \b
    Examples:
      lsalsa fit spectra.csv -o spectra.safetensors
      lsalsa fit photos --patch 8 --atoms 128 -o photos.safetensors
      lsalsa fit --source ink=scans --source photo=photos -o ink.safetensors
    """
    paths = options.parse_sources(path, source or [])
    from lsalsa.cli.summaries import show_files, show_fit
    from lsalsa.workflows.fitting import fit_files
    from lsalsa.workflows.inputs import Reader
    from lsalsa.workflows.settings import Settings

    settings = Settings(atoms, alpha, depth, steps, patch, background, by_position, seed)
    reader = Reader(key, header, index, decimal, delimiter, encoding)
    show_fit(fit_files(paths, output, settings, reader, say, progress=wants_bars()))
    show_files([output])


@app.command()
def encode(
    model: options.Model,
    path: options.Signals,
    output: Annotated[
        Path, Option("--output", "-o", metavar="FILE", help="A .npy, .csv or sparse .npz file.")
    ],
    exact: Annotated[
        bool, Option("--exact", help="Give optimal codes, certified by their duality gap.")
    ] = False,
    tol: Annotated[
        float | None, Option(help="With --exact, the largest relative gap: 1e-5 by default.")
    ] = None,
    stride: Annotated[
        int | None, Option(help="Images: pixels between patches. By default, none overlap.")
    ] = None,
    by_position: options.ByPosition = False,
    key: options.Key = None,
    header: options.Header = None,
    index: options.Index = None,
    decimal: options.Decimal = None,
    delimiter: options.Delimiter = None,
    encoding: options.Encoding = None,
) -> None:
    """Write the sparse code of each row of a table, or each patch of images.

    \b
    Examples:
      lsalsa encode spectra.safetensors new.csv -o codes.csv
      lsalsa encode photos.safetensors holiday -o codes.npz --exact
    """
    if tol is not None and not exact:
        raise InputError("--tol is the tolerance of --exact; give both")
    from lsalsa.cli.summaries import show_codes, show_files
    from lsalsa.workflows.encoding import encode_file
    from lsalsa.workflows.inputs import Reader

    if exact and tol is None:
        tol = 1e-5
    tally = encode_file(
        model,
        path,
        output,
        Reader(key, header, index, decimal, delimiter, encoding),
        say,
        tol=tol,
        stride=stride,
        by_position=by_position,
        progress=wants_bars(),
    )
    show_codes(tally, tol)
    show_files(tally.files)


@app.command()
def separate(
    model: options.Model,
    path: options.Signals,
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
    by_position: options.ByPosition = False,
    key: options.Key = None,
    header: options.Header = None,
    index: options.Index = None,
    decimal: options.Decimal = None,
    delimiter: options.Delimiter = None,
    encoding: options.Encoding = None,
) -> None:
    """Split mixtures into <source>.png for images, or <source>.npy for a table.

    \b
    Examples:
      lsalsa separate ink.safetensors postcard.jpg -o parts
      lsalsa separate gases.safetensors mixtures.csv -o parts
    """
    from lsalsa.cli.summaries import show_files
    from lsalsa.workflows.inputs import Reader
    from lsalsa.workflows.separating import separate_file

    files = separate_file(
        model,
        path,
        output,
        Reader(key, header, index, decimal, delimiter, encoding),
        say,
        stride=stride,
        raw=raw,
        by_position=by_position,
        progress=wants_bars(),
    )
    show_files(files)


@app.command()
def export(
    model: options.Model,
    output: Annotated[Path, Option("--output", "-o", metavar="FILE", help="The file to write.")],
) -> None:
    """Write a model as ONNX, for any batch size.

    \b
    Example:
      lsalsa export ink.safetensors -o ink.onnx
    """
    from lsalsa.data.outputs import check_outputs, naming
    from lsalsa.export import export_onnx
    from lsalsa.workflows.inputs import load_encoder

    check_outputs([output], [model])
    encoder = load_encoder(model, say)
    with naming(output):
        names = export_onnx(encoder, output)
    show(f"Input: signals (batch, {encoder.dictionary.n_features}). Outputs: {', '.join(names)}")
    show(f"Wrote {output}")


@app.command()
def init(folder: Annotated[Path, Argument(metavar="DIR", help="The project's folder.")]) -> None:
    """Write a DVC project that compares all methods.

    \b
    Example:
      lsalsa init study && cd study && dvc repro
    """
    from lsalsa.pipeline.project import init_project

    show(init_project(folder))


@app.command()
def cost(
    params: Annotated[Path, Argument(metavar="PARAMS", help="The pipeline's settings.")] = Path(
        "params.yaml"
    ),
    paper: Annotated[
        bool, Option("--paper", help="All six experiments of the paper, by its own protocol.")
    ] = False,
) -> None:
    """Count the pipeline's trials and estimate their cost, running nothing.

    \b
    Example:
      lsalsa cost params.yaml
      lsalsa cost --paper
    """
    from lsalsa.pipeline.cost import describe_cost

    show(describe_cost(params, paper=paper))
