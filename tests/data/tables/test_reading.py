import io

import numpy as np
import pytest
import scipy.io
import scipy.sparse

from lsalsa.data import array_files
from lsalsa.data.tables import read_table
from lsalsa.data.tables.cells import delimited
from lsalsa.errors import InputError

VALUES = [[0.5, 1234.25, -3.0], [0.125, 2.75, 0.004], [12.5, 0.1, 7.0]]
NAMES = ("a", "b", "é")
BODY = "0.5,1234.25,-3\n0.125,2.75,4e-3\n12.5,0.1,7\n"
CLEAN = "a,b,é\n" + BODY
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def indexed(*names, body=BODY):
    return "".join(f"{name},{line}\n" for name, line in zip(names, body.split(), strict=True))


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "my données.CSV"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, **options)

    return read


SPELLINGS = {
    "clean": CLEAN,
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "aligned": CLEAN.replace(",", "   "),
    "padded": CLEAN.replace(",", " , "),
    "european": EUROPEAN,
    "european thousands": EUROPEAN.replace("1234", "1.234"),
    "spaced thousands": EUROPEAN.replace("1234", "1\u202f234"),
    "quoted thousands": CLEAN.replace("1234.25", '"1,234.25"'),
    "quoted decimal commas": 'a,b,é\n"0,5","1234,25",-3\n"0,125","2,75",4e-3\n"12,5","0,1",7\n',
    "unicode minus": CLEAN.replace("-", "−"),
    "full-width digits": CLEAN.replace("2.75", "２．７５"),
    "units row": CLEAN.replace("é\n", "é\n-,-,-\n"),
    "excel hint": "sep=;\n" + EUROPEAN,
    "blank lines": "\n" + CLEAN.replace("\n", "\n\n,,\n"),
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "title": "Spectra of March\nExposure,100\n\n" + CLEAN,
    "padded title": "Spectra;;\n" + EUROPEAN,
    "comments": "# made by hand\n" + CLEAN + "# the end\n",
    "numpy header": "# " + CLEAN,
    "pandas index": ",a,b,é\n" + indexed(7, 2, 5),
    "sample names": "specimen,a,b,é\n" + indexed("#1", "x|y;z", '"q, r"'),
    "spaced names": (",a,b,é\n" + indexed("run 1", "run 2", "run 3")).replace(",", "\t"),
    "numbered samples": "Sample ID,a,b,é\n" + indexed(17, 4, 99),
    "R row names": "a,b,é\n" + indexed('"1"', '"2"', '"3"'),
    **{
        encoding: CLEAN.encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_gives_the_clean_table(read, spelling):
    table = read(SPELLINGS[spelling])
    assert table.values.tolist() == VALUES
    assert table.columns == NAMES


@pytest.mark.parametrize("content", [BODY, "Title\n" + BODY, indexed("s1", "s2", "s3")])
def test_without_a_header_no_row_is_lost(read, content):
    table = read(content)
    assert (table.values.tolist(), table.columns) == (VALUES, None)


def test_notes_tell_all_that_was_set_aside(read):
    assert read(BODY).notes == ()
    assert read("Spectra\nname,a,b,c\n" + indexed("x", "y", "z") + "\n").notes == (
        "Line 1 ('Spectra') was taken as a title.",
        "Line 2 ('name, a, b, c') was taken as the header.",
        "Column 1 ('x' to 'z') was taken as the index.",
        "1 blank line was skipped.",
    )
    assert "after column 3" in read(BODY.replace("\n", ",\n")).notes[0]


@pytest.mark.parametrize("corner", ["", "sample", "Wavelength (nm)"])
def test_a_corner_cell_marks_a_header_of_wavelengths(read, corner):
    table = read(f"{corner},400,402.5,405\n" + indexed("x", "y", "z"))
    assert (table.values.tolist(), table.columns) == (VALUES, ("400", "402.5", "405"))


@pytest.mark.parametrize("axis", [range(12), range(400, 424, 2), np.geomspace(0.9, 0.1, 12)])
def test_a_bare_header_of_numbers_is_asked_about(read, axis):
    signals = np.random.default_rng(0).random((5, 12))
    text = io.StringIO()
    np.savetxt(text, [axis, *signals], delimiter=",")
    with pytest.raises(InputError, match="--header or --no-header"):
        read(text.getvalue())
    np.testing.assert_array_equal(read(text.getvalue(), header=True).values, signals)
    assert len(read(text.getvalue(), header=False).values) == 6


def test_a_column_that_counts_is_asked_about(read):
    with pytest.raises(InputError, match="--index or --no-index"):
        read(indexed(1, 2, 3))
    assert read(indexed(1, 2, 3), index=True).values.tolist() == VALUES
    assert read(indexed(1, 2, 3), index=False).values[:, 0].tolist() == [1, 2, 3]


@pytest.mark.parametrize("shape", [(1, 1), (1, 6), (9, 1), (2, 2), (30, 3), (1200, 2), (3, 500)])
@pytest.mark.parametrize("delimiter", [",", "\t", " ", ";"])
def test_what_numpy_writes_comes_back_exactly(read, shape, delimiter):
    signals = np.random.default_rng(1).normal(size=shape)
    text = io.StringIO()
    np.savetxt(text, signals, delimiter=delimiter)
    np.testing.assert_array_equal(read(text.getvalue()).values, signals)


def test_options_settle_ambiguous_numbers(read):
    assert read("1,234;5\n7;2,500\n", decimal=",").values.tolist() == [[1.234, 5], [7, 2.5]]
    assert read("1,234;5\n7;2,500\n", decimal=".").values.tolist() == [[1234, 5], [7, 2500]]
    assert read("x\n1,5\n0,25\n", decimal=",").values.tolist() == [[1.5], [0.25]]
    assert read(SPELLINGS["quoted decimal commas"], decimal=",").values.tolist() == VALUES
    assert read("я,б\n1,2\n".encode("cp1251"), encoding="cp1251").columns == ("я", "б")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("a,b\n", "no rows"),
        (CLEAN.replace("2.75", ""), r"line 3, column 2 \('b'\): the cell is empty"),
        (CLEAN.replace(",7", ""), "line 4, column 3.*empty"),
        (CLEAN.replace("2.75", "nan"), "line 3, column 2.*'nan'"),
        (CLEAN.replace("2.75", "1e999"), "line 3, column 2"),
        (CLEAN.replace("2.75", "2_7"), "line 3, column 2"),
        (CLEAN.replace("0.125", "oops"), "line 3, column 1.*'oops'"),
        (BODY.replace("1234.25", "oops"), "line 1, column 2: 'oops'"),
        (BODY.replace("0.5", ""), "line 1, column 1: an empty cell"),
        (BODY.replace(",-3", ""), "line 1, column 3.*empty"),
        (CLEAN.replace(",-3", ",-3,8"), "line 2 has more cells"),
        (EUROPEAN.replace("2,75", "2.75"), "line 3, column 2.*decimal mark"),
        ("1,234;5\n7;2,500\n", "'1,234'.*--decimal"),
        ("1.234;5\n7;2.500\n", "'1.234'.*--decimal"),
        ("0,1,2\n162,244,57\n129,28,183\n", "--header or --no-header"),
        ("400;402,5;409\n1,784;3,084;0,949\n1,681;1,878;1,758\n", "--header or --no-header"),
        ("x\n1,5\n0,25\n", "one number or two"),
        ("id,a,b,c\n" + indexed('"x', 'y"', "z"), "quote is not closed"),
        (b"\xd0\xcf\x11\xe0\x00\x01\x02\x03", "not a table"),
    ],
)
def test_a_mistake_is_named(read, content, message):
    with pytest.raises(InputError, match=message) as error:
        read(content)
    assert "données" in str(error.value)


@pytest.mark.parametrize("option", ["decimal", "delimiter", "encoding", "key"])
def test_a_wrong_option_is_refused(read, option):
    with pytest.raises(InputError, match=option):
        read(CLEAN, **{option: "nonsense"})


def test_float_npy_is_mapped_and_other_types_are_converted(tmp_path):
    path = tmp_path / "x.npy"
    np.save(path, np.float32(VALUES))
    assert isinstance(read_table(path).values, np.memmap)
    for dtype in ("u1", "i8", ">f4", "f2"):
        np.save(path, np.arange(8).reshape(2, 2, 2).astype(dtype))
        table = read_table(path)
        assert table.values.dtype in (np.float32, np.float64)
        assert table.values.tolist() == [[0, 1, 2, 3], [4, 5, 6, 7]]
        assert "flattened" in table.notes[0]
    np.save(path, np.ones(3))
    assert read_table(path).values.shape == (1, 3)


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (np.array([[1, 2], [np.inf, 4]]), "row 2, column 1"),
        (np.array([{}]), "pickled"),
        (np.ones((2, 2), complex), "complex"),
        (np.ones((2, 0)), "shape"),
    ],
)
def test_unusable_arrays_are_refused(tmp_path, array, message):
    np.save(tmp_path / "x.npy", array)
    np.savez(tmp_path / "x.npz", array)
    for path in tmp_path.iterdir():
        with pytest.raises(InputError, match=message):
            read_table(path)


def save(path, **named):
    if path.suffix == ".mat":
        scipy.io.savemat(path, named)
    else:
        np.savez(path, **named)
    return path


@pytest.mark.parametrize("name", ["x.npz", "x.mat"])
def test_the_only_matrix_is_chosen_and_two_need_a_key(tmp_path, name):
    table = read_table(save(tmp_path / name, X=VALUES, axis=[1, 2, 3]))
    assert table.values.tolist() == VALUES
    assert "'X' was read" in table.notes[0]
    path = save(tmp_path / name, X=VALUES, Y=np.eye(2))
    assert read_table(path, key="Y").values.tolist() == [[1, 0], [0, 1]]
    with pytest.raises(InputError, match=r"'X'.*'Y'.*--key"):
        read_table(path)
    with pytest.raises(InputError, match="no array 'Z'"):
        read_table(path, key="Z")


def test_sparse_matrices_are_read(tmp_path):
    scipy.sparse.save_npz(tmp_path / "x.npz", scipy.sparse.csr_matrix(VALUES))
    save(tmp_path / "x.mat", X=scipy.sparse.csc_matrix(VALUES))
    for path in tmp_path.iterdir():
        assert read_table(path).values.tolist() == VALUES


def test_truncated_and_missing_files_are_refused_by_name(tmp_path):
    np.save(tmp_path / "x.npy", VALUES)
    for path in tmp_path / "x.npy", *(save(tmp_path / n, X=VALUES) for n in ("x.npz", "x.mat")):
        path.write_bytes(path.read_bytes()[:-30])
        with pytest.raises(InputError, match=f"{path.name} is a truncated"):
            read_table(path)
    with pytest.raises(InputError, match=r"y\.csv does not exist"):
        read_table(tmp_path / "y.csv")


def test_hdf5_matlab_files_get_the_remedy(read):
    with pytest.raises(InputError, match="-v7"):
        read(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def test_size_limits(tmp_path, read, monkeypatch):
    monkeypatch.setattr(array_files, "MAX_VALUES", 8)
    monkeypatch.setattr(delimited, "MAX_TEXT_BYTES", 8)
    with pytest.raises(InputError, match="limit"):
        read(CLEAN)
    with pytest.raises(InputError, match="9 values, and the limit is 8"):
        read_table(save(tmp_path / "x.npz", X=VALUES))
