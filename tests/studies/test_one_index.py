"""With no range given, the index of a pool or a comparison is that of the process."""

import numpy as np
import pytest
import references
import xarray as xr

import sfdask

pytestmark = pytest.mark.filterwarnings("ignore::sfdask.SfdaskWarning")


def means(seed, index, samples, finer=8):
    """A Gaussian power law, of which each sample is a mean, on (component, sample)."""
    size = 4 * samples * finer
    frequency = np.fft.rfftfreq(size, 1 / finer)
    white = np.fft.rfft(np.random.default_rng(seed).standard_normal((3, size)))
    fine = np.fft.irfft(white * np.hypot(frequency, 1e-3) ** (index / 2))[:, : samples * finer]
    field = fine.reshape(3, samples, finer).mean(2)
    return field / field.std()


def surveyed(client, path, field, window):
    references.as_read(field, cadence=60).to_netcdf(path / "b.nc")
    return sfdask.survey(client, path / "b.nc", window=window)


def test_short_windows_are_pooled_with_the_sampling_that_they_share(client, tmp_path):
    survey = surveyed(client, tmp_path, means(0, -1.6, 60 * 360), "6h")
    row = sfdask.summarize(sfdask.pool(survey)).loc["index", "all"]
    assert row["lower"] < -1.6 < row["upper"] < row["lower"] + 0.12
    assert abs(row["value"] + 1.6) < 0.03 < abs(survey["index"].median() + 1.6)
    assert sfdask.summarize(survey).loc["index", "median"] == pytest.approx(row["value"])
    slopes = sfdask.pool(survey, fit_seconds=(60, 600))
    assert slopes["index"] < -1.7


def test_windows_without_an_inertial_range_do_not_move_it(client, tmp_path):
    days = [means(day, -1.6 if day % 5 < 2 else -0.9, 1440) for day in range(20)]
    pooled = sfdask.pool(surveyed(client, tmp_path, np.hstack(days), "1d"))
    assert abs(pooled["index"] + 1.6) < 0.04
    assert "12 window(s) show no inertial range" in pooled.notes


@pytest.mark.parametrize("truth", [-1.24, -2.8])
def test_the_limits_of_the_name_inertial_do_not_move_it(truth):
    index = truth + 0.1 * np.random.default_rng(0).standard_normal(400)
    days = np.datetime64("2020", "ns") + np.arange(401) * np.timedelta64(1, "D")
    survey = xr.Dataset(
        {"index": ("window", index)},
        {"start": ("window", days[:-1]), "end": ("window", days[1:])},
        {"sfdask_format": "survey", "given_ranges": ""},
    )
    survey["inertial_index"] = survey["index"].where((index < -1.22) & (index > -2.35))
    assert abs(sfdask.pool(survey)["index"] - truth) < 0.015


def test_records_of_two_cadences_are_compared_by_their_own_indices():
    fast = sfdask.analyze(references.as_read(means(1, -1.5, 20_000), cadence=1))
    slow = sfdask.analyze(references.as_read(means(2, -1.8, 5000), cadence=4))
    found = sfdask.compare(fast, slow)
    assert found["index"] == fast["index"] - slow["index"]
    assert "index" in found.supported.split()
