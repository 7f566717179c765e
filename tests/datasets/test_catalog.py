import gzip
import hashlib
import shutil
import struct
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import numpy as np
import pytest
from PIL import Image

from lsalsa.datasets import downloads, pets
from lsalsa.datasets.catalog import load_dataset
from lsalsa.errors import InputError

DIGITS = np.random.default_rng(0).integers(0, 256, (3, 28, 28), dtype=np.uint8)


def write_idx(folder, suffix=".gz"):
    folder.mkdir(parents=True, exist_ok=True)
    for prefix, count in ("train", 3), ("t10k", 2):
        labels = np.uint8([7, 0, 9][:count])
        for name, array in ("images-idx3", DIGITS[:count]), ("labels-idx1", labels):
            head = struct.pack(f">HBB{array.ndim}I", 0, 8, array.ndim, *array.shape)
            content = head + array.tobytes()
            path = folder / f"{prefix}-{name}-ubyte{suffix}"
            path.write_bytes(gzip.compress(content) if suffix else content)


def truncate(path):
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])


def test_the_bundled_digits_and_photos():
    digits = load_dataset("digits").train
    assert (digits.pixels.shape, digits.pixels.dtype) == ((5000, 28, 28), np.uint8)
    assert np.bincount(digits.labels).tolist() == [500] * 10
    photos = load_dataset("photos").train.pixels
    assert [(photo.ndim, photo.dtype) for photo in photos] == [(2, np.uint8)] * 12


def test_a_wrong_name_or_folder_is_refused(tmp_path):
    with pytest.raises(InputError, match="choose from digits"):
        load_dataset("minst")
    with pytest.raises(InputError, match="not a folder"):
        load_dataset("mnist", tmp_path / "absent")
    for name, file in ("mnist", "train-images"), ("cifar10", "data_batch"), ("asirra", "cat.0"):
        with pytest.raises(InputError, match=file):
            load_dataset(name, tmp_path)


@pytest.mark.parametrize("suffix", ["", ".gz"])
def test_idx_is_read_whole_or_refused_by_name(tmp_path, suffix):
    write_idx(tmp_path, suffix)
    dataset = load_dataset("mnist", tmp_path)
    np.testing.assert_array_equal(dataset.train.pixels, DIGITS)
    assert dataset.test.labels.tolist() == [7, 0]
    assert "3 of the 60,000" in dataset.notes[0]
    truncate(tmp_path / f"t10k-images-idx3-ubyte{suffix}")
    with pytest.raises(InputError, match=f"t10k-images-idx3-ubyte{suffix} is truncated"):
        load_dataset("mnist", tmp_path)


def test_cifar_is_read_from_any_batches_packed_or_not(tmp_path):
    batches = tmp_path / "unpacked" / "cifar-10-batches-bin"
    batches.mkdir(parents=True)
    for name, plane in ("data_batch_1", 0), ("data_batch_4", 1), ("test_batch", 2):
        planes = np.zeros((3, 32, 32), np.uint8)
        planes[plane, 1, 5] = 255
        (batches / f"{name}.bin").write_bytes(bytes([plane]) + planes.tobytes())
    shutil.make_archive(tmp_path / "cifar-10-binary", "gztar", batches.parent)
    for folder in batches, batches.parent, tmp_path:
        dataset = load_dataset("cifar10", folder)
        assert dataset.train.pixels[:, 1, 5].tolist() == [76, 150]
        assert (dataset.test.pixels.sum(), dataset.test.labels.tolist()) == (29, [2])
        assert "2 of the 50,000" in dataset.notes[0]
    for path in batches / "data_batch_4.bin", tmp_path / "cifar-10-binary.tar.gz":
        truncate(path)
        with pytest.raises(InputError, match=f"{path.name} is truncated"):
            load_dataset("cifar10", path.parent)


@pytest.mark.parametrize("layout", ["train/{animal}.{n}.jpg", "PetImages/{Animal}/{n}.jpg"])
def test_pets_are_read_in_order_up_to_the_limit(tmp_path, layout, monkeypatch):
    unpacked = tmp_path / "unpacked"
    for animal, level in ("cat", 0), ("dog", 100):
        for n in 1, 2, 10, 11:
            path = unpacked / layout.format(animal=animal, Animal=animal.title(), n=n)
            path.parent.mkdir(parents=True, exist_ok=True)
            Image.new("RGB", (30, 20), (level + n,) * 3).save(path, "BMP")
    (unpacked / layout.format(animal="dog", Animal="Dog", n=1)).write_bytes(b"")
    (path.parent / "Thumbs.db").touch()
    shutil.make_archive(tmp_path / "packed" / pets.ARCHIVE.removesuffix(".zip"), "zip", unpacked)
    assert "4 cats and 3 dogs" in load_dataset("asirra", unpacked).notes[0]
    monkeypatch.setattr(pets, "PHOTOS_PER_ANIMAL", 2)
    for folder in unpacked, tmp_path / "packed":
        dataset = load_dataset("asirra", folder)
        assert dataset.train.pixels.shape == (4, 224, 224)
        assert dataset.train.pixels[:, 0, 0].tolist() == [1, 102, 2, 110]
        assert dataset.train.labels.tolist() == [0, 1, 0, 1]
        assert dataset.notes == ("ASIRRA: 1 unreadable photo was skipped.",)


@pytest.fixture
def mirror(tmp_path, monkeypatch):
    """A server on loopback with a tiny MNIST, whose checksums replace the official ones."""
    served = tmp_path / "served"
    write_idx(served / "mnist")
    checksums = {
        path.name: hashlib.sha256(path.read_bytes()).hexdigest() for path in served.glob("*/*")
    }
    assert checksums.keys() == downloads.DOWNLOADS["mnist"].checksums.keys()
    server = HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=served))
    address = f"http://127.0.0.1:{server.server_port}"
    monkeypatch.setitem(downloads.DOWNLOADS, "mnist", downloads.Download(address, checksums))
    monkeypatch.setenv("LSALSA_MIRROR", address)
    monkeypatch.setenv("LSALSA_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    yield server
    stop(server)


def stop(server):
    server.shutdown()
    server.server_close()


def test_a_download_is_cached_and_mended(mirror, tmp_path):
    load_dataset("mnist")
    truncate(tmp_path / "cache/mnist/train-images-idx3-ubyte.gz")
    load_dataset("mnist")
    stop(mirror)
    np.testing.assert_array_equal(load_dataset("mnist").train.pixels, DIGITS)


def test_a_wrong_or_absent_download_is_not_kept(mirror, tmp_path):
    name = "t10k-images-idx3-ubyte.gz"
    truncate(tmp_path / "served/mnist" / name)
    with pytest.raises(InputError, match=f"{name}: .* checksum"):
        load_dataset("mnist")
    assert not (tmp_path / "cache/mnist" / name).exists()
    (tmp_path / "served/mnist" / name).unlink()
    with pytest.raises(InputError, match="answered 404"):
        load_dataset("mnist")


def test_with_no_network_the_message_says_which_files_go_where(mirror, tmp_path):
    stop(mirror)
    with pytest.raises(InputError, match="cannot be reached") as error:
        load_dataset("mnist")
    for part in *downloads.DOWNLOADS["mnist"].checksums, tmp_path / "cache", "inputs: {mnist:":
        assert str(part) in str(error.value)
