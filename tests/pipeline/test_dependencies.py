"""dvc.yaml names all the code that can change a stage's outputs."""

import ast
from pathlib import Path

import pytest
from ruamel.yaml import YAML

ROOT = Path(__file__).parents[2]
STAGES = YAML(typ="safe").load(ROOT / "dvc.yaml")["stages"]
#: Modules that change no number.
PLUMBING = {
    *("errors", "files", "names", "devices", "progress"),
    *("pipeline.resume", "pipeline.workers"),
}
#: What a stage imports only to find a path, or to read the params that it lists.
BYSTANDERS = {
    "input": {"pipeline.params", "pipeline.artifacts"},
    "report": {"pipeline.params", "pipeline.artifacts"},
    "summary": {"pipeline.params", "pipeline.artifacts"},
}


def imported(file, skipped, found):
    for node in ast.walk(ast.parse(file.read_text("utf-8"))):
        names = []
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            names = [node.module, *(f"{node.module}.{alias.name}" for alias in node.names)]
        for name in names:
            module = ROOT / "src" / f"{name.replace('.', '/')}.py"
            if module.exists() and name.removeprefix("lsalsa.") not in skipped | found.keys():
                found[name.removeprefix("lsalsa.")] = module
                imported(module, skipped, found)
    return found


# The check stage makes nothing; it only refuses a params.yaml.
@pytest.mark.parametrize("name", sorted(set(STAGES) - {"check"}))
def test_deps_cover_what_a_stage_imports(name):
    stage = STAGES[name].get("do", STAGES[name])
    script = ROOT / "stages" / f"{stage['cmd'].split()[3]}.py"
    deps = [ROOT / dep for dep in stage["deps"] if dep.startswith(("src/", "stages/"))]
    modules = imported(script, PLUMBING | BYSTANDERS.get(name, set()), {}).values()
    uncovered = [file for file in (script, *modules) if not any(map(file.is_relative_to, deps))]
    assert not uncovered
    assert all(dep.exists() for dep in deps)
    assert (ROOT / "src/lsalsa/report" in deps) == (name in ("report", "summary"))
