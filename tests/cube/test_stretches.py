"""Stretches that lie far apart get their own times and their own indices."""

import numpy as np
import pandas as pd
import pytest
import references
import xarray as xr
from click.testing import CliRunner
from numpy.testing import assert_allclose, assert_array_equal

import sfdask
from sfdask.cli import main
from sfdask.series.stretches import are_only_glimpses, far_apart


def stretch(seed, samples, index, outer, first):
    field = references.broken_power_law(np.random.default_rng(seed), samples, [index], [outer])
    mask = references.daily_gaps(samples, 300, 0.3)
    series = references.as_read(field + 5 * seed, mask).dropna("time")
    return series.assign_coords(time=series["time"] + np.timedelta64(first, "s"))


PARTS = stretch(0, 24_000, -1.5, 1e-4, 0), stretch(1, 9000, -1.9, 1e-3, 100_000)
BOTH = xr.concat(PARTS, "time")


@pytest.mark.parametrize(
    "runs, expected",
    [
        ([(0, 6000), (18_100, 24_100)], 2),
        ([(0, 6000), (17_900, 23_900)], 1),  # the hole is shorter than the two together
        ([(0, 600), (10_700, 11_300)], 2),
        ([(0, 600), (10_500, 11_100)], 1),  # it fits into a standard interval
        ([(first, first + 9000) for first in range(0, 120_000, 40_000)], 3),
        ([(first, first + 9000) for first in range(0, 400_000, 40_000)], 1),  # daily passes
        ([(0, 9000), (30_000, 39_000), (500_000, 530_000)], 3),
        ([(0, 9000), (90_000, 90_049)], 1),  # too few samples to be a stretch
    ],
)
def test_which_stretches_lie_far_apart(runs, expected):
    seconds = 48.0 * np.concatenate([np.arange(*run) for run in runs])
    assert len(far_apart(seconds)) == expected


@pytest.mark.parametrize("model", ["cube", "gap-aware"])
def test_each_stretch_is_corrected_as_it_would_be_alone(model):
    result = sfdask.correct(BOTH, model=model)
    spectrum = sfdask.equivalent_spectrum(result, form="calibrated")
    for number, part in enumerate(PARTS):
        alone = sfdask.correct(part, model=model)
        own = {"interval": result["stretch"].values == number}
        found = result.isel(own).dropna("lag", subset=["tau"])
        assert_array_equal(found["start"], alone["start"])
        assert_allclose(found["stretch_correlation_time"], alone.attrs["correlation_time"])
        assert_allclose(found["corrected"], alone["corrected"])
        for name in ("tau", "combined_corrected"):
            assert_allclose(found[name][-1], alone[name])
        of_alone = sfdask.equivalent_spectrum(alone, form="calibrated")
        for curves, expected in ((result, alone), (spectrum, of_alone)):
            fit, right = sfdask.fit_power_law(curves).isel(own), sfdask.fit_power_law(expected)
            assert_allclose(fit["index"], right["index"])
            assert_allclose(fit["combined_index"][0], right["combined_index"])
    last = sfdask.fit_power_law(result.isel(interval=-1))
    assert_allclose(last["index"], sfdask.fit_power_law(alone)["index"][-1])


def test_a_hole_within_the_given_correlation_times_parts_nothing():
    assert "stretch" in sfdask.correct(BOTH, correlation_time=7000).coords
    assert "stretch" not in sfdask.correct(BOTH, correlation_time=8000).coords


def test_the_correlation_time_is_the_mean_of_the_stretches():
    times = [sfdask.correlation_time(part) for part in PARTS]
    expected = pytest.approx(np.exp(np.average(np.log(times), weights=list(map(len, PARTS)))))
    with pytest.warns(sfdask.SfdaskWarning, match="mean of 2 stretches"):
        assert sfdask.correlation_time(BOTH) == expected
    assert sfdask.correct(BOTH).attrs["correlation_time"] == expected
    assert len(sfdask.gap_masks(BOTH)) == sum(len(sfdask.gap_masks(part)) for part in PARTS)


@pytest.mark.slow
def test_the_command_prints_saves_and_draws_each_stretch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    BOTH.to_netcdf("b.nc")
    words = [
        "correct",
        "b.nc",
        "-o",
        "r.nc",
        "-o",
        "r.csv",
        "--spectrum",
        "s.csv",
        "--plot",
        "r.png",
    ]
    output = CliRunner().invoke(main, words, catch_exceptions=False).output
    assert output.count("\nstretch ") == output.count("spectral index") == 2
    saved = xr.load_dataset("r.nc")
    assert_allclose(saved["fit_index"], sfdask.fit_power_law(saved)["index"])
    assert set(pd.read_csv("r.csv", comment="#")["stretch"]) == {0, 1}


def with_one_hole(samples, each_end):
    """A record whose correlation time is longer than what is left at its two ends."""
    field = references.broken_power_law(np.random.default_rng(0), samples, [-5 / 3], [5 / samples])
    observed = np.ones(samples, bool)
    observed[each_end:-each_end] = False
    acf = references.autocorrelation(field)
    true_time = np.trapezoid(acf[: np.argmax(acf < 0)])
    return references.as_read(field, observed), true_time


def test_two_short_ends_do_not_take_their_length_for_the_correlation_time():
    series, true_time = with_one_hole(30_000, 600)
    result = sfdask.analyze(series)
    assert (result["stretch_correlation_time"] < true_time / 5).all()
    assert true_time / 2 < result["correlation_time"] < 2 * true_time
    assert result["correlation_time_lower"] < true_time < result["correlation_time_upper"]
    assert_allclose(sfdask.correlation_time(series), result["correlation_time"])


def test_the_interval_of_the_stretches_mean_allows_for_what_the_hole_hides():
    series, true_time = with_one_hole(200_000, 6000)
    result = sfdask.analyze(series)
    assert result["correlation_time"] < true_time / 3
    assert true_time < result["correlation_time_upper"] <= result["correlation_time_total_upper"]


@pytest.mark.parametrize(
    "length, whole, time, expected",
    [
        (4900, 100_000, 500, True),
        (5100, 100_000, 500, False),  # together they fill a standard interval
        (900, 100_000, 31, True),
        (900, 100_000, 29, False),  # each spans many of its own times
        (900, 590_000, 100, True),
        (900, 610_000, 100, False),  # nothing can be said of so long a hole
    ],
)
def test_which_stretches_are_only_glimpses(length, whole, time, expected):
    spans = np.array([[0, length], [whole - length, whole]])
    assert are_only_glimpses(spans, [time, time], [length, length]) == expected


def test_voyagers_heliosheath_is_not_joined_to_the_interstellar_medium(data):
    result = sfdask.correct(sfdask.read(data / "voyager1/*.dat"), model="cube")
    assert_array_equal(result["start"].dt.year, np.where(result["stretch"], 2016, 2011))
    assert (result["end"] - result["start"]).max() < np.timedelta64(365, "D")
    assert result.attrs["correlation_time"] < 30 * 86_400


def test_analyze_gives_each_stretch_its_own_time_and_index(client, tmp_path):
    with pytest.warns(sfdask.SfdaskWarning, match="2 stretches that lie far apart"):
        result = sfdask.analyze(BOTH, resamples=20)
    for number, part in enumerate(PARTS):
        alone = sfdask.analyze(part)
        for name in ("index", "correlation_time", "correlation_time_total_upper"):
            assert_allclose(result[f"stretch_{name}"][number], alone[name], rtol=1e-6)
    assert_allclose(result["stretch_index"], [-1.5, -1.9], atol=0.08)
    assert_allclose(result["correlation_time"], sfdask.correlation_time(BOTH))
    assert "stretch_index[1]" in sfdask.summarize(result).index
    for name in ("r.nc", "r.csv"):
        sfdask.save_result(result, tmp_path / name)
    assert "index" in "".join(map(str, sfdask.compare(result, sfdask.analyze(BOTH[500:]))))
    BOTH.to_netcdf(tmp_path / "b.nc")
    survey = sfdask.survey(client, tmp_path / "b.nc", window="2d")
    assert_allclose(survey["correlation_time"], result["correlation_time"])
    assert "far-apart" in survey["flag_codes"].item()
