import numpy as np
import pytest
import tifffile

from lsalsa import InputError
from lsalsa.data.cubes import tiff_cubes
from lsalsa.data.cubes.reading import read_spectra
from lsalsa.data.tables import TableOptions

CUBE = np.arange(1, 211, dtype="u2").reshape(6, 7, 5)
PLANES = np.moveaxis(CUBE, 2, 0)
GREY = {"photometric": "minisblack"}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "cube.tif"


def read(path):
    return read_spectra(path, TableOptions())


@pytest.mark.parametrize("storage", [{}, {"compression": "zlib"}, {"byteorder": ">"}])
@pytest.mark.parametrize(
    ("values", "layout"),
    [
        (CUBE, {"planarconfig": "contig", **GREY}),
        (CUBE, {"planarconfig": "contig", "tile": (16, 16), "metadata": None, **GREY}),
        (PLANES, {"planarconfig": "separate", "bigtiff": True, **GREY}),
        (PLANES, {"metadata": None}),
        (PLANES, {"imagej": True}),
        (PLANES, {"ome": True}),
        (PLANES, {}),
    ],
)
def test_bands_may_be_samples_planes_or_pages(path, values, layout, storage):
    tifffile.imwrite(path, values, **layout, **storage)
    np.testing.assert_array_equal(read(path).values, CUBE)


def test_pages_may_be_appended_or_be_the_lines(path):
    for plane in PLANES:
        tifffile.imwrite(path, plane, append=True)
    np.testing.assert_array_equal(read(path).values, CUBE)
    tifffile.imwrite(path, CUBE)
    np.testing.assert_array_equal(read(path).turned.values, CUBE)


def test_gdal_describes_bands_and_values(path):
    items = "".join(
        f'<Item name="DESCRIPTION" sample="{at}">Band {at} ({400 + at}.5 Nanometers)</Item>'
        f'<Item name="SCALE" sample="{at}" role="scale">0.5</Item>'
        for at in range(5)
    )
    tags = [(42112, 2, 0, f"<GDALMetadata>{items}</GDALMetadata>"), (42113, 2, 0, "2")]
    tifffile.imwrite(path, CUBE, planarconfig="contig", extratags=tags, **GREY)
    cube = read(path)
    assert cube.bands.span() == "400.5 to 404.5 nm"
    np.testing.assert_allclose(cube.measured(cube.values[0])[0], [0.5, np.nan, 1.5, 2, 2.5])


def test_opacity_hides_pixels_but_a_fourth_band_stays(path):
    tifffile.imwrite(path, CUBE[..., :4], photometric="rgb")
    np.testing.assert_array_equal(read(path).values, CUBE[..., :4])
    opacity = (1 - np.eye(6, 7, dtype="u2")) * 65535
    tifffile.imwrite(path, np.dstack([CUBE[..., :3], opacity]), photometric="rgb")
    cube = read(path)
    rows = cube.measured(cube.values.reshape(-1, 3))
    np.testing.assert_array_equal(np.isnan(rows).all(axis=1), opacity.ravel() == 0)


def test_what_is_no_cube_or_too_large_or_cut_short_is_refused(path, monkeypatch):
    for values in CUBE[..., 0], np.stack([PLANES, PLANES]):
        tifffile.imwrite(path, values, imagej=True)
        with pytest.raises(InputError, match="a cube has a height, a width and several bands"):
            read(path)
    for options in {}, {"compression": "zlib"}:
        tifffile.imwrite(path, CUBE, planarconfig="contig", **GREY, **options)
        path.write_bytes(path.read_bytes()[:-100])
        with pytest.raises(InputError, match="truncated or damaged"):
            read(path)
    monkeypatch.setattr(tiff_cubes, "MAX_UNPACKED_BYTES", 400)
    with pytest.raises(InputError, match="the limit"):
        read(path)
