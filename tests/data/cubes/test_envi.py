from pathlib import Path

import numpy as np
import pytest
from spectral.io import envi

from lsalsa import InputError
from lsalsa.data.cubes.reading import read_spectra
from lsalsa.data.tables import TableOptions

CUBE = np.arange(24, dtype="i2").reshape(2, 3, 4)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(name):
    return read_spectra(Path(name), TableOptions())


def rewrite(old, new, name="cube.hdr", encoding="utf-8"):
    text = Path(name).read_text()
    assert old in text
    Path(name).write_text(text.replace(old, new), encoding)


@pytest.mark.parametrize("order", [0, 1])
@pytest.mark.parametrize("interleave", ["bsq", "bil", "bip"])
def test_every_layout_is_read_by_either_name(interleave, order):
    envi.save_image("cube.hdr", CUBE, interleave=interleave, byteorder=order)
    Path("cube.img").write_bytes(b"offset!" + Path("cube.img").read_bytes())
    rewrite("header offset = 0", "Header Offset = 7")
    rewrite(interleave, interleave.title())
    for name in "cube.hdr", "cube.img":
        np.testing.assert_array_equal(read(name).values, CUBE)
    Path("cube.hdr").rename("cube.img.hdr")
    assert read("cube.img").files == read("cube.img.hdr").files


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16"])
def test_the_header_describes_bands_and_values(encoding):
    metadata = {
        "wavelength": [0.4, 0.5, 0.6, 0.7],
        "wavelength units": "Micrometers",
        "fwhm": [0.1] * 4,
        "bbl": [1, 0, 1, 1],
        "data ignore value": 2,
        "data gain values": [1, 1, 1, 2],
        "data offset values": [5, 0, 0, 0],
        "reflectance scale factor": 10,
    }
    envi.save_image("cube.hdr", CUBE, metadata=metadata)
    rewrite("Micrometers", "µm", encoding=encoding)
    cube = read("cube.hdr")
    assert (cube.bands.span(), cube.bands.widths[0]) == ("0.4 to 0.7 µm", 0.1)
    assert cube.bands.bad.tolist() == [False, True, False, False]
    np.testing.assert_allclose(cube.measured(cube.values[0])[0], [0.5, 0.1, np.nan, 0.6])


def test_a_library_has_names_and_a_table_of_its_name_is_no_envi_file():
    header = {"spectra names": ["a", "b"], "wavelength": [4, 5, 6, 7]}
    envi.SpectralLibrary(CUBE[:, 0], header).save("library")
    library = read("library.sli")
    assert (library.names, library.bands.span()) == (("a", "b"), "4 to 7")
    np.testing.assert_array_equal(library.values, CUBE[:, 0])
    Path("library.csv").write_text("name,p,q\nc,1.5,2.5\nd,0.5,0.2\n")
    assert read("library.csv").names == ("c", "d")


@pytest.mark.parametrize(
    ("old", "new", "error"),
    [
        ("lines = 2", "lines = 2000000000000", "has 48 bytes, but cube.hdr describes"),
        ("lines = 2", "lines = -2", "impossible size"),
        ("lines = 2\n", "", '"lines" missing'),
        ("data type = 2", "data type = 7", "ENVI does not know"),
        ("interleave = bip\n", "", "interleave = bsq"),
        ("ENVI\n", "ENVI\nwavelength = {1, 2, 3}\n", "lists 3 entries where 4"),
        ("ENVI\n", "ENVI\nbbl = {1, 1, x, 1}\n", "'bbl' must hold numbers"),
        ("ENVI\n", "ENVI\nfwhm = {1, 1\n", "closing brace"),
        ("ENVI\n", "ENVI\nfile compression = 1\n", "gunzip"),
        ("ENVI\n", "", "no ENVI header"),
        pytest.param("ENVI\n", "ENVI\n" + " " * 4_000_000, "the limit", id="huge"),
    ],
)
def test_a_wrong_header_is_refused(old, new, error):
    envi.save_image("cube.hdr", CUBE)
    rewrite(old, new)
    with pytest.raises(InputError, match=error):
        read("cube.hdr")


def test_a_missing_half_and_unread_bytes_are_named():
    envi.save_image("cube.hdr", CUBE)
    rewrite("lines = 2", "lines = 1")
    assert "The last 24 bytes" in read("cube.hdr").notes[0]
    Path("cube.img").rename("other.img")
    with pytest.raises(InputError, match=r"no data file such as cube\.img"):
        read("cube.hdr")
    with pytest.raises(InputError, match=r"put other\.hdr beside it"):
        read("other.img")
