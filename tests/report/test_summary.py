"""The pages, read back as a Markdown renderer and a browser would read them."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import pandas as pd
import pytest
from markdown_it import MarkdownIt

from lsalsa.errors import InputError
from lsalsa.report.summary import write_summary

MARKDOWN = MarkdownIt("commonmark").enable(["table", "strikethrough"])


@pytest.fixture(scope="module")
def reports(mixture):
    folder = mixture.root / "reports"
    shutil.copytree(mixture.out, folder / "experiments" / "earlier")
    (folder / "experiments" / "stray").mkdir()
    write_summary(folder, [])
    return folder


@pytest.fixture(scope="module")
def committed(tmp_path_factory):
    """The summary of the experiments that come with the project, drawn anew."""
    folder = tmp_path_factory.mktemp("committed")
    shutil.copytree(Path(__file__).parents[2] / "reports/experiments", folder / "experiments")
    write_summary(folder, [])
    return folder


def test_the_headline_has_only_the_experiments_asked_for(reports):
    headline = write_summary(reports, ["toy"])
    assert re.search(r"lsalsa_plus +0\.0400 \(2\.00\) +0\.00800 \(6\.00\)", headline)
    assert "optimal: 24.50; linear: 27.50" in headline
    assert "earlier" not in headline


def test_claims_cover_every_folder(reports):
    table = pd.read_csv(reports / "claims.csv")
    assert list(table)[:5] == ["claim", "experiment", "published", "measured", "verdict"]
    assert set(table.experiment) == {"toy", "earlier", "all"}
    assert set(table.verdict[table.published.str.startswith("not stated")]) == {"inconclusive"}


def test_findings_are_computed(reports):
    page = (reports / "README.md").read_text()
    assert "lsalsa_plus comes closest to the optimal codes most often" in page
    assert "30.5 dB at T = 1, 6.0 dB above the optimal codes and 3.0 dB above ridge" in page
    assert "premise holds for 2 of 4" in page


@pytest.mark.parametrize("name", ["README.md", "index.html", "experiments/toy/README.md"])
def test_every_link_leads_to_a_local_file_and_no_text_becomes_markup(reports, name):
    path = reports / name
    page = MARKDOWN.render(path.read_text()) if path.suffix == ".md" else path.read_text()
    links = re.findall(r'(?:href|src)="(?!#|data:)([^"]*)"', page)
    assert links
    assert all((path.parent / link).exists() for link in links)
    assert "<script>alert" not in page
    assert "<table>" in page


def test_an_experiment_without_a_report_is_named(tmp_path):
    with pytest.raises(InputError, match="no report of digits"):
        write_summary(tmp_path, ["digits"])


def browse(address, profile):
    """The page as a browser 1280 pixels wide has it, once its scripts have run."""
    if not shutil.which("chromium"):
        pytest.skip("needs chromium on PATH")
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
    flags += ["--disable-background-networking", "--disable-component-update", "--dump-dom"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("--no-sandbox")
    command = ["chromium", *flags, "--window-size=1280,900", f"--user-data-dir={profile}", address]
    return subprocess.run(command, capture_output=True, text=True, check=True, timeout=120).stdout


def test_a_browser_shows_only_the_experiment_in_the_address(reports, tmp_path):
    page = browse(f"{(reports / 'index.html').as_uri()}#experiment-toy", tmp_path)
    assert re.findall(r'<article id="([^"]*)">', page) == ["experiment-toy"]


def test_no_table_of_the_committed_summary_is_cut_off(committed, tmp_path):
    probe = """<script>
    document.querySelectorAll("details").forEach((each) => { each.open = true; });
    const boxes = [...document.querySelectorAll("#summary [role=region]")];
    document.title = Math.max(...boxes.map((box) => box.scrollWidth - box.clientWidth));
    </script>"""
    (tmp_path / "probe.html").write_text((committed / "index.html").read_text("utf-8") + probe)
    assert "<title>0</title>" in browse((tmp_path / "probe.html").as_uri(), tmp_path)


def test_our_own_targets_are_in_their_file_and_on_no_page(reports):
    assert "lsalsa_plus has the lowest RMSE at T" in (reports / "targets.csv").read_text()
    for name in ("README.md", "index.html", "experiments/toy/README.md"):
        assert not re.search(r"targets?\b(?!\.csv)", (reports / name).read_text(), re.I)
