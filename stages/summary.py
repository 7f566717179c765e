"""Sum up every experiment's report, feed DVC's views, and print the headline table."""

from pathlib import Path

from lsalsa.config import Params
from lsalsa.pipeline.tracking import write_curves, write_metrics
from lsalsa.report.summary import write_summary


def main(params: Params) -> None:
    reports = Path("reports")
    headline = write_summary(reports, params.run.experiments)
    write_metrics(params, reports)
    write_curves(params)
    print(f"\n{headline}\n\nThe report is in {reports / 'index.html'} and {reports / 'README.md'}.")
