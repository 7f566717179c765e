"""The user's own tables, images, labels and atoms. The examples are those of docs/params.md."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from PIL import Image
from ruamel.yaml import YAML
from scipy.fft import dctn

import lsalsa
from lsalsa.pipeline.artifacts import Artifacts

PAGE = (Path(__file__).parents[2] / "docs/params.md").read_text("utf-8")
EXAMPLES = list(map(YAML(typ="safe").load, re.findall(r"^```yaml\n(.*?)^```", PAGE, re.M | re.S)))
SPLITS = ("train", "validation", "test")


@pytest.fixture
def example(tiny, write_pictures, unit_atoms, sparse_signals, monkeypatch):
    """Write the files that the page supposes, and add one of its examples to params.yaml."""
    monkeypatch.chdir(tiny.root)
    for seed, folder in enumerate(["scans/a", "scans/b", "photos", "textures"]):
        write_pictures(tiny / f"data/{folder}", count=12, side=16, seed=seed)
    atoms = unit_atoms(20, 24)
    spectra = sparse_signals(atoms, 120)
    pd.DataFrame(spectra).add_prefix("band").to_csv(
        "data/spectra.csv", sep=";", decimal=",", index=False
    )
    Path("data/minerals.txt").write_text("\n".join(np.where(spectra[:, 0] > 0, "mica", "talc")))
    np.save("data/lines.npy", atoms)

    def add(name):
        (found,) = (
            each
            for each in EXAMPLES
            if name in {**each.get("experiments", {}), **each.get("methods", {})}
        )
        tiny.set({"run.methods": ["fista"], "budgets.tiny.dictionary.steps": 5})
        return tiny.set({f"{top}.{key}": found[top][key] for top in found for key in found[top]})

    return add


def test_each_example_has_a_test():
    assert len(EXAMPLES) == 3


def test_a_labelled_table_is_coded_in_the_users_dictionary(example, certificate):
    project, files = example("spectra").stages("report"), Artifacts("spectra")
    dictionary = lsalsa.load(files.path("dictionary.safetensors"))
    np.testing.assert_allclose(dictionary.atoms, np.load("data/lines.npy"), atol=1e-7)
    rows = np.concatenate([files.signals(split)[:] for split in SPLITS])
    given = pd.read_csv("data/spectra.csv", sep=";", decimal=",").to_numpy(np.float32)
    assert sorted(map(tuple, rows)) == sorted(map(tuple, given))
    labels = np.concatenate([files.labels("spectrum", split) for split in SPLITS])
    assert list(labels) == list(rows[:, 0] <= 0)
    assert certificate(dictionary, files.signals("test")[:], files.codes("test")[:]).max() <= 1e-5
    # `alpha: auto`
    assert (files.codes("train")[:] == 0).mean() == pytest.approx(0.89, abs=0.015)
    probes = pd.read_csv(project / "reports/experiments/spectra/classification.csv")
    assert set(probes.probe) == {"paper", "held_out"}


def test_signals_and_atoms_may_stand_in_columns(example):
    project, files = example("spectra").stages("dictionary"), Artifacts("spectra")

    def prepared():
        return files.signals("test")[:], lsalsa.load(files.path("dictionary.safetensors")).atoms

    from_rows = prepared()
    np.save("data/lines.npy", np.load("data/lines.npy").T)
    np.save("columns.npy", pd.read_csv("data/spectra.csv", sep=";", decimal=",").to_numpy().T)
    for key in ("table", "dictionary_table"):
        project.set({f"experiments.spectra.sources.spectrum.{key}.transpose": True})
    project.set({"inputs.spectra": "columns.npy"}).stages("dictionary")
    np.testing.assert_equal(prepared(), from_rows)


def test_three_folders_of_images_are_mixed_and_separated(example):
    project, files = example("postcards").stages("timing"), Artifacts("postcards")
    dictionary = lsalsa.load(files.path("dictionary.safetensors"))
    assert dictionary.sizes == {"ink": 32, "photo": 32, "grain": 64}
    spectrum = dctn(dictionary.atoms[64:].reshape(64, 8, 8), axes=(1, 2), norm="ortho")
    np.testing.assert_allclose(spectrum.reshape(64, 64), np.eye(64), atol=1e-6)
    assert set(project.table("classification", "postcards").source) == {"ink"}

    separator = lsalsa.load(files.cell("separator", 1) / "model.safetensors")
    parts = separator.separate(files.signals("test")[:])
    table = project.table("separation", "postcards").set_index(["method", "source"])
    for name, truth in zip(files.sources, files.parts("test"), strict=True):
        expected = -10 * np.log10(np.mean((parts[name] - truth[:]) ** 2))
        assert table.psnr["separator", name] == pytest.approx(expected, abs=1e-3)
        row = table.loc["separator", name]
        gain = row.psnr - table.psnr["linear", name]
        assert row.over_linear_low - 1e-4 <= gain <= row.over_linear_high + 1e-4


def test_a_variant_trains_on_the_objective_and_says_so(example):
    project, files = example("unsupervised").stages(), Artifacts("tiny")
    chosen = project.table("hyperparameters").set_index("method").loc["unsupervised"]
    encoder = lsalsa.load(files.cell("unsupervised", 1) / "model.safetensors")
    assert np.isnan(chosen.validation_rmse)
    assert chosen.validation_objective < chosen.initial_validation_objective
    signals = files.signals("test")[:]
    ours, best = (
        encoder.dictionary.objective(signals, codes).mean()
        for codes in (encoder.encode(signals), files.codes("test")[:])
    )
    reported = project.table("results").set_index("method").loc["unsupervised"]
    assert reported.objective_excess == pytest.approx(ours / best - 1, rel=1e-3)
    errors = encoder.encode(signals) - files.codes("test")[:]
    assert reported.rmse == pytest.approx(np.sqrt(np.mean(errors**2)), rel=1e-5)
    assert reported.sparsity == pytest.approx(np.mean(encoder.encode(signals) == 0))


@pytest.mark.parametrize("labels", [None, "folders"])
def test_splits_share_no_image(tiny, monkeypatch, labels):
    monkeypatch.chdir(tiny.root)
    for shade in range(30):
        Path(f"flat/{shade % 2}").mkdir(parents=True, exist_ok=True)
        Image.new("L", (8, 12), shade).save(f"flat/{shade % 2}/{shade}.png")
    sources = {"first": {"data": "flat", "labels": labels}, "second": {"data": "flat"}}
    tiny.set({"inputs.flat": "flat", "experiments.tiny.sources": sources}).stages("data")
    files, shades = Artifacts("tiny"), []
    for split in SPLITS:
        parts = np.rint(255 * np.stack([part[:][:, 0] for part in files.parts(split)], axis=1))
        shades.append(set(parts.ravel()))
        # The bootstrap's image numbers name one image each.
        for numbers, column in zip(files.images(split).T, parts.T, strict=True):
            assert (
                len(set(zip(numbers, column, strict=True))) == len(set(numbers)) == len(set(column))
            )
    assert sum(map(len, shades)) == len(set.union(*shades)) == 30


def test_a_saved_model_lends_its_atoms_by_source_name(project, tiny, monkeypatch):
    model = project / "artifacts/tiny/dictionary.safetensors"
    source = {"data": "pictures", "dictionary": "earlier"}
    tiny.set({"inputs.earlier": str(model), "experiments.tiny.sources": {"photo": source}})
    atoms = lsalsa.load(tiny.stages("dictionary") / "artifacts/tiny/dictionary.safetensors").atoms
    np.testing.assert_array_equal(atoms, lsalsa.load(model).atoms[10:])
    tiny.stage("search", "tiny", "separator", 1)
    assert json.loads((tiny / "artifacts/tiny/encoders/separator-1/skipped.json").read_text())


@pytest.mark.parametrize(
    ("changes", "stage", "message"),
    [
        ({"sources.spectrum.atoms": 5}, "dictionary", "inputs.lines has shape (20, 24)"),
        ({"sources.spectrum.data": "pictures"}, "data", "inputs.pictures is a folder"),
        ({"sources.spectrum.test_images": 119}, "data", "lower test_images"),
        ({"sources.spectrum.min_std": 99}, "data", "min_std of spectrum"),
        ({"sources.other": {"data": "short"}}, "data", "differ in length"),
    ],
)
def test_data_that_do_not_fit_are_refused(example, changes, stage, message):
    np.save("short.npy", np.eye(5))
    project = example("spectra").set({"inputs.short": "short.npy"})
    project.set({f"experiments.spectra.{key}": value for key, value in changes.items()})
    if stage != "data":
        project.stage("data", "spectra")
    assert message in project.stage(stage, "spectra", fails=True)
