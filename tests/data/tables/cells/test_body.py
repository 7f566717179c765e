import numpy as np
import pytest

from lsalsa.data.tables import read_table
from lsalsa.errors import InputError

AXIS = 400 + 0.5 * np.arange(24)
COUNTS = np.random.default_rng(0).uniform(0, 900, 24).round(2)
PAIRS = "".join(f"{x:.2f}\t{y:.2f}\n" for x, y in zip(AXIS, COUNTS, strict=True))
HALF = PAIRS.index("406.00")
SETTINGS = "".join(f"Setting {n}\t{n * 7}\n" for n in range(300))

EXPORTS = {
    "markers": "Data from a.txt Node\n\nDate: Mon Jan 05 10:00:00 CET 2026\n"
    "Integration Time (sec): 1.000000E-1\nNumber of Pixels in Spectrum: 24\n"
    f">>>>>Begin Spectral Data<<<<<\n{PAIRS}>>>>>End Spectral Data<<<<<\n",
    "keys and values": "TITLE\tleaf\nXUNITS\tNANOMETERS\nFIRSTX\t400.0\nNPOINTS\t24\nXYDATA\n"
    f"{PAIRS}\n##### Extended Information\n[Comments]\nGain\t2\nDate\t2026/01/05 10:00\n",
    "settings that touch the values": f"FIRSTX\t400.0\nNPOINTS\t24\n{PAIRS}Gain\t2\n",
    "more settings than values": SETTINGS + PAIRS + SETTINGS,
    "bare numbers": f"PE IR SPECTRUM\n-1\n4.00\n400\t700\t1\n1024\t2\n#DATA\n{PAIRS}END\n24\n",
    "count first": "24\n" + PAIRS,
    "units and rule": "Wavelength\tIntensity\n(nm)\t(counts)\n-----\t-----\n" + PAIRS,
    "page break": f"x\ty\n{PAIRS[:HALF]}\f\nPage 2 of 2\nx\ty\n{PAIRS[HALF:]}",
    "event": f"{PAIRS[:HALF]}Lamp\tchanged\n{PAIRS[HALF:]}24 points were measured\n",
    "peak list": PAIRS + "Peaks\nPosition\tHeight\n402.5\t800\n409\t870\n",
    "remarks": "x\ty\n" + PAIRS.replace("\n", "\t# first\n", 1),
    "padded header": "#Wave\t\t#Intensity\n" + PAIRS + "\0\0\0",
    "prose": 'Measured on 5 May, 2026, at 21.5 C; slit 5"\n' + PAIRS + "Thanks, and bye\n",
}


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "x.txt").write_text(text, "utf-8")
        return read_table(tmp_path / "x.txt", **options)

    return read


@pytest.mark.parametrize(("gap", "mark"), [("\t", "."), (",", "."), ("   ", "."), (";", ",")])
@pytest.mark.parametrize("export", EXPORTS)
def test_text_around_a_spectrum_is_skipped(read, export, gap, mark):
    table = read(EXPORTS[export].replace("\t", gap).replace(".", mark))
    assert table.values.tolist() == [COUNTS.tolist()]
    assert list(map(float, table.columns)) == AXIS.tolist()


def test_settings_beside_the_values_are_skipped(read):
    right = "x\ty\t\tOperator\tJo\n" + PAIRS.replace("\n", "\t\tGain\t2\n", 1)
    left = "Record Length\t24" + "".join(f"\t\t\t{line}\n" for line in PAIRS.splitlines())[1:]
    for text in right, left:
        table = read(text)
        assert table.values.tolist() == [COUNTS.tolist()]
        assert "beside the table" in " ".join(table.notes)


@pytest.mark.parametrize("remarks", [["ok", "redo, 2.5 h", "ok", "ok"], ["", "", "odd", ""]])
def test_a_named_column_of_words_is_left_out(read, remarks):
    rows = [f'{row.strip()},"{remark}"\n' for row, remark in zip(ROWS, remarks, strict=True)]
    table = read("a,b,c,Remarks\n" + "".join(rows))
    assert (table.values[:, -1].tolist(), table.columns) == ([3, 9, 6, 2], ("a", "b", "c"))
    assert "columns of text: 'Remarks'" in " ".join(table.notes)
    with pytest.raises(InputError, match="line 2, column 4"):
        read("a,b,c,share\n" + "".join(row.replace("\n", ",5%\n") for row in ROWS))


def test_blocks_on_one_axis_are_a_signal_each(read):
    table = read(f"Scan 1\n{PAIRS}\nScan 2\nGain\t2\n" + PAIRS.replace("\t", "\t-"))
    assert table.values.tolist() == [COUNTS.tolist(), (-COUNTS).tolist()]


ROWS = ["1.5,8,3\n", "4,2.5,9\n", "0.5,5,6\n", "7,1,2\n"]


@pytest.mark.parametrize("corner", ["", "name,"])
@pytest.mark.parametrize(
    "pattern",
    [
        "Range,400,700\nModel: X 200\n{h}{0}{1}{2}{3}",
        "{h}{0}{1}Second batch\n{2}{3}",
        "{h}{0}{1}\n{h}{2}{3}",
        "{h}{0}{1}{2}{3}\nExported by Jo, 5 May\nVersion: 1.2\n4 rows\n",
        "{h}{0}{1}{2}{3}\nMean\n",
        "{h}Group A,,\n{0}{1}{2}{3}End of file",
    ],
)
def test_text_around_rows_is_skipped_and_named(read, pattern, corner):
    rows = [f"s{n}," * bool(corner) + row for n, row in enumerate(ROWS)]
    table = read(pattern.format(*rows, h=f"{corner}a,b,c\n"))
    assert table.values.tolist() == [[1.5, 8, 3], [4, 2.5, 9], [0.5, 5, 6], [7, 1, 2]]
    assert table.columns == ("a", "b", "c")
    assert any("title" in note or "as text" in note for note in table.notes)


@pytest.mark.parametrize("closing", ["\nMean\n3,4,5\n", "Total,13,16,20\n", "13,16,20,Total\n"])
def test_totals_under_unnamed_rows_are_skipped(read, closing):
    assert read("a,b,c\n" + "".join(ROWS) + closing).values[:, 0].tolist() == [1.5, 4, 0.5, 7]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PAIRS.replace("406.00", "oops"), "line 13, column 1"),
        (PAIRS.replace("400.00", "4O0.00"), "line 1, column 1"),
        (PAIRS.replace("411.50", "41l.50"), "line 24, column 1"),
        (PAIRS + "412.00\toverflow\n", "line 25, column 2"),
        *(
            ("x\ty\n" + PAIRS.replace("400.00", fault), "line 2, column 1")
            for fault in ("", "NaN", "about 400")
        ),
        (PAIRS + "412.00\n", "line 25, column 2"),
        ("a,b,c\n" + ROWS[0] + "c,b,a\n" + ROWS[1], "line 3, column 1"),
        ("id,a,b,c\nx," + ROWS[0] + "y,n.d.,n.d.,n.d.\n", "line 3, column 2"),
        ("id,a,b,c\nx," + ROWS[0] + "y," + ROWS[1] + "z,1,2", "line 4, column 4"),
        ("##XYDATA=(X++(Y..Y))\n400 1 2 3\n403 5 1 2\n", "JCAMP"),
    ],
)
def test_a_faulty_row_does_not_pass_for_text(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)
