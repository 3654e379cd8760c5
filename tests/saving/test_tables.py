"""Each cell of a saved result is the number that the result holds."""

import numpy as np
import pandas as pd
import pytest
import references
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import sfdask

COLUMNS = {"value": "", **{e: f"_{e}" for e in ("lower", "upper", "total_lower", "total_upper")}}


@pytest.fixture(scope="module")
def series():
    return references.as_read(
        references.turbulence(0, 1200, 50), references.daily_gaps(1200, 250, 0.3)
    )


@pytest.fixture
def table_of(tmp_path):
    def table_of(result):
        sfdask.save_result(result, tmp_path / "result.csv")
        return pd.read_csv(tmp_path / "result.csv", comment="#")

    return table_of


def test_an_analysis_has_a_row_for_each_value_with_its_intervals(series, table_of):
    result = sfdask.analyze(series)
    rows = dict(list(table_of(result).groupby("quantity")))
    for name in ("s2", "psd", "index", "e_folding_time"):
        for column, end in COLUMNS.items():
            assert_allclose(rows[name][column], np.ravel(result[name + end]))
    assert_allclose(rows["s2"]["tau"], result["tau"])
    assert_allclose(rows["psd"]["frequency"], result["frequency"])
    assert set(rows["psd"]["units"]) == {"nT^2/Hz"}
    assert rows["s2"]["flags"].fillna("").tolist() == result["tau_flags"].values.tolist()
    assert rows["s2_naive"]["lower"].isna().all()


def test_realizations_have_a_column_for_each_component(series, table_of):
    filled = sfdask.fill(series.assign_coords(component=list("RTN")), members=2)
    table = table_of(filled)
    assert_allclose(table["simulated_field_T"], filled.sel(component="T").values.ravel())
    assert_array_equal(table["observed"], np.tile(filled["observed"], 2))
    assert_array_equal(table["member"], np.repeat([0, 1], filled.sizes["time"]))


def test_a_correction_has_a_row_for_each_interval_and_lag(series, table_of):
    result = sfdask.correct(series, correlation_time=50, interval_samples=500, max_lag=20)
    table = table_of(result).set_index(["interval", "lag"])
    assert_allclose(table["corrected"].unstack(), result["corrected"])
    assert_allclose(table.loc[0, "combined_lint"], result["combined_lint"])


def test_words_never_become_formulas_or_comments(table_of, tmp_path):
    words = ["=1+1", "@sum", "a # b", "-x"]
    result = xr.Dataset({"y": ("name", [1, 2, 3, -4])}, {"name": words}, {"note": "a,=cmd"})
    table = table_of(result)
    assert table["name"].tolist() == ["'=1+1", "'@sum", "a # b", "'-x"]
    assert table["y"].tolist() == [1, 2, 3, -4]
    assert "# note: a,'=cmd\n" in (tmp_path / "result.csv").read_text()


def test_a_name_that_netcdf_forbids_is_changed_with_a_warning(tmp_path):
    with pytest.warns(sfdask.SfdaskWarning, match="has it as 'dB_per_B'"):
        sfdask.save_result(xr.Dataset({"dB/B": 0.5}), tmp_path / "result.nc")
    assert xr.load_dataset(tmp_path / "result.nc")["dB_per_B"] == 0.5


def test_nothing_is_overwritten_unasked_and_an_unknown_format_is_refused(tmp_path):
    (path := tmp_path / "result.csv").write_text("precious")
    with pytest.raises(sfdask.SfdaskError, match="already exists"):
        sfdask.save_result(xr.Dataset({"y": ("x", [1])}), path)
    with pytest.raises(sfdask.SfdaskError, match="End the name with .nc or .csv"):
        sfdask.save_result(xr.Dataset({"y": ("x", [1])}), tmp_path / "result.txt")
    assert [each.read_text() for each in tmp_path.iterdir()] == ["precious"]
