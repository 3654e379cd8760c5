import numpy as np
import pandas as pd
import pytest
import references
import scipy.signal
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import gamma

import sfdask
from sfdask import SfdaskError

FIELD, MASK = references.turbulence(0, 1000), references.daily_gaps(1000, 150)


def analytic(s2, tau):
    return xr.Dataset({"sf": ("lag", s2)}, {"lag": np.arange(1, len(tau) + 1), "tau": ("lag", tau)})


@pytest.mark.parametrize("order", [1, 2, 3.5, 4])
@pytest.mark.parametrize("choice", [{"max_lag": 120}, {"lags": [30, 2, 999]}])
def test_structure_functions_of_any_order(order, choice):
    series, lags = references.as_read(FIELD, MASK, 3), choice.get("lags", range(1, 121))
    naive, lint = (
        sfdask.structure_function(series, order=order, gaps=gaps, **choice)
        for gaps in ("skip", "interpolate")
    )
    expected, pairs = references.structure_function(FIELD, MASK, lags, order)
    assert_allclose(naive["sf"], expected, rtol=1e-6)
    assert_array_equal(naive["pairs"], pairs)
    assert_allclose(lint["sf"], references.lint(FIELD, MASK, lags, order), rtol=1e-6)
    assert_array_equal(naive["tau"], 3 * np.array(lags))
    assert naive["sf"].units == f"nT^{order}"


def test_results_share_nothing():
    first = sfdask.structure_function(references.as_read(FIELD))
    kept = first.copy(deep=True)
    second = sfdask.structure_function(2 * FIELD.T, order=3)
    second["tau"].attrs["units"] = "h"
    xr.testing.assert_identical(first, kept)


@pytest.mark.parametrize("gaps", ["skip", "interpolate"])
@pytest.mark.parametrize("estimator", ["cressie-hawkins", "dowd"])
def test_robust_estimators_match_gaussian_s2_and_ignore_spikes(estimator, gaps):
    walk = np.random.default_rng(0).normal(size=(200_000, 2)).cumsum(0)
    walk[::2000] += 300
    walk[5::500] = np.nan
    found = sfdask.structure_function(walk, lags=[1, 9], estimator=estimator, gaps=gaps)["sf"]
    assert_allclose(found, [2, 18], rtol=0.1)


def test_gaussian_kurtosis_is_three_for_scalars_and_five_thirds_for_vectors():
    noise = np.random.default_rng(0).normal(size=(200_000, 3))
    assert_allclose(sfdask.kurtosis(noise[:, 0], lags=[1, 5]), 3, rtol=0.03)
    assert_allclose(sfdask.kurtosis(noise, lags=[1, 5]), 5 / 3, rtol=0.03)


@pytest.mark.parametrize("beta", [1.3, 5 / 3, 2.4])
def test_spectra_of_a_known_power_law(beta):
    tau = 0.5 * np.arange(1, 2001)
    # The S_2 of the one-sided density f^-beta.
    result = analytic(
        np.pi * (2 * np.pi * tau) ** (beta - 1) / gamma(beta) / np.sin(np.pi * (beta - 1) / 2), tau
    )
    calibrated, paper = (
        sfdask.equivalent_spectrum(result, form=form) for form in ("calibrated", "paper")
    )
    assert_allclose(calibrated["sf"], calibrated["frequency"] ** -beta, rtol=1e-6)
    assert_allclose(paper["sf"][::-1], tau * result["sf"] / 6)
    assert_allclose(paper["frequency"][::-1], 1 / tau)
    for curve in (result, paper, calibrated):
        assert_allclose(sfdask.fit_power_law(curve, hertz=(0.002, 0.1))["index"], -beta)


@pytest.mark.parametrize("pattern", ["psp/*0426.nc", "ace/*20130530*"])
def test_the_calibrated_spectrum_matches_a_periodogram_on_real_data(data, pattern):
    series = sfdask.read(data / pattern)
    found = sfdask.structure_function(series, max_lag=1000)
    spectrum = sfdask.equivalent_spectrum(found, form="calibrated")
    # Differences need no taper, so all times count alike, as they do in S_2.
    frequency, density = scipy.signal.periodogram(np.diff(series.values.T), 1 / found.cadence)
    density[:, 1:] /= (2 * np.sin(np.pi * frequency[1:] * found.cadence)) ** 2
    for lag in (4, 10, 30, 100):
        point = spectrum.swap_dims(frequency="lag").sel(lag=lag)
        near = abs(np.log(frequency[1:] / float(point["frequency"]))) < 0.7
        # It is noisy, so it is averaged over two octaves with the steep trend taken out.
        mean = (density.sum(0) * (frequency / float(point["frequency"])) ** 1.6)[1:][near].mean()
        assert float(point["sf"]) == pytest.approx(mean, rel=0.25)


def test_a_fit_uses_its_range_alone():
    tau = np.arange(1.0, 2001)
    broken = analytic(np.minimum(tau, 10 * tau**0.5), tau)
    assert_allclose(sfdask.fit_power_law(broken, seconds=(1, 100))["slope"], 1)
    assert_allclose(sfdask.fit_power_law(broken, hertz=(1e-3, 1e-2))["index"], -1.5)
    with pytest.warns(sfdask.SfdaskWarning, match="cut short"):
        sfdask.fit_power_law(broken, seconds=(100, 9000))
    with pytest.raises(SfdaskError, match="cover 1 to 2000 s"):
        sfdask.fit_power_law(broken, seconds=(5000, 9000))


@pytest.mark.parametrize(
    "options",
    [
        {"max_lag": 1000},
        {"lags": [0]},
        {"lags": [1.5]},
        {"lags": [1], "max_lag": 2},
        {"order": 0},
        {"gaps": "zero"},
        {"estimator": "dowd", "order": 4},
    ],
)
def test_bad_settings_are_refused(options):
    with pytest.raises(SfdaskError):
        sfdask.structure_function(FIELD.T, **options)


def test_a_kurtosis_saves(tmp_path):
    found = sfdask.kurtosis(FIELD.T, lags=[1, 2])
    sfdask.save_result(found, tmp_path / "k.csv")
    assert_allclose(pd.read_csv(tmp_path / "k.csv", comment="#")["kurtosis"], found)


def test_the_calibrated_spectrum_of_a_real_day_has_no_cliff(data):
    result = sfdask.correct(sfdask.read(data / "psp/*0427.nc"))
    spectrum = sfdask.equivalent_spectrum(result, form="calibrated")
    slopes = np.diff(np.log(spectrum["corrected"])) / np.diff(np.log(spectrum["frequency"]))
    assert np.isfinite(slopes).any(1).all()
    assert -3 < np.nanmin(slopes) < np.nanmax(slopes) < 0
    assert "averaged to" in result.notes


def test_one_sparse_interval_leaves_the_others_their_calibrated_spectra():
    mask = (np.arange(20_000) < 10_000) | (np.arange(20_000) % 2500 < 3)
    series = references.as_read(references.turbulence(0, 20_000), mask)
    spectrum = sfdask.equivalent_spectrum(
        sfdask.correct(series, correlation_time=1000), form="calibrated"
    )
    assert spectrum["naive"].notnull().any("frequency").values.tolist() == [True, False]
