"""``lsalsa unmix``, in bounded memory."""

from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, BinaryIO

from typer import Argument, Option

from lsalsa.cli import flags
from lsalsa.cli.console import say, show, show_files, show_table, wants_bars
from lsalsa.errors import InputError

if TYPE_CHECKING:
    from lsalsa.data.cubes.writing import NamedResults
    from lsalsa.data.tables import TableOptions
    from lsalsa.workflows.unmixing import Unmixer

_FILES = ("abundances.npy", "residual.npy", "abundances.png")
_LISTED = 8


class Constraint(StrEnum):
    nonnegative = "nonnegative"
    simplex = "simplex"
    none = "none"


@flags.table_options("library_table", "library_", "The library")
@flags.table_options(about="The data")
def unmix(
    library_path: Annotated[
        Path,
        Argument(metavar="LIBRARY", help="A table of named spectra, or an ENVI spectral library."),
    ],
    data_path: Annotated[
        Path, Argument(metavar="DATA", help="A table, or a cube: ENVI, TIFF, .npy or .mat.")
    ],
    output: Annotated[
        Path, Option("--output", "-o", metavar="DIR", help="The folder for the results.")
    ],
    constraint: Annotated[
        Constraint, Option(help="On the simplex, abundances are non-negative and sum to 1.")
    ] = Constraint.nonnegative,
    alpha: Annotated[float, Option(help="The L1 penalty. More gives fewer atoms a signal.")] = 0.0,
    bad_bands: Annotated[
        list[str] | None,
        Option(metavar="LIST", help="Bands to leave out, such as 1-3,108,1340-1450nm."),
    ] = None,
    no_data: Annotated[
        float | None, Option(help="The mark of a missing value, in place of the file's.")
    ] = None,
    scale: Annotated[
        float | None, Option(help="Divide the data by this, in place of the file's factor.")
    ] = None,
    wavelengths: Annotated[
        Path | None, Option(metavar="FILE", help="The data's wavelengths, one a line.")
    ] = None,
    library_wavelengths: Annotated[
        Path | None, Option(metavar="FILE", help="The library's wavelengths, one a line.")
    ] = None,
    *,
    table: "TableOptions",
    library_table: "TableOptions",
) -> None:
    """Find how much of each spectrum of a library is in each signal or pixel.

    \b
    Examples:
      lsalsa unmix minerals.csv scene.hdr -o maps
      lsalsa unmix dyes.csv samples.csv -o amounts --constraint simplex --bad-bands 1-3
    """
    if constraint is Constraint.none and not alpha:
        raise InputError("`constraint=none` needs `alpha` above zero")

    from lsalsa.data.cubes import read_pair
    from lsalsa.data.cubes.writing import NamedResults
    from lsalsa.data.outputs import check_outputs, writing_all
    from lsalsa.data.tables import read_labels
    from lsalsa.workflows.unmixing import Unmixer, restated

    for path in library_path, data_path:
        if path.is_dir() and output.resolve().is_relative_to(path.resolve()):
            raise InputError(
                f"{output} lies in the input {path}, where results would pass for spectra; "
                "choose a folder outside it"
            )
    axes = [read_labels(path) if path else None for path in (library_wavelengths, wavelengths)]
    n_bands = [None if axis is None else len(axis) for axis in axes]
    library, data = read_pair(library_path, data_path, library_table, table, n_bands)
    for path, spectra in (library_path, library), (data_path, data):
        for note in spectra.notes:
            say(f"{path}: {note}")
    if not data.values.size:
        raise InputError(f"{data_path} holds no signal; give at least one")
    library, data = restated(
        library,
        data,
        wavelengths=axes[1],
        library_wavelengths=axes[0],
        no_data=no_data,
        scale=scale,
    )
    kind = None if constraint is Constraint.none else constraint.value
    unmixer = Unmixer(library, data, kind, alpha, bad_bands=",".join(bad_bands or ()))
    named = NamedResults(data, unmixer.names)
    paths = [output / name for name in (*_FILES, *named.file_names)]
    inputs = [*library.files, *data.files, *filter(None, (wavelengths, library_wavelengths))]
    check_outputs(paths, inputs, size=8 * unmixer.count * (len(unmixer.names) + 1))
    with writing_all(paths) as files:
        summary = _write(files, unmixer, named)
    size, used = "×".join(f"{length:,}" for length in unmixer.shape), unmixer.used
    show(f"Signals: {size}. Atoms: {len(unmixer.names):,}. Bands: {used.sum():,} of {len(used):,}")
    show_table(summary)
    show_files(paths)


def _write(files: list[BinaryIO], unmixer: "Unmixer", named: "NamedResults") -> list[list[str]]:
    """Stream into the .npy files, make the others from those, and return a table of means."""
    import numpy as np

    from lsalsa.data.cubes.picture import draw_fits, draw_maps, save_picture
    from lsalsa.signals.shards import start_npy

    names, dtype = unmixer.names, np.dtype(np.float32)
    start_npy(files[0], (*unmixer.shape, len(names)), dtype)
    start_npy(files[1], unmixer.shape, dtype)
    for block in unmixer.blocks(wants_bars()):
        for file, values in zip(files, block, strict=False):
            file.write(values.astype(dtype).data)
            file.flush()
    abundances, residual = (np.load(file.name, mmap_mode="r") for file in files[:2])
    named.write(files[len(_FILES) :], abundances, residual)
    leading = unmixer.leading(unmixer.means)
    if len(unmixer.shape) == 2:
        save_picture(files[2], partial(draw_maps, abundances, residual, names, leading))
    else:
        fits = unmixer.examples(abundances, residual)
        save_picture(files[2], partial(draw_fits, fits, unmixer.bands))
    means = [[names[at], f"{unmixer.means[at]:.4g}"] for at in leading[:_LISTED]]
    more = [[f"and {len(leading) - _LISTED:,} more", ""]] * (len(leading) > _LISTED)
    return [["", "mean"], *means, *more, ["residual (RMS)", f"{np.nanmean(residual):.4g}"]]
