"""A stage depends on all the code and params that can change its outputs, and on little else."""

import json
import subprocess
import sys
from pathlib import Path

import pytest
from ruamel.yaml import YAML

from lsalsa.pipeline import dependencies
from lsalsa.pipeline.params import read_params

ROOT = Path(__file__).parents[2]
LOADED = """
import importlib, json, sys
found = {}
for stage in sys.argv[1:]:
    importlib.import_module(f"stages.{stage}")
    found[stage] = [name for name in sys.modules if name.split(".")[0] in ("lsalsa", "stages")]
    for name in found[stage]:
        del sys.modules[name]
print(json.dumps(found))
"""


def test_the_plan_covers_what_python_loads_for_a_stage():
    output = subprocess.check_output([sys.executable, "-c", LOADED, *dependencies.KEYS], cwd=ROOT)
    schema = json.loads(subprocess.check_output([sys.executable, "-c", LOADED, "depths"], cwd=ROOT))
    for stage, loaded in json.loads(output).items():
        assert set(loaded) - set(dependencies.code_of(stage)) <= {
            *dependencies.PLUMBING,
            *schema["depths"],
        }, stage


def test_a_search_watches_late_imports_and_not_the_report():
    code = set(dependencies.code_of("search"))
    assert {"lsalsa.training.trainer", "lsalsa.kernels.vectors", "lsalsa.pipeline.params"} <= code
    assert not code & {"lsalsa.report", "lsalsa.cli", "lsalsa.datasets", "lsalsa.evaluation.probes"}


def test_relative_imports_and_what_a_package_passes_on_are_followed(tmp_path, monkeypatch):
    files = {
        "stages/one.py": "from lsalsa.tables import read",
        "src/lsalsa/tables/__init__.py": "from .reading import read",
        "src/lsalsa/tables/reading.py": "def read():\n    from .. import deep",
        "src/lsalsa/tables/unused.py": "",
        "src/lsalsa/deep.py": "",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(dependencies, "_SOURCE", tmp_path / "src")
    found = {file.relative_to(tmp_path).as_posix() for file in dependencies.code_of("one").values()}
    assert found == set(files) - {"src/lsalsa/tables/unused.py"}


@pytest.mark.parametrize(
    ("key", "value", "stages"),
    [
        ("methods.fista.space.alpha_scale", [2], {"search@fista-1"}),
        ("budgets.tiny.timing.mixture.repeats", 2, {"timing@tiny"}),
        ("budgets.tiny.dictionary.steps", 2, {"dictionary@tiny"}),
        ("budgets.tiny.data.mixture.test", 50, {"data@tiny"}),
        (
            "experiments.tiny.constraint",
            "nonnegative",
            {"data@tiny", "dictionary@tiny", "codes@tiny", "evaluate@tiny"},
        ),
        (
            "run.depths",
            [1, 2],
            {"evaluate@tiny", "timing@tiny", "search@fista-2", "search@lsalsa-2"},
        ),
        (
            "trainer.precision",
            "64-true",
            {"search@fista-1", "search@lsalsa-1", "search@separator-1"},
        ),
        ("budgets.cpu.dictionary.steps", 2, set()),
        ("workers.cpus", 2, set()),
        ("keep", "trained", set()),
    ],
)
def test_a_key_reaches_the_stages_that_read_it(tiny, key, value, stages):
    def planned():
        tiny.stage("check")
        return {(file.stem, file.read_text()) for file in (tiny / "artifacts/_plan").iterdir()}

    before = planned()
    tiny.set({key: value})
    assert {name for name, _ in planned() - before} == stages


def test_where_a_method_ends_changes_only_the_cells_beyond(tiny):
    def entries():
        params = read_params(tiny / "params.yaml")
        return [dependencies.entry(params, "search", "lsalsa", depth) for depth in (1, 2, 3)]

    tiny.set({"run.depths": [1, 2, 3]})
    before = entries()
    tiny.set({"methods.lsalsa.deepest": 2})
    assert [old == new for old, new in zip(before, entries(), strict=True)] == [True, True, False]


def test_dvc_watches_the_plan_of_each_stage_that_has_one():
    for stage in YAML(typ="safe").load(ROOT / "dvc.yaml")["stages"].values():
        stage = stage.get("do", stage)
        if (script := stage["cmd"].split()[3]) in dependencies.KEYS:
            assert stage["deps"][0].startswith(f"artifacts/_plan/{script}@")
        assert all((ROOT / dep).exists() for dep in stage["deps"] if dep.startswith(("src", "sta")))
