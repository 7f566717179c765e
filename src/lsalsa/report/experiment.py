"""Write the report of one experiment."""

import warnings
from collections.abc import Iterator
from pathlib import Path

import matplotlib.style
import numpy as np
from matplotlib.figure import Figure

from lsalsa.report.collect import collect
from lsalsa.report.figures import canvas, curves, distributions, pictures
from lsalsa.report.pages import render
from lsalsa.report.pages.document import Table
from lsalsa.report.pages.experiment_page import experiment_page
from lsalsa.report.results import Results, read_optional, write_text


def write_experiment(evaluation: Path, timing: Path, out: Path) -> None:
    """Write an experiment's page, result files, figures and LaTeX tables into ``out``.

    ``evaluation`` and ``timing`` are the output folders of the stages of those names. Figures and
    tables that an earlier run left in ``out`` are removed.
    """
    results = collect(evaluation, timing, out)
    for pattern in ("figures/*.svg", "figures/*.png", "tables/*.tex"):
        for stale in out.glob(pattern):
            stale.unlink()
    # Start from matplotlib's defaults, so that a user's own settings change no byte.
    with matplotlib.style.context(["default", canvas.THEME]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        for name, figure in _figures(results, evaluation):
            canvas.save(figure, out / "figures" / name)
    page = experiment_page(results)
    for table in page.blocks:
        if isinstance(table, Table):
            write_text(out / "tables" / f"{table.name}.tex", render.latex(table, results.name))
    write_text(out / "README.md", render.markdown(page))


def _figures(results: Results, evaluation: Path) -> Iterator[tuple[str, Figure]]:
    yield from curves.curves(results)
    yield from distributions.clouds(results, _arrays(evaluation / "clouds.npz"))
    yield from distributions.spectra(results, read_optional(evaluation / "spectra.csv"))
    yield from pictures.atoms(results, _arrays(evaluation / "atoms.npz"))
    yield from pictures.separated(results, _arrays(evaluation / "examples.npz"))


def _arrays(path: Path) -> dict[str, np.ndarray]:
    if not path.is_file():
        return {}
    with np.load(path, allow_pickle=False) as archive:
        return dict(archive)
