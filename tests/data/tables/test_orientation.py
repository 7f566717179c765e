import re

import numpy as np
import pandas as pd
import pytest
import scipy.io

from lsalsa.data.tables import read_table
from lsalsa.errors import InputError

PIXEL = np.arange(30)
AXES = {
    "even": 400.0 + 2 * PIXEL,
    "uneven": np.round(1e7 / 532 - 1e7 / (540 + 0.5 * PIXEL), 2),
    "falling": 4000 - 1.5 * PIXEL,
    "small": np.round(np.geomspace(0.1, 0.9, 30), 4),
}
SPECTRA = np.random.default_rng(0).random((4, 30)).round(3)
NAMES = ("a", "b", "c", "d")
AXIS = AXES["uneven"]


def lines(*columns):
    return "".join(",".join(map(str, row)) + "\n" for row in zip(*columns, strict=True))


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "x.csv").write_text(text, "utf-8")
        return read_table(tmp_path / "x.csv", **options)

    return read


def check(table, axis=AXIS, spectra=SPECTRA):
    np.testing.assert_array_equal(table.values, spectra)
    np.testing.assert_array_equal(np.array(table.columns, float), axis)


@pytest.mark.parametrize("axis", AXES)
@pytest.mark.parametrize("name", ["RamanShift", "Wavelength (nm)", "Wellenzahl", "cm-1", "m/z"])
def test_a_spectral_axis_turns_the_table(read, name, axis):
    table = read(f"{name},a,b,c,d\n" + lines(AXES[axis], *SPECTRA))
    check(table, AXES[axis])
    assert table.rows == NAMES


@pytest.mark.parametrize("axis", AXES)
@pytest.mark.parametrize(
    "header", ["", "q,a,b,c,d\n", ",a,b,c,d\n", "time,a,b,c,d\n", ",0,1,2,3\n", "Sample,a,b,c,d\n"]
)
def test_any_other_axis_is_asked_about(read, header, axis):
    text = header + lines(AXES[axis], *SPECTRA)
    with pytest.raises(InputError, match=r"--transpose.*--no-transpose"):
        read(text)
    check(read(text, transpose=True), AXES[axis])
    np.testing.assert_array_equal(read(text, transpose=False).values[:, -4:], SPECTRA.T)


def test_the_released_answer_to_the_question_still_settles_it(read):
    text = "time,a,b,c,d\n" + lines(AXIS, *SPECTRA)
    np.testing.assert_array_equal(read(text, index=True).values, SPECTRA.T)
    assert read(text, index=False).values.shape == (30, 5)


@pytest.mark.parametrize(
    "header", ["", "x,y\n", ",0\n", "Pixel,Counts\n", "time,volts\n", "Index,leaf\n"]
)
@pytest.mark.parametrize("axis", [*AXES.values(), PIXEL])
def test_two_columns_are_one_spectrum(read, header, axis):
    check(read(header + lines(axis, SPECTRA[0])), axis, SPECTRA[:1])


def test_columns_without_an_axis_are_all_signals(read):
    table = read("a,b,c,d\n" + lines(*SPECTRA), transpose=True)
    assert (table.values.tolist(), table.rows, table.columns) == (SPECTRA.tolist(), NAMES, None)


def test_smooth_columns_without_an_axis_are_pointed_out(read):
    peaks = np.exp(-(((np.arange(80) - np.array([[10], [60], [35], [70], [20]])) / 8) ** 2))
    assert "--transpose" in read(lines(*peaks)).notes[-1]
    assert read(lines(*peaks.T)).notes == ()
    with pytest.raises(InputError, match="--transpose"):
        read(pd.DataFrame(peaks.T).to_csv())


A, B, C, D = SPECTRA
LAYOUTS = {
    "pandas index": ",wavelength,a,b,c,d\n" + lines(PIXEL, AXIS, *SPECTRA),
    "pixel first": "Pixel,Wavelength,a,b,c,d\n" + lines(PIXEL, AXIS, *SPECTRA),
    "two units": "nm,Wavenumber,a,b,c,d\n" + lines(AXIS, 1e7 / AXIS, *SPECTRA),
    "units line": "Sample,a,b,c,d\nnm,Abs,Abs,Abs,Abs\n" + lines(AXIS, *SPECTRA),
    "units in cells": "band,a,b,c,d\n" + lines([f"{x} nm" for x in AXIS], *SPECTRA),
    "pairs": "a,,b,,c,,d,,\n"
    + "Wavelength (nm),Abs," * 4
    + "\n"
    + lines(AXIS, A, AXIS, B, AXIS, C, AXIS, D),
    "long": "sample,wavelength,value\n"
    + lines(np.repeat(NAMES, 30), np.tile(AXIS, 4), SPECTRA.ravel()),
    "mean column": "nm,a,b,c,d,Mean,SD\n"
    + lines(AXIS, *SPECTRA, SPECTRA.mean(axis=0), SPECTRA.std(axis=0)),
    "total row": "nm,a,b,c,d\n" + lines(AXIS, *SPECTRA) + "Total,15,14,16,15\n",
    "unnamed sums": "nm,a,b,c,d\n" + lines(*(np.r_[x, x.sum()] for x in (AXIS, *SPECTRA))),
    "spaces": ("Raman Shift,a,b,c,d\n" + lines(AXIS, *SPECTRA)).replace(",", " "),
    "settings by signal": "nm,a,b,c,d\nExposure,10,20,10,5\n" + lines(AXIS, *SPECTRA),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_of_columns_gives_the_same_spectra(read, layout):
    table = read(LAYOUTS[layout])
    check(table)
    assert table.rows == NAMES


def test_an_axis_after_the_signals_is_found(read):
    text = "a,b,c,d,Wavelength\n" + lines(*SPECTRA, AXIS)
    with pytest.raises(InputError, match=r"'Wavelength'.*--transpose"):
        read(text)
    check(read(text, transpose=True))
    check(read("Abs,nm\n" + lines(A, AXIS)), spectra=[A])


def test_an_axis_may_step_back_where_detectors_overlap(read):
    axis = np.r_[AXIS[:15], AXIS[15:] - 25]
    check(read("nm,a,b,c,d\n" + lines(axis, *SPECTRA)), axis)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("nm,a,nm,b\n" + lines(AXIS, A, AXIS + 1, B), "different axes"),
        (lines(AXIS, A, AXIS + 1, B), "different axes"),
        (lines(AXIS, A) + lines(AXIS + 1, B), "turns back"),
        (lines(AXIS, A) + "next\n" + lines(AXIS + 1, B), "line 32 on.*another axis"),
        ("0,7,3\n" + lines(AXES["even"], A, B), "--header"),
    ],
)
def test_signals_on_different_axes_are_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text, transpose=True)


def test_tables_of_rows_stay_as_they_were(read):
    frame = pd.DataFrame(SPECTRA.T, columns=NAMES)
    for rows in frame, frame[frame.a > 0.3], frame.rename_axis("id").rename(lambda n: n + 100):
        np.testing.assert_array_equal(read(rows.to_csv()).values, rows)
    series = np.outer(np.geomspace(1, 5, 30), [1, 1.2, 1.5, 1.3])
    np.testing.assert_array_equal(read(lines(*series.T)).values, series)
    peaks = np.exp(-(((PIXEL - np.linspace(1, 20, 12)[:, None]) / 6) ** 2))
    np.testing.assert_array_equal(read(lines(*peaks.T)).values, peaks)
    table = read("id,a,b,c,d\n" + lines([*range(101, 130), "blank"], *SPECTRA))
    assert (len(table.values), table.rows[-1]) == (30, "blank")


@pytest.mark.parametrize(
    "closing",
    [
        "Total,12,15,18\n",
        "\nGRAND TOTAL,12,15,\n",
        "Mean,4,5,6\nStd. Dev.,2.4,2.4,2.4\nMax,7,8,9\n",
        "Sum of all,12,15,18\n",
        ",12,15,18\n",
    ],
)
def test_closing_totals_are_no_signals(read, closing):
    table = read("name,a,b,c\nx,1,8,3\ny,4,2,9\nz,7,5,6\n" + closing)
    assert (table.values.tolist(), table.rows) == ([[1, 8, 3], [4, 2, 9], [7, 5, 6]], tuple("xyz"))
    assert re.search("summing up|TOTAL", " ".join(table.notes))


def test_a_name_alone_makes_no_feature_or_person_a_total(read):
    table = read("name,a,b,mean\nx,1,8,3\nTotal protein,4,2,9\nMax,7,5,1\n")
    assert table.values.shape == (3, 3)
    assert read("a,b,Total\n1,8,9\n4,2,6\n0,5,5\n").columns == ("a", "b")
    assert read("id,400,410,420,Sum\nx,1,8,3,12\ny,4,2,9,15\n").columns == ("400", "410", "420")


def test_arrays_are_turned_as_text_is(tmp_path):
    path = tmp_path / "x.npy"
    np.save(path, np.c_[AXIS, SPECTRA.T])
    with pytest.raises(InputError, match="--transpose"):
        read_table(path)
    check(read_table(path, transpose=True))
    assert read_table(path, transpose=False).values.shape == (30, 5)
    np.testing.assert_array_equal(read_table(path, index=True).values, SPECTRA.T)
    np.save(path, np.c_[AXIS, A])
    check(read_table(path), spectra=[A])
    np.save(path, np.r_[[AXIS], SPECTRA])
    with pytest.raises(InputError, match="--header"):
        read_table(path)
    check(read_table(path, header=True))
    np.save(path, SPECTRA.T)
    np.testing.assert_array_equal(read_table(path, transpose=True).values, SPECTRA)


def test_wavelengths_beside_a_matrix_tell_which_way_it_lies(tmp_path):
    path = tmp_path / "x.mat"
    scipy.io.savemat(path, {"Y": SPECTRA.T, "wavelengths": AXIS})
    check(read_table(path))
    scipy.io.savemat(path, {"Y": SPECTRA, "wavelengths": AXIS})
    np.testing.assert_array_equal(read_table(path).values, SPECTRA)
    scipy.io.savemat(path, {"Y": SPECTRA.T, "t": AXIS})
    with pytest.raises(InputError, match="--transpose"):
        read_table(path)
    check(read_table(path, transpose=True))


def test_gaps_are_nan_when_asked_for(read):
    table = read("a,b,c\n1,,3\n7,NaN,\n5,2,\n", gaps=True)
    np.testing.assert_array_equal(
        table.values, [[1, np.nan, 3], [7, *[np.nan] * 2], [5, 2, np.nan]]
    )
    holed = read("nm,a\n" + lines(AXIS, ["", *A[1:-1], "nan"]), gaps=True)
    check(holed, spectra=[[np.nan, *A[1:-1], np.nan]])
    with pytest.raises(InputError, match="'oops'"):
        read("a,b,c\n1,oops,3\n7,1,2\n", gaps=True)
