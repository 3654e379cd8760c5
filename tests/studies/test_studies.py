"""`pool` and `compare`, on made-up results whose answers are known."""

import numpy as np
import pytest
import references
import scipy.signal
import xarray as xr
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

import sfdask
from sfdask import SfdaskError, SfdaskWarning
from sfdask.simulation.processes import realize

DAY = np.timedelta64(1, "D")


def survey_of(days=1, attrs=(), **variables):
    """A survey of windows that start a day apart."""
    count = len(next(iter(variables.values())))
    starts = np.datetime64("2020-01-01", "ns") + np.arange(count) * DAY
    found = {name: (("window", "trial")[: np.ndim(e)], e) for name, e in variables.items()}
    times = {"start": ("window", starts), "end": ("window", starts + days * DAY)}
    return xr.Dataset(found, times, {"sfdask_format": "survey", **dict(attrs)})


def neighbors(autocorrelation, windows=120, days=1):
    steps = np.random.default_rng(11).standard_normal((windows + days + 99, 500))
    series = scipy.signal.lfilter([1], [1, -autocorrelation], steps, axis=0)[100:]
    return scipy.signal.convolve(series, np.ones((days, 1)), "valid")


def holds(result, name, truth):
    return (result[f"{name}_total_lower"] <= truth) & (truth <= result[f"{name}_total_upper"])


def record(seed, samples=4000, cadence=1.0, factor=1.0, index=-5 / 3, **options):
    field = realize(np.random.default_rng(seed), samples, index=index, outer=100 / cadence).field
    return sfdask.analyze(references.as_read(factor * field, cadence=cadence), **options)


@pytest.mark.parametrize("autocorrelation, days", [(0, 1), (0.4, 1), (0.8, 1), (0, 4)])
def test_medians_and_trends_hold_where_neighbors_are_alike(autocorrelation, days):
    x = np.linspace(-1, 1, 120)
    values = neighbors(autocorrelation, days=days)
    pooled = sfdask.pool(survey_of(days, value=values))
    assert_allclose(pooled["value"][0], np.median(values, 0))
    assert 0.85 < holds(pooled, "value", 0).mean() < 0.95
    width = (pooled["value_total_upper"] - pooled["value_total_lower"]).mean()
    assert width < 1.3 * np.ptp(np.quantile(pooled["value"], [0.05, 0.95]))
    trends = sfdask.pool(survey_of(days, value=values + 2 * x[:, None], x=x), "x")
    assert 0.84 < holds(trends, "value_trend", 2).mean() < 0.96


def test_groups_are_words_or_bins_and_spoiled_windows_stay_out():
    survey = survey_of(
        value=[1.0, 2, 3, 10, 20, 30, 999],
        kind=list("aaabbbb"),
        speed=[300.0, 310, 320, 500, 510, 620.5, 700],
        flag_weight=[0, 2, 0, 0, 1, 0, 3],
    )
    by_kind = sfdask.pool(survey, "kind")
    assert by_kind["value"].to_series().to_dict() == {"a": 2, "b": 20}
    assert by_kind["value_total_lower"].isnull().all()  # three windows give no 90% interval
    by_speed = sfdask.pool(survey, "speed", [200, 400, 600])
    assert by_speed["windows"].to_series().to_dict() == {"200 to 400": 3, "400 to 600": 2}
    assert_array_equal(by_speed["value"], [2, 15])


def test_missions_join_under_their_own_names_and_units_of_distance():
    def mission(name, units, distances, size):
        noise = np.exp(0.1 * np.random.default_rng(0).standard_normal(len(distances)))
        survey = survey_of(attrs={"along": name}, e_folding_time=distances**0.5 * noise)
        return survey.assign({name: ("window", distances * size, {"units": units})})

    near = mission("radialDistance", "km", np.linspace(0.1, 1, 40), 149_597_870.7)
    far = mission("heliocentricDistance", "AU", np.linspace(1, 30, 40), 1)
    pooled = sfdask.pool([near, far], "heliocentricDistance", [0.09, 0.999, 31])
    assert_array_equal(pooled["windows"], [39, 41])
    assert pooled["e_folding_time_trend"] == pytest.approx(0.5, abs=0.03)


def test_helicities_are_pooled_by_polarity():
    signs = np.tile([1.0, -1], 10)
    found = {"cross_helicity": 0.6 * signs, "magnetic_helicity": -0.2 * signs}
    attrs = {"statistics": "alfvenicity helicity"}
    pooled = sfdask.pool(survey_of(attrs=attrs, outward_sign=signs, **found))
    assert_allclose([pooled["cross_helicity"], pooled["magnetic_helicity"]], [[0.6], [-0.2]])
    with pytest.warns(SfdaskWarning, match="lacks the field's polarity"):
        assert "cross_helicity" not in sfdask.pool(survey_of(attrs=attrs, speed=signs, **found))


def test_medians_hold_where_kinds_take_turns_in_a_drifting_wind():
    kinds = np.tile(["sheath", "cloud"], 40)
    pooled = sfdask.pool(survey_of(kind=kinds, drift=neighbors(0.7, 40).repeat(2, 0)), "kind")
    assert 0.84 < holds(pooled, "drift", 0).mean() < 0.96


def test_a_trend_over_a_narrow_range_is_printed_for_that_range():
    separation = np.linspace(100, 112, 40)
    pooled = sfdask.pool(survey_of(x=separation, index=-1.7 + np.log10(separation / 100)), "x")
    row = sfdask.summarize(pooled).loc["index", "trend"]
    assert row["remark"] == "change from 100 to 112"
    assert row["value"] == pytest.approx(np.log10(1.12))


@pytest.mark.parametrize(
    "options, cause",
    [
        ({"by": "nothing"}, "has no 'nothing' for each window"),
        ({"by": "kind", "bins": 3}, "holds words"),
        ({"by": "value", "bins": [2, 1]}, "edges that rise"),
        ({"bins": 2}, "Add by="),
    ],
)
def test_bad_groups_are_refused(options, cause):
    with pytest.raises(SfdaskError, match=cause):
        sfdask.pool(survey_of(value=[0.5, 1.5], kind=["a", "b"]), **options)


@pytest.mark.slow
def test_records_of_one_process_are_seldom_called_different():
    results = [record(seed) for seed in range(60)]
    found = [sfdask.compare(*pair) for pair in zip(results[::2], results[1::2], strict=True)]
    assert np.mean([bool(each.supported) for each in found]) <= 0.15
    assert np.mean([holds(each, "s2_ratio", 1).mean() for each in found]) > 0.85
    assert np.mean([holds(each, "index", 0) for each in found]) > 0.8


def test_a_real_difference_is_found_across_cadences_and_fit_ranges():
    first = record(0, 20_000, factor=3, index=-1.5, fit_seconds=(3, 30))
    second = record(1, 9000, cadence=1.7, index=-1.9, fit_seconds=(6, 60))
    found = sfdask.compare(first, second)
    assert found.attrs["fit_seconds"] == [6.8, 25]  # the lags that both fits had
    fits = [sfdask.fit_power_law(each, seconds=(6.8, 25))["index"] for each in (first, second)]
    assert_allclose(found["index"], fits[0] - fits[1])
    assert "index" in found.unjudged.split()  # so near the cadence, averaging would steepen one
    assert {"index", "level"} <= set(
        sfdask.compare(first, second, fit_seconds=(17, 90)).supported.split()
    )
    at_lags = [
        np.exp(np.interp(np.log(found["tau"]), *np.log([e["tau"], e["s2"]])))
        for e in (first, second)
    ]
    assert_allclose(found["s2_ratio"], at_lags[0] / at_lags[1])
    assert_allclose(found["s2"], at_lags[0] - at_lags[1])
    assert found["tau"][0] >= 1.7


def test_what_cannot_be_compared_is_said():
    usual = record(0, fit_seconds=(2, 10))
    with pytest.warns(SfdaskWarning, match="fit ranges differ.*index.*left out"):
        assert "index" not in sfdask.compare(usual, record(1, fit_seconds=(20, 100)))
    series = references.as_read(references.turbulence(0, 2000, 100))
    others = {
        "in nT.2 in one result, and in pT.2": sfdask.analyze(series.assign_attrs(units="pT")),
        "different numbers of components": sfdask.analyze(series[:, :1]),
        "no quantity in common": sfdask.estimate(series, np.std),
        "lack total intervals": sfdask.analyze(series, total=False, fit_seconds=(2, 10)),
        "no lags in common": record(0, cadence=5000),
        "two records, or two groups": sfdask.pool(survey_of(value=np.arange(9.0))),
    }
    for cause, other in others.items():
        with pytest.raises(SfdaskError, match=cause):
            sfdask.compare(usual, other)
    with pytest.raises(SfdaskError, match="different statistics: std and var"):
        sfdask.compare(sfdask.estimate(series, np.std), sfdask.estimate(series, np.var))


def test_estimates_and_groups_are_compared():
    series = references.as_read(references.turbulence(0, 4000, 20))
    found = sfdask.compare(sfdask.estimate(2 * series, np.std), sfdask.estimate(series, np.std))
    assert float(found["value_ratio"]) == pytest.approx(2)
    assert found.supported == "value"
    values = np.r_[np.zeros(30), np.ones(30)] + 0.2 * neighbors(0, 60)[:, 0]
    pooled = sfdask.pool(survey_of(index=values, kind=["a"] * 30 + ["b"] * 30), "kind")
    found = sfdask.compare(pooled.sel(group="b"), pooled.sel(group="a"))
    assert holds(found, "index", 1)
    assert found.supported == "index"


def test_the_two_sides_of_shocks_are_compared_in_pairs():
    rng = np.random.default_rng(0)
    usual = np.exp(3 * rng.standard_normal(15))
    jumps = 2 * np.exp(0.1 * rng.standard_normal(15))

    def side(times, weights):
        ends = {f"e_folding_time{end}": times for end in ("", "_lower", "_upper")}
        return survey_of(attrs={"events": "shocks.csv"}, flag_weight=weights, **ends)

    before = side(usual, [3] + [0] * 14)
    after = side(usual * jumps, [0] * 15).assign_coords(
        start=before["end"], end=before["end"] + DAY
    )
    found = sfdask.compare(after, before)
    assert float(found["e_folding_time_ratio"]) == pytest.approx(np.median(jumps[1:]))
    assert found.supported == "e_folding_time"
    assert not sfdask.compare(after, before.isel(window=slice(1, None))).supported


@pytest.mark.slow
def test_figures_take_panels_sizes_and_the_users_axes():
    first, second = record(0, components=True), record(1, factor=2)
    figure = sfdask.plots.analysis(first, panels=["psd", "s2"], size="one-column")
    assert figure.get_figwidth() == 3.4
    assert ["(a)" in each.get_title("left") for each in figure.axes] == [True, False]
    figure.draw_without_rendering()
    for axes in figure.axes:
        box = axes.get_legend().get_window_extent()
        curves = [line for line in axes.lines if line.get_transform() is axes.transData]
        assert not any(box.count_contains(axes.transData.transform(e.get_xydata())) for e in curves)

    own = Figure().subplots()
    assert sfdask.plots.analysis({"a": first, "b": second}, panels="s2", axes=own) is own.figure
    assert_array_equal([line.get_ydata() for line in own.lines], [first["s2"], second["s2"]])
    with pytest.raises(SfdaskError, match="no panel 'spectrum'. Choose from: s2; psd"):
        sfdask.plots.analysis(first, panels=["spectrum"])
    with pytest.raises(SfdaskError, match="has 2 panel"):
        sfdask.plots.analysis(first, axes=own)


def test_plain_estimates_equal_their_definitions():
    field = references.turbulence(0, 3000, 30)
    velocity = [[400], [0], [0]] + 5 * field + 3 * references.turbulence(1, 3000, 30)
    mask = references.daily_gaps(3000, 310, 0.4)
    mask[[0, -1]] = True
    plasma = references.as_plasma(velocity, np.full(3000, 5.0), mask)
    found = sfdask.analyze(
        references.as_read(field, mask), plasma=plasma, statistics="alfvenicity", lags=[3]
    )
    field, velocity = references.interpolated(field, mask), references.interpolated(velocity, mask)
    expected = references.alfvenicity(field, velocity, np.full(3000, 5.0), 3)["cross_helicity"]
    assert_allclose(found["cross_helicity_lint"], expected, rtol=1e-3)
    crossing = np.argmax(references.autocorrelation(field) < np.exp(-1))
    assert crossing - 1 <= found["e_folding_time_lint"] <= crossing
    assert float(found["e_folding_time_naive"] / found["e_folding_time"]) == pytest.approx(
        1, abs=0.3
    )


def test_tied_values_still_make_their_bins_and_windows_in_no_group_are_counted():
    survey = survey_of(value=np.arange(13.0), x=[0] * 8 + [1.5, 2.5, 3.5, 4.5, np.nan])
    pooled = sfdask.pool(survey, "x", 2)
    assert pooled["windows"].values.tolist() == [8, 4]
    assert "1 of 13 windows are in no group" in pooled.notes
    assert "make 1 bin(s), not 2" in sfdask.pool(survey.isel(window=slice(8)), "x", 2).warnings
