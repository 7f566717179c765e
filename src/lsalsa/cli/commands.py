"""The list of commands, and those that are a few lines long."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option, Typer

from lsalsa import __version__
from lsalsa.cli import flags
from lsalsa.cli.console import show
from lsalsa.cli.decode import decode
from lsalsa.cli.encode import encode
from lsalsa.cli.filters import filters
from lsalsa.cli.fit import fit
from lsalsa.cli.separate import separate
from lsalsa.cli.unmix import unmix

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
      lsalsa fit --kind recording --source heart=clean --source wander=drift -o ecg.safetensors
      lsalsa unmix minerals.csv scene.hdr -o maps
    """


for command in (fit, encode, decode, separate, unmix, filters):
    app.command()(command)


@app.command()
def export(
    model: flags.Model,
    output: Annotated[Path, Option("--output", "-o", metavar="FILE", help="The file to write.")],
) -> None:
    """Write a model as ONNX, for any batch size.

    \b
    Example:
      lsalsa export ink.safetensors -o ink.onnx
    """
    from lsalsa.data.outputs import check_outputs, naming
    from lsalsa.encoders.conv_separator import ConvSeparator
    from lsalsa.export import export_onnx
    from lsalsa.storage import load
    from lsalsa.workflows.arguments import as_encoder

    check_outputs([output], [model])
    encoder = load(model)
    if isinstance(encoder, ConvSeparator):
        shape = "height, width" if encoder.architecture.dims == 2 else "length"
    else:
        encoder = as_encoder(encoder)
        shape = str(encoder.dictionary.n_features)
    with naming(output):
        names = export_onnx(encoder, output)
    show(f"Input: signals (batch, {shape}). Outputs: {', '.join(names)}")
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
