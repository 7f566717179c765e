import json
import os
import resource
import shutil
import signal
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import safetensors.numpy
from PIL import Image

from lsalsa import Encoder


@pytest.mark.parametrize(
    ("command", "said"),
    [
        ("fit -o m", "either INPUT"),
        ("fit --source a=rows.csv -o m", "two or more"),
        ("fit --source a --source b=x -o m", "NAME=PATH"),
        ("fit --source ../a=x --source b=x -o m", "cannot name a source"),
        ("fit --source a=x --source A=x -o m", "two sources are named"),
        ("fit --source a=zeros.npy --source b=upper.png -o m", "all as tables"),
        ("fit --source a=zeros.npy --source b=wide.npy -o m", "the same columns"),
        ("fit rows.csv -o m", "2 of the 3 rows"),
        ("fit zeros.npy -o m", "are zero"),
        ("fit wide.npy -o m", "limit is 65,536"),
        ("fit zeros.npy -o m --atoms 5000", "limit is 4,096"),
        ("fit zeros.npy -o m --alpha nan", "--alpha"),
        ("fit zeros.npy -o m --patch 2", "for images"),
        ("fit . -o upper.png", "replace the input"),
        ("fit zeros.npy -o rows.csv/m", "is a file"),
        ("fit zeros.npy -o .", "is a folder"),
        ("encode rows.model upper.png -o c.npy", "give a table"),
        ("encode rows.model rows.csv -o c.txt", ".npy, .csv, .npz"),
        ("encode rows.model rows.csv -o c.npy --tol 0.1", "give both"),
        ("encode halves.model upper.png -o c.npy --stride 0", "between 1 and"),
        ("encode rows.model rows.csv -o new/../rows.csv", "replace the input"),
        ("encode rows.model '[/bold]\x1b[2J' -o c.npy", r"[/bold]\x1b[2J does not exist"),
        ("encode cut.model rows.csv -o c.npy", "truncated"),
        ("encode newer.model rows.csv -o c.npy", "upgrade lsalsa"),
        ("separate rows.model rows.csv -o out", "one source"),
        ("separate halves.model upper.png -o .", "replace the input"),
        ("export rows.model -o rows.model", "replace the input"),
    ],
)
def test_a_mistake_gets_one_line_and_changes_nothing(shell, command, said):
    np.save("zeros.npy", np.zeros((5, 4)))
    np.save("wide.npy", np.ones((3, 70_000), np.uint8))
    Image.new("L", (4, 4)).save("upper.png")
    Path("cut.model").write_bytes(Path("rows.model").read_bytes()[:-9])
    safetensors.numpy.save_file({}, "newer.model", {"lsalsa": json.dumps({"format_version": 99})})
    assert said in shell.refuse(command)


@pytest.mark.parametrize("link", [os.symlink, os.link])
@pytest.mark.parametrize("original", ["rows.csv", "halves.model"])
def test_a_link_does_not_hide_an_input(shell, link, original):
    link(original, "lower.npy")
    Path("here").symlink_to(".")
    for command in ("encode {} -o here/lower.npy", "separate {} -o here"):
        assert f"the input {original}" in shell.refuse(command.format("halves.model rows.csv"))


def test_a_pipe_is_not_replaced_by_a_file(shell):
    os.mkfifo("c.npy")
    assert "not a regular file" in shell.refuse("encode rows.model rows.csv -o c.npy")


@pytest.mark.parametrize("output", ["c.npy", "c.csv", "c.npz", "."])
def test_a_write_that_fails_keeps_the_old_output(shell, output):
    np.save("y.npy", np.random.default_rng(0).random((2000, 4)))
    command = f"{'separate' if output == '.' else 'encode'} halves.model {{}} -o {output}"
    shell.run(command.format("rows.csv"))
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (10_000, limits[1]))
    try:
        said = shell.refuse(command.format("y.npy"))
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert "cannot write" in said


def test_a_full_disk_is_seen_in_advance(shell, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(free=8))
    assert "make room" in shell.refuse("encode rows.model rows.csv -o c.npy")


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_an_interruption_keeps_the_old_output(shell, monkeypatch, stop):
    Path("c.npy").write_text("old")
    monkeypatch.setattr(Encoder, "encode", lambda *_, **__: signal.raise_signal(stop))
    # A test run in the background starts with SIGINT ignored.
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        assert "Interrupted" in shell.refuse("encode rows.model rows.csv -o c.npy", status=130)
    finally:
        signal.signal(signal.SIGINT, previous)


def test_init_writes_a_project_whose_cost_can_be_counted(shell):
    assert "cannot read params.yaml" in shell.refuse("cost")
    assert "dvc repro" in shell.run("init study")
    assert "not an empty folder" in shell.refuse("init study")
    assert "digits_photos" in shell.run("cost study/params.yaml")
    assert "mnist_asirra" in shell.run("cost study/params.yaml --paper")


def test_help_has_examples_and_loads_no_numerical_library():
    command = [sys.executable, "-X", "importtime", "-m", "lsalsa", "fit", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "lsalsa fit spectra.csv" in done.stdout
    assert "numpy" not in done.stderr and "torch" not in done.stderr
