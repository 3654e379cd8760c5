import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import sfdask
from sfdask import SfdaskError

TIMES = pd.date_range("2022-03-04", periods=20_000, freq="s", name="time")
TABLE = pd.DataFrame(np.random.default_rng(0).normal(size=(len(TIMES), 3)).round(3), TIMES)
TABLE.columns = ["Bx", "By", "Bz"]
NO_DATA = {
    "SHA1SUM": "da39a3ee5e6b4b0d3255bfef95601890afd80709  b_20220304.csv",
    "index.html?C=N;O=D": "<html></html>",
    "00readme.txt": "Version 2 of 2021-03-04.",
    "notes.txt": "Ask about the second sensor.",
    "plot.py": "import sfdask",
}


def test_what_is_plainly_no_data_is_passed_over_in_one_note(tmp_path):
    TABLE[:50].to_csv(tmp_path / "b_20220304.csv")
    for name, text in NO_DATA.items():
        (tmp_path / name).write_text(text)
    for given in (tmp_path, tmp_path / "*"):
        series = sfdask.read(given)
        assert len(series) == 50
        assert series.notes.startswith("Passed over 5 file(s) that hold no data: 00readme.txt; ")


@pytest.mark.parametrize("name", ["b_20220305.cdf", "b_20220305.txt", "b.csv"])
@pytest.mark.parametrize("content", ["<html>Not found</html>", ""])
def test_a_damaged_data_file_in_a_folder_stays_an_error(tmp_path, name, content):
    TABLE[:50].to_csv(tmp_path / "b_20220304.csv")
    (tmp_path / name).write_text(content)
    with pytest.raises(SfdaskError, match=name):
        sfdask.read(tmp_path)


@pytest.mark.parametrize(
    "flag, condition", [("1", "flag != 1"), ("4", "flag & 4 == 0"), ("bad", "flag != bad")]
)
def test_a_flag_that_is_set_in_a_few_rows_of_a_long_table_counts(read, flag, condition):
    flags = np.full(len(TABLE), "", object)
    flags[10_123:10_126] = flag
    series = read(TABLE.assign(flag=flags).to_csv(), keep=condition)
    assert_array_equal(series["time"], TIMES[flags == ""])


def test_a_flag_is_a_warning_only_where_it_marks_measurements(read, recwarn):
    table = TABLE[:100].assign(status=0)
    table.iloc[40:45] = np.nan, np.nan, np.nan, 9
    read(table.to_csv())
    assert not recwarn
    table.iloc[70, 3] = 3
    with pytest.warns(sfdask.SfdaskWarning, match=r"status \(0, 3\).* as in 'status == 0'"):
        read(table.to_csv())


def test_one_cause_is_one_warning_whatever_each_file_adds_to_it(tmp_path, recwarn):
    for number in range(1, 6):
        table = TABLE[100 * number :][:100].assign(status=0)
        table.iloc[70, 3] = number
        table.to_csv(tmp_path / f"b{number}.csv")
    sfdask.read(tmp_path)
    (warning,) = recwarn
    assert str(warning.message).startswith(
        "5 files (b1.csv, b2.csv, b3.csv, ...), such as the first: Quality flags were not applied"
    )


@pytest.mark.parametrize("marks", [",.", ".,"])
@pytest.mark.parametrize("offset", [0, 400])
def test_two_exports_with_different_decimal_marks_read_alike(read, marks, offset):
    table = TABLE[:600] + offset
    parts = zip((table[:360], table[360:]), marks, strict=True)
    text = "".join(part.to_csv(sep=";", decimal=mark, float_format="%.3f") for part, mark in parts)
    assert_allclose(read(text), table)


@pytest.mark.parametrize("name", ["Bx_v{}", "B_z_probe{}", "mms{}_br", "Bx_GSE_{} [nT]"])
def test_versions_of_one_component_are_no_vector(read, name):
    with pytest.raises(SfdaskError, match="--field"):
        read(TABLE[:50].set_axis([name.format(n) for n in (1, 2, 3)], axis=1).to_csv())


def test_a_folder_may_hold_the_plasma_and_the_orbit_beside_the_field(tmp_path):
    times = pd.date_range("2020", periods=200, freq="min")
    values = np.random.default_rng(0).normal(size=(200, 3))
    for name, heading in {"mag": "B{} (nT)", "wind": "V{} (km/s)", "orbit": "pos_{} (km)"}.items():
        table = pd.DataFrame(values, times, [heading.format(axis) for axis in "xyz"])
        table.to_csv(tmp_path / f"{name}_2020.csv", index_label="time")
    series = sfdask.read(tmp_path)
    assert series.attrs["sources"] == "mag_2020.csv"
    assert "2 file(s) of other data: orbit_2020.csv; wind_2020.csv" in series.attrs["notes"]
    (tmp_path / "mag_2021.csv").write_text("time,a\n2021-01-01,1\n2021-01-02,oops\n")
    with pytest.raises(sfdask.SfdaskError, match="mag_2021.csv"):
        sfdask.read(tmp_path)
