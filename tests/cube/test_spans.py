"""A lag means the same share of a correlation time in every interval."""

import numpy as np
import pytest
import references
import xarray as xr
from click.testing import CliRunner
from numpy.testing import assert_allclose, assert_array_equal

import sfdask
from sfdask.cli import main

SMALL = {"samples": 1000, "versions": 4}


@pytest.fixture(scope="module")
def coarse(client, tmp_path_factory):
    """Intervals of 50 correlation times, whose samples are five of a standard interval's."""
    folder = tmp_path_factory.mktemp("coarse")
    references.as_read(references.turbulence(0, 6000, 20)).to_netcdf(folder / "b.nc")
    report = sfdask.prepare(client, folder / "b.nc", folder / "s", correlation_time=20, **SMALL)
    return folder / "s", report


def test_coarse_intervals_count_at_the_lags_that_they_resolve(client, coarse):
    cube = sfdask.build_cube(client, coarse[0])
    stored = xr.open_zarr(coarse[0])
    lags = np.arange(1, 41)
    errors = [
        100 * (references.lint(field, mask, lags) / references.lint(field, mask | True, lags) - 1)
        for field, masks in zip(stored["field"].values, stored["observed"].values, strict=True)
        for mask in masks
    ]
    assert_allclose(cube["lint_mpe"].sel(curve_lag=5 * lags), np.mean(errors, 0), atol=1e-3)
    assert_array_equal(cube["lint_curve_count"], [0] * 4 + [24] * 196)
    assert not cube["count"].sel(lag=slice(4)).any()


def test_a_selection_from_a_store_keeps_its_spans(client, coarse):
    whole = sfdask.build_cube(client, coarse[0])
    selection = xr.open_zarr(coarse[0])[["field", "observed", "cadence", "correlation_time"]]
    xr.testing.assert_allclose(sfdask.build_cube(client, selection), whole)
    as_standard = sfdask.build_cube(client, selection, correlation_times=10)
    assert as_standard["lint_curve_count"].all()


def test_evaluate_scores_what_correct_gives_a_coarse_interval(client, coarse):
    one = xr.open_zarr(coarse[0]).isel(interval=2, version=1)
    field, mask = one["field"].values, one["observed"].values
    found = sfdask.correct(references.as_read(field, mask), model="cube", correlation_time=20)
    truth = references.lint(field, mask | True, np.arange(1, 201))
    scores = sfdask.evaluate(client, coarse[0], "cube").sel(estimator="corrected")
    expected = 100 * abs(found["corrected"][0] / truth - 1).mean()
    assert_allclose(scores["mape"][2, 1], expected, rtol=1e-4)


def test_the_report_and_info_give_the_real_spans(client, coarse, tmp_path):
    store, report = coarse
    sfdask.save_model(sfdask.build_cube(client, store), tmp_path / "cube.nc")
    assert "spans 50 correlation times" in str(report)
    for path in (store, tmp_path / "cube.nc"):
        assert "50 correlation times" in CliRunner().invoke(main, ["info", str(path)]).output
