"""Equations 20 to 23 of docs/method.md, each against a value that is found another way."""

import numpy as np
import pytest
import references
import scipy.optimize
import scipy.signal
import scipy.stats
from numpy.testing import assert_allclose

import sfdask
from sfdask.uncertainty.estimate import Estimate, power_product
from sfdask.uncertainty.interval import Interval
from sfdask.uncertainty.medians_and_trends import Neighbors

DEVIATIONS = np.resize([1, -1], 16) / 4  # they add up, in quadrature, to a standard error of 1


def test_equation_20_the_blocks_of_s2_are_a_jackknife_that_is_widened_at_long_lags():
    samples, lags = 4096, np.array([2, 40, 300])
    # A random walk has no outer scale within the record, so its blocks are alike at any long lag.
    field = np.random.default_rng(1).normal(size=(3, samples)).cumsum(1)
    result = sfdask.analyze(references.as_read(field), lags=lags)
    found = np.linalg.norm(np.log(result["s2_blocks"] / result["s2"]), axis=0)
    for lag, error in zip(lags, found, strict=True):
        squares = ((field[:, lag:] - field[:, :-lag]) ** 2).sum(0)
        # Pairs go to blocks in runs of 64, by the middle of the run.
        firsts = np.arange(len(squares)) // 64 * 64
        middles = (firsts + np.minimum(firsts + 64, len(squares)) + lag) / 2
        without = np.log([squares[middles // 256 != block].mean() for block in range(16)])
        jackknife = np.sqrt(15 / 16 * ((without - without.mean()) ** 2).sum())
        assert error == pytest.approx(jackknife * np.sqrt(1 + lag / 256), rel=1e-6)


@pytest.mark.parametrize(
    "below, above, error, expected",
    [
        (0, 0, 2, [-3.7, 3.7]),
        (0.6, 0.8, 0.4 / 1.85, [-0.6, 0.8]),  # never narrower than for the gaps alone
        (6, 0, 4 / 1.85, [-6, 4]),
        (10, 18, 12 / 1.85, [-13, 18]),
    ],
)
def test_equation_21_the_total_interval(below, above, error, expected):
    gaps = Interval(*np.array([0.0, -below, above]))
    assert_allclose(Estimate(gaps, error * DEVIATIONS).total(), expected)
    as_factors = Estimate(
        Interval(*np.exp(gaps)), np.exp(error / 2 * np.repeat(DEVIATIONS, 4)), True
    )
    assert_allclose(np.log(as_factors.total()), expected)


def test_a_product_of_powers_has_the_errors_of_many_draws():
    def factor(value, gaps, deviations):
        ends = value * np.exp([0, -1.645 * gaps, 1.645 * gaps])
        return Estimate(Interval(*ends), value * np.exp(deviations), is_log=True)

    other_deviations = np.resize([1, 1, 1, -3], 16) / np.sqrt(48)
    x, y = factor(2.0, 0.1, 0.3 * DEVIATIONS), factor(5.0, 0.05, 0.2 * other_deviations)
    found = power_product([(x, 3), (y, -0.5)])
    rng = np.random.default_rng(0)
    by_gaps = np.exp(rng.normal(np.log([2, 5]), [0.1, 0.05], (200_000, 2)))
    products = by_gaps[:, 0] ** 3 / np.sqrt(by_gaps[:, 1])
    assert_allclose(found.gaps, np.quantile(products, [0.5, 0.05, 0.95]), rtol=0.005)
    # The two come from the same blocks, so their errors are not independent.
    by_blocks = np.exp(
        rng.normal(size=(200_000, 16)) @ np.transpose([x.deviations(), y.deviations()])
    )
    products = by_blocks[:, 0] ** 3 / np.sqrt(by_blocks[:, 1])
    assert found.standard_error() == pytest.approx(np.log(products).std(), rel=0.005)


def test_a_negative_power_swaps_the_two_sides_of_an_interval():
    found = power_product([(Estimate(Interval(*np.array([4.0, 1, 5]))), -2)])
    assert_allclose(found.gaps, [1 / 16, 1 / 25, 1])


def windows(count, length):
    return Neighbors(np.arange(count)[:, None] + np.array([0.0, length]), np.zeros(count))


@pytest.mark.parametrize("length", [1, 4])
def test_equations_22_and_23_a_median_of_windows_that_overlap(length):
    count = 200
    # Windows that do not overlap lie on opposite sides of the median, so they are not alike.
    sides = np.where(np.arange(count) // length % 2, 1, -1)
    values = sides * np.random.default_rng(0).random(count)
    found = windows(count, length).medians(values[:, None])
    apart = abs(np.subtract.outer(np.arange(count), np.arange(count)))
    shared = np.clip(1 - apart / length, 0, None)
    factor = (2 / np.pi * np.arcsin(shared)).sum() / count
    half = scipy.stats.t.ppf(0.95, 4 * count / factor - 1) * np.sqrt(factor / (4 * count))
    ranks = (count - 1) / 2 + count * np.array([0, -half, half])
    assert_allclose(np.ravel(found), np.interp(ranks, np.arange(count), np.sort(values)))


def test_equation_22_neighbors_that_are_alike_widen_a_median_as_they_scatter_it():
    rng = np.random.default_rng(0)
    series = scipy.signal.lfilter([1], [1, -0.6], rng.normal(size=(500, 1000)), axis=0)[100:]
    found = windows(400, 1).medians(series)
    needed = 2 * 1.645 * np.median(series, 0).std()
    assert np.mean(found.upper - found.lower) == pytest.approx(needed, rel=0.06)


def test_a_trend_is_hubers_line_and_for_normal_errors_has_their_interval():
    rng = np.random.default_rng(0)
    x = np.linspace(0, 3, 300)
    y = 2 * x[:, None] + rng.normal(size=(300, 200))
    y[::10, 0] += 30 * x[::10]
    found = windows(300, 1).slopes(x, y)
    line = np.array([2.0, 0])
    for _ in range(8):
        scale = 1.345 * scipy.stats.median_abs_deviation(
            y[:, 0] - np.polyval(line, x), center=lambda *_, **__: 0, scale="normal"
        )
        fit = scipy.optimize.least_squares(
            lambda line: y[:, 0] - np.polyval(line, x), line, loss="huber", f_scale=scale
        )
        line = fit.x
    assert found.value[0] == pytest.approx(line[0], abs=1e-3)
    least_squares_error = 1 / (x.std() * np.sqrt(300))
    half_width = np.mean(found.upper[1:] - found.value[1:])
    assert half_width == pytest.approx(1.645 * least_squares_error / np.sqrt(0.95), rel=0.05)
