"""Waves that are put into turbulence are listed with their time, frequency, hand and normal."""

import numpy as np
import pandas as pd
import pytest
import references
import xarray as xr
from numpy.testing import assert_allclose

import sfdask
from sfdask.statistics import polarization

SAMPLES = 6000
TIME = np.arange(SAMPLES)
FIELD = references.broken_power_law(np.random.default_rng(3), SAMPLES, [-5 / 3], [0.002])
FIELD = FIELD / np.diff(FIELD).std() + [[0], [0], [300]]


def wave(start, end, frequency, ellipticity, degrees, amplitude):
    """It turns from x toward y if the ellipticity is positive, about a normal tilted from z."""
    phase = 2 * np.pi * frequency * TIME
    tilt = np.radians(degrees)
    major, minor = np.array([[np.cos(tilt), 0, -np.sin(tilt)], [0, 1, 0]])[..., None]
    turning = major * np.cos(phase) + ellipticity * minor * np.sin(phase)
    return amplitude * turning * ((TIME >= start) & (TIME < end))


WAVY = FIELD + wave(1000, 1900, 0.05, -1, 0, 20) + wave(4000, 4600, 0.2, 0.6, 40, 8)


def analyzed(field, mask=True, **options):
    series = references.as_read(field, mask)
    return sfdask.analyze(series, statistics="wavelet", total=False, **options)


@pytest.mark.parametrize("polarity", [1, -1])
def test_two_waves_are_listed_with_the_strongest_first(polarity, tmp_path):
    result = analyzed(polarity * WAVY)
    seconds = result[["wave_start", "wave_end"]].to_dataarray() - np.datetime64("2020-01-01")
    assert_allclose(seconds / pd.Timedelta("1s"), [[1000, 4000], [1900, 4600]], atol=25)
    assert_allclose(result["wave_frequency"], [0.05, 0.2], rtol=0.04)
    assert_allclose(result["wave_ellipticity"], polarity * np.array([-1, 0.6]), atol=0.05)
    assert_allclose(result["wave_normal_angle"], [0, 40], atol=5)
    shares = [result["wave_share_left"], result["wave_share_right"]][::polarity]
    assert_allclose(shares, [0.15, 0.1], atol=0.01)

    cell = result.isel(wavelet_time=366).sel(wavelet_frequency=0.2, method="nearest")
    assert float(cell["wavelet_ellipticity"]) == pytest.approx(0.6 * polarity, abs=0.1)
    assert float(cell["wavelet_normal_angle"]) == pytest.approx(40, abs=8)
    assert cell["wavelet_polarization"] > 0.9 > 2 * result["wavelet_polarization"].median()
    for name in ("r.nc", "r.csv"):
        sfdask.save_result(result, tmp_path / name)
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "r.nc"), result)
    table = pd.read_csv(tmp_path / "r.csv", comment="#", low_memory=False)
    assert table["value"].dtype == float
    assert table.query("quantity == 'wave_frequency'")["wave_start"].iloc[0][11:16] == "00:16"


def test_no_gap_makes_a_wave_and_none_is_listed_in_one():
    mask = (TIME % 300 < 200) & (abs(TIME - 4300) > 400)
    assert not analyzed(FIELD, mask).sizes["wave"]
    result = analyzed(WAVY, mask)
    assert_allclose(result["wave_frequency"], 0.05, rtol=0.05)
    assert result["wave_share_left"] > 0.1
    assert result["wave_share_right"] == 0


def test_the_degree_of_polarization_runs_from_noise_to_a_pure_wave():
    pure = np.outer([1, 1j, 0], [1, -1j, 0])
    assert_allclose(polarization.degree_of(np.array([np.eye(3), pure])), [0, 1], atol=1e-12)


def test_a_survey_keeps_the_share_of_each_hand(client, tmp_path):
    references.as_read(WAVY).rename("B").to_netcdf(tmp_path / "b.nc")
    survey = sfdask.survey(
        client, tmp_path / "b.nc", window=3000, statistics="wavelet", total=False
    )
    assert_allclose(survey["wave_share_left"], [0.3, 0], atol=0.02)
    assert_allclose(survey["wave_share_right"], [0, 0.2], atol=0.02)
    assert "wave" not in survey.dims


def test_a_speed_and_the_spacecrafts_velocity_give_the_flow():
    series = references.as_read(FIELD).assign_attrs(frame="GSE")
    options = {"statistics": "anisotropy", "spacecraft_velocity": (-100, 0, 400), "total": False}
    result = sfdask.analyze(series, speed=400, **options)
    assert result["speed"] == 500
    assert result["s2_angle"][:, 0].dropna("angle")["angle"].values.tolist() == [35]
    with pytest.raises(sfdask.SfdaskError, match="or speed="):
        sfdask.analyze(series, **options)


def test_a_users_curve_against_lag_is_drawn_as_the_built_in_ones():
    def inside(field):
        s2 = [((field - field.shift(time=lag)) ** 2).mean() for lag in (1, 10, 100)]
        return xr.DataArray(s2, {"sb_tau": [1.0, 10, 100]}, name="sb")

    result = sfdask.estimate(references.as_read(FIELD), inside)
    (axes,) = sfdask.plots.analysis(result).axes
    assert (axes.get_xscale(), axes.get_yscale()) == ("log", "log")
    assert axes.get_xlabel() == r"lag $\tau$ (s)"


@pytest.mark.parametrize("missing, share", [(0.5, 0.25), (0.85, np.nan)])
def test_under_scattered_gaps_a_wave_is_found_or_said_to_be_hidden(missing, share):
    rng = np.random.default_rng(0)
    time = np.arange(8000)
    field = references.broken_power_law(rng, len(time), [-5 / 3], [0.003])
    wave = np.array([0 * time, np.cos(0.6 * time), np.sin(0.6 * time)]) * (abs(time - 3000) < 1000)
    field = field / field.std() + [[5], [0], [0]] + 3 * wave
    series = references.as_read(field, rng.random(len(time)) > missing)
    result = sfdask.analyze(series, statistics="wavelet", total=False)
    assert float(result["wave_share_right"]) == pytest.approx(share, abs=0.04, nan_ok=True)
    assert ("hide" in sfdask.summarize(result).loc["waves", "remark"]) == np.isnan(share)
