"""Write the report of one experiment or benchmark."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from lsalsa.report.collect import collect
from lsalsa.report.figures import canvas, curves, distributions, pictures
from lsalsa.report.pages import render
from lsalsa.report.pages.benchmark_page import benchmark_page
from lsalsa.report.pages.document import Page, Table
from lsalsa.report.pages.experiment_page import experiment_page
from lsalsa.report.results import Results, read_optional, write_text
from lsalsa.report.scoresheet import Scoresheet


def write_experiment(evaluation: Path, timing: Path, out: Path) -> None:
    """Write an experiment's page, result files, figures and LaTeX tables into ``out``.

    ``evaluation`` and ``timing`` are the output folders of the stages of those names. Figures and
    tables that an earlier run left in ``out`` are removed.
    """
    results = collect(evaluation, timing, out)
    canvas.save_all(dict(_figures(results, evaluation)), out / "figures")
    write_page(experiment_page(results), out)


def write_benchmark(sheet: Scoresheet, drawings: Mapping[str, canvas.Drawing], out: Path) -> None:
    """The same for a benchmark, with ``drawings`` by the name of their file."""
    sheet.write(out)
    canvas.save_all(drawings, out / "figures")
    # From the files, so that the page rounds as the summary's copy of it will.
    write_page(benchmark_page(replace(Scoresheet.read(out), name=sheet.name)), out)


def write_page(page: Page, out: Path) -> None:
    for stale in out.glob("tables/*.tex"):
        stale.unlink()
    for table in page.blocks:
        if isinstance(table, Table):
            write_text(out / "tables" / f"{table.name}.tex", render.latex(table, page.title))
    write_text(out / "README.md", render.markdown(page))


def _figures(results: Results, evaluation: Path) -> Iterator[tuple[str, canvas.Drawing]]:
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
