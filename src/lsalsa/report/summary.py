"""Write the summary of every experiment that has a folder under ``reports/experiments``."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from lsalsa.errors import InputError
from lsalsa.report.claims import aims, rules
from lsalsa.report.claims.verdicts import Claim
from lsalsa.report.pages import render
from lsalsa.report.pages.benchmark_page import benchmark_page
from lsalsa.report.pages.document import Page
from lsalsa.report.pages.experiment_page import experiment_page
from lsalsa.report.pages.headline import benchmark_headline, headline
from lsalsa.report.pages.summary_page import summary_page
from lsalsa.report.results import Results, write_table, write_text
from lsalsa.report.scoresheet import PROTOCOL, Scoresheet


def write_summary(reports: Path, experiments: list[str]) -> str:
    """Write ``README.md``, ``index.html``, ``claims.csv`` and ``targets.csv`` into ``reports``.

    They cover every experiment and benchmark with a folder there. Returns the headline table of
    ``experiments`` alone, as plain text.
    """
    found, sheets = read_reports(reports)
    if missing := [name for name in experiments if name not in found and name not in sheets]:
        raise InputError(
            f"{reports / 'experiments'} has no report of {', '.join(missing)}; "
            "run `dvc repro` to make it"
        )
    everything = list(found.values())
    checked = rules.check_all(everything)
    own = [target for each in everything for target in aims.check(each)]
    summary = summary_page(everything, checked, list(sheets.values()))
    pages = list(pages_of(found, sheets).values())
    write_table(reports / "claims.csv", _frame(checked, "claim", "published"))
    write_table(reports / "targets.csv", _frame(own, "target", "goal"))
    write_text(reports / "README.md", render.markdown(summary))
    write_text(reports / "index.html", render.html(summary, pages))
    return "\n\n".join(
        headline(found[name]) if name in found else benchmark_headline(sheets[name])
        for name in experiments
    )


def read_reports(reports: Path) -> tuple[dict[str, Results], dict[str, Scoresheet]]:
    """The experiments and the benchmarks that have a folder under ``reports``, by its name."""
    runs = sorted((reports / "experiments").glob("*/run.json"))
    protocols = sorted((reports / "experiments").glob(f"*/{PROTOCOL}"))
    return (
        {run.parent.name: _read(run.parent) for run in runs},
        {path.parent.name: Scoresheet.read(path.parent) for path in protocols},
    )


def pages_of(found: dict[str, Results], sheets: dict[str, Scoresheet]) -> dict[str, Page]:
    pages = {name: experiment_page(results) for name, results in found.items()}
    return pages | {name: benchmark_page(sheet) for name, sheet in sheets.items()}


def _read(folder: Path) -> Results:
    """An experiment goes by its folder's name, so that a renamed copy can stand beside it."""
    results = Results.read(folder)
    return replace(results, run=results.run | {"experiment": folder.name})


def _frame(checked: Sequence[Claim], subject: str, expected: str) -> pd.DataFrame:
    rows = [
        (c.claim, c.experiment, c.expected or rules.NOT_STATED, c.measured, c.verdict, c.rule.text)
        for c in checked
    ]
    columns = [subject, "experiment", expected, "measured", "verdict", "rule"]
    table = pd.DataFrame(rows, columns=columns)
    if subject == "target":
        return table
    return table.assign(baseline=[c.baseline for c in checked], reason=[c.reason for c in checked])
