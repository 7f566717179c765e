import numpy as np
import pytest

from lsalsa.data.images import write_image
from lsalsa.data.inputs import read_input
from lsalsa.data.tables import TableOptions
from lsalsa.errors import InputError

AXIS = 400 + 2.5 * np.arange(12)
SPECTRA = np.random.default_rng(0).random((5, 12))


@pytest.fixture
def folder(tmp_path):
    for n, spectrum in enumerate(SPECTRA):
        np.savetxt(tmp_path / f"s{n}.txt", np.c_[AXIS, spectrum], header=f"Scan no. {n}")
    return tmp_path


def read(path, **options):
    said = []
    return read_input(path, TableOptions(**options), said.append), said


def test_a_folder_of_spectra_is_a_set(folder):
    np.savetxt(folder / "s1.txt", np.c_[AXIS + 0.001, SPECTRA[1]][::-1], delimiter=",")
    (folder / "README.txt").write_text("Exposure 100\n")
    (folder / "remarks.txt").write_text("All went well.\n")
    given, said = read(folder)
    np.testing.assert_array_equal(given.content.values, SPECTRA)
    assert list(map(float, given.content.columns)) == AXIS.tolist()
    assert given.content.rows == tuple(f"s{n}.txt" for n in range(5))
    assert set(given.files) == set(folder.iterdir())
    assert all(name in " ".join(said) for name in ("README.txt", "remarks.txt"))
    assert sum("taken as the axis" in line for line in said) == 1


@pytest.mark.parametrize("axis", [AXIS + 1, AXIS[:-1]])
def test_a_spectrum_on_another_axis_is_refused(folder, axis):
    np.savetxt(folder / "s3.txt", np.c_[axis, SPECTRA[3, : len(axis)]])
    with pytest.raises(InputError, match=r"s3\.txt has .* but s0\.txt has 12 points"):
        read(folder)


def test_a_faulty_spectrum_stops_the_read(folder):
    np.savetxt(folder / "s3.txt", np.c_[AXIS, [np.nan, *SPECTRA[3, 1:]]])
    with pytest.raises(InputError, match=r"s3\.txt, line 1, column 2"):
        read(folder)


def test_single_columns_and_whole_tables_are_joined(tmp_path):
    np.savetxt(tmp_path / "a.dat", SPECTRA[0])
    np.save(tmp_path / "b.npy", SPECTRA[1:])
    table = read(tmp_path)[0].content
    np.testing.assert_array_equal(table.values, SPECTRA)
    assert table.rows[:2] == ("a.dat", "b.npy: 1")


def test_a_folder_with_an_image_is_images_and_names_its_tables(folder):
    write_image(folder / "s0.png", np.zeros((4, 4)))
    given, said = read(folder)
    assert len(given.content.images) == 1
    assert "not the tables 's0.txt'" in said[0]
    assert (
        "do not apply to images: --no-transpose" in read(folder / "s0.png", transpose=False)[1][0]
    )


def test_a_folder_of_neither_is_refused(tmp_path):
    (tmp_path / "letter.txt").write_text("Dear all\n")
    with pytest.raises(InputError, match="no readable image or table"):
        read(tmp_path)
