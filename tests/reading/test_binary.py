import csv
import shutil

import cdflib
import numpy as np
import pytest
import references
import xarray as xr
from cdflib.cdfwrite import CDF
from numpy.testing import assert_allclose, assert_array_equal

import sfdask

VALUES = np.arange(18, dtype=np.float32).reshape(6, 3) ** 2
EPOCHS = cdflib.cdfepoch.compute_epoch([2020, 1, 1, 0, 0, 0, 0]) + 1500.0 * np.arange(6)
TIMES = np.datetime64("2020-01-01", "ns") + np.arange(6) * np.timedelta64(1500, "ms")


def write_cdf(path, variables, epochs=EPOCHS, epoch_type=CDF.CDF_EPOCH, level=0):
    with CDF(path) as file:
        for name, (values, attrs) in ({"Epoch": (epochs, {})} | variables).items():
            spec = {"Variable": name, "Num_Elements": 1, "Rec_Vary": True, "Compress": level}
            spec["Data_Type"] = epoch_type if name == "Epoch" else CDF.CDF_FLOAT
            file.write_var(spec | {"Dim_Sizes": list(values.shape[1:])}, attrs, values)
    return path


@pytest.mark.slow
def test_every_real_file_reads_with_its_listed_values(data):
    with open(data / "FILES.tsv") as file:
        rows = [row for row in csv.DictReader(file, delimiter="\t") if row["valid_rows"]]
    assert len(rows) > 40
    for row in rows:
        valid = sfdask.read(data / row["file"]).dropna("time")
        assert len(valid) == int(row["valid_rows"]), row["file"]
        assert row["field"] in ("", valid.name)
        if len(valid):
            assert_allclose(valid.mean("time"), [float(row[f"mean_{n}"]) for n in "123"], 2e-5)
            early = valid["time"].values[0] - np.datetime64(row["first_valid_utc"])
            assert abs(early) <= np.timedelta64(500, "ms"), row["file"]


@pytest.mark.parametrize(
    "pattern", ["wind/*1120*", "omni/*.cdf", "psp/*0100*", "psp/*0426.nc", "dscovr/*s20170423*"]
)
@pytest.mark.parametrize("share", [0.001, 0.5, 0.98])
def test_truncated_real_files_are_refused(data, tmp_path, pattern, share):
    content = next(data.glob(pattern)).read_bytes()
    (tmp_path / "cut").write_bytes(content[: int(share * len(content))])
    with pytest.raises(sfdask.SfdaskError, match="cut: .*truncated"):
        sfdask.read(tmp_path / "cut")


def test_the_choice_of_vector_is_reported_and_can_be_changed(data):
    path = next(data.glob("wind/*20200101*"))
    assert "Chose B3GSE over B3GSM" in sfdask.read(path).notes
    assert sfdask.read(path, field="BGSM").shape == (1440, 3)
    assert sfdask.read(path, field="B3F1").shape == (28_800, 1)
    with pytest.raises(sfdask.SfdaskError, match="no variable 'B'.*B3GSE"):
        sfdask.read(path, field="B")


def test_files_in_different_frames_do_not_merge(data):
    with pytest.raises(sfdask.SfdaskError, match="coordinate frames"):
        sfdask.read(data.glob("ace/ac_h0s*"))


def test_cdf_traps(tmp_path):
    """A dangling DEPEND_0, epochs of shape (n, 1), a fill epoch, and a fill in another type."""
    values, epochs = VALUES.copy(), EPOCHS.copy()
    values[1, 0], values[2, 2], epochs[5] = 9999.99, -500, -1e31
    attrs = {
        "UNITS": "nT",
        "DEPEND_0": "gone",
        "FILLVAL": [9999.99, "CDF_DOUBLE"],
        "VALIDMIN": -100.0,
    }
    series = sfdask.read(write_cdf(tmp_path / "a.cdf", {"B": (values, attrs)}, epochs[:, None]))
    assert_array_equal(series["time"], TIMES[:5])
    assert_array_equal(np.argwhere(series.isnull().values), [[1, 0], [2, 2]])
    assert (series.fills, series.invalid_times) == (2, 1)


def test_times_around_a_leap_second_never_step_back(tmp_path):
    epochs = (
        cdflib.cdfepoch.compute_tt2000([2016, 12, 31, 23, 59, 58, 0, 0, 0]) + np.arange(6) * 10**9
    )
    path = write_cdf(
        tmp_path / "a.cdf", {"B": (VALUES, {"UNITS": "nT"})}, epochs, CDF.CDF_TIME_TT2000
    )
    series = sfdask.read(path)
    assert_array_equal(series["time"], np.datetime64("2016-12-31T23:59:58") + np.arange(5))
    assert_array_equal(series, VALUES[[0, 1, 3, 4, 5]])


def test_a_fourth_column_of_magnitudes_is_dropped(tmp_path):
    four = np.column_stack([VALUES, np.linalg.norm(VALUES, axis=1)])
    assert_array_equal(
        sfdask.read(write_cdf(tmp_path / "a.cdf", {"OB_B": (four, {"UNITS": "nT"})})), VALUES
    )


@pytest.mark.parametrize(
    "wanted, other", [("OB_B", "OB_BPL"), ("BGSEc", "BRTN"), ("BGSE", "BRMSGSE")]
)
def test_the_archives_usual_vector_is_chosen(tmp_path, wanted, other):
    variables = {other: (-VALUES, {"UNITS": "nT"}), wanted: (VALUES, {"UNITS": "nT"})}
    assert_array_equal(sfdask.read(write_cdf(tmp_path / "a.cdf", variables)), VALUES)


@pytest.mark.parametrize("name, units", [("SC_pos", "km"), ("V_GSE", "km/s"), ("velocity", " ")])
def test_motion_is_never_taken_for_the_field(tmp_path, name, units):
    variables = {name: (VALUES, {"UNITS": units}), "density": (abs(VALUES[:, 0]), {})}
    path = write_cdf(tmp_path / "a.cdf", variables)
    with pytest.raises(sfdask.SfdaskError, match=f"no magnetic.*{name}"):
        sfdask.read(path)
    assert_array_equal(sfdask.read(path, field=name), VALUES)


def test_overlapping_files_merge_and_newer_versions_win(tmp_path):
    def write(name, rows, values=VALUES):
        write_cdf(tmp_path / name, {"B": (values[rows], {"UNITS": "nT"})}, EPOCHS[rows])

    write("b_20200101_v01.cdf", [0, 1], -VALUES)
    write("b_20200101_v02.cdf", [1, 0, 2, 3])
    write("b_20200102_v01.cdf", [3, 4, 5])
    series = sfdask.read(tmp_path / "*.cdf")
    assert_array_equal(series, VALUES)
    assert (series.duplicates, series.out_of_order, series.conflicts) == (1, 1, 0)
    assert "v01.cdf is replaced by b_20200101_v02.cdf" in series.notes


def test_a_saved_series_reads_again(tmp_path):
    series = references.as_read(references.turbulence(0, 200), references.daily_gaps(200, 50), 0.25)
    series.T.to_netcdf(tmp_path / "plain.nc")
    shutil.copy(tmp_path / "plain.nc", tmp_path / "odd [1] näme.nc")
    again = sfdask.read(tmp_path / "odd [1] näme.nc")
    xr.testing.assert_equal(again.drop_vars("component"), series)


def test_compressed_blocks_read_as_written_and_a_flipped_bit_is_refused(tmp_path):
    values = np.random.default_rng(0).normal(size=(20_000, 3)).round(2).astype(np.float32)
    variables = {"B": (values, {"UNITS": "nT", "DEPEND_0": "Epoch"})}
    path = write_cdf(tmp_path / "a.cdf", variables, EPOCHS[0] + np.arange(20_000.0), level=6)
    assert path.stat().st_size < values.nbytes
    assert_array_equal(sfdask.read(path), values)
    content = bytearray(path.read_bytes())
    content[content.rindex(b"\x1f\x8b\x08") + 500] ^= 1
    path.write_bytes(content)
    with pytest.raises(sfdask.SfdaskError, match="a.cdf: it is damaged"):
        sfdask.read(path)
