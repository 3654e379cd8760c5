"""The sums over pairs, against plain NumPy."""

from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sfdask.kernels import pairs
from sfdask.kernels.statistics import increment_counts, vector_means
from sfdask.uncertainty.jackknife import block_edges

SAMPLES = 5000  # more than two runs
LAGS = np.array([4, 8, 100, 2048, 3000, 4996])
FLOW = np.array([0.6, 0.0, 0.8])
EDGES = np.array([np.inf, 0.9, 0.7, 0.5, 0.3, 0.1, -np.inf])


@pytest.fixture(scope="module")
def rows():
    """B, V and n, each with its own gaps."""
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(7, SAMPLES)).cumsum(1)
    rows[6] = rng.uniform(1, 9, SAMPLES)
    for channels in (slice(0, 3), slice(3, 6), 6):
        rows[channels, rng.choice(np.arange(4, SAMPLES - 4), 700)] = np.nan
    return rows


def powers(rows, lag):
    sizes = np.linalg.norm(rows[:3, lag:] - rows[:3, :-lag], axis=0)
    return [(sizes[np.isfinite(sizes)] ** order).sum() for order in range(7)]


def five_points(rows, lag):
    step, count = lag // 4, SAMPLES - lag
    weights = enumerate([1, -4, 6, -4, 1])
    fourth = sum(weight * rows[:3, n * step : n * step + count] for n, weight in weights)
    squares = (fourth**2).sum(0)
    return [np.isfinite(squares).sum(), np.nansum(squares)]


def angles(rows, lag):
    local = rows[:3, lag:] + rows[:3, :-lag]
    cosines = (FLOW @ local) ** 2 / (local**2).sum(0)
    squares = ((rows[:3, lag:] - rows[:3, :-lag]) ** 2).sum(0)
    bins = [(cosines < upper) & (cosines >= lower) for upper, lower in pairwise(EDGES)]
    return np.ravel([[each.sum(), squares[each].sum()] for each in bins])


def elsasser(rows, lag):
    changes = rows[:, lag:] - rows[:, :-lag]
    density = (rows[6, lag:] + rows[6, :-lag]) / 2
    known = np.isfinite(changes).all(0)
    v, b = changes[3:6, known], (2 * 21.812 * changes[:3] / np.sqrt(density))[:, known]
    plus, minus = v + b, v - b
    of_plus, of_minus = FLOW @ minus @ (plus**2).sum(0), FLOW @ plus @ (minus**2).sum(0)
    seconds = (v**2).sum(), (b**2).sum(), (v * b).sum()
    return [known.sum(), *seconds, of_plus + of_minus, of_plus - of_minus]


KERNELS = {
    powers: (pairs.power_sums, 7, ()),
    five_points: (pairs.five_point_sums, 2, ()),
    angles: (pairs.angle_sums, 12, (FLOW, EDGES, pairs.angle_work())),
    elsasser: (pairs.elsasser_sums, 6, (FLOW, 2.0)),
}


@pytest.mark.parametrize("reference", KERNELS)
def test_each_kernel_takes_every_pair_that_has_no_nan(rows, reference):
    kernel, columns, arguments = KERNELS[reference]
    found = pairs.pair_sums(kernel, columns, rows, LAGS, *arguments)
    assert_allclose(found, [reference(rows, lag) for lag in LAGS], rtol=1e-9)


@pytest.mark.parametrize("reference", [powers, angles, elsasser])
def test_the_sums_without_a_block_are_those_of_a_series_that_lacks_it(rows, reference):
    kernel, columns, arguments = KERNELS[reference]
    edges = block_edges(SAMPLES)
    found = pairs.pair_sums(kernel, columns, rows, LAGS, *arguments, block_edges=edges)
    for without, (first, end) in zip(found, pairwise(edges), strict=True):
        blanked = rows.copy()
        blanked[:, first:end] = np.nan
        assert_allclose(without, [reference(blanked, lag) for lag in LAGS], rtol=1e-9)


@pytest.mark.parametrize("channels", [1, 3])
def test_histograms_and_means_skip_nan(rows, channels):
    values = rows[:channels].T
    changes = values[7:] - values[:-7]
    changes = changes[np.isfinite(changes[:, 0])]
    scaled = changes / np.sqrt((changes**2).mean(0))
    counts, shares = increment_counts(values, 7, 0.5, 5, np.array([1.0, 2.0]))
    edges = np.r_[-np.inf, np.arange(-1.25, 1.3, 0.5), np.inf]
    assert counts.tolist() == np.histogram(scaled, edges)[0].tolist()
    squares = (changes**2).sum(1)
    assert_allclose(shares, [(squares > each * squares.mean()).mean() for each in (1, 4)])

    length, mean, variance = vector_means(values)
    assert_allclose(length, np.nanmean(np.linalg.norm(values, axis=1)))
    assert_allclose(mean, np.nanmean(values, 0))
    assert_allclose(variance, np.nanvar(values, 0).sum())
