"""Built-in statistics of a complete record, against their definitions in plain NumPy.

The exponents, the five-point function, the wavelets, the regime and the Alfvénicity have theirs in
the files of their subjects.
"""

import numpy as np
import pytest
import references
import scipy.constants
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


def test_helicity(field, result):
    window = scipy.signal.windows.tukey(SAMPLES, 0.1)
    frequency, cross = scipy.signal.csd(field[2], field[1], 1 / CADENCE, window)
    power = scipy.signal.periodogram(field, 1 / CADENCE, window)[1].sum(0)
    band = np.digitize(frequency + 1e-12, EDGES)
    expected = [2 * cross[band == n].imag.sum() / power[band == n].sum() for n in (1, 2, 3)]
    assert_allclose(result["magnetic_helicity"], expected, atol=1e-6)


def test_the_taylor_time(field, result):
    lags = np.arange(1, 5)
    s2 = references.structure_function(field, np.ones(SAMPLES, bool), lags)[0]
    seconds = CADENCE * lags
    curvatures = [np.linalg.lstsq(seconds[:n, None] ** 2, s2[:n])[0][0] for n in lags]
    times = np.sqrt(field.var(1).sum() / curvatures)
    assert_allclose(result["taylor_fit"], times)
    assert_allclose(result["taylor_time"], np.polyfit(lags, times, 1)[1])


@pytest.mark.parametrize(
    "frame, mean, sign",
    [
        ("RTN", [5, -1, 0], -1),
        ("RTN", [-0.3, -5, 0], -1),  # far out, where B_R is a wrong zero level
        ("RTN", [0.3, 5, 0], 1),
        ("GSE", [-3, 4, 0], -1),
        ("GSE", [0.3, -5, 0], 1),
        ("RTN", [0.3, 0, 5], np.nan),
        ("RTN", [0, 0, 0], np.nan),
        ("", [5, 2, 0], -1),
        ("", [0.3, -5, 0], np.nan),  # without a frame, the spiral is unknown
    ],
)
def test_the_polarity_is_along_the_fields_axis_or_is_not_given(frame, mean, sign):
    field = np.random.default_rng(0).normal(mean, 1, (400, 3)).T
    series = references.as_read(field).assign_attrs(frame=frame)
    assert_allclose(
        sfdask.analyze(series, statistics="helicity", total=False)["outward_sign"], sign
    )


@pytest.mark.parametrize("inward, sign", [(0.2, -1), (0.39, -1), (0.41, np.nan), (0.7, 1)])
def test_the_commoner_sector_must_have_three_fifths_of_the_time(inward, sign):
    field = np.random.default_rng(0).normal([5, -5, 0], 1, (400, 3)).T
    field[:, : round(400 * inward)] *= -1
    result = sfdask.analyze(references.as_read(field), statistics="helicity", total=False)
    assert_allclose(
        [result["outward_sign"], result["polarity_share"]], [sign, max(inward, 1 - inward)]
    )


def test_the_two_directions_are_fitted_over_one_range():
    field = references.turbulence(2, 6000, 300)
    series = references.as_read(field / field.std() + [[1.5], [0], [0]])
    result = sfdask.analyze(series, statistics=["wavelet", "anisotropy"], fit_seconds=(3, 900))
    for curve, index, axis in (("psd", "psd_index", "wavelet_frequency"), ("s2", "index", "tau")):
        ends = (float(result[f"{index}_direction_{end}"]) for end in ("start", "end"))
        part = result.sel({axis: slice(*ends)})
        for name in ("parallel", "perpendicular"):
            slope = np.polyfit(np.log(part[axis]), np.log(part[f"{curve}_{name}"]), 1)[0]
            assert_allclose(result[f"{index}_{name}"], slope if curve == "psd" else -1 - slope)
    assert result["psd_index_direction_start"] > 1 / 200  # slower wavelets are too few


def test_beta_has_the_mean_pressure_where_density_and_temperature_go_against_each_other():
    field = references.turbulence(2, 600, 30)
    density = np.resize([1.0, 9.0], 600)
    plasma = references.as_plasma(field + [[400], [0], [0]], density)
    plasma["temperature"] = "time", 1e5 / density, {"units": "K"}
    series = references.as_read(5 * field / np.linalg.norm(field, axis=0))
    beta = 1e6 * 1e5 * scipy.constants.k / (5e-9**2 / (2 * scipy.constants.mu_0))
    found = sfdask.analyze(series, plasma=plasma, statistics="regime")
    assert_allclose(found["proton_beta"], beta, rtol=1e-3)
