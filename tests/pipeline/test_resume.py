"""Interrupted runs go on, and end as if nothing had happened."""

import json
import os
import shutil
import signal
from pathlib import Path

import psutil
import pytest

from lsalsa.pipeline import dependencies
from lsalsa.pipeline.resume import saved_progress

#: Stage, file, which write of it, and what happens just before. See tripwire/sitecustomize.py.
TRAPS = [
    ("input", r"pictures\.json", 1, "Ctrl-C"),
    ("data", r"photo/train\.npy", 1, "kill"),
    ("data", r"partial-data/test\.npy", 1, "full"),
    ("dictionary", r"digit\.pt", 2, "kill"),
    ("codes", r"train\.rows", 3, "kill only DVC"),
    ("codes", r"validation\.npy", 1, "full"),
    # DVC itself, as it begins to store the finished codes.
    ("dvc", r"cache/files/.*", 1, "kill"),
    ("search@tiny-fista", r"trials\.jsonl", 3, "full"),
    ("search@tiny-lsalsa", r"final-0\.pt", 2, "Ctrl-C"),
    ("separator", r"final-0\.pt", 3, "kill"),
    ("evaluate", r"\w-1\.npz", 2, "kill"),
    ("timing", r"timing\.csv", 1, "full"),
    ("report", r"run\.json", 1, "kill"),
    ("summary", r"index\.html", 1, "Ctrl-C"),
]
#: A warm process pays only where a run goes through several stages that need Lightning.
WARM = ("search@tiny-lsalsa", "separator", "evaluate")


def test_a_run_that_is_stopped_in_every_stage_loses_nothing(clone, finished, wait_until):
    shutil.rmtree(clone / "reports")
    (clone / "dvc.lock").unlink()
    waiting = dict(enumerate(TRAPS))
    while waiting:
        warm = next(iter(waiting.values()))[0] in WARM
        dvc = clone.start("dvc", "repro", TRAPS=json.dumps(TRAPS), LSALSA_WARM=str(int(warm)))

        def sprung():
            return [number for number in waiting if (clone.side / f"sprung-{number}").is_symlink()]

        wait_until(lambda dvc=dvc: sprung() or dvc.poll() is not None)
        assert sprung(), (waiting, dvc.communicate()[0])
        (number,) = sprung()
        action = waiting.pop(number)[-1]
        if action == "kill only DVC":
            stage = psutil.Process(int((clone.side / f"sprung-{number}").readlink().name))
            dvc.kill()
            # Its output ends only when the stage, which is still in its trap, has ended too.
            dvc.communicate(timeout=120)
            assert not stage.is_running() or stage.status() == psutil.STATUS_ZOMBIE
            continue
        if action != "full":
            os.killpg(dvc.pid, signal.SIGKILL if action == "kill" else signal.SIGINT)
        output = dvc.communicate(timeout=900)[0]
        advice = {"kill": "", "Ctrl-C": "Stopped. Run", "full": "free some space"}[action]
        assert dvc.returncode and advice in output and "Traceback" not in output, output

    assert clone.ran(clone.run("dvc", "repro", LSALSA_WARM="0")) == {"summary"}
    assert clone.errors() == finished.errors()

    def units(project):
        kept = (".rows", ".pt", ".jsonl", ".npz", ".safetensors")
        return {
            line: count
            for line, count in project.writes().items()
            if " progress/" in line and line.endswith(kept) and ".partial" not in line
        }

    expected = units(finished)
    assert expected["codes@tiny progress/train.rows"] == 4
    expected["search@tiny-fista-1 progress/trials.jsonl"] += 1  # The line that the disk tore.
    assert units(clone) == expected


class Interrupted(Exception):
    pass


@pytest.fixture
def attempt(tmp_path, monkeypatch):
    """Start a stage, save some progress and fail; tell whether earlier progress was there."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(dependencies, "_SOURCE", tmp_path / "src")
    files = ("src/lsalsa/solver.py", "src/lsalsa/report/pages/page.py", "stages/s.py", "data/small")
    for name in files:
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text("a")
    Path("stages/s.py").write_text("import lsalsa.solver")
    Path("data/large").write_bytes(bytes(2 << 20))
    os.utime("data/large", (1, 1))

    def run(settings=1):
        dependencies.code_digest.cache_clear()
        with pytest.raises(Interrupted), saved_progress("s", settings, [Path("data")]) as folder:
            found = (folder / "done").exists()
            (folder / "done").touch()
            raise Interrupted
        return found

    assert not run()
    return run


@pytest.mark.parametrize(
    ("name", "content", "kept"),
    [
        ("src/lsalsa/solver.py", b"b", False),
        ("stages/s.py", b"b", False),
        ("data/small", b"b", False),
        ("data/large", b"b" * (2 << 20), False),
        ("data/new", b"", False),
        ("data/small", b"a", True),
        ("src/lsalsa/report/pages/page.py", b"b", True),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_progress_is_dropped_when_data_or_code_change(attempt, name, content, kept):
    Path(name).write_bytes(content)
    assert attempt() == kept


def test_progress_is_dropped_when_settings_change(attempt):
    assert [attempt(1), attempt(2), attempt(2), attempt(1)] == [True, False, True, False]


def test_only_a_finished_stages_progress_is_cleared_by_the_next(attempt):
    with saved_progress("first", 1, []) as first:
        pass
    assert first.exists()
    assert attempt()
    assert not first.exists()


@pytest.mark.parametrize(
    ("stage", "change"),
    [
        (["dictionary", "tiny"], {"experiments.tiny.sources.photo.alpha": 0.2}),
        (["dictionary", "tiny"], {"budgets.tiny.dictionary.steps": 3}),
        (["search", "tiny", "fista", 1], {"methods.fista.space.alpha_scale": [3]}),
        (["search", "tiny", "fista", 1], {"run.seed": 1}),
    ],
)
def test_stages_tie_their_progress_to_their_params(project, stage, change):
    project.set({"budgets.tiny.dictionary.steps": 2}).stage(*stage)
    assert "saved progress" in project.set({"workers.cpus": 2}).stage(*stage)
    assert "saved progress" not in project.set(change).stage(*stage)


def test_a_killed_reports_scratch_folder_is_not_summed_up(project):
    experiments = project / "reports/experiments"
    shutil.copytree(experiments / "tiny", experiments / ".partial-other")
    project.stage("summary")
    assert "partial-other" not in (project / "reports/README.md").read_text("utf-8")
