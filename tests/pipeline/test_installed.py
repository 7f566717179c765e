"""A project of the user's own, written by a copy of lsalsa that is installed elsewhere."""

import shutil
import sys

import pandas as pd

from lsalsa.pipeline.project import PIPELINE_FILES

INIT = """
import pathlib, sys, lsalsa.pipeline.project as module
print(module.__file__, module.init_project(pathlib.Path(sys.argv[1])))
"""


def contents(folder):
    files = (file for file in folder.rglob("*") if file.is_file() and ".git" not in file.parts)
    return {str(file.relative_to(folder)): file.read_bytes() for file in files}


def test_a_wheel_and_a_git_url_write_one_project_and_it_runs(new_project, checkout, finished):
    origin, pip = new_project("origin"), (sys.executable, "-m", "pip")
    for name in (*PIPELINE_FILES, "src", ".gitignore", "pyproject.toml", "README.md", "LICENSE"):
        (origin / name).parent.mkdir(exist_ok=True)
        (shutil.copytree if (checkout / name).is_dir() else shutil.copy)(
            checkout / name, origin / name
        )
    origin.commit()
    origin.run(*pip, "wheel", "--no-deps", "--wheel-dir", origin.side, ".", PYTHONPATH="")
    sources = {"wheel": next(origin.side.glob("*.whl")), "url": f"git+{origin.root.as_uri()}"}
    projects = []
    for name, source in sources.items():
        project, target = new_project(name), origin.side / name
        options = ("--no-deps", "--no-compile", "--target", target)
        project.run(*pip, "install", *options, source, PYTHONPATH="")
        output = project.run(sys.executable, "-c", INIT, ".", PYTHONPATH=str(target))
        assert output.startswith(str(target))
        projects.append(project)
    project, twin = projects
    assert contents(project.root) == contents(twin.root)

    cache = "src/lsalsa/kernels/__pycache__"
    shutil.copytree(finished / cache, project / cache)
    project.shrink(finished.root.with_name("pictures")).prune()
    project.set({"run.methods": ["fista"], "run.separator_depths": []})
    project.set({"experiments.tiny.sources": {"photo": {"data": "pictures"}}})
    project.run("dvc", "repro", PYTHONPATH=str(origin.side / "wheel"))
    results = pd.read_csv(project / "reports/experiments/tiny/results.csv", index_col="method")
    assert 0 < results.relative_error["fista"] < 1
    assert (project / "reports/index.html").exists()
