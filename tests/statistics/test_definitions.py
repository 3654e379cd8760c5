"""Built-in statistics of a complete record, against their definitions in plain NumPy.

The exponents, the five-point function, the wavelets, the regime and the Alfvénicity have theirs in
the files of their subjects.
"""

import numpy as np
import pytest
import references
import scipy.signal
from numpy.testing import assert_allclose

import sfdask

SAMPLES, CADENCE = 3000, 2.0
LAGS = np.array([1, 3, 10, 30, 100])
EDGES = np.array([0.004, 0.02, 0.1, 0.2])


@pytest.fixture(scope="module")
def field():
    rough = references.turbulence(5, SAMPLES + 100, 100)
    smooth = scipy.signal.convolve(rough, scipy.signal.windows.gaussian(101, 5)[None], "valid")
    return smooth / smooth.std() + [[0.7], [0.3], [0]]


@pytest.fixture(scope="module")
def result(field):
    return sfdask.analyze(
        references.as_read(field, cadence=CADENCE),
        statistics=["increments", "anisotropy", "helicity", "taylor"],
        lags=LAGS,
        bands=EDGES,
        fit_seconds=(6, 60),
    )


def test_increments(field, result):
    for lag in (1, 10, 100):
        steps = field[:, lag:] - field[:, :-lag]
        scaled = steps / np.sqrt((steps**2).mean(1, keepdims=True))
        counts = np.histogram(scaled, np.arange(-10.25, 10.3, 0.5))[0]
        found = result.sel(scale=lag * CADENCE)
        assert_allclose(found["increment_pdf"], counts / scaled.size / 0.5)
        sizes = np.linalg.norm(steps, axis=0)
        pvi = sizes / np.sqrt((sizes**2).mean())
        assert_allclose(found["pvi_share"], [(pvi > each).mean() for each in (2, 3, 5)])


def test_anisotropy(field, result):
    along, across = [], []
    for place, lag in enumerate(LAGS):
        local = field[:, lag:] + field[:, :-lag]
        angle = np.degrees(np.arccos(abs(local[0]) / np.linalg.norm(local, axis=0)))
        squares = ((field[:, lag:] - field[:, :-lag]) ** 2).sum(0)
        by_angle = [squares[angle // 10 == number].mean() for number in range(9)]
        assert_allclose(result["s2_angle"][:, place], by_angle)
        along.append(squares[angle < 30].mean())
        across.append(squares[angle > 70].mean())
    for name, s2 in (("parallel", along), ("perpendicular", across)):
        assert_allclose(result[f"s2_{name}"], s2)
        slope = np.polyfit(np.log(LAGS[1:4]), np.log(s2[1:4]), 1)[0]
        assert_allclose(result[f"index_{name}"], -1 - slope)
    assert_allclose(result["angle"], np.arange(5, 90, 10))


def test_helicity_and_polarity(field, result):
    window = scipy.signal.windows.tukey(SAMPLES, 0.1)
    frequency, cross = scipy.signal.csd(field[2], field[1], 1 / CADENCE, window)
    power = scipy.signal.periodogram(field, 1 / CADENCE, window)[1].sum(0)
    band = np.digitize(frequency + 1e-12, EDGES)
    expected = [2 * cross[band == n].imag.sum() / power[band == n].sum() for n in (1, 2, 3)]
    assert_allclose(result["magnetic_helicity"], expected, atol=1e-6)
    assert result["outward_sign"] == -1  # the field points with the flow
    assert_allclose(result["polarity_share"], (field[0] > 0).mean())


def test_the_taylor_time(field, result):
    lags = np.arange(1, 5)
    s2 = references.structure_function(field, np.ones(SAMPLES, bool), lags)[0]
    seconds = CADENCE * lags
    curvatures = [np.linalg.lstsq(seconds[:n, None] ** 2, s2[:n])[0][0] for n in lags]
    times = np.sqrt(field.var(1).sum() / curvatures)
    assert_allclose(result["taylor_fit"], times)
    assert_allclose(result["taylor_time"], np.polyfit(lags, times, 1)[1])
