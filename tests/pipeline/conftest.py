"""Tiny projects: copies of the real pipeline, with a budget of a few steps."""

import contextlib
import fcntl
import io
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from PIL import Image
from ruamel.yaml import YAML

from lsalsa.pipeline.project import PIPELINE_FILES

ROOT = Path(__file__).parents[2]
TIME = "microseconds_per_signal"
SIZES = {"train": 400, "validation": 60, "test": 60, "per_source": 300}
SEARCH = {
    "strategy": "tpe",
    "trials": 3,
    "solver_trials": 4,
    "validation": 50,
    "batch_size": [64],
    "trial": {"seconds": 0.012, "epochs": 2},
    "final": {"seconds": 0.04, "epochs": 3},
}
TINY = {
    "run": {
        "experiments": ["tiny"],
        "methods": ["fista", "lsalsa"],
        "depths": [1],
        "separator_depths": [1],
        "budget": "tiny",
        "seed": 0,
    },
    "budgets.tiny": {
        "data": {"single": SIZES, "mixture": SIZES},
        "dictionary": {"method": "online", "steps": 41, "batch_size": 32},
        "targets": "certified",
        "search": {"single": SEARCH, "mixture": SEARCH},
        "timing": {kind: {"signals": 8, "repeats": 1} for kind in ("single", "mixture")},
    },
    "experiments.tiny": {
        "patch": 4,
        "sources": {
            "digit": {"data": "digits", "size": 4, "atoms": 10, "alpha": 0.05},
            "photo": {"data": "pictures", "atoms": 10, "alpha": 0.1},
        },
    },
    "trainer.accelerator": "cpu",
}


def unshared(value):
    """YAML would write one object in two places as an alias."""
    if isinstance(value, dict):
        return {key: unshared(each) for key, each in value.items()}
    return list(value) if isinstance(value, list) else value


class Project:
    """A folder with a params.yaml. What a run leaves outside it goes to ``self.side``."""

    def __init__(self, root):
        self.root, self.side = root, root.with_name(f"{root.name}-side")
        self.root.mkdir(parents=True, exist_ok=True)
        self.side.mkdir(exist_ok=True)
        self._started = []

    def __truediv__(self, name):
        return self.root / name

    def set(self, changes):
        yaml, path = YAML(typ="safe", pure=True), self / "params.yaml"
        yaml.sort_base_mapping_type_on_output = False
        params = unshared(yaml.load(path if path.exists() else ROOT / "params.yaml"))
        for key, value in changes.items():
            *parents, last = key.split(".")
            section = params
            for parent in parents:
                section = section.setdefault(parent, {})
            section[last] = unshared(value)
        yaml.dump(params, path)
        return self

    def shrink(self, pictures):
        return self.set(TINY | {"inputs.pictures": str(pictures)})

    def prune(self):
        """Most of DVC's time would go to parsing entries that no tiny run uses."""
        params = YAML(typ="safe", pure=True).load(self / "params.yaml")
        used = ("tiny", "fista", "salsa", "lsalsa", "separator")
        return self.set(
            {
                section: {name: each for name, each in params[section].items() if name in used}
                for section in ("experiments", "methods", "budgets")
            }
        )

    def append(self, name, text):
        with (self / name).open("a", encoding="utf-8") as file:
            file.write(f"\n{text}\n")

    def start(self, *command, **variables):
        """In a session of its own, so that it can be stopped together with its children."""
        inherited = {k: v for k, v in os.environ.items() if not k.startswith(("GIT_", "DVC_"))}
        environment = inherited | {
            "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]),
            "SHELL": "/bin/sh",
            "OMP_NUM_THREADS": "1",
            "DVC_SITE_CACHE_DIR": str(self.side / "site"),
            "DVC_GLOBAL_CONFIG_DIR": str(self.side / "config"),
            "DVC_NO_ANALYTICS": "1",
            "GIT_CONFIG_GLOBAL": os.devnull,
            "PYTHONPATH": str(Path(__file__).with_name("tripwire")),
            "TRIPWIRE": str(self.side),
        }
        process = subprocess.Popen(
            list(map(str, command)),
            cwd=self.root,
            env=environment | variables,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            start_new_session=True,
            # A shell starts background jobs, and so perhaps these tests, deaf to Ctrl-C.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
        self._started.append(process)
        return process

    def run(self, *command, fails=False, **variables):
        process = self.start(*command, **variables)
        output = process.communicate(timeout=600)[0]
        assert bool(process.returncode) == fails, output
        return output

    def stop(self):
        for process in self._started:
            if process.returncode is None:
                with contextlib.suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)
                process.wait()

    def commit(self):
        self.run("git", "init")
        self.run("git", "config", "user.name", "Tester")
        self.run("git", "config", "user.email", "tester@example.invalid")
        self.run("git", "add", "--all")
        self.run("git", "commit", "--allow-empty", "--message", "Save")

    @staticmethod
    def ran(output):
        return set(re.findall(r"Running stage '(.+)':", output))

    def writes(self):
        """How often each stage wrote each file, without the names of folders of progress."""
        lines = (self.side / "log").read_text().splitlines()
        return Counter(re.sub(r" artifacts/_progress/[^/]+/\w+/", " progress/", x) for x in lines)

    def stage(self, *arguments, fails=False):
        """Run one stage in this process, which has paid for the imports already."""
        from stages.runner import run

        output = io.StringIO()
        with (
            contextlib.chdir(self.root),
            contextlib.redirect_stdout(output),
            contextlib.redirect_stderr(output),
        ):
            status = run(*map(str, arguments))
        assert bool(status) == fails, output.getvalue()
        return output.getvalue()

    def stages(self, until="evaluate"):
        from lsalsa.pipeline.params import read_params

        params = read_params(self / "params.yaml")
        self.stage("check")
        for name in params.run.experiments:
            for stage in ("data", "dictionary", "codes", "search", "evaluate", "timing", "report"):
                for cell in params.cells(name) if stage == "search" else [()]:
                    self.stage(stage, name, *cell)
                if stage == until:
                    break
        return self

    def table(self, name, experiment="tiny"):
        return pd.read_csv(self / f"artifacts/{experiment}/evaluation/{name}.csv")

    def errors(self):
        """Every reported figure that a seed fixes."""
        names = ("results", "separation", "classification", "hyperparameters", "trials")
        tables = {
            name: pd.read_csv(self / f"reports/experiments/tiny/{name}.csv") for name in names
        }
        return {
            name: table.drop(columns=[TIME, "seconds"], errors="ignore").to_csv()
            for name, table in tables.items()
        }


@pytest.fixture(autouse=True)
def _stages_importable(monkeypatch):
    monkeypatch.syspath_prepend(ROOT)


@pytest.fixture(scope="session")
def checkout():
    return ROOT


@pytest.fixture(scope="session")
def wait_until():
    def wait(condition):
        deadline = time.monotonic() + 900
        while not (found := condition()):
            assert time.monotonic() < deadline, "it never happened"
            time.sleep(0.05)
        return found

    return wait


@pytest.fixture(scope="session")
def write_pictures():
    def write(folder, count=10, side=12, seed=0):
        folder.mkdir(parents=True)
        rng = np.random.default_rng(seed)
        for number in range(count):
            coarse = Image.fromarray(rng.integers(256, size=(5, 5), dtype=np.uint8))
            coarse.resize((side, side), Image.Resampling.BICUBIC).save(folder / f"{number}.png")
        return folder

    return write


@pytest.fixture
def new_project(tmp_path):
    made = []

    def make(name):
        made.append(Project(tmp_path / name))
        return made[-1]

    yield make
    for project in made:
        project.stop()


@pytest.fixture
def tiny(new_project, tmp_path, write_pictures):
    """Only a params.yaml, for stages that run in this process."""
    return new_project("tiny").shrink(write_pictures(tmp_path / "pictures"))


@pytest.fixture(scope="session")
def finished(tmp_path_factory, write_pictures):
    """A project after `dvc repro`, made once for all of pytest's processes. Do not change it."""
    home = tmp_path_factory.getbasetemp()
    home = home.parent if "PYTEST_XDIST_WORKER" in os.environ else home
    with (home / "finished.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        project = Project(home / "finished")
        if not (output := project.side / "output").exists():
            for name in (*PIPELINE_FILES, ".gitignore", "src"):
                (project / name).parent.mkdir(exist_ok=True)
                (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(
                    ROOT / name, project / name
                )
            # So that even these few signals make several shards.
            project.append("src/lsalsa/arrays.py", "BLOCK_ENTRIES = 2000")
            project.shrink(write_pictures(home / "pictures")).prune().commit()
            try:
                text = project.run("dvc", "repro")
            finally:
                project.stop()
            # With Numba's cache, which every clone and queued experiment would otherwise rebuild.
            project.run("git", "add", "--force", "src/lsalsa/kernels")
            project.commit()
            output.write_text(text, "utf-8")
    return project


@pytest.fixture
def project(finished, new_project):
    """A copy of the finished project."""
    copy = new_project("project")
    shutil.copytree(finished.root, copy.root, dirs_exist_ok=True)
    return copy


@pytest.fixture
def clone(finished, new_project):
    """A fresh clone of the finished project: dvc.lock and reports, but no artifacts or cache."""
    copy = new_project("clone")
    copy.run("git", "clone", finished.root, ".")
    copy.commit()
    return copy
