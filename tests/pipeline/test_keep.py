"""A run goes on from the folder ``keep``, on a machine that has nothing else of it."""

import shutil

import numpy as np
import pytest

from lsalsa.pipeline import ahead, dependencies, keep
from lsalsa.pipeline.steps import dictionaries, targets

RUN = {"run.methods": ["fista", "lista"], "run.depths": [1, 2], "run.separator_depths": []}
BOTH = ["lista-1", "lista-2"]


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "kept"


@pytest.fixture
def first(tiny, folder):
    search = "budgets.tiny.search.mixture"
    halving = {f"{search}.strategy": "halving", f"{search}.trials": 1, f"{search}.solver_trials": 1}
    return tiny.set(RUN | halving | {"keep": str(folder)})


@pytest.fixture
def second(first, new_project, tmp_path):
    """The same settings, with the data at another path."""
    project = new_project("second")
    shutil.copy(first / "params.yaml", project.root)
    pictures = shutil.copytree(tmp_path / "pictures", tmp_path / "elsewhere")
    return project.set({"inputs.pictures": str(pictures)})


@pytest.fixture
def trained(monkeypatch):
    """The learned cells that are trained from here on."""
    names, tune = [], ahead.tune

    def watched(params, files, method, depth, *more):
        names.extend([f"{method}-{depth}"] * (method != "fista"))
        tune(params, files, method, depth, *more)

    monkeypatch.setattr(ahead, "tune", watched)
    return names


def round_differently(monkeypatch):
    """As another CPU does, which learns other atoms and finds other last digits of the codes."""
    learn, solve = dictionaries.learn_dictionary, targets._Solver.__call__
    monkeypatch.setattr(
        dictionaries,
        "learn_dictionary",
        lambda *given, **options: learn(*given, **options | {"seed": 9}),
    )
    monkeypatch.setattr(targets._Solver, "__call__", lambda *given: solve(*given) * (1 + 3e-7))


def made(project, name):
    return (project / "artifacts/tiny" / name).read_bytes()


def kept(folder, seed=0):
    return sorted(
        file.name.split(".")[0] for file in folder.glob(f"tiny/seed-{seed}/*.safetensors")
    )


def test_another_cpu_trains_only_what_is_missing(first, second, folder, trained, monkeypatch):
    first.set({"methods.lista.deepest": 1}).stages("search")
    assert kept(folder) == ["dictionary", "lista-1"]
    round_differently(monkeypatch)
    second.stages("evaluate")
    assert trained == BOTH
    assert kept(folder) == ["dictionary", *BOTH]
    assert made(first, "codes/train.npy") != made(second, "codes/train.npy")
    for name in ("dictionary.safetensors", "encoders/lista-1/model.safetensors"):
        assert made(first, name) == made(second, name)


def test_a_run_that_went_on_elsewhere_ends_as_a_whole_one(first, second, folder):
    first.set({"keep": None}).stages("search")
    assert not folder.exists()
    second.set({"methods.lista.deepest": 1}).stages("search")
    shutil.rmtree(second / "artifacts")
    second.set({"methods.lista.deepest": None}).stages("search")
    name = "encoders/lista-2/model.safetensors"
    assert made(first, name) == made(second, name)


def test_setting_it_midway_keeps_what_is_finished(first, folder):
    first.set({"keep": None}).stages("search")
    first.set({"keep": str(folder)}).stage("search", "tiny", "fista", 1)
    assert kept(folder) == ["dictionary", *BOTH]


def test_a_seed_is_found_whichever_others_run_beside_it(first, second, trained):
    first.set({"run.seeds": [0, 1], "run.depths": [1]}).stages("search")
    trained.clear()
    second.set({"run.seed": 1, "run.depths": [1]}).stages("search")
    assert not trained
    assert made(first, "encoders/lista-1/+1/result.json") == made(
        second, "encoders/lista-1/result.json"
    )


@pytest.mark.parametrize(
    "change",
    [
        {"budgets.tiny.search.mixture.final.doublings": 1},
        {"budgets.tiny.data.mixture.train": 300},
        {"budgets.tiny.dictionary.steps": 5},
        {"experiments.tiny.sources.photo.alpha": 0.2},
        {"methods.lista.optimizer": "adam"},
    ],
    ids=lambda change: next(iter(change)),
)
def test_other_settings_take_nothing_and_replace_nothing(first, second, folder, trained, change):
    first.set({"run.depths": [1]}).stages("search")
    before = {file: file.read_bytes() for file in folder.glob("*/*/*")}
    second.set(change | {"run.depths": [1]}).stages("codes")
    assert "lista-1 is from other settings" in second.stage("search", "tiny", "lista", 1)
    assert trained == ["lista-1"] * 2
    assert {file: file.read_bytes() for file in before} == before


def test_other_code_takes_nothing(first, second, trained, monkeypatch):
    first.stages("search")
    monkeypatch.setattr(dependencies, "code_digest", lambda stage: "edited")
    second.stages("search")
    assert trained == BOTH * 2


def test_atoms_that_were_edited_are_not_taken_for_the_old_ones(first, second, tmp_path, trained):
    atoms = tmp_path / "atoms.npy"
    for seed, project in enumerate((first, second)):
        np.save(atoms, np.random.default_rng(seed).normal(size=(10, 16)))
        own = {"inputs.atoms": str(atoms), "experiments.tiny.sources.photo.dictionary": "atoms"}
        project.set(own).stages("search")
    assert made(first, "dictionary.safetensors") != made(second, "dictionary.safetensors")
    assert trained == BOTH * 2


@pytest.mark.parametrize("suffix", ["json", "safetensors"])
def test_a_file_that_was_cut_short_is_named(first, second, folder, trained, suffix):
    first.stages("search")
    (file,) = folder.glob(f"*/*/lista-1.*.{suffix}")
    file.write_bytes(file.read_bytes()[:-40])
    refusal = second.stages("codes").stage("search", "tiny", "lista", 1, fails=True)
    assert str(file) in refusal and "delete it" in refusal
    file.unlink()
    second.stages("search")
    assert trained == [*BOTH, "lista-1"] and file.exists()


def test_a_folder_that_fails_loses_no_training(first, folder, trained, monkeypatch):
    first.stages("codes").stage("search", "tiny", "fista", 1)

    def refuse(path):
        raise PermissionError(13, "Permission denied")

    with monkeypatch.context() as patch:
        patch.setattr(keep, "atomic", refuse)
        assert "keep: cannot write" in first.stage("search", "tiny", "lista", 1, fails=True)
    first.stage("search", "tiny", "lista", 1)
    assert trained == ["lista-1"] and kept(folder) == ["dictionary", "lista-1"]
