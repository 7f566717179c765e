"""Mistakes that only the check stage can see, and mistakes in calling a stage."""

import socket

import pytest

from lsalsa.encoders.registry import METHODS

PHOTO = "experiments.tiny.sources.photo"


@pytest.mark.parametrize(
    ("changes", "key"),
    [
        ({"inputs.pictures": "~/nowhere"}, "inputs.pictures"),
        ({"inputs.photos": "."}, "inputs.photos"),
        ({f"{PHOTO}.data": "pictuers"}, f"{PHOTO}.data"),
        ({f"{PHOTO}.dictionary": "dtc"}, f"{PHOTO}.dictionary"),
        ({f"{PHOTO}.dictionary": "dct"}, f"{PHOTO}.atoms"),
        ({f"{PHOTO}.size": 3}, f"{PHOTO}.size"),
        ({f"{PHOTO}.data": "digits", f"{PHOTO}.labels": "folders"}, f"{PHOTO}.labels"),
        ({f"{PHOTO}.data": "digits", f"{PHOTO}.test_images": 9}, f"{PHOTO}.test_images"),
        ({"experiments.tiny.sources.Photo": {"data": "photos"}}, "experiments.tiny.sources"),
        ({"experiments.tiny.patch": None}, "experiments.tiny.sources.digit.data"),
        ({f"{PHOTO}.weights": [1, 2]}, f"{PHOTO}.weights"),
        ({f"{PHOTO}.weights": [0] * 10}, f"{PHOTO}.weights"),
        ({f"{PHOTO}.weights": [1] * 9 + [-1]}, f"{PHOTO}.weights.9"),
        ({f"{PHOTO}.weights": "nowhere"}, f"{PHOTO}.weights"),
        ({f"{PHOTO}.weights": "pictures"}, f"{PHOTO}.weights"),
        ({"experiments.tiny.constraint": "simplex"}, "experiments.tiny.constraint"),
        ({"methods.linear": {"encoder": "lista"}}, "methods.linear"),
        ({"methods.mine": {}}, "methods.mine"),
        ({"methods.lista.options": {"symmetric": True}}, "methods.lista"),
        ({"methods.lsalsa.options": {"mu": 2}}, "methods.lsalsa.options.mu"),
        ({"keep": "~/trained"}, "keep"),
        ({"keep": "params.yaml/trained"}, "keep"),
        ({"keep": "artifacts/trained"}, "keep"),
        ({"keep": "../pictures/trained"}, "keep"),
        ({"trainer.devices": [0, 1]}, "trainer.devices"),
        ({"trainer.accelerator": "cuda", "workers.address": "127.0.0.1:1"}, "workers.gpus"),
    ],
)
def test_an_impossible_value_is_named(tiny, changes, key):
    assert f"\n  {key}: " in tiny.set(changes).stage("check", fails=True)


def test_a_method_that_cannot_serve_the_constraint_is_named(tiny, monkeypatch):
    monkeypatch.setattr(METHODS["fista"], "constraints", (None,))
    tiny.stage("check")
    refusal = tiny.set({"experiments.tiny.constraint": "nonnegative"}).stage("check", fails=True)
    assert "experiments.tiny.constraint: fista cannot" in refusal and "lsalsa" not in refusal


def test_a_linked_folder_is_refused_since_dvc_does_not_look_into_it(tiny, tmp_path):
    (tmp_path / "pictures/more").symlink_to(tiny.side)
    assert "more links to a folder" in tiny.stage("check", fails=True)


def test_a_cluster_that_does_not_answer_is_named(project):
    pytest.importorskip("ray")
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        project.set({"workers.address": f"127.0.0.1:{deaf.getsockname()[1]}"})
        assert "workers.address: cannot join" in project.stage("codes", "tiny", fails=True)


def test_a_wrong_command_gets_its_usage(tiny):
    assert "name one of check, " in tiny.stage(fails=True)
    assert "stages search EXPERIMENT METHOD DEPTH" in tiny.stage("search", "tiny", fails=True)
    assert "use one of mnist, " in tiny.stage("depths", "tiny", fails=True)
    assert tiny.stage("depths", "mnist_asirra") == "[1, 3, 5, 10, 20, 50]\n"
