"""One array out of a NumPy or MATLAB file. No pickle is ever loaded."""

import math
import re
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from lsalsa.data.matlab import Contents, open_matlab
from lsalsa.data.matlab import Shape as Shape
from lsalsa.errors import InputError

MAX_VALUES = 250_000_000

_MAX_LISTED = 20
_MASK_NAME = re.compile(r".*(mask|valid|bad|good).*", re.IGNORECASE)
_SIGNATURES = {b"\x93NUMPY": ".npy", b"PK\x03\x04": ".npz", b"PK\x05\x06": ".npz"}


@dataclass(frozen=True)
class Stored:
    array: np.ndarray
    notes: tuple[str, ...] = ()
    #: The shapes of the file's other arrays.
    others: dict[str, Shape] = field(default_factory=dict)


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
    """Read the array called ``key``, or else the only one, or the only one whose shape ``fits``.

    An array in a MATLAB struct has a dotted name; the struct's own name will do for its only one.
    """
    with _parsing(path, kind):
        if kind == ".npy":
            return _read_npy(path, key)
        return (_read_npz if kind == ".npz" else _read_mat)(path, key, fits)


def read_sparse(path: Path) -> Any:
    """What ``scipy.sparse.save_npz`` wrote, as a ``csr_array``; None for any other file."""
    if not path.is_file() or array_format(path) != ".npz":
        return None
    with _parsing(path, ".npz"):
        headers = _npz_headers(path)
        if not {"format", "shape", "data"} <= headers.keys():
            return None
        from scipy.sparse import csr_array, load_npz

        for shape, dtype in headers.values():
            check_size(path, shape, dtype.itemsize)
        sparse = load_npz(path)
        check_size(path, (max(sparse.shape),))
        if hasattr(sparse, "check_format"):
            sparse.check_format()
        return csr_array(sparse)


def check_size(path: Path, shape: Shape, itemsize: int = 8) -> None:
    """A value of more than 8 bytes, such as a long string, counts as several."""
    if (count := math.prod(shape) * math.ceil(itemsize / 8)) > MAX_VALUES:
        raise InputError(
            f"{path} holds {count:,} values, and the limit is {MAX_VALUES:,}; save "
            "them as .npy of floats, which has no limit"
        )


@contextmanager
def _parsing(path: Path, kind: str) -> Iterator[None]:
    try:
        yield
    except (InputError, ImportError, MemoryError, PermissionError):
        raise
    except Exception as error:  # The parsers raise many unrelated types for damaged bytes.
        how = ", with -v7 or -v7.3" if kind == ".mat" else ""
        raise InputError(
            f"{path} is a truncated or damaged {kind} file; save it again{how}"
        ) from error


def _read_npy(path: Path, key: str | None) -> Stored:
    if key is not None:
        raise InputError(f"{path} holds one array with no name; drop --key")
    with path.open("rb") as stream:
        _refuse_objects(path, _header(stream)[1])
    return Stored(np.load(path, mmap_mode="r", allow_pickle=False))


def _npz_headers(path: Path) -> dict[str, tuple[Shape, np.dtype]]:
    headers = {}
    with zipfile.ZipFile(path) as archive:
        for member in archive.namelist():
            if member.endswith(".npy"):
                with archive.open(member) as stream:
                    headers[member.removesuffix(".npy")] = _header(stream)
    return headers


def _read_npz(path: Path, key: str | None, fits: Callable[[Shape], bool]) -> Stored:
    def load(name: str) -> np.ndarray:
        shape, dtype = headers[name]
        _refuse_objects(path, dtype)
        check_size(path, shape, dtype.itemsize)
        with np.load(path, allow_pickle=False) as arrays:
            return arrays[name]

    headers = _npz_headers(path)
    if not headers:
        raise InputError(
            f"{path} holds no NumPy array; save a spreadsheet as .xlsx or CSV, or unzip it"
        )
    if key is None and (sparse := read_sparse(path)) is not None:
        check_size(path, sparse.shape)
        return Stored(sparse.toarray())
    contents: Contents = {name: (headers[name][0], partial(load, name)) for name in headers}
    return _choose(path, contents, key, fits)


def _read_mat(path: Path, key: str | None, fits: Callable[[Shape], bool]) -> Stored:
    def is_enough(outer: Contents) -> bool:
        return key in outer if key else any(fits(shape) for shape, _ in outer.values())

    with open_matlab(path, partial(check_size, path), is_enough) as contents:
        return _choose(path, contents, key, fits)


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
    path: Path, contents: Contents, key: str | None, fits: Callable[[Shape], bool]
) -> Stored:
    shapes = {name: shape for name, (shape, _) in contents.items()}
    if not shapes:
        raise InputError(f"{path} holds no array")
    listing = ", ".join(f"{name!r} {shape}" for name, shape in list(shapes.items())[:_MAX_LISTED])
    listing += f" and {len(shapes) - _MAX_LISTED:,} more" * (len(shapes) > _MAX_LISTED)
    if key not in shapes:
        names = [name for name in shapes if key is None or name.startswith(f"{key}.")]
        if not names:
            raise InputError(f"{path} has no array {key!r}; it holds {listing}")
        fitting = [name for name in names if len(names) == 1 or fits(shapes[name])]
        fitting = [name for name in fitting if "." not in name] or fitting
        if len(fitting) != 1:
            raise InputError(
                f"{path} holds several arrays: {listing}; choose one with --key "
                "(`key:` in params.yaml)"
            )
        key = fitting[0]
    assert key is not None
    shape = shapes.pop(key)
    check_size(path, shape)
    notes = [f"Of the arrays {listing}, {key!r} was read."] if shapes else []
    notes += [
        f"{name!r} may be a mask, and was not applied."
        for name, other in shapes.items()
        if _MASK_NAME.fullmatch(name) and (other == shape or math.prod(other) in shape)
    ]
    return Stored(contents[key][1](), tuple(notes), shapes)
