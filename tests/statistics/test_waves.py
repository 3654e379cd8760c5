"""The statistics for waves and kinetic scales, and a user's own on axes of time and frequency."""

import numpy as np
import pandas as pd
import pytest
import references
import scipy.signal
import xarray as xr
from numpy.testing import assert_allclose

import sfdask
from sfdask import SfdaskWarning

SAMPLES = 6000
FIELD = references.broken_power_law(np.random.default_rng(0), SAMPLES, [-5 / 3], [0.002])
MASK = references.daily_gaps(SAMPLES, 1000, 0.4) | (np.arange(SAMPLES) == SAMPLES - 1)


def wavelets(field, mask=True, cadence=1.0, **options):
    series = references.as_read(field, mask, cadence)
    return sfdask.analyze(series, statistics="wavelet", **{"total": False} | options)


@pytest.fixture(scope="module")
def complete():
    return wavelets(FIELD)


def in_cells(values, cells):
    places = ((np.arange(len(values)) + 0.5) * cells / len(values)).astype(int)
    return pd.Series(values).groupby(places).mean().to_numpy()


@pytest.mark.parametrize("place", [10, 20])
def test_the_spectrogram_equals_its_reference(complete, place):
    cut = complete.isel(wavelet_frequency=place, wavelet_time=slice(30, -30))
    power, turning = references.morlet(FIELD, float(cut["wavelet_frequency"]))
    power, turning = (in_cells(e, complete.sizes["wavelet_time"])[30:-30] for e in (power, turning))
    assert np.median(abs(cut["wavelet_power"] / power - 1)) < 0.03
    assert np.median(abs(cut["wavelet_helicity"] - turning / power)) < 0.02


@pytest.mark.slow
def test_the_spectrogram_equals_that_of_pywavelets(complete):
    pywt = pytest.importorskip("pywt")
    cut = complete.isel(wavelet_frequency=10, wavelet_time=slice(30, -30))
    center = 6 / (2 * np.pi)
    scale = center / float(cut["wavelet_frequency"])
    theirs = (abs(pywt.cwt(FIELD, [scale], f"cmor2.0-{center}")[0][0]) ** 2).sum(0)
    theirs = 4 * np.sqrt(np.pi) * in_cells(theirs, 512)[30:-30]  # their wavelet has a unit area
    assert np.median(abs(cut["wavelet_power"] / theirs - 1)) < 0.03


def test_white_noise_has_its_density_at_every_frequency_and_angle():
    noise = np.random.default_rng(0).normal(size=(3, 20_000)) + [[3], [3], [0]]
    result = wavelets(noise, cadence=0.5).sel(wavelet_frequency=slice(0.05, None))
    assert_allclose(result["wavelet_power"].mean("wavelet_time"), 2 * 3 * 0.5, rtol=0.06)
    assert_allclose(result["psd_angle"].sel(wavelet_angle=45), 2 * 3 * 0.5, rtol=0.08)
    assert result["psd_angle"].sel(wavelet_angle=135).isnull().all()


@pytest.mark.parametrize("scattered", [pytest.param(0, marks=pytest.mark.slow), 0.2])
def test_gaps_are_blank_and_the_rest_keeps_its_power(complete, scattered):
    mask = MASK & (np.random.default_rng(0).random(SAMPLES) >= scattered)
    mask[[0, -1]] = True
    result = wavelets(FIELD, mask)
    high = {"wavelet_frequency": slice(0.03, None)}
    power, truth = (each["wavelet_power"].sel(high) for each in (result, complete))
    measured = in_cells(MASK * 1.0, len(power))
    assert power[scipy.ndimage.maximum_filter1d(measured, 5) == 0].isnull().all()
    assert power[measured == 1].notnull().mean() > 0.9
    ratio = power.mean("wavelet_time") / truth.where(power.notnull()).mean("wavelet_time")
    assert_allclose(ratio, 1, atol=0.1)
    assert (power / truth).max() < 4  # an edge makes no stripe
    means = [each["psd_perpendicular"].sel(high) for each in (result, complete)]
    assert abs(np.log(means[0] / means[1]).mean()) < 0.15


@pytest.mark.parametrize("hand", [pytest.param(1, marks=pytest.mark.slow), -1])
def test_a_burst_of_waves_appears_at_its_time_and_frequency_with_its_hand(hand):
    middle = np.flatnonzero(scipy.ndimage.minimum_filter1d(MASK, 400))[500]
    t = np.arange(SAMPLES) - middle
    turning = np.array([0 * t, np.cos(0.2 * np.pi * t), hand * np.sin(0.2 * np.pi * t)])
    result = wavelets(FIELD + 2 * turning * np.exp(-((t / 50) ** 2)) + [[-20], [0], [0]], MASK)
    excess = result["wavelet_power"] / result["wavelet_power"].median("wavelet_time")
    cell = result.isel(excess.argmax(...))
    since = (cell["wavelet_time"] - np.datetime64(result.attrs["start"])) / np.timedelta64(1, "s")
    assert abs(since - middle) < 20
    assert cell["wavelet_frequency"] == pytest.approx(0.1)
    assert hand * cell["wavelet_helicity"] > 0.95
    assert hand * cell["helicity_angle"].sel(wavelet_angle=175) > 0.5


def spectrogram(series):
    frequency, starts, power = scipy.signal.spectrogram(series.values[:, 0], nperseg=128)
    axes = {"frequency": frequency[1:], "time": series["time"].values[starts.astype(int)]}
    return xr.DataArray(power[1:], axes, name="power")


@pytest.mark.slow
def test_a_users_spectrogram_is_drawn_and_saved_like_ours(tmp_path):
    result = sfdask.analyze(
        references.as_read(FIELD), statistics=["wavelet", spectrogram], total=False
    )
    assert result["power"].dims == ("spectrogram_frequency", "time")
    figure = sfdask.plots.analysis(result, panels=["power", "wavelet_helicity"])
    shapes = [axes.collections[0].get_array().T.shape for axes in figure.axes]
    assert shapes == [result["power"].T.shape, result["wavelet_helicity"].shape]
    for name in ("r.nc", "r.csv"):
        sfdask.save_result(result, tmp_path / name)
    xr.testing.assert_allclose(xr.load_dataset(tmp_path / "r.nc")["power"], result["power"])
    rows = pd.read_csv(tmp_path / "r.csv", comment="#", low_memory=False)
    assert_allclose(
        rows.query("quantity == 'wavelet_power'")["value"], result["wavelet_power"].data.ravel()
    )


@pytest.mark.slow
def test_windows_keep_their_means_and_count_time_from_their_starts(client, tmp_path):
    references.as_read(FIELD).to_netcdf(path := tmp_path / "b.nc")
    chosen = ["wavelet", "regime", spectrogram]
    result = sfdask.survey(client, path, window="25min", statistics=chosen, along="db_over_b")
    assert "wavelet_power" not in result
    assert result["psd_angle"].dims == ("window", "wavelet_angle", "wavelet_frequency")
    assert result["power"].notnull().all()
    assert (result["time_elapsed"][:, 0] == 64).all()
    assert sfdask.pool(result, by="db_over_b", bins=2)["windows"].values.tolist() == [2, 2]


def test_five_points_equal_their_reference():
    lags = [1, 7, 1499, 1500]
    found = sfdask.analyze(references.as_read(FIELD), statistics="multipoint", lags=lags)
    for lag, value in zip(lags[:-1], found["s2_five_point"].values, strict=False):
        fourth = FIELD
        for _ in range(4):
            fourth = fourth[:, lag:] - fourth[:, :-lag]
        assert value == pytest.approx((fourth**2).sum(0).mean() / 35)
    assert found["s2_five_point"][-1].isnull()


@pytest.mark.parametrize("kind", ["long", "scattered"])
def test_five_points_give_an_index_that_s2_cannot(kind):
    rng = np.random.default_rng(1)
    field = references.broken_power_law(rng, 12_000, [-3.6], [0.0005])
    mask = references.daily_gaps(12_000, 700, 0.4) if kind == "long" else rng.random(12_000) > 0.4
    with pytest.warns(SfdaskWarning, match="add the statistic multipoint"):
        result = sfdask.analyze(
            references.as_read(field, mask),
            statistics="multipoint",
            fit_seconds=(4, 100),
            total=False,
        )
    assert float(result["index_five_point"]) == pytest.approx(-3.6, abs=0.15)
    assert result["index"] > -3


def test_a_record_too_short_for_any_mean_still_has_its_figure():
    figure = sfdask.plots.analysis(wavelets(FIELD[:, :60] + [[9], [9], [0]]), panels="wavelet")
    assert [each.get_text() for each in figure.axes[0].texts] == ["too few samples"]
