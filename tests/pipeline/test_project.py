"""Writing a project. tests/pipeline/test_installed.py runs one."""

import os
import subprocess
import tomllib
from pathlib import Path

import pytest

from lsalsa.errors import InputError
from lsalsa.pipeline.project import PIPELINE_FILES, init_project

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize("named", [True, False])
def test_a_project_is_committed_whether_or_not_git_knows_a_name(tmp_path, monkeypatch, named):
    for variable in [name for name in os.environ if name.startswith("GIT_")]:
        monkeypatch.delenv(variable)
    identity = "name = Tester\nemail = tester@example.invalid" if named else "useConfigOnly = true"
    (tmp_path / "config").write_text(f"[user]\n{identity}\n")
    monkeypatch.setenv("GIT_CONFIG_GLOBAL", str(tmp_path / "config"))
    monkeypatch.setenv("GIT_CONFIG_NOSYSTEM", "1")
    advice = init_project(folder := tmp_path / "new étude" / "project")
    assert ("user.name" not in advice) == named
    assert (folder / "dvc.yaml").read_bytes() == (ROOT / "dvc.yaml").read_bytes()
    assert not list(folder.rglob("__pycache__"))
    assert not subprocess.check_output(["git", "status", "--short"], cwd=folder)


@pytest.mark.parametrize("name", ["", "notes.txt"])
def test_nothing_is_overwritten(tmp_path, name):
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match="not an empty folder"):
        init_project(tmp_path / name)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["mine"]


def test_a_folder_that_cannot_be_made_is_named(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="cannot write"):
        init_project(tmp_path / "file" / "project")


def test_the_wheel_takes_the_pipelines_files_along():
    build = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["hatch"]["build"]
    expected = {name: f"lsalsa/_pipeline/{name}" for name in PIPELINE_FILES}
    assert build["targets"]["wheel"]["force-include"] == expected
