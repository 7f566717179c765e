"""Reading params.yaml."""

import json
import re
import shutil
from pathlib import Path

import pytest
from dvc.utils.hydra import apply_overrides
from ruamel.yaml import YAML

from lsalsa.data.tables import TableOptions
from lsalsa.errors import InputError
from lsalsa.pipeline.params import ByKind, read_params
from lsalsa.pipeline.schema import Section

ROOT = Path(__file__).parents[2]
DIGIT = "experiments.digits.sources.digit"


@pytest.fixture
def read_with(tmp_path):
    def read(key, value):
        section = params = json.loads(json.dumps(YAML(typ="safe").load(ROOT / "params.yaml")))
        *parents, last = key.split(".")
        for parent in parents:
            section = section.setdefault(parent, {})
        section[last] = "VALUE"
        if value is None:
            del section[last]
        YAML(typ="safe").dump(params, path := tmp_path / "params.yaml")
        path.write_text(path.read_text("utf-8").replace("VALUE", value or ""), "utf-8")
        return read_params(path)

    return read


def test_dvcs_way_of_writing_a_small_number_is_a_number(read_with):
    params = read_with("methods.lista.space.learning_rate", "[1e-06]")
    assert params.methods["lista"].space.learning_rate == [1e-6]


@pytest.mark.parametrize(
    ("key", "value", "advice"),
    [
        ("run.sede", "1", "did you mean seed?"),
        ("budgets.quick.search.single.trails", "1", "did you mean trials?"),
        ("run.seed", None, "missing"),
        ("run.seed", "-1", "not -1"),
        ("run.seed", "true", "not True"),
        ("run.depths", "[1, 0]", "not 0"),
        ("run.depths", "[1.5]", "not 1.5"),
        ("run.depths", "[3, 3]", "repeats"),
        ("run.depths", "[]", "at least 1"),
        ("run.methods", "[lsasla]", "not one of"),
        ("run.methods", "[separator]", "not one of"),
        ("run.experiments", "[a/b]", "cannot name"),
        ("run.experiments", "[]", "at least 1"),
        ("run.experiments", "[usgs]", "under run.benchmarks"),
        ("run.benchmarks", "{digits: digits}", "not one of bsd68"),
        ("run.benchmarks", "{usgs: cubes}", "inputs.cubes"),
        ("run.budget", "huge", "not one of"),
        (f"{DIGIT}.alpha", ".nan", "not nan"),
        (f"{DIGIT}.table.transposed", "true", "did you mean transpose?"),
        (f"{DIGIT}.table.transpose", "'no'", "not 'no'"),
        (f"{DIGIT}.alpha", "0", "not 0"),
        (f"{DIGIT}.min_std", ".inf", "not inf"),
        ("experiments.digits.sources.=cmd", "{data: digits}", "cannot name"),
        ("methods.lista.space.decay", "[1.1]", "not 1.1"),
        ("methods.lista.space", "{alpha: [1], alpha_scale: [1]}", "keep one"),
        ("inputs.mine", "''", "at least 1"),
        ("workers.address", "locl", "HOST:PORT"),
        ("workers.address", "'head:99999'", "HOST:PORT"),
        ("workers.gpus", "1.5", "whole number"),
    ],
)
def test_a_mistake_is_named_by_its_key(read_with, key, value, advice):
    with pytest.raises(InputError, match=rf"\n  {re.escape(key)}[.\d]*: .*{re.escape(advice)}"):
        read_with(key, value)


@pytest.mark.parametrize("content", [None, b"", b"run: [", b"run: 1\nrun: 2", b"\xff\x00\xfe"])
def test_a_file_that_is_not_params_is_refused(tmp_path, content):
    if content is not None:
        (tmp_path / "params.yaml").write_bytes(content)
    with pytest.raises(InputError, match=r"params\.yaml"):
        read_params(tmp_path / "params.yaml")


def leaves(content, *keys):
    if not isinstance(content, dict):
        return {".".join(keys): content}
    return {k: v for key, each in content.items() for k, v in leaves(each, *keys, key).items()}


@pytest.mark.parametrize("share", [slice(0, None, 2), slice(1, None, 2)])
def test_dvc_sets_each_key_and_no_other(tmp_path, share):
    """DVC writes into the parsed file, so only lists and merged mappings may have anchors."""
    path = shutil.copy(ROOT / "params.yaml", tmp_path / "params.yaml")
    before = leaves(YAML(typ="safe").load(path))
    changes = {
        key: [number] if isinstance(before[key], list) else number
        for number, key in enumerate(list(before)[share], 1_000_000)
    }
    added = {key.rpartition(".")[0] + ".new": 1 for key in list(changes)[::3] if "." in key}
    overrides = [f"{key}={value}" for key, value in changes.items()]
    apply_overrides(path, overrides + [f"+{key}=1" for key in added])
    assert leaves(YAML(typ="safe").load(path)) == before | changes | added


def test_every_key_is_documented():
    page = (ROOT / "docs/params.md").read_text("utf-8")
    sections = [each for each in Section.__subclasses__() if each is not ByKind]
    keys = {key for section in sections for key in section.model_fields} | {"single", "mixture"}
    keys |= set(vars(TableOptions()))
    assert [key for key in keys if not re.search(rf"`(\w+\.)?{key}[`.]", page)] == []
