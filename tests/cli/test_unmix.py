import html
import re
import shlex
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import openpyxl
import pandas as pd
import pytest
import tifffile
from PIL import Image
from scipy.io import loadmat, savemat
from spectral.io import envi

from lsalsa.data.cubes import picture

RNG = np.random.default_rng(0)
AXIS = 400 + 10.0 * np.arange(12)
ATOMS, SHARES = RNG.uniform(0.1, 1, (3, 12)), RNG.dirichlet(np.ones(3), (4, 5))
CUBE = SHARES @ ATOMS
NAMES = ["=1+1", "Na,K {x}\n$\\oops$", "<é> & 水"]
PRINTABLE = [name.replace("\n", " ") for name in NAMES]


@pytest.fixture
def library(shell):
    pd.DataFrame(ATOMS.T, AXIS / 1000, NAMES).rename_axis("wavelength").to_csv("library.csv")


@pytest.fixture
def undrawn(library, monkeypatch):
    """Drawing takes most of a small run's time."""
    monkeypatch.setattr(picture, "save_picture", lambda file, draw: None)


def assert_shares(found, expected=SHARES, atol=1e-5):
    np.testing.assert_allclose(np.asarray(found), expected, atol=atol)


@pytest.mark.filterwarnings("ignore:Image data contains NaN")
def test_an_envi_cube_gives_envi_maps_in_the_same_place(shell, library):
    counts = np.round(1e4 * CUBE).astype("i2")
    counts[..., :2], counts[0, 0] = 30000, -9999
    place = ["UTM", "1", "1", "500000", "4100000", "30", "30", "10", "North"]
    metadata = {
        "wavelength": AXIS,
        "bbl": [0] + [1] * 11,
        "data ignore value": -9999,
        "reflectance scale factor": 10000,
        "map info": place,
    }
    envi.save_image("scene.hdr", counts, interleave="bil", metadata=metadata)
    printed = shell.run("unmix library.csv scene.hdr -o maps --bad-bands 410nm")
    assert "Atoms: 3. Bands: 10 of 12" in printed
    assert "Warning: 1 of 20 signals have no data" in printed
    expected, maps = SHARES.copy(), envi.open("maps/abundances.hdr")
    expected[0, 0] = np.nan
    assert_shares(np.load("maps/abundances.npy"), expected, 1e-3)
    np.testing.assert_array_equal(np.asarray(maps.load()), np.load("maps/abundances.npy"))
    assert maps.metadata["band names"] == ["=1+1", "Na;K (x) $\\oops$", "<é> & 水"]
    assert maps.metadata["map info"] == place
    residual = envi.open("maps/residual.hdr").read_band(0)
    np.testing.assert_array_equal(residual, np.load("maps/residual.npy"))
    assert 0 < np.nanmax(residual) < 5e-5
    assert len(np.unique(Image.open("maps/abundances.png"))) > 100


def test_a_geotiff_keeps_its_place(shell, undrawn):
    place = [(33550, 12, 3, (30.0, 30.0, 0.0)), (34737, 2, 0, "WGS 84|")]
    place += [(33922, 12, 6, (0, 0, 0, 5e5, 4.1e6, 0)), (34735, 3, 8, (1, 1, 0, 1, 1024, 0, 1, 1))]
    tifffile.imwrite("scene.tif", CUBE, planarconfig="contig", extratags=place, photometric=1)
    shell.run("unmix library.csv scene.tif -o maps --constraint simplex")
    with tifffile.TiffFile("maps/abundances.tif") as tiff:
        assert_shares(tiff.asarray())
        tags = tiff.pages.first.tags
        assert [tags.valueof(tag[0]) for tag in place] == [tag[3] for tag in place]
        items = ElementTree.fromstring(tags.valueof(42112))
    assert [html.unescape(item.text) for item in items] == PRINTABLE
    assert tifffile.imread("maps/residual.tif").shape == (4, 5)


def test_a_stack_gives_a_stack(shell, undrawn):
    planes, scale = np.moveaxis(CUBE, 2, 0).astype("f4"), {"unit": "um"}
    tifffile.imwrite("cells.tif", planes, imagej=True, resolution=(4, 4), metadata=scale)
    shell.run("unmix library.csv cells.tif -o maps")
    with tifffile.TiffFile("maps/abundances.tif") as tiff:
        assert_shares(np.moveaxis(tiff.asarray(), 0, 2))
        assert tiff.imagej_metadata["Labels"] == PRINTABLE
        assert (tiff.pages.first.resolution, tiff.imagej_metadata["unit"]) == ((4, 4), "um")


def test_array_files_keep_their_format(shell, undrawn):
    savemat("scene.mat", {"cube": CUBE})
    shell.run("unmix library.csv scene.mat -o maps")
    saved = loadmat("maps/abundances.mat", simplify_cells=True)
    assert_shares(saved["abundances"])
    assert list(saved["names"]) == NAMES
    np.save("scene.npy", 100 * CUBE[..., 3:])
    np.savetxt("axis.txt", AXIS[3:])
    refusal = shell.refuse("unmix library.csv scene.npy -o maps")
    assert "12 bands and the data have 9; give --wavelengths" in refusal
    command = "unmix library.csv scene.npy -o maps --wavelengths axis.txt"
    assert "as with --scale 100" in shell.run(command)
    assert "Warning" not in shell.run(f"{command} --scale 100")
    with np.load("maps/abundances.npz") as saved:
        assert_shares(saved["abundances"])
        assert list(saved["names"]) == NAMES


def test_a_table_gives_a_table_whose_names_are_no_formulas(shell, library):
    table = pd.DataFrame(CUBE[0], ["@a", *"bcde"], AXIS)
    table.iloc[1, 2] = np.nan
    table.to_csv("samples.csv")
    shell.run("unmix library.csv samples.csv -o out")
    found = pd.read_csv("out/abundances.csv", index_col="name")
    assert (list(found), found.index[0]) == (["'=1+1", *NAMES[1:]], "'@a")
    assert_shares(found, SHARES[0])
    assert_shares(pd.read_csv("out/residual.csv")["residual"], np.zeros(5))
    assert len(np.unique(Image.open("out/abundances.png"))) > 100


def test_a_workbook_gives_a_workbook(shell, undrawn):
    pd.DataFrame(CUBE[0], list("abcde"), AXIS).to_excel("samples.xlsx")
    shell.run("unmix library.csv samples.xlsx -o out")
    assert_shares(pd.read_excel("out/abundances.xlsx", index_col="name"), SHARES[0])
    cell = openpyxl.load_workbook("out/abundances.xlsx")["abundances"]["B1"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")


def test_a_failure_changes_no_file(shell, undrawn):
    np.save("abundances.npy", CUBE)
    assert "would replace the input" in shell.refuse("unmix library.csv abundances.npy -o .")
    shell.run("unmix library.csv abundances.npy -o maps")
    np.save("void.npy", CUBE * np.nan)
    assert "no signal has data" in shell.refuse("unmix library.csv void.npy -o maps")
    refusal = shell.refuse("unmix library.csv void.npy -o maps --constraint none")
    assert "--constraint none needs --alpha" in refusal
    envi.save_image("far.hdr", CUBE, metadata={"wavelength": AXIS + 500})
    assert "do not overlap" in shell.refuse("unmix library.csv far.hdr -o maps")


def test_the_manuals_examples_run(shell, undrawn):
    Path("library.csv").rename("minerals.csv")
    envi.save_image("scene.hdr", CUBE, metadata={"wavelength": AXIS})
    savemat("end4.mat", {"M": ATOMS.T})
    savemat("jasperRidge2_R198.mat", {"Y": CUBE.reshape(20, 12).T, "nRow": 5, "nCol": 4})
    page = (Path(__file__).parents[2] / "docs" / "unmixing.md").read_text("utf-8")
    commands, names = re.findall(r"^lsalsa (unmix .*)", page, re.M), {}
    for command in commands:
        shell.run(shlex.join(shlex.split(command, comments=True)))
    for code in re.findall(r"^```python\n(.*?)^```", page, re.M | re.S):
        exec(code, names)
    assert commands
    assert_shares(names["result"].abundances, names["shares"], 0.01)
