"""One array out of a NumPy or MATLAB file. No pickle is ever loaded."""

import math
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import IO

import numpy as np

from lsalsa.errors import InputError

MAX_VALUES = 250_000_000

Shape = tuple[int, ...]
_SIGNATURES = {b"\x93NUMPY": ".npy", b"PK\x03\x04": ".npz", b"PK\x05\x06": ".npz"}


@dataclass(frozen=True)
class Stored:
    array: np.ndarray
    notes: tuple[str, ...] = ()


def array_format(path: Path) -> str | None:
    """``.npy``, ``.npz`` or ``.mat`` by content, or None for anything else."""
    with path.open("rb") as stream:
        head = stream.read(128)
    # Version 4 MATLAB files have no signature.
    if head.startswith((b"MATLAB", b"\x89HDF")) or path.suffix.lower() == ".mat":
        signed = any(map(head.startswith, _SIGNATURES))
        if b"\x00" in head and not signed:
            return ".mat"
    return next((kind for start, kind in _SIGNATURES.items() if head.startswith(start)), None)


def read_array(path: Path, kind: str, key: str | None, fits: Callable[[Shape], bool]) -> Stored:
    """Read the array called ``key``, or else the only one, or the only one whose shape ``fits``."""
    try:
        if kind == ".npy":
            return _read_npy(path, key)
        return (_read_npz if kind == ".npz" else _read_mat)(path, key, fits)
    except (InputError, ImportError, MemoryError):
        raise
    except Exception as error:  # The parsers raise many unrelated types for damaged bytes.
        raise InputError(f"{path} is a truncated or damaged {kind} file; save it again") from error


def check_size(path: Path, shape: Shape) -> None:
    if math.prod(shape) > MAX_VALUES:
        raise InputError(
            f"{path} holds {math.prod(shape):,} values, and the limit is {MAX_VALUES:,}; save "
            "them as .npy of floats, which has no limit"
        )


def _read_npy(path: Path, key: str | None) -> Stored:
    if key is not None:
        raise InputError(f"{path} holds one array with no name; drop --key")
    with path.open("rb") as stream:
        _refuse_objects(path, _header(stream)[1])
    return Stored(np.load(path, mmap_mode="r", allow_pickle=False))


def _read_npz(path: Path, key: str | None, fits: Callable[[Shape], bool]) -> Stored:
    with zipfile.ZipFile(path) as archive:
        headers = {}
        for member in archive.namelist():
            if member.endswith(".npy"):
                with archive.open(member) as stream:
                    headers[member.removesuffix(".npy")] = _header(stream)
    if not headers:
        raise InputError(f"{path} holds no NumPy array; save a spreadsheet as CSV, or unzip it")
    shapes = {name: shape for name, (shape, _) in headers.items()}
    if key is None and {"format", "shape", "data"} <= shapes.keys():
        from scipy.sparse import load_npz

        for shape in shapes.values():
            check_size(path, shape)
        sparse = load_npz(path)
        check_size(path, sparse.shape)
        if hasattr(sparse, "check_format"):
            sparse.check_format()
        return Stored(sparse.toarray())
    name, notes = _choose(path, shapes, key, fits)
    _refuse_objects(path, headers[name][1])
    with np.load(path, allow_pickle=False) as arrays:
        return Stored(arrays[name], notes)


def _read_mat(path: Path, key: str | None, fits: Callable[[Shape], bool]) -> Stored:
    from scipy.io import loadmat, whosmat

    with path.open("rb") as stream:
        if stream.read(10).startswith((b"MATLAB 7.3", b"\x89HDF")):
            raise InputError(f"{path} is HDF5 (MATLAB 7.3); save it with save(..., '-v7')")
        stream.seek(0)
        shapes = {name: tuple(shape) for name, shape, _ in whosmat(stream)}
        name, notes = _choose(path, shapes, key, fits)
        stream.seek(0)
        array = loadmat(stream, variable_names=[name])[name]
    if hasattr(array, "toarray"):
        array = array.toarray()
    if array.dtype == object and all(np.size(cell) == 1 for cell in array.flat):
        # A cell array of single numbers or words.
        array = np.array([np.asarray(cell).item() for cell in array.flat]).reshape(array.shape)
    return Stored(array, notes)


def _header(stream: IO[bytes]) -> tuple[Shape, np.dtype]:
    npy = np.lib.format
    is_first_version = npy.read_magic(stream) == (1, 0)
    read = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
    shape, _, dtype = read(stream)
    return shape, dtype


def _refuse_objects(path: Path, dtype: np.dtype) -> None:
    if dtype.hasobject:
        raise InputError(
            f"{path} holds pickled Python objects, which are not safe to load; save "
            "array.astype(float), or array.astype(str) for labels"
        )


def _choose(
    path: Path, shapes: dict[str, Shape], key: str | None, fits: Callable[[Shape], bool]
) -> tuple[str, tuple[str, ...]]:
    if not shapes:
        raise InputError(f"{path} holds no array")
    listing = ", ".join(f"{name!r} {shape}" for name, shape in shapes.items())
    notes: tuple[str, ...] = ()
    if key is None:
        fitting = [name for name, shape in shapes.items() if len(shapes) == 1 or fits(shape)]
        if len(fitting) != 1:
            raise InputError(
                f"{path} holds several arrays: {listing}; choose one with --key "
                "(`key:` in params.yaml)"
            )
        key = fitting[0]
        if len(shapes) > 1:
            notes = (f"Of the arrays {listing}, {key!r} was read.",)
    elif key not in shapes:
        raise InputError(f"{path} has no array {key!r}; it holds {listing}")
    check_size(path, shapes[key])
    return key, notes
