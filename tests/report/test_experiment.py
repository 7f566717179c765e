"""What an experiment's folder holds."""

import math
import shutil
import subprocess
import sys

from lsalsa.report.summary import write_summary
from tests.pipeline.conftest import ROOT


def test_the_latex_table_has_the_best_method_in_bold(mixture):
    latex = (mixture.out / "tables" / "rmse.tex").read_text()
    assert r"lsalsa\_plus & \textbf{0.0400} & \textbf{0.00800} &  \\" in latex
    assert latex.count(r"\textbf") == 2


def test_a_second_run_gives_the_same_bytes_and_removes_what_is_stale(synthetic):
    made = synthetic(depths=[3], curves={"lsalsa": lambda _: 0.1}, labels=False)

    def written():
        return {path: path.read_bytes() for path in made.report().rglob("*.*")}

    first = written()
    (made.out / "figures" / "psnr-gone.svg").write_text("")
    (made.out / "separation.csv").write_text("")
    assert written() == first


def test_pages_are_written_again_from_the_result_files_alone(synthetic, monkeypatch):
    made = synthetic(published="mnist", depths=[1], labels=False)
    folder = made.report()
    first = {path: path.read_bytes() for path in folder.rglob("*.*")}
    (folder / "README.md").write_text("stale")
    shutil.rmtree(folder / "tables")
    shutil.rmtree(made.root / "artifacts")
    shutil.copy(ROOT / "params.yaml", made.root)
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    subprocess.run([sys.executable, "-m", "stages", "pages"], cwd=made.root, check=True)
    assert {path: path.read_bytes() for path in folder.rglob("*.*")} == first
    assert "LSALSA against LISTA" in (made.root / "reports" / "claims.csv").read_text()


def test_plain_signals_odd_names_and_nothing_but_nan_still_give_a_report(synthetic):
    options = {"sources": ["NA", "1"], "patch": None, "labels": False, "depths": [2]}
    made = synthetic(curves={"mine": lambda _: math.nan}, **options)
    page = (made.report() / "README.md").read_text()
    assert "| mine | – |" in page
    assert "PSNR of NA" in page
    assert "SSIM" not in page
    assert "NaN" not in (made.out / "metrics.json").read_text()
    assert "– (3.00)" in write_summary(made.root / "reports", ["toy"])


def test_the_report_loads_no_torch():
    code = "import sys, lsalsa.report.experiment, lsalsa.report.summary; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout
    assert b"torch" not in loaded.split()
