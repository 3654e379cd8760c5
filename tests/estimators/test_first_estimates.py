"""Equations 1 to 12 of docs/method.md, each against a value that is found another way."""

import numpy as np
import pytest
import references
import scipy.optimize
import scipy.signal
from numpy.testing import assert_allclose

import sfdask
from sfdask.estimators.correlation_times import measure_covariance, time_rows
from sfdask.estimators.gapped_record import make_record
from sfdask.estimators.increments import first_estimate, measure_increments
from sfdask.estimators.networks import estimate_by_lag, shipped
from sfdask.estimators.periodograms import fit_spectrum, measure_spectra
from sfdask.estimators.spectrum import band_rows
from sfdask.estimators.steep_tail import smoothly_filled
from sfdask.uncertainty.interval import Interval
from sfdask.uncertainty.slopes import slope_half_width

NO_LAGS = np.empty(0, np.int64)
SAMPLES = 1500


@pytest.fixture(scope="module")
def gapped():
    """A field in units of its observed variance, its mask, and what was measured of it."""
    observed = np.ones(SAMPLES, bool)
    for first, end in ((100, 400), (520, 525), (700, 760), (1100, 1290)):
        observed[first:end] = False
    field = references.turbulence(3, SAMPLES, 100)
    field /= np.sqrt(field[:, observed].var(1).sum())
    return field, observed, measure_increments(make_record(field, observed), NO_LAGS)


def test_equation_1_the_smooth_curve_minimizes_its_cost(gapped):
    field, observed, increments = gapped
    lags = increments.lags
    naive, pairs = references.structure_function(field, observed, lags)
    floor = 0.7 * references.lint(field, observed, lags)
    steps = np.diff(np.log(lags))

    def residuals(y):
        slope = np.diff(y) / steps
        misfit = np.sqrt(pairs / lags + 0.01) * (y - np.log(np.fmax(naive, floor)))
        bends = np.sqrt(4 / steps[1:]) * np.diff(slope)
        return np.r_[misfit, bends, np.sqrt(0.7 * steps) * (slope - 0.3)]

    best = scipy.optimize.least_squares(residuals, np.zeros(len(lags)), method="lm").x
    assert_allclose(increments.smooth, np.maximum(np.exp(best), floor), rtol=1e-6)


def test_equations_3_to_6_the_first_estimate_and_its_error(gapped):
    field, observed, increments = gapped
    found = first_estimate(increments)
    gaps = references.gap_lengths(observed)
    typical_gap = np.repeat(gaps, gaps).mean()
    for place, lag in enumerate(increments.lags):
        (naive,), (pairs,) = references.structure_function(field, observed, [lag])
        (lint,) = references.lint(field, observed, [lag])
        smooth, k = increments.smooth[place], increments.kept[place]
        b = 1 - pairs / (SAMPLES - lag)
        m = pairs / lag
        g = 1 + b * SAMPLES / (lag + typical_gap)
        intact = naive * (1 - b)
        like_observed = smooth * (naive / smooth) ** (m / (m + 500))
        change = (lint - intact - b * k * smooth) / (1 + (1 - k) ** 2 * g / 1000)
        first = intact + max(b * like_observed + change, 0.2 * b * like_observed)
        d = b * abs(1 - k) * like_observed / first
        error = (d + np.sqrt(d * typical_gap / SAMPLES)) * (1 / g + 1 / (1 + m)) ** 0.25
        assert found.s2[place] == pytest.approx(first, rel=1e-6)
        assert found.scale[place] == pytest.approx(error, rel=1e-6)


def test_equation_7_the_stiff_spectrum_is_that_of_red_noise_given_its_s2(gapped):
    increments = gapped[2]
    memory = 0.95
    s2 = 2 * (1 - memory**increments.lags)
    exact = first_estimate(increments)._replace(s2=s2, scale=0 * s2)
    log_f, log_density = fit_spectrum(increments, exact)
    frequency = np.exp(log_f)
    true = 2 * (1 - memory**2) / abs(1 - memory * np.exp(2j * np.pi * frequency)) ** 2
    resolved = frequency > 5 / SAMPLES
    assert_allclose(np.exp(log_density)[resolved], true[resolved], rtol=0.12)


@pytest.mark.parametrize("kept", [0.02, 0.6])
def test_equation_8_a_band_is_scaled_or_gets_its_loss_added(gapped, kept):
    field, observed, increments = gapped
    by_lag = estimate_by_lag(increments, shipped())
    bins = np.array([[10, 14], [100, 300]])
    spectra = measure_spectra(make_record(field, observed), increments, by_lag.first, bins.ravel())
    counts = np.diff(spectra.edges)
    lint, fitted = 3.0, 5.0
    flat = spectra._replace(
        lint=lint * counts,
        fitted=fitted * counts,
        simulated=np.outer([1, kept, 1 - kept, 1], counts),
    )
    found = band_rows(flat, bins, increments, by_lag.rows, by_lag.s2).first[:, 0]
    trust = np.array([4 / 24, 200 / 220]) / (1 + (0.05 / kept) ** 2)
    expected = (lint / kept) ** trust * (lint + (1 - kept) * fitted) ** (1 - trust)
    assert_allclose(np.exp(found), expected)


def test_equation_9_the_true_s2_gives_back_the_complete_records_time():
    rng = np.random.default_rng(0)
    field = scipy.signal.lfilter([1], [1, -0.9], rng.normal(size=(3, 20_000)))
    observed = np.arange(20_000) % 37 < 20
    record = make_record(field, observed)
    increments = measure_increments(record, NO_LAGS)
    true_s2 = references.structure_function(field, observed | True, increments.lags)[0]
    told = Interval.around(np.log(true_s2 / record.variance), 0, 0)
    covariance = measure_covariance(record)
    rows = time_rows(covariance, increments, estimate_by_lag(increments, shipped()).rows, told)
    true = np.interp(-1 / np.e, -references.autocorrelation(field)[:20], np.arange(20))
    assert covariance.times[0] > 1.2 * true  # interpolation alone is far off
    assert np.exp(rows.first[0, 0]) == pytest.approx(true, rel=0.02)


def test_the_error_of_a_slope_is_that_of_fits_to_correlated_errors():
    lags = np.geomspace(3, 300, 12)
    half_width = np.linspace(0.1, 0.4, 12)
    distance = np.subtract.outer(np.log(lags), np.log(lags))
    correlation = 0.9 / (1 + (distance / 6) ** 2) + 0.1 * np.eye(12)
    errors = np.random.default_rng(0).multivariate_normal(np.zeros(12), correlation, 40_000)
    slopes = np.polyfit(np.log(lags), (errors * half_width).T, 1)[0]
    found = slope_half_width(lags, np.ones(12), half_width, length=6, own=0.1)
    assert found == pytest.approx(slopes.std(), rel=0.01)


def test_equation_11_a_sinusoid_has_its_own_s2_under_gaps_that_hide_most_of_it():
    period, noise = 40.3, 0.05
    wave = np.sin(2 * np.pi * np.arange(4000) / period + np.array([[0], [1], [2]]))
    field = wave + np.random.default_rng(0).normal(0, noise, wave.shape)
    lags = np.array([1, 5, 20, 60, 150])
    result = sfdask.analyze(
        references.as_read(field, references.daily_gaps(4000, 390, 0.7)), lags=lags
    )
    true = 3 * (1 - np.cos(2 * np.pi * lags / period) + 2 * noise**2)
    assert_allclose(result["s2"], true, rtol=0.03)
    assert (result["s2_lint"][:3] < 0.5 * true[:3]).all()


def test_equation_12_a_smooth_fill_obeys_the_records_autoregression():
    taps = np.poly([0.97, 0.8, 0.6])
    field = scipy.signal.lfilter([1], taps, np.random.default_rng(0).normal(size=(3, 12_200)))
    observed = (np.arange(12_200) + 20) % 61 < 49
    record = make_record(field, observed)

    def innovations(filled):
        """Their deviation at each place in the period of the gaps."""
        found = scipy.signal.lfilter(taps, 1, filled) * np.sqrt(record.variance)
        return found[:, 61:-61].reshape(3, -1, 61).std((0, 1))

    drawn = smoothly_filled(record).filled
    assert_allclose(drawn[:, observed], record.filled[:, observed])
    assert_allclose(innovations(drawn), 1, atol=0.12)
    assert innovations(record.filled).max() > 2  # the corners of interpolation
