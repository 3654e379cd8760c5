"""xarray's plots label a variable by its long_name, so each must have a whole one."""

import re

import pytest
import references
import xarray as xr

import sfdask


def results(client, small_store, folder):
    field = references.turbulence(3, 3000, 30).T
    field[1000:1300] = float("nan")
    time = xr.date_range("2020", periods=len(field), freq="1min")
    series = xr.DataArray(field, {"time": time}, ("time", "component"), name="B")
    series.to_netcdf(folder / "b.nc")
    corrected = sfdask.correct(series, kurtosis=True)
    analysis = sfdask.analyze(series, components=True, speed=400)
    survey = sfdask.survey(client, folder / "b.nc", window="6h", speed=400)
    plain = sfdask.structure_function(series)
    yield from (corrected, analysis, survey, plain)
    yield from map(sfdask.fit_power_law, (corrected, analysis, plain))
    yield from map(sfdask.equivalent_spectrum, (corrected, plain))
    yield sfdask.pool(survey, by="missing_percent", bins=[0, 50, 100])
    yield sfdask.compare(analysis, analysis)
    yield sfdask.build_cube(client, small_store, bins=3)
    yield sfdask.evaluate(client, small_store, "cube", slope_lags=(5, 50), limit=4)


@pytest.mark.slow
def test_every_variable_has_a_whole_name_and_tau_is_seconds(client, small_store, tmp_path):
    for result in results(client, small_store, tmp_path):
        for name, variable in result.variables.items():
            assert re.match(r"(?!(its|their|the same)\b)\w", variable.attrs["long_name"]), name
        if "tau" in result.variables:
            assert result["tau"].attrs["units"] == "s"
