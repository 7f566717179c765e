"""What `make` would install on a Mac. A Python that says it is on one stands in."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

PRETEND = """
import platform
platform.machine, platform.mac_ver = lambda: {!r}, lambda: ({!r}, (), "")
"""


@pytest.mark.parametrize(
    ("machine", "macos", "expected"),
    [
        ("x86_64", "", "pinned"),
        ("arm64", "14.5", "pinned"),
        ("arm64", "26.0", "pinned"),
        ("arm64", "13.7.1", "unpinned"),
        ("x86_64", "15.1", "refused"),
    ],
)
def test_make_installs_what_has_wheels_or_says_why_not(tmp_path, machine, macos, expected):
    (tmp_path / "sitecustomize.py").write_text(PRETEND.format(machine, macos))
    done = subprocess.run(
        ["make", "--dry-run", "install", f"PYTHON={sys.executable}", f"VENV={tmp_path}/venv"],
        cwd=Path(__file__).parents[1],
        env=os.environ | {"PYTHONPATH": str(tmp_path)},
        capture_output=True,
        encoding="utf-8",
    )
    assert {
        "pinned": "pip install --constraint constraints.txt" in done.stdout,
        "unpinned": "pip install  --editable" in done.stdout and "macOS 14" in done.stderr,
        "refused": done.returncode != 0 and "Intel Mac" in done.stderr,
    } == {name: name == expected for name in ("pinned", "unpinned", "refused")}
