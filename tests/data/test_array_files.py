from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse

from lsalsa.data import array_files
from lsalsa.data.array_files import read_array, read_sparse
from lsalsa.data.tables import read_labels, read_table
from lsalsa.data.tables.writers import writer_for
from lsalsa.errors import InputError

VALUES = np.random.default_rng(0).random((3, 5))
WRITTEN_BY_MATLAB = Path(scipy.io.matlab.__file__).with_name("tests") / "data"


def save_hdf5(path, fill):
    with h5py.File(path, "w", userblock_size=512) as file:
        fill(file)
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    return path


def put(group, name, value):
    if isinstance(value, dict):
        inner = group.create_group(name)
        inner.attrs["MATLAB_class"] = np.bytes_("struct")
        for item in value.items():
            put(inner, *item)
        return inner
    kind = "double"
    if isinstance(value, str):
        kind, value = "char", np.array(list(map(ord, value)), "u2")
    elif isinstance(value, np.ndarray) and value.dtype == object:
        store = group.file.require_group("#refs#")
        cells = [put(store, f"{name}{n}", cell).ref for n, cell in enumerate(value)]
        kind, value = "cell", np.array(cells, h5py.ref_dtype)
    dataset = group.create_dataset(name, data=np.atleast_2d(value).T)
    dataset.attrs["MATLAB_class"] = np.bytes_(kind)
    return dataset


@pytest.fixture(params=["7", "7.3"])
def save(request, tmp_path):
    def save(**variables):
        path = tmp_path / "x.mat"
        if request.param == "7":
            scipy.io.savemat(path, variables, do_compression=True)
            return path
        return save_hdf5(path, lambda file: [put(file, *item) for item in variables.items()])

    return save


def test_a_matrix_and_a_cube_keep_their_axes(save):
    table = read_table(save(X=VALUES, unit="counts"))
    np.testing.assert_array_equal(table.values, VALUES)
    assert "'unit'" in table.notes[0]
    cube = np.arange(24.0).reshape(2, 3, 4)
    np.testing.assert_array_equal(read_array(save(C=cube), ".mat", None, bool).array, cube)


def test_arrays_in_structs_have_dotted_names(save):
    path = save(scan={"raw": {"y": VALUES}, "gain": 2.0, "who": "Jo"})
    for key in None, "scan", "scan.raw.y":
        np.testing.assert_array_equal(read_table(path, key=key).values, VALUES)
    with pytest.raises(InputError, match=r"'scan\.a'.*'scan\.b'.*--key"):
        read_table(save(scan={"a": VALUES, "b": VALUES}))
    np.testing.assert_array_equal(read_table(save(X=VALUES, info={"m": np.eye(2)})).values, VALUES)


def test_cell_arrays_hold_signals_or_labels(save):
    cells = np.empty(3, object)
    cells[:] = list(VALUES)
    path = save(signals=cells, names=np.array(["cat", "dog", "ox"], object))
    np.testing.assert_array_equal(read_table(path, key="signals").values, VALUES)
    assert read_labels(path, key="names").tolist() == ["cat", "dog", "ox"]


def test_an_array_of_structs_gives_a_signal_each(tmp_path):
    scans = np.array([(row, 1.0) for row in VALUES], [("y", object), ("gain", object)])
    scipy.io.savemat(tmp_path / "x.mat", {"scans": scans})
    np.testing.assert_array_equal(read_table(tmp_path / "x.mat").values, VALUES)


@pytest.mark.skipif(not WRITTEN_BY_MATLAB.is_dir(), reason="SciPy came without its test data")
def test_a_file_from_matlab_itself_is_read():
    table = read_table(WRITTEN_BY_MATLAB / "testhdf5_7.4_GLNX86.mat")
    np.testing.assert_allclose(table.values, [np.arange(9) * np.pi / 4])


def test_a_sparse_hdf5_matrix_is_read(tmp_path):
    def fill(file):
        matrix, group = scipy.sparse.csc_array(VALUES), file.create_group("S")
        group.attrs["MATLAB_sparse"] = 3
        group.update(data=matrix.data, ir=matrix.indices, jc=matrix.indptr)

    np.testing.assert_array_equal(read_table(save_hdf5(tmp_path / "x.mat", fill)).values, VALUES)


def test_other_files_are_never_opened(tmp_path):
    other = save_hdf5(tmp_path / "other.mat", lambda file: put(file, "X", VALUES))

    def fill(file):
        file["link"] = h5py.ExternalLink(other, "X")
        file.create_dataset("raw", (2, 2), "f8", external=[(other, 0, 32)])

    path = save_hdf5(tmp_path / "x.mat", fill)
    with pytest.raises(InputError, match="no array 'link'"):
        read_table(path, key="link")
    with pytest.raises(InputError, match="lies in other files"):
        read_table(path)


def test_what_unpacks_to_too_much_is_refused(save, tmp_path, monkeypatch):
    monkeypatch.setattr(array_files, "MAX_VALUES", 1000)
    with pytest.raises(InputError, match="limit"):
        read_table(save(scan={"y": np.zeros((50, 50))}))
    np.savez_compressed(tmp_path / "x.npz", np.zeros(2, "S9000"))
    with pytest.raises(InputError, match="limit"):
        read_labels(tmp_path / "x.npz")


def test_a_stored_mask_is_named(tmp_path):
    np.savez(tmp_path / "x.npz", data=VALUES, mask=VALUES > 0.5)
    assert "'mask' may be a mask" in read_table(tmp_path / "x.npz", key="data").notes[1]


def test_fields_name_the_columns_and_rows(tmp_path):
    path = tmp_path / "x.npy"
    fields = [("name", "U4"), ("a", "f8"), ("b", "i4"), ("site", "U4")]
    np.save(path, np.array([("x", 1.5, 2, "N"), ("y", 0.5, 7, "S")], fields))
    table = read_table(path)
    assert table.values.tolist() == [[1.5, 2], [0.5, 7]]
    assert (table.columns, table.rows) == (("a", "b"), ("x", "y"))
    assert "'site'" in table.notes[0]
    np.save(path, np.array([(row, 3) for row in VALUES], [("y", "f8", 5), ("gain", "i4")]))
    np.testing.assert_array_equal(read_table(path).values, VALUES)


@pytest.mark.parametrize("suffix", [".npy", ".csv", ".npz"])
def test_written_codes_come_back(tmp_path, suffix):
    codes = np.c_[np.arange(12.0), np.zeros(12), np.eye(12)[3]]
    path = tmp_path / f"codes{suffix}"
    with path.open("wb") as file:
        writer_for(path).write(file, [codes], 12, ["a_0", "a_1", "total_0"], codes.dtype)
    np.testing.assert_array_equal(read_table(path, transpose=False).values, codes)
    assert (read_sparse(path) is None) == (suffix != ".npz")


def test_a_large_sparse_file_stays_sparse(tmp_path):
    scipy.sparse.save_npz(tmp_path / "x.npz", scipy.sparse.eye_array(100_000, format="coo"))
    assert read_sparse(tmp_path / "x.npz")[[99_999]].indices.tolist() == [99_999]
