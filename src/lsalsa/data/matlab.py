"""The arrays of a MATLAB file, with those inside structs under dotted names such as ``scan.y``.

Version 7.3 is HDF5. Links to other files are not followed.
"""

import io
import math
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from lsalsa.errors import InputError

Shape = tuple[int, ...]
#: Refuses an array of this shape and this many bytes a value, if it is too large.
Check = Callable[[Shape, int], None]
#: For each name, the shape and what loads the array.
Contents = dict[str, tuple[Shape, Callable[[], Any]]]

_HDF5 = b"\x89HDF"
_COMPRESSED = (b"\x0f\0\0\0", b"\0\0\0\x0f")  # In either byte order.
_HEADER_BYTES = 128
_MAX_ENTRIES = 100_000
_NUMERIC = {"double", "single", "logical", "char", "cell", ""}
_NUMERIC |= {f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)}
_PLAIN = "convert it to a plain matrix, as with table2array, and save that"


@contextmanager
def open_matlab(
    path: Path, check: Check, is_enough: Callable[[Contents], bool]
) -> Iterator[Contents]:
    """Old files' structs must be loaded to be listed, which is spared if the rest ``is_enough``."""
    with path.open("rb") as stream:
        head = stream.read(516)
        if head.startswith((b"MATLAB 7.3", _HDF5)) or head[512:] == _HDF5:
            import h5py

            with h5py.File(stream, "r") as file:
                yield _list_hdf5(path, file, head.startswith(b"MATLAB"), check)
        else:
            yield _list_classic(path, stream, check, is_enough)


def _list_classic(
    path: Path, stream: IO[bytes], check: Check, is_enough: Callable[[Contents], bool]
) -> Contents:
    from scipy.io import loadmat, whosmat
    from scipy.io.matlab import matfile_version, varmats_from_mat

    def load(source: IO[bytes], name: str, kind: str) -> Any:
        if kind in ("struct", "cell", "sparse") and isinstance(source, io.BytesIO):
            _check_unpacked(source, check)
        source.seek(0)
        array = loadmat(source, variable_names=[name])[name]
        return array if kind == "struct" else _plain(path, name, array, check)

    stream.seek(0)
    is_version_4 = matfile_version(stream)[0] == 0
    parts = [("", stream)] if is_version_4 else varmats_from_mat(stream)
    contents: Contents = {}
    structs = []
    for _, part in parts:
        try:
            variables = whosmat(part)
        except TypeError:  # SciPy finds no shape for an object, such as a table or a string.
            contents["(an object)"] = (), partial(_refuse_object, path, "the variable")
            continue
        for name, shape, kind in variables:
            if not name.startswith("__"):
                contents[name] = tuple(shape), partial(load, part, name, kind)
                structs += [name] * (kind == "struct")
    if structs and not is_enough({key: contents[key] for key in contents if key not in structs}):
        for name in structs:
            shape, load_struct = contents.pop(name)
            check(shape, 8)
            contents |= _fields(path, name, load_struct(), check)
    return contents


def _check_unpacked(variable: io.BytesIO, check: Check) -> None:
    """The shape of a struct or a cell array says nothing of what it holds."""
    content = variable.getbuffer()
    if bytes(content[_HEADER_BYTES : _HEADER_BYTES + 4]) in _COMPRESSED:
        unpacker, size = zlib.decompressobj(), 0
        for start in range(_HEADER_BYTES + 8, len(content), 2**14):
            size += len(unpacker.decompress(content[start : start + 2**14]))
            check((size // 8,), 8)


def _fields(path: Path, name: str, struct: np.ndarray, check: Check) -> Contents:
    contents: Contents = {}
    for field in struct.dtype.names or ():
        key = f"{name}.{field}"
        # The field of an array of structs is like a cell array.
        value = struct[field].item() if struct.size == 1 else struct[field]
        if type(value) is np.ndarray and value.dtype.names:
            contents |= _fields(path, key, value, check)
        else:
            contents[key] = _shape(value), partial(_plain, path, key, value, check)
    return contents


def _shape(value: Any) -> Shape:
    if value.dtype == object and value.size and np.size(value.flat[0]) > 1:
        return (value.size, *(n for n in np.shape(value.flat[0]) if n > 1))
    return tuple(value.shape)


def _plain(path: Path, name: str, array: Any, check: Check) -> np.ndarray:
    if hasattr(array, "toarray"):
        check(array.shape, 8)
        array = array.tocsc()
        array.check_format()
        return array.toarray()
    if array.dtype.names:
        _refuse_object(path, repr(name))
    return _joined(path, name, array) if array.dtype == object else array


def _joined(path: Path, name: str, cells: np.ndarray) -> np.ndarray:
    """A cell array of single numbers or words, or of one signal a cell."""
    items = [np.squeeze(cell) for cell in cells.ravel(order="F")]
    if len({item.shape for item in items}) > 1 or any(item.dtype.hasobject for item in items):
        raise InputError(f"{path}: the cells of {name!r} differ in size or kind; {_PLAIN}")
    joined = np.array([item if item.ndim else item.item() for item in items])
    return joined if joined.ndim > 1 else joined.reshape(cells.shape, order="F")


def _refuse_object(path: Path, subject: str) -> None:
    raise InputError(f"{path}: {subject} is a MATLAB object; {_PLAIN}")


def _list_hdf5(path: Path, file: Any, is_matlab: bool, check: Check) -> Contents:
    import h5py

    contents: Contents = {}

    def visit(name: str, node: Any) -> None:
        if name.startswith("#") or "MATLAB_sparse" in node.parent.attrs:
            return
        if len(contents) >= _MAX_ENTRIES:
            raise InputError(f"{path} holds more than {_MAX_ENTRIES:,} arrays, the limit")
        if "MATLAB_sparse" in node.attrs:
            shape: Shape = int(node.attrs["MATLAB_sparse"]), len(_member(path, node, "jc")) - 1
        elif isinstance(node, h5py.Dataset) and node.shape is not None:
            shape = node.shape[:: -1 if _is_column_major(node, is_matlab) else 1]
            if _class(node) == "char" or "MATLAB_empty" in node.attrs:
                shape = shape[:1] if _class(node) == "char" else (0,)
            elif node.dtype == h5py.ref_dtype and node.size:
                first = file[node[(0,) * node.ndim]]
                if _class(first) != "char" and getattr(first, "size", 0) > 1:
                    shape = (node.size, *(n for n in first.shape[::-1] if n > 1))
        else:
            return
        contents[name.replace("/", ".")] = shape, partial(_load_hdf5, path, node, is_matlab, check)

    file.visititems(visit)  # This follows neither soft nor external links.
    return contents


def _class(node: Any) -> str:
    kind = node.attrs.get("MATLAB_class", "")
    return kind.decode() if isinstance(kind, bytes) else str(kind)


def _is_column_major(node: Any, is_matlab: bool) -> bool:
    return is_matlab or bool(_class(node)) or "OCTAVE_NEW_FORMAT" in node.parent.attrs


def _member(path: Path, group: Any, name: str) -> Any:
    import h5py

    if not isinstance(group.get(name, getlink=True), h5py.HardLink):
        raise InputError(f"{path}: {group.name!r} lacks {name!r}, or links to it; save it again")
    return group[name]


def _load_hdf5(path: Path, node: Any, is_matlab: bool, check: Check, in_cell: bool = False) -> Any:
    import h5py

    name = str(node.name).strip("/").replace("/", ".")
    if "MATLAB_sparse" in node.attrs and not in_cell:
        from scipy.sparse import csc_array

        starts = _values(path, _member(path, node, "jc"), check).astype(np.int64)
        data, rows = (
            _values(path, _member(path, node, part), check) if starts[-1] else np.zeros(0)
            for part in ("data", "ir")
        )
        shape = int(node.attrs["MATLAB_sparse"]), len(starts) - 1
        return _plain(path, name, csc_array((data, rows.astype(np.int64), starts), shape), check)
    if not isinstance(node, h5py.Dataset) or _class(node) not in _NUMERIC:
        _refuse_object(path, repr(name))
    if "MATLAB_empty" in node.attrs:
        return np.zeros(0)
    if packing := {"scale_factor", "add_offset", "_FillValue"} & set(node.attrs):
        raise InputError(f"{path}: {name!r} has a {min(packing)}; apply it, and save plain values")
    array = _values(path, node, check)
    array = array.T if _is_column_major(node, is_matlab) else array
    if node.dtype == h5py.ref_dtype:
        if in_cell:
            _refuse_object(path, "a cell within a cell")
        cells, total = np.empty(array.shape, object), 0
        for at, reference in np.ndenumerate(array):
            cells[at] = _load_hdf5(path, node.file[reference], is_matlab, check, True)
            check((total := total + cells[at].size,), 8)
        return _joined(path, name, cells)
    if _class(node) == "char":
        return np.array([row.astype("<u2").tobytes().decode("utf-16-le") for row in array])
    if array.dtype.names == ("real", "imag"):
        return array["real"] + 1j * array["imag"]
    return np.ascontiguousarray(array.astype(bytes) if array.dtype == object else array)


def _values(path: Path, dataset: Any, check: Check) -> np.ndarray:
    if dataset.external or dataset.is_virtual:
        raise InputError(f"{path}: {dataset.name!r} lies in other files; save it into this one")
    # A chunk is unpacked whole, and may be larger than its array.
    for shape in dataset.shape, dataset.chunks or ():
        check((math.prod(shape),), dataset.dtype.itemsize)
    return np.asarray(dataset[()])
