from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from lsalsa import InputError
from lsalsa.data.cubes import Bands, read_pair
from lsalsa.data.tables import TableOptions

RNG = np.random.default_rng(0)
ATOMS, CUBE = RNG.random((3, 24)).round(4), RNG.integers(5000, size=(4, 5, 24), dtype="u2")
AXIS = 400 + 10.0 * np.arange(24)
LIBRARY = pd.DataFrame(ATOMS, list("xyz"), AXIS)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("cube.npy", CUBE)
    np.save("atoms.npy", ATOMS)


def read(library="atoms.npy", data="cube.npy", *n_bands):
    options = TableOptions()
    return read_pair(Path(library), Path(data), options, options, n_bands or (None, None))


def test_a_library_may_be_rows_columns_or_files():
    LIBRARY.to_csv("rows.csv")
    columns = LIBRARY.T.rename_axis("Wavelength (nm)")
    columns.assign(FWHM=9.0, bbl=(AXIS > 400) * 1).to_csv("columns.csv", sep=";", decimal=",")
    columns.to_csv("bare.csv", index=False)
    Path("files").mkdir()
    for name in LIBRARY.index:
        columns[name].to_csv(f"files/{name}.csv")
    for name in "rows.csv", "bare.csv", "files", "columns.csv":
        library, _ = read(name)
        np.testing.assert_allclose(library.values, ATOMS, atol=1e-6)
        assert [each.removesuffix(".csv") for each in library.names] == list("xyz")
    assert (library.bands.span(), library.bands.widths[0]) == ("400 to 630 nm", 9)
    assert np.flatnonzero(library.bands.bad).tolist() == [0]


@pytest.mark.parametrize("place", [0, 1, 3])
@pytest.mark.parametrize("axis", [AXIS, RNG.permutation(AXIS), np.where(AXIS > 400, AXIS, np.nan)])
def test_wavelengths_are_never_taken_for_a_spectrum(axis, place):
    columns = LIBRARY.T
    columns.insert(place, "wavelength", axis)
    columns.to_csv("library.csv", index=False)
    library, _ = read("library.csv")
    np.testing.assert_allclose(library.values, ATOMS, atol=1e-6)
    np.testing.assert_array_equal(library.bands.wavelengths, axis)


def test_the_data_settle_whether_a_first_column_is_an_axis():
    LIBRARY.T.to_csv("library.csv", header=False)
    np.save("cube.npy", CUBE[:2])
    library, _ = read("library.csv")
    np.testing.assert_allclose(library.values, ATOMS, atol=1e-6)
    np.testing.assert_array_equal(library.bands.wavelengths, AXIS)
    np.save("other.npy", CUBE[..., :7])
    with pytest.raises(InputError, match=r"give --library-transpose .* --no-library-transpose"):
        read("library.csv", "other.npy")


def test_a_header_with_a_gap_is_no_signal():
    LIBRARY.rename(columns={400: ""}).rename_axis("sample").to_csv("data.csv")
    with pytest.raises(InputError, match="runs like wavelengths, but has a gap"):
        read("atoms.npy", "data.csv")


def test_the_bands_show_which_way_an_array_lies():
    np.save("columns.npy", ATOMS.T)
    np.save("planes.npy", np.moveaxis(CUBE, 2, 0))
    library, data = read("columns.npy", "planes.npy")
    np.testing.assert_array_equal(library.values, ATOMS)
    np.testing.assert_array_equal(data.values, CUBE)
    np.save("other.npy", CUBE[..., :7])
    assert read("columns.npy", "other.npy", 24, 7)[0].values.shape == (3, 24)


def test_numbered_samples_are_no_wavelengths():
    LIBRARY.to_csv("rows.csv")
    table = pd.DataFrame(CUBE[0], [450, 420, 470, 440, 500]).add_prefix("band")
    table.rename_axis("id").to_csv("data.csv")
    np.testing.assert_array_equal(read("rows.csv", "data.csv")[1].values, CUBE[0])


def test_the_layout_of_jasper_ridge():
    pixels = np.array([CUBE[row, column] for column in range(5) for row in range(4)])
    kept = {"nBand": 26, "SlectBands": np.arange(2, 26)}
    savemat("scene.mat", {"Y": pixels.T, "nRow": 4, "nCol": 5, "maxValue": 5000, **kept})
    names = np.array(list("xyz"), object)
    savemat("truth.mat", {"M": ATOMS.T, "A": RNG.random((3, 20)), "cood": names})
    library, data = read("truth.mat", "scene.mat")
    np.testing.assert_array_equal(library.values, ATOMS)
    np.testing.assert_array_equal(data.values, CUBE)
    assert (library.names, data.scale, data.format) == (tuple("xyz"), 5000, "mat")
    assert np.flatnonzero(~data.bands.kept).tolist() == [0, 25]


def test_the_layout_of_the_usgs_library():
    titles = ["Wavelengths in microns", "Resolution  in microns", "Data value = channel number"]
    names = np.array([list(f"{name:28}\n".encode()) for name in [*titles, *"xyz"]], "u1")
    table = np.vstack([AXIS / 1000, np.full(24, 0.01), np.full(24, -1.23e34), ATOMS])
    savemat("usgs.mat", {"names": names, "datalib": table.T})
    np.savez("scene.npz", cube=CUBE[..., :9].T, wavelengths=AXIS[:9], bbl=np.arange(9) > 0)
    library, data = read("usgs.mat", "scene.npz")
    np.testing.assert_array_equal(library.values, ATOMS)
    assert (library.names, library.bands.span()) == (tuple("xyz"), "0.4 to 0.63 µm")
    assert (data.values.shape, data.bands.span()) == ((5, 4, 9), "400 to 480")
    assert data.bands.bad.sum() == 1
    assert not any("not applied" in note for note in data.notes)


def test_an_error_names_the_flag_of_the_file_at_fault():
    savemat("two.mat", {"a": ATOMS, "b": ATOMS})
    with pytest.raises(InputError, match=r"choose one with --library-key$"):
        read("two.mat")
    with pytest.raises(InputError, match=r"choose one with --key$"):
        read("atoms.npy", "two.mat")
    with pytest.raises(InputError, match="give the library first"):
        read("cube.npy", "atoms.npy")


@pytest.mark.parametrize(
    ("labels", "span"),
    [
        (["400,5", "410", "depth"], "400.5 to 410"),
        (["X400", "X410.5"], "400 to 410.5"),
        (["0.4um", "0.5um"], "0.4 to 0.5 µm"),
        (["900 cm-1", "800 cm-1"], "800 to 900 cm⁻¹"),
        (["1", "2", "3"], None),
        (["B2", "B4"], None),
    ],
)
def test_labels_that_are_wavelengths(labels, span):
    bands = Bands.labelled(labels)
    assert span == (None if bands.wavelengths is None else bands.span())
