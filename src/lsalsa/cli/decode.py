"""``lsalsa decode``, in bounded memory."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from lsalsa.cli import flags
from lsalsa.cli.console import say, show, show_files
from lsalsa.cli.encode import atom_names
from lsalsa.errors import InputError

if TYPE_CHECKING:
    from lsalsa.data.tables import TableOptions


@flags.table_options()
def decode(
    model: flags.Model,
    path: Annotated[Path, Argument(metavar="CODES", help="A file from `lsalsa encode`.")],
    output: Annotated[Path, Option("--output", "-o", metavar="FILE", help="A .npy or .csv file.")],
    source: Annotated[
        str | None, Option(metavar="NAME", help="Write this source's part alone.")
    ] = None,
    by_position: flags.ByPosition = False,
    *,
    table: "TableOptions",
) -> None:
    """Write the signal that each row of codes stands for.

    \b
    Example:
      lsalsa decode spectra.safetensors codes.npz -o signals.csv
    """
    from dataclasses import asdict, replace

    import numpy as np

    import lsalsa
    from lsalsa import arrays
    from lsalsa.data.array_files import read_sparse
    from lsalsa.data.outputs import check_outputs, writing
    from lsalsa.data.tables import read_table
    from lsalsa.data.tables.writers import writer_for
    from lsalsa.signals.columns import by_name

    check_outputs([output], [model, path])
    writer, loaded = writer_for(output), lsalsa.load(model)
    dictionary = getattr(loaded, "dictionary", loaded)
    if dictionary is None:
        raise InputError(
            f"the codes of a {loaded.method} do not stand for its input; use `lsalsa separate`, "
            "or fit with `method='separator'`"
        )
    names = tuple(f"feature_{number}" for number in range(dictionary.n_features))
    codes: arrays.Array = read_sparse(path)
    columns: slice | np.ndarray = slice(None)
    if codes is None:
        # An atom whose code rises from row to row is no axis.
        read = read_table(path, **asdict(replace(table, transpose=bool(table.transpose))))
        for note in read.notes:
            say(f"{path}: {note}")
        codes = read.values
        if read.columns and not by_position:
            columns = by_name(read.columns, atom_names(dictionary.sizes), str(path))
    if (found := codes[:0][:, columns].shape[1]) != dictionary.n_atoms:
        raise InputError(
            f"{path} has codes of {found} atoms, but {model} has {dictionary.n_atoms}; "
            "use the model that made them"
            + ", and `exact=True`"
            * isinstance(loaded, lsalsa.ConvSeparator)
        )
    if not isinstance(loaded, lsalsa.Dictionary):
        names = loaded.signal_format.columns or names
        if patch := loaded.signal_format.patch:
            black, white = loaded.signal_format.pixel_range
            say(f"Each row is a {patch}×{patch} patch; black is {black:g} and white {white:g}.")
        if loaded.method.endswith("separator"):
            say("Of a separator's codes, only those of `exact=True` stand for their signals.")
    shape = codes.shape[0], dictionary.n_features
    dtype = np.dtype(np.float64 if codes.dtype == np.float64 else np.float32)
    check_outputs([output], [], size=writer.least_bytes(shape, dtype))
    spans = arrays.blocks(shape[0], max(dictionary.atoms.shape))
    signals = (dictionary.decode(codes[at][:, columns], source) for at in spans)
    with writing(output) as file:
        writer.write(file, signals, shape[0], names, dtype)
    show(f"{shape[0]:,} signals of {shape[1]} features")
    show_files([output])
