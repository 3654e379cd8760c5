"""What a figure draws is what its result holds."""

import numpy as np
import pytest
import references
import xarray as xr
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import sfdask


@pytest.fixture(scope="module")
def series():
    return references.as_read(
        references.turbulence(0, 2000, 200), references.daily_gaps(2000, 450, 0.3), 2.0
    )


@pytest.fixture(scope="module")
def result(series):
    return sfdask.analyze(series, speed=400, fit_seconds=(8, 80))


@pytest.fixture
def axes():
    return Figure().subplots()


def line(axes, label):
    [found] = [each for each in axes.lines if each.get_label().startswith(label)]
    return found.get_xydata().T


def assert_band(axes, x, lower, upper, number=0):
    corners = axes.collections[number].get_paths()[0].vertices
    heights = [corners[corners[:, 0] == place, 1] for place in np.asarray(x)]
    assert_allclose([[each.min(), each.max()] for each in heights], np.transpose([lower, upper]))


@pytest.mark.parametrize("name, along", [("s2", "tau"), ("psd", "frequency"), ("kurtosis", "tau")])
def test_a_curve_of_an_analysis_has_its_total_interval(result, axes, name, along):
    sfdask.plots.analysis(result, panels=name, axes=axes)
    assert_allclose(line(axes, "estimate (90%)"), [result[along], result[name]])
    assert_band(axes, result[along], result[f"{name}_total_lower"], result[f"{name}_total_upper"])


def test_s2_has_its_plain_estimates_its_fit_and_its_lengths(result, axes):
    sfdask.plots.analysis(result, panels="s2", axes=axes)
    assert_allclose(line(axes, "naive")[1], result["s2_naive"])
    assert_allclose(line(axes, "LINT")[1], result["s2_lint"])
    [fit] = [each.get_xydata().T for each in axes.lines if each.get_color() == "black"]
    assert_allclose(fit[0, [0, -1]], [8, 80])
    assert_allclose(np.polyfit(*np.log(fit), 1)[0], -1 - result["index"])
    assert f"index −{-float(result['index']):.2f}" in axes.get_title("left")
    assert axes.get_ylabel() == "$S_2$ (nT$^{2}$)"
    assert_allclose(axes.child_axes[0].get_xlim(), 400 * np.array(axes.get_xlim()))


def test_a_comparison_shows_the_first_over_the_second(result, series, axes):
    later = series.assign_coords(time=series["time"] + np.timedelta64(1, "D"))
    doubled = sfdask.analyze(later.copy(data=2 * later.values), speed=400, fit_seconds=(8, 80))
    sfdask.plots.comparison(sfdask.compare(doubled, result), panels="s2", axes=axes)
    assert_allclose(axes.lines[0].get_ydata(), 4, rtol=1e-5)


def test_a_pool_shows_each_bins_median_at_its_own_distance(axes):
    distance = np.geomspace(1, 100, 21)
    days = np.datetime64("2020-01-01", "ns") + np.arange(22) * np.timedelta64(1, "D")
    times = {"start": ("window", days[:-1]), "end": ("window", days[1:])}
    survey = xr.Dataset({"r": ("window", distance), "power": ("window", distance**-2)}, times)
    sfdask.plots.pool(sfdask.pool(survey, "r", [0.9, 4.5, 22, 101]), panels="power", axes=axes)
    middles = distance[[3, 10, 17]]
    assert_allclose(axes.lines[0].get_xydata().T, [middles, middles**-2])
    assert axes.get_title("left").startswith("trend: exponent −2.00 (")


def test_a_correction_shows_its_curves_and_the_papers_spectrum(series):
    result = sfdask.correct(series, correlation_time=400)
    curves, spectrum = sfdask.plots.correction(result).axes
    tau, corrected = result["tau"].values, result["combined_corrected"].values
    assert_allclose(line(curves, "corrected"), [tau, corrected])
    assert_band(curves, tau, result["combined_lower"], result["combined_upper"])
    assert_allclose(line(spectrum, "corrected")[:, ::-1], [1 / tau, tau * corrected / 6])


def test_thinning_a_long_series_hides_no_outlier(result, axes):
    field = np.zeros((1, 200_000))
    field[0, [77_777, 123_457]] = 9, -7
    sfdask.plots.analysis(result, references.as_read(field), panels="series", axes=axes)
    drawn = axes.lines[0].get_ydata()
    assert (len(drawn) < 50_000, drawn.min(), drawn.max()) == (True, -7, 9)


def test_labels_are_words_with_raised_powers(axes):
    days = np.datetime64("2020-01-01", "ns") + np.arange(13) * np.timedelta64(1, "D")
    variables = {
        "heliocentricDistance": ("window", np.linspace(1, 2, 12), {"units": "AU"}),
        "proton_density": ("window", np.linspace(8, 2, 12), {"units": "cm^-3"}),
    }
    survey = xr.Dataset(variables, {"start": ("window", days[:-1]), "end": ("window", days[1:])})
    pooled = sfdask.pool(survey, "heliocentricDistance", 3)
    sfdask.plots.pool(pooled, panels="proton_density", axes=axes)
    assert axes.get_xlabel() == "heliocentric distance (AU)"
    assert axes.get_ylabel() == "proton density (cm$^{-3}$)"
