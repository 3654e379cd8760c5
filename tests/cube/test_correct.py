import numpy as np
import pandas as pd
import pytest
import references
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import sfdask
from sfdask import SfdaskError, SfdaskWarning

MODELS = pytest.mark.parametrize("model", ["cube", "gap-aware"])
FIELD, MASK, LAGS = references.turbulence(5), references.daily_gaps(10_000), np.arange(1, 2001)
SERIES = references.as_read(FIELD, MASK)


def correct(series=SERIES, **options):
    return sfdask.correct(series, **{"correlation_time": 1000.0} | options)


@MODELS
def test_one_standard_interval(model):
    result = correct(model=model)
    assert dict(result.sizes) == {"interval": 1, "lag": 2000}
    naive, pairs = references.structure_function(FIELD, MASK, LAGS)
    one = result.isel(interval=0)
    assert_array_equal(one["tau"], LAGS)
    assert_array_equal(one["pairs"], pairs)
    assert_allclose(one["naive"], naive, rtol=1e-6)
    assert_allclose(one["lint"], references.lint(FIELD, MASK, LAGS), rtol=1e-6)
    assert_allclose(one["gap_percent"], 100 - 100 * pairs / (10_000 - LAGS))
    assert (
        (one["lower"] > 0) & (one["lower"] <= one["corrected"]) & (one["corrected"] <= one["upper"])
    ).all()
    assert (one["corrected"].units, one["start"]) == ("nT^2", SERIES["time"][0])


@MODELS
def test_a_complete_series_comes_back_unchanged(model):
    result = correct(references.as_read(FIELD), model=model)
    for name in ("corrected", "lower", "upper"):
        assert_allclose(result[name], result["lint"], rtol=1e-9)
    assert not result.attrs["warnings"]


@MODELS
@pytest.mark.parametrize("unit", [1e-9, 3.7e6])
def test_results_scale_with_the_units(model, unit):
    plain, scaled = correct(model=model), correct((SERIES + 40) * unit, model=model)
    for name in ("corrected", "lower", "upper"):
        assert_allclose(scaled[name], plain[name] * unit**2, rtol=1e-8)


def test_the_correction_vanishes_with_the_gaps():
    def change(count):
        result = correct(references.as_read(FIELD, abs(np.arange(10_000) - 4000.25) > count / 2))
        return float(abs(result["corrected"] / result["lint"] - 1).mean())

    assert change(1) < 1e-4
    assert change(1) < change(30) < change(1000)


def test_the_correction_is_smooth_enough_to_differentiate():
    def roughness(curve):
        return np.diff(np.gradient(np.log(curve), np.log(LAGS))[10:]).std()

    result, truth = correct().isel(interval=0), references.lint(FIELD, MASK | True, LAGS)
    assert roughness(result["corrected"]) < 1.5 * roughness(truth)
    assert roughness(result["corrected"] / result["lint"]) < 0.2 * roughness(truth)
    assert (np.diff(result["corrected"][:300]) > 0).all()


def test_pandas_numpy_and_absent_rows_give_the_same():
    whole = references.as_read(FIELD, MASK | (np.arange(10_000) > 9000))
    expected = correct(whole)["corrected"]
    frame = whole.to_pandas()
    for series in (
        whole.T,
        whole.dropna("time"),
        frame[::-1],
        frame.reset_index(),
        frame.tz_localize("UTC"),
        frame.values,
        frame.values.T,
        np.ma.masked_invalid(frame.values),
    ):
        assert_allclose(correct(series)["corrected"], expected)
    assert_allclose(correct(frame[0])["corrected"], correct(frame.values[:, 0])["corrected"])


def test_a_long_series_loses_no_data_unreported():
    field, mask = references.turbulence(1, 45_000), references.daily_gaps(45_000)
    mask[10_000:20_000] = False
    result = correct(references.as_read(field, mask))
    assert_array_equal(
        (result["start"] - result["start"][0]).dt.seconds, [0, 20_000, 30_000, 35_000]
    )
    assert "all but empty: 1." in result.notes
    assert "overlaps the one before it by 5,000" in result.notes
    assert_allclose(
        result["lint"][1], references.lint(field[:, 20_000:30_000], mask[20_000:30_000], LAGS)
    )
    weights = [mask[first : first + 10_000].sum() for first in (0, 20_000, 30_000, 40_000)]
    assert_allclose(result["combined_corrected"], np.average(result["corrected"], 0, weights))
    assert correct(references.as_read(field[:, :10_400])).unused_samples == 400


def test_fine_data_are_averaged_and_coarse_data_are_not_upsampled():
    fine = correct(references.as_read(FIELD.repeat(4, 1), MASK.repeat(4), 0.25))
    assert_allclose(fine["corrected"], correct()["corrected"], rtol=1e-6)
    coarse = correct(references.as_read(FIELD, MASK, 60), correlation_time=pd.Timedelta("5h"))
    assert (coarse.cadence, coarse.interval_samples, float(coarse["tau"][-1])) == (60, 3000, 36_000)


def test_a_cube_sees_coarse_lags_in_units_of_the_correlation_time():
    cube = sfdask.load_model("cube").copy(deep=True).assign_attrs(normalization="complete")
    cube["count"][:], cube["pe_sum_sq"][:] = 10**6, 0
    cube["pe_sum"][:] = -1e6 * 3 * np.arange(25)[:, None, None]  # depends on the lag alone
    fine, coarse = (
        correct(model=cube, correlation_time=seconds).isel(interval=0) for seconds in (1000, 200)
    )
    assert_allclose(
        (coarse.corrected / coarse.lint)[[19, 99]],
        (fine.corrected / fine.lint)[[99, 499]],
        rtol=0.04,
    )


def test_components_can_be_scaled():
    stretched = SERIES * [1, 50, 0.1]
    assert_allclose(
        correct(stretched, scale_components=True)["corrected"],
        correct(scale_components=True)["corrected"],
        rtol=1e-6,
    )


@pytest.mark.parametrize(
    "series, options, flag",
    [
        (
            references.as_read(FIELD, references.daily_gaps(10_000, 500, 0.98)),
            {},
            "over 95% missing",
        ),
        (
            references.as_read(np.random.default_rng(0).normal(size=(3, 10_000)), MASK),
            {},
            "noise or",
        ),
        (SERIES[:120], {}, "120 samples are outside"),
        (SERIES, {"correlation_time": 2}, "500 correlation times are outside"),
        (SERIES[:, 0], {"model": "cube"}, "3 components"),
    ],
)
def test_input_outside_the_training_is_flagged(series, options, flag):
    with pytest.warns(SfdaskWarning) as caught:
        result = correct(series, **options)
    assert flag in result.attrs["warnings"]
    assert any(flag in str(warning.message) for warning in caught)


def test_thin_bins_are_flagged(client, tmp_path):
    sfdask.synthesize(client, tmp_path / "s", intervals=3, versions=5)
    result = correct(model=sfdask.build_cube(client, tmp_path / "s"))
    assert result["borrowed"].any()
    assert "borrow" in result["flags"].item()


STRAY = SERIES.assign_coords(time=np.r_[np.datetime64("1970-01-01", "ns"), SERIES["time"][1:]])


@pytest.mark.parametrize(
    "series, options, cause",
    [
        (SERIES * 0 + 3, {}, "constant"),
        (SERIES * np.nan, {}, "only 0 of"),
        (SERIES.fillna(np.inf), {}, "infinite"),
        (SERIES[:30], {}, "Too few samples"),
        (STRAY, {}, "jump from 1970-01-01"),
        (SERIES[[0, 1, 1, 2]], {}, "duplicate time"),
        ("file.cdf", {}, "sfdask.read"),
        (SERIES, {"correlation_time": -1}, "positive"),
        (SERIES, {"correlation_rule": "scripts"}, "contradict"),
        (SERIES, {"max_lag": 5000}, "a fifth"),
        (SERIES, {"model": "cube", "kurtosis": True}, "S_2 alone"),
        (SERIES, {"model": "best"}, "no model file"),
    ],
)
def test_bad_input_is_refused(series, options, cause):
    with pytest.raises(SfdaskError, match=cause):
        correct(series, **options)


@pytest.mark.parametrize("seed", range(30))
def test_the_band_is_finite_and_positive_on_odd_input(seed):
    rng = np.random.default_rng(seed)
    samples = int(rng.integers(50, 3000))
    field = rng.standard_cauchy((rng.integers(1, 4), samples)).cumsum(1).round()
    mask = references.daily_gaps(samples, rng.integers(2, samples), rng.uniform(0, 0.95))
    mask[:12] = True
    result = correct(references.as_read(field, mask), kurtosis=True)
    for name in ("corrected", "lower", "upper", "kurtosis_corrected"):
        assert (np.isfinite(result[name]) & (result[name] > 0)).all()


def test_results_save_with_units_and_provenance(tmp_path):
    result = correct(SERIES.assign_attrs(sources="a,=cmd().cdf\nb.cdf"))
    for name in ("r.nc", "r.csv"):
        sfdask.save_result(result, tmp_path / name)
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "r.nc"), result)
    assert_allclose(
        pd.read_csv(tmp_path / "r.csv", comment="#")["corrected"], result["corrected"][0]
    )
    text = (tmp_path / "r.csv").read_text()
    for line in (
        "# units of corrected: nT^2",
        "# model: gap-aware",
        "# sources: a,'=cmd().cdf",
        "# sources: b.cdf",
    ):
        assert line in text.splitlines()
