"""Sum up every experiment's report, feed DVC's views, and print the headline table."""

import shutil
from pathlib import Path

from lsalsa.pipeline.params import Params
from lsalsa.pipeline.resume import forget_finished
from lsalsa.pipeline.tracking import write_curves, write_metrics
from lsalsa.report.summary import write_summary


def main(params: Params) -> None:
    reports = Path("reports")
    # A killed report stage leaves its scratch folder, which would pass for an experiment.
    for torn in list(reports.glob("experiments/.partial-*")):
        shutil.rmtree(torn)
    headline = write_summary(reports, [*params.run.experiments, *params.run.benchmarks])
    write_metrics(params, reports)
    write_curves(params)
    forget_finished()
    print(f"\n{headline}\n\nThe report is in {reports / 'index.html'} and {reports / 'README.md'}.")
