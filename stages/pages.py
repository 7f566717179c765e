"""Write every report's page and LaTeX tables again from its result files, and then the summary."""

from pathlib import Path

from lsalsa.pipeline.params import Params
from lsalsa.report.experiment import write_page
from lsalsa.report.summary import pages_of, read_reports, write_summary


def main(params: Params) -> None:
    reports = Path("reports")
    for name, page in pages_of(*read_reports(reports)).items():
        write_page(page, reports / "experiments" / name)
    write_summary(reports, [])
