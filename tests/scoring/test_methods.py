"""Scoring any method, for any statistic."""

import sys

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from references import by_definition, interpolated

import sfdask

FEW = {"limit": 6, "slope_lags": (2, 20)}


@pytest.fixture(scope="module")
def made(client, tmp_path_factory):
    path = tmp_path_factory.mktemp("stores") / "made.zarr"
    gaps = sfdask.Gaps(missing=(10, 70))
    sfdask.synthesize(client, path, intervals=9, versions=4, samples=1000, gaps=gaps, seed=5)
    return path


def straight(series):
    known = series.notnull().all("component").values
    times = np.arange(len(known))
    series.values[:] = np.transpose([np.interp(times, times[known], e[known]) for e in series.T])
    return series


def scaled(series):
    """Five members, on dimensions in another order."""
    return (straight(series) * xr.DataArray([0.9, 1, 1.1, 1.2, 2], dims="member")).T


def plain_scores(curve, truth, lags, band=None):
    fitted = (lags >= 2) & (lags <= 20)
    slope, true = (
        np.polyfit(np.log(lags[fitted]), np.log(e[fitted]), 1)[0] for e in (curve, truth)
    )
    holds = np.nan if band is None else np.mean((band[0] <= truth) & (truth <= band[1]))
    return [100 * np.nanmean(abs(curve / truth - 1)), slope - true, 100 * holds]


@pytest.mark.parametrize("name", ["s2", "s3", "kurtosis"])
def test_scores_equal_those_of_numpy(client, made, name):
    methods = [straight, scaled, "analyze", "fill"] + ["dowd", "cressie-hawkins"] * (name == "s2")
    scores = sfdask.evaluate(client, made, methods, statistic=name, **FEW)
    found, lags = scores.isel(interval=4, version=0), scores["lag"].values
    stored = xr.open_zarr(made).isel(interval=int(found["interval"]), version=int(found["version"]))
    field, mask = stored["field"].values.astype(float), stored["observed"].values
    assert (found["source"], found["start"]) == ("synthetic", stored["start"])
    gapped = np.where(mask, field, np.nan).T

    def of(complete):
        return by_definition(complete, mask | True, lags, name)

    def of_members(members):
        median, *band = np.quantile([of(each) for each in members], [0.5, 0.05, 0.95], 0)
        return median, band

    lint = interpolated(field, mask)
    analysis = sfdask.analyze(gapped, lags=lags, despike=False, statistics="exponents").sel(order=3)
    ours = [analysis[{"s3": "sf"}.get(name, name) + e].values for e in ("", "_lower", "_upper")]
    expected = {
        "naive": (by_definition(field, mask, lags, name), None),
        "lint": (of(lint), None),
        "straight": (of(lint), None),
        "scaled": of_members([factor * lint for factor in (0.9, 1, 1.1, 1.2, 2)]),
        "fill": of_members(sfdask.fill(gapped, despike=False).values.transpose(0, 2, 1)),
        "analyze": (ours[0], ours[1:]),
    }
    for robust in methods[4:]:
        expected[robust] = sfdask.structure_function(gapped, estimator=robust)["sf"].values, None
    for estimator, (curve, band) in expected.items():
        row = found.sel(estimator=estimator)
        plain = plain_scores(curve, of(field), lags, band)
        assert_allclose([row["mape"], row["slope_bias"], row["coverage"]], plain, 1e-4, 1e-6)


def test_a_function_gets_what_estimate_would_give_it(client, made):
    def picky(series):
        assert (series.dims, series.shape) == (("time", "component"), (1000, 3))
        assert series.attrs == {"units": "nT", "cadence": 1.0}
        assert (series["time"].diff("time") == np.timedelta64(1, "s")).all()
        assert 0.1 <= series.isnull().mean() <= 0.7
        return straight(series).to_pandas()

    scores = sfdask.evaluate(client, made, picky)
    assert not scores["failed"].any()
    assert_allclose(scores["mape"][..., 2], scores["mape"][..., 1], 1e-5)


@pytest.mark.parametrize(
    "limit, shape", [(1, (1, 1)), (5, (5, 1)), (14, (7, 2)), (20, (9, 2)), (99, (9, 4))]
)
@pytest.mark.parametrize("own", [False, True])
@pytest.mark.slow
def test_a_limit_scores_a_spread_of_the_same_intervals(client, made, limit, shape, own):
    store = xr.open_zarr(made)[["field"]].load() if own else made
    options = {"versions": 4} if own else {}
    whole = sfdask.evaluate(client, store, "cube", **options)
    some = sfdask.evaluate(client, store, "cube", limit=limit, **options)
    assert some["tgp"].shape == shape
    assert abs(some["interval"].mean() - 4) <= 0.5
    assert_array_equal(
        some["mape"], whole["mape"].values[np.ix_(some["interval"], some["version"])]
    )


@pytest.mark.parametrize("how", ["raises", "leaves NaN", "returns nothing"])
def test_failing_on_the_hard_intervals_does_not_pay(client, made, how):
    def timid(series):
        if series.isnull().mean() < 0.4:
            return scaled(series)
        if how == "raises":
            raise RuntimeError("too hard")
        return series if how == "leaves NaN" else None

    with pytest.warns(sfdask.SfdaskWarning, match=r"'timid' failed on \d+ of 36"):
        scores = sfdask.evaluate(client, made, [scaled, timid])
    is_hard = scores["tgp"] >= 40
    assert_array_equal(scores["failed"].sel(estimator="timid"), is_hard)
    table = sfdask.summarize(scores)
    assert table.loc["timid", ("failed", "percent")] == pytest.approx(100 * is_hard.mean())
    for score in ("mape", "slope_error"):
        assert (scores[score].sel(estimator="timid") >= scores[score][..., 2]).all()
    assert not scores["coverage"].sel(estimator="timid").values[is_hard].any()


@pytest.mark.parametrize(
    "method, options, cause",
    [
        (lambda series: 1 / 0, {}, "failed on every .* ZeroDivisionError"),
        (lambda series: straight(series)[1:], {}, r"the shape \(999, 3\)"),
        (lambda series: sys.exit("enough"), {}, "ended the run: enough"),
        ("dowd", {"statistic": "s4"}, "dowd estimates S_2"),
        ("cube", {"statistic": "kurtosis"}, "corrects S_2, and not kurtosis"),
        ("cube", {"statistic": "skewness"}, "statistic must be one of"),
        ("cube", {"limit": 0}, "limit must be"),
        ("fill", {"statistic": "s3", "slope_lags": (101, 102)}, "fewer than two lags"),
        ("analyse", {}, "no model file .* analyze"),
    ],
)
def test_what_cannot_be_scored_is_refused(client, made, method, options, cause):
    with pytest.raises(sfdask.SfdaskError, match=cause):
        sfdask.evaluate(client, made, method, **options)


@pytest.mark.slow
def test_a_run_resumes_unless_the_function_has_changed(client, made, tmp_path):
    def calls_with(factor):
        def counted(series):
            with open(f"{tmp_path}/calls", "a") as file:
                file.write("x")
            return factor * straight(series)

        (tmp_path / "calls").write_text("")
        sfdask.evaluate(client, made, counted, checkpoint=tmp_path / "saved")
        return len((tmp_path / "calls").read_text()) - 1  # one is the trial

    assert [calls_with(1), calls_with(1), calls_with(2)] == [36, 0, 36]


def test_models_correct_other_statistics(client, store, tmp_path):
    sfdask.synthesize(client, tmp_path / "unseen", intervals=30, versions=4, seed=778)
    for name, share in (("kurtosis", 0.4), ("s3", 0.75)):
        cube = sfdask.build_cube(client, store, statistic=name)
        scores = sfdask.evaluate(client, tmp_path / "unseen", [cube, "gap-aware"], statistic=name)
        means = scores.mean(["interval", "version"])
        assert (means["mape"][2:] < share * means["mape"][1]).all()
        assert 85 < means["coverage"][2] < 99


@pytest.mark.slow
def test_a_cube_of_the_kurtosis_beats_lint_on_real_intervals(client, store, data, tmp_path):
    cube = sfdask.build_cube(client, store, statistic="kurtosis")
    voyager = sfdask.gap_masks(sfdask.read(data / "voyager1/*2011*"), correlation_time=1)
    for name, gaps in (("random", "paper"), ("Voyager", voyager)):
        sfdask.prepare(client, [data / "wind", data / "ace"], tmp_path / name, gaps=gaps)
        mape = sfdask.evaluate(client, tmp_path / name, cube, statistic="kurtosis")["mape"]
        assert mape[..., 2].mean() < 0.7 * mape[..., 1].mean()
