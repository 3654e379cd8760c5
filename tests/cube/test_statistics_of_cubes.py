"""Cubes of other statistics than S_2."""

import numpy as np
import pytest
import references
import xarray as xr
from numpy.testing import assert_allclose
from references import by_definition, interpolated

import sfdask
from sfdask.cube.statistic import STATISTICS


@pytest.fixture(scope="module")
def kurtosis_cube(client, store):
    return sfdask.build_cube(client, store, statistic="kurtosis")


@pytest.mark.parametrize("components", [1, 3])
@pytest.mark.parametrize("name", STATISTICS)
def test_each_statistic_equals_its_definition(name, components):
    rng = np.random.default_rng(0)
    field = 1e4 + rng.normal(size=(components, 1300)).cumsum(1)
    masks = np.array([rng.random(1300) < 0.6, np.arange(1300) % 700 > 450])
    lags = np.array([1, 2, 7, 300, 511, 512, 900])
    measured = STATISTICS[name].measure(np.where(masks.any(0), field, np.nan), masks, lags)
    for version, mask in enumerate(masks):
        filled = interpolated(field, mask)
        assert_allclose(measured.naive[version], by_definition(field, mask, lags, name), rtol=1e-6)
        assert_allclose(
            measured.lint[version], by_definition(filled, mask | True, lags, name), rtol=1e-6
        )
        assert_allclose(
            measured.s2.lint[version], by_definition(filled, mask | True, lags, "s2"), 1e-6
        )
        assert_allclose(measured.s2.variance[version], field[:, mask].var(1).sum())


@pytest.mark.parametrize("name", ["s3", "kurtosis"])
def test_a_cube_bins_its_statistic_on_the_axes_of_s2(client, small_store, name):
    cube = sfdask.build_cube(client, small_store, statistic=name, bins=4)
    stored, lags = xr.open_zarr(small_store), cube["curve_lag"].values
    points, errors = [], []
    for field, masks in zip(
        stored["field"].values.astype(float), stored["observed"].values, strict=True
    ):
        truth = by_definition(field, masks[0] | True, lags, name)
        for mask in masks:
            filled = interpolated(field, mask)
            gap = [100 * (~(mask[lag:] & mask[:-lag])).sum() / (300 - lag) for lag in lags]
            power = 3 * by_definition(filled, mask | True, lags, "s2") / field[:, mask].var(1).sum()
            points += zip(lags, gap, power.clip(0.011, 9), strict=True)
            errors += [*100 * (by_definition(filled, mask | True, lags, name) / truth - 1)]
    edges = [cube[f"{axis}_edges"].values for axis in ("lag", "gap", "power")]
    assert_allclose(cube["count"], np.histogramdd(np.array(points), edges)[0])
    expected = np.histogramdd(np.array(points), edges, weights=errors)[0]
    assert_allclose(cube["pe_sum"], expected, rtol=1e-6, atol=1e-6)


def test_correct_returns_the_statistic_of_its_cube(store, kurtosis_cube, tmp_path):
    sfdask.save_model(kurtosis_cube, tmp_path / "cube.nc")
    field = xr.open_zarr(store)["field"].values[0].astype(float)
    mask = np.arange(10_000) % 1700 < 800
    series = references.as_read(field, mask)
    result = sfdask.correct(
        series, model=tmp_path / "cube.nc", correlation_time=1000, despike=False
    )
    one, lags = result.isel(interval=0), result["lag"].values
    assert (result.attrs["statistic"], lags[0], lags[-1]) == ("kurtosis", 1, 2000)
    assert_allclose(one["naive"], by_definition(field, mask, lags, "kurtosis"), rtol=1e-6)
    truth = by_definition(field, mask | True, lags, "kurtosis")
    assert abs(one["corrected"] / truth - 1).mean() < 0.5 * abs(one["lint"] / truth - 1).mean()
    assert "index" not in sfdask.fit_power_law(result)
    with pytest.raises(sfdask.SfdaskError, match="needs S_2"):
        sfdask.equivalent_spectrum(result)


def test_a_cube_of_another_statistic_is_never_taken_for_one_of_s2(cube, kurtosis_cube):
    # Every release refuses a version that is newer than its own.
    assert sfdask.collapse_power(kurtosis_cube).attrs["format_version"] == 2
    with pytest.raises(sfdask.SfdaskError, match="differ in statistic"):
        sfdask.add_cubes(cube, kurtosis_cube)
    with pytest.raises(sfdask.SfdaskError, match="corrects kurtosis, and not S_2"):
        sfdask.analyze(np.zeros(500), model=kurtosis_cube)


def test_the_kurtosis_of_several_intervals_is_pooled_as_by_the_default_model(kurtosis_cube):
    field = references.turbulence(1, 4000, 200) * np.repeat([1, 3], 2000)
    series = references.as_read(field, references.daily_gaps(4000, 450, 0.3))
    by_cube = sfdask.correct(series, model=kurtosis_cube, correlation_time=200)
    usual = sfdask.correct(series, kurtosis=True, correlation_time=200).sel(lag=by_cube["lag"])
    for name in ("naive", "lint"):
        assert_allclose(by_cube[f"combined_{name}"], usual[f"combined_kurtosis_{name}"], 1e-6)
    assert_allclose(by_cube["combined_corrected"], usual["combined_kurtosis_corrected"], 0.25)
