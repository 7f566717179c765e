import errno
import shutil

import pytest
import torch

from lsalsa.files import atomic, atomic_folder, read_json, write_json
from lsalsa.progress import Checkpoint


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def test_a_file_changes_only_when_it_is_whole(tmp_path):
    path = tmp_path / "new" / "α.json"
    write_json(path, {"μ": 1})
    with pytest.raises(KeyboardInterrupt), atomic(path) as scratch:
        assert scratch.suffix == ".json"
        scratch.write_text("{")
        raise KeyboardInterrupt
    assert (read_json(path), names(path.parent)) == ({"μ": 1}, ["α.json"])
    write_json(path, [2])
    assert (read_json(path), names(path.parent)) == ([2], ["α.json"])


@pytest.fixture
def folder(tmp_path):
    with atomic_folder(tmp_path / "result") as scratch:
        (scratch / "a").touch()
        (scratch / "b").touch()
    return tmp_path / "result"


def test_a_folder_changes_only_when_it_is_whole(folder):
    with pytest.raises(KeyboardInterrupt), atomic_folder(folder) as scratch:
        (scratch / "c").touch()
        raise KeyboardInterrupt
    assert (names(folder), names(folder.parent)) == (["a", "b"], ["result"])
    with atomic_folder(folder) as scratch:
        (scratch / "d").touch()
    assert (names(folder), names(folder.parent)) == (["d"], ["result"])


def test_an_interrupted_deletion_leaves_no_part_of_a_folder_in_place(folder, monkeypatch):
    def interrupted(path, **_):
        if (path / "a").exists():
            (path / "a").unlink()
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt), atomic_folder(folder) as scratch:
        (scratch / "c").touch()
        monkeypatch.setattr(shutil, "rmtree", interrupted)
    monkeypatch.undo()
    assert names(folder) == ["c"]
    with atomic_folder(folder):
        pass
    assert names(folder.parent) == ["result"]


def test_a_checkpoint_without_room_says_so_and_keeps_the_last_one(tmp_path):
    resource = pytest.importorskip("resource")
    checkpoint = Checkpoint(tmp_path / "progress.pt")
    assert checkpoint.load() is None
    checkpoint.save({"step": 1})
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, limits[1]))
    try:
        with pytest.raises(OSError, match=f"Errno {errno.EFBIG}"):
            checkpoint.save({"step": 2, "weights": torch.ones(100_000)})
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (checkpoint.load(), names(tmp_path)) == ({"step": 1}, ["progress.pt"])
