"""One cube, learned under the paper's gaps, must serve under any others."""

import json

import numpy as np
import pytest
import references
from numpy.testing import assert_allclose

import sfdask
from sfdask.kernels.broken_pairs import broken_s2

LAGS = np.arange(1, 2001)


def exact_broken_s2(observed, lags, s2):
    """From the covariance of the interpolated series, which is linear in the samples."""
    places = np.arange(len(observed))
    blending = references.interpolated(np.eye(len(observed)), observed).T
    covariance = blending @ (-s2[abs(places - places[:, None])] / 2) @ blending.T
    variance = np.diag(covariance)
    squares = [variance[lag:] + variance[:-lag] - 2 * np.diag(covariance, lag) for lag in lags]
    broken = [~(observed[lag:] & observed[:-lag]) for lag in lags]
    return [each[pairs].mean() for each, pairs in zip(squares, broken, strict=True)]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("samples, tolerance", [(104, 1e-9), (900, 0.08)])
def test_the_kernel_equals_the_full_covariance(seed, samples, tolerance):
    """Up to 72 missing samples are all probed, and more are sampled."""
    rng = np.random.default_rng(seed)
    observed = np.roll(references.daily_gaps(samples, 45, 0.5), seed * 11) & (
        rng.random(samples) > 0.2
    )
    lags, s2 = np.array([1, 2, 7, 30, 80]), np.arange(samples) ** 0.6
    found, of_complete = broken_s2(np.array([observed, observed | True]), lags, s2)
    expected = exact_broken_s2(observed, lags, s2)
    assert_allclose(found / s2[lags], expected / s2[lags], atol=tolerance)
    assert_allclose(of_complete, s2[lags])


@pytest.mark.parametrize(
    "gaps",
    [
        sfdask.Gaps("periodic", missing=(60, 80), chunk_share=(100, 100), period=(10, 20)),
        sfdask.Gaps("scattered", missing=(40, 80)),
        sfdask.Gaps("bursts"),
    ],
    ids=lambda gaps: gaps.kind,
)
def test_a_cube_is_right_under_gaps_that_it_never_saw(client, cube, tmp_path, gaps):
    sfdask.synthesize(client, tmp_path / "s", intervals=40, versions=3, seed=5, gaps=gaps)
    scores = sfdask.evaluate(client, tmp_path / "s", cube)
    ours, lint = (scores.sel(estimator=name) for name in ("corrected", "lint"))
    assert ours["mape"].mean() < 0.8 * lint["mape"].mean()
    assert ours["coverage"].mean() > 88
    short, long = np.log(1 + ours["mpe"].sel(lag=[50, 500]).values / 100)
    assert abs(long - short) / np.log(10) < 0.05  # the bias of the index


def test_the_index_of_real_wind_is_right_under_voyagers_gaps(data, cube):
    record = sfdask.gap_masks(sfdask.read(data / "voyager1/*2011*"), correlation_time=48_000)
    masks = record[: 40 * 10_000].reshape(40, -1)
    fields = sfdask.read(data / "wind/*20200101*").interpolate_na("time").dropna("time").values
    errors = []
    for number, mask in enumerate(masks):
        field = fields[450 * number :][:10_000].T
        result = sfdask.correct(references.as_read(field, mask), model=cube, correlation_time=1000)
        truth = references.structure_function(field, mask | True, LAGS[49:500:10])[0]
        ratios = result[["lint", "corrected"]].to_dataarray()[:, 0, 49:500:10].values / truth
        errors.append(np.polyfit(np.log(LAGS[49:500:10]), np.log(ratios.T), 1)[0])
    of_lint, of_cube = np.mean(errors, 0)
    assert of_lint > 0.2 and abs(of_cube) < 0.05


def test_what_a_cube_has_learned_counts(client, store):
    """With its power axis, the shipped cube finds better slopes than the mask alone gives."""
    shipped = sfdask.load_model("cube")
    models = {"learned": shipped, "mask alone": sfdask.collapse_power(shipped)}
    errors = sfdask.evaluate(client, store, models)["slope_error"].mean(["interval", "version"])
    assert errors.sel(estimator="learned") < 0.99 * errors.sel(estimator="mask alone")


def test_a_cube_sets_the_factor_by_its_power_and_the_band_by_its_scatter():
    """In this one, LINT keeps 60% at low powers and 30% at high ones, with a scatter of 3%."""
    cube = sfdask.load_model("cube").copy(deep=True)
    is_low = np.arange(25) < 20
    mean = np.where(is_low, -40.0, -70.0)
    cube["count"][:] = np.where(is_low, 10**6, 4 * 10**6)
    cube["pe_sum"][:] = cube["count"] * mean
    cube["pe_sum_sq"][:] = cube["count"] * (mean**2 + 3**2)
    intervals = sum(store["intervals"] for store in json.loads(cube.trained_on))
    series = references.as_read(references.turbulence(0), references.daily_gaps(10_000, share=0.8))
    ours, plain = (
        sfdask.correct(series, model=each, correlation_time=1000).isel(interval=0, lag=0)
        for each in (cube, sfdask.collapse_power(cube))
    )
    weight = 0.5 * intervals / (intervals + 100)
    assert_allclose(ours["corrected"] / plain["corrected"], (0.45 / 0.6) ** weight)
    width = np.exp(
        2 * np.hypot(3 / 60, (1 - weight) * np.log(0.45 / 0.6)) * np.sqrt(1 + 10 / intervals)
    )
    assert_allclose([ours["corrected"] / ours["lower"], ours["upper"] / ours["corrected"]], width)


def test_a_cube_corrects_short_intervals_of_coarse_data_without_a_warning():
    mask = references.daily_gaps(1000, 140)
    ratios = []
    for seed in range(30):
        field = references.turbulence(seed, 1000, 100)
        result = sfdask.correct(references.as_read(field, mask), model="cube", correlation_time=100)
        assert not result.attrs["warnings"]
        truth = references.lint(field, mask | True, LAGS[:200])
        ratios.append(result[["lint", "corrected"]].to_dataarray().values[:, 0] / truth)
    of_lint, of_cube = abs(np.array(ratios) - 1).mean((0, 2))
    assert of_cube < 0.6 * of_lint
