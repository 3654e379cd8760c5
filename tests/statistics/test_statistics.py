import numpy as np
import pandas as pd
import pytest
import references
import xarray as xr
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import sfdask
from sfdask import SfdaskError

SAMPLES = 8192
FIELD, EVERY = references.turbulence(5, SAMPLES, 300), np.ones(SAMPLES, bool)
MASK = references.daily_gaps(SAMPLES, 500, 0.4) | (np.arange(SAMPLES) == SAMPLES - 1)
ALL = ["exponents", "increments", "anisotropy", "helicity", "taylor"]


def analyzed(field, statistic, mask=True, **options):
    return sfdask.analyze(references.as_read(field, mask), statistics=[statistic], **options)


def test_a_cascade_gives_its_known_exponents():
    # The p-model's increments over 2^n samples are its weights, so S_p is a sum of two powers.
    rng, weights = np.random.default_rng(0), np.ones(1)
    for _ in range(16):
        first = rng.choice([0.35, 0.65], len(weights))
        weights = np.column_stack([weights * first, weights * (1 - first)]).ravel()
    result = analyzed(weights.cumsum()[None], "exponents", fit_seconds=(8, 1000))
    orders = result["order"].values
    assert_allclose(result["zeta"], 1 - np.log2(0.35**orders + 0.65**orders), rtol=0.03)
    assert (result["order_flags"] != "").values.tolist() == [False] * 3 + [True] * 3


@pytest.mark.parametrize("mask", [True, MASK])
def test_exponents_equal_their_references_and_repeat_no_other_value_differently(mask):
    result = analyzed(FIELD, "exponents", mask, lags=[1, 9, 80], fit_seconds=(1, 80))
    for end in ("", "_lower", "_upper"):
        assert_allclose(result[f"sf{end}"].sel(order=2), result[f"s2{end}"])
    assert_allclose(result["sf"].sel(order=4), result["kurtosis"] * result["s2"] ** 2)
    assert_allclose(result["zeta"].sel(order=2), -1 - result["index"], rtol=1e-6)
    truth = [
        references.structure_function(FIELD, EVERY, [1, 9, 80], order)[0] for order in range(1, 7)
    ]
    rooted = (result["sf"] / truth) ** (1 / result["order"])
    assert_allclose(rooted, 1, rtol=1e-9 if mask is True else 0.2)


@pytest.mark.parametrize("mask", [True, MASK])
def test_a_random_walk_has_gaussian_increments(mask):
    walk = np.random.default_rng(0).normal(size=(3, SAMPLES)).cumsum(1)
    first = analyzed(walk, "increments", mask).isel(scale=0)
    gaussian = np.exp(-(first["increment"] ** 2) / 2) / np.sqrt(2 * np.pi)
    assert_allclose(first["increment_pdf"], gaussian, atol=0.02)
    assert_allclose(first["pvi_share"], [0.0074, 0, 0], atol=0.003)  # chi-squared, 3 degrees


def test_anisotropy_finds_the_power_of_each_direction():
    # The field lies along the flow and then across it, where it fluctuates twice as much.
    across = np.arange(SAMPLES) >= SAMPLES / 2
    noise = np.random.default_rng(0).normal(size=(3, SAMPLES)) * (1 + across)
    field = noise + 30 * np.array([~across, across, 0 * across])
    result = analyzed(field, "anisotropy", lags=[1, 2], fit_seconds=(1, 2))
    assert_allclose(result["s2_parallel"], 6, rtol=0.05)
    assert_allclose(result["s2_perpendicular"], 24, rtol=0.05)
    assert_allclose(result["s2_angle"].sel(angle=[5, 85])[:, 0], [6, 24], rtol=0.06)
    assert float(result["index_parallel"]) == pytest.approx(-1, abs=0.06)


@pytest.mark.parametrize("mask", [True, MASK])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_circular_wave_has_the_sign_of_its_helicity(sign, mask):
    x = -0.4 * np.arange(SAMPLES)  # where in the plasma each sample lies, under a flow along +x
    wave = 30 * np.array([0 * x, np.cos(x), sign * np.sin(x)])
    curl = np.array([0 * x, -np.gradient(wave[2], x), np.gradient(wave[1], x)])
    field = wave + np.random.default_rng(0).normal(size=wave.shape)
    found = analyzed(field, "helicity", mask, bands=[0.05, 0.08, 0.2])["magnetic_helicity"]
    assert_allclose(found, [np.sign((wave * curl).sum()), 0], atol=0.08)


@pytest.mark.parametrize("mask", [True, MASK])
def test_the_taylor_time_is_that_of_a_smooth_process_or_is_refused(mask):
    frequency = np.fft.rfftfreq(SAMPLES)
    spectrum = np.fft.rfft(np.random.default_rng(0).normal(size=(3, SAMPLES))) * np.exp(
        -((frequency / 0.02) ** 2)
    )
    field, slope = (np.fft.irfft(each) for each in (spectrum, 2j * np.pi * frequency * spectrum))
    result = analyzed(field, "taylor", mask, speed=400)
    assert float(result["taylor_time"]) == pytest.approx(field.std() / slope.std(), rel=0.07)
    assert result["taylor_length"] == 400 * result["taylor_time"]
    rough = analyzed(
        field + np.random.default_rng(1).normal(size=field.shape).cumsum(1), "taylor", mask
    )
    assert rough["taylor_time"].isnull()
    assert "too coarse" in rough["taylor_flags"].item()


@pytest.mark.slow
def test_all_statistics_and_a_function_save_and_draw(tmp_path):
    def largest(series):
        return abs(series).max("time")

    series = references.as_read(FIELD, MASK)
    result = sfdask.analyze(series, statistics=[*ALL, largest])
    assert_allclose(result["largest"], sfdask.estimate(series, largest)["value"])
    for name in ("r.nc", "r.csv"):
        sfdask.save_result(result, tmp_path / name)
    xr.testing.assert_identical(saved := xr.load_dataset(tmp_path / "r.nc"), result)
    assert len(sfdask.plots.analysis(saved).axes) == 6
    own = Figure().subplots(2)
    sfdask.plots.analysis(saved, panels=["s2", "kurtosis"], axes=own)
    assert own[1].get_ylabel().startswith("kurtosis")
    table = pd.read_csv(tmp_path / "r.csv", comment="#").query("quantity == 'zeta'")
    assert_allclose(
        table[["order", "total_upper"]].T, [result["order"], result["zeta_total_upper"]]
    )


@pytest.mark.parametrize(
    "field, statistic, cause",
    [
        (FIELD, "helicty", "takes exponents, .* not 'helicty'"),
        (FIELD[:1], "helicity", "needs a vector"),
        (FIELD, "alfvenicity", "needs the plasma"),
        (FIELD, lambda series: {"s2": 1}, "has that name already"),
    ],
)
def test_bad_statistics_are_refused(field, statistic, cause):
    with pytest.raises(SfdaskError, match=cause):
        analyzed(field, statistic)


@pytest.mark.slow
def test_the_intervals_of_a_long_record_hold_under_regular_gaps():
    field = references.broken_power_law(np.random.default_rng(1), 200_000, [-5 / 3], [0.001])
    complete = analyzed(field, "anisotropy")["s2_angle"]
    gapped = analyzed(field, "anisotropy", np.arange(200_000) % 20 < 12)
    holds = (gapped["s2_angle_lower"] <= complete) & (complete <= gapped["s2_angle_upper"])
    assert holds.mean() > 0.8


@pytest.mark.slow
def test_a_long_record_stays_exact_without_gaps_and_near_that_with_them():
    field = references.broken_power_law(np.random.default_rng(0), 130_000, [-5 / 3], [0.001])
    lags, every = [1, 30, 3000], np.ones(130_000, bool)
    truth = [references.structure_function(field, every, lags, order)[0] for order in range(1, 7)]
    assert_allclose(analyzed(field, "exponents", lags=lags)["sf"], truth, rtol=1e-9)
    every[70_000:70_020] = False
    assert_allclose(analyzed(field, "exponents", every, lags=lags)["sf"], truth, rtol=2e-3)
