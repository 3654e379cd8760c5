from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
import references
from numpy.testing import assert_allclose
from scipy.signal import lfilter

import sfdask
from sfdask.kernels.cells import add_to_cells, squares_about
from sfdask.reading.objects import as_series
from sfdask.series.cadence import native_cadence
from sfdask.series.correlation import nearly_complete_time
from sfdask.series.grid import native_axis, native_grid
from sfdask.series.intervals import Standard, cut_intervals
from sfdask.series.samples import Series, as_seconds


def red_noise(samples, scale, seed=0):
    noise = np.random.default_rng(seed).normal(size=(3, samples))
    return lfilter([1], [1, -np.exp(-1 / scale)], noise)


def test_correlation_time_of_red_noise_is_its_scale():
    series = references.as_read(red_noise(400_000, 100), cadence=2)
    assert sfdask.correlation_time(series) == pytest.approx(200, rel=0.1)


@pytest.mark.parametrize("period", [40, 150, 600, 3000])
def test_periodic_gaps_do_not_derail_the_correlation_time(period):
    field = red_noise(200_000, 300)
    gapped = references.as_read(field, references.daily_gaps(200_000, period, 0.65))
    assert sfdask.correlation_time(gapped) == pytest.approx(
        sfdask.correlation_time(field.T), rel=0.2
    )


def test_an_autocorrelation_without_a_zero_warns():
    with pytest.warns(sfdask.SfdaskWarning, match="never reaches zero"):
        sfdask.correlation_time(np.arange(3000.0))


@pytest.mark.parametrize("share", [0, 0.3, 0.6, 0.9])
@pytest.mark.parametrize("jitter", [0, 0.4])
def test_cadence_is_found_with_rows_absent(share, jitter):
    rng = np.random.default_rng(0)
    seconds = 48.0 * np.flatnonzero(rng.random(50_000) >= share)
    assert native_cadence(seconds + rng.uniform(-jitter, jitter, len(seconds))) == 48


def test_a_changing_cadence_is_never_upsampled():
    seconds = np.r_[np.arange(0, 1000, 0.01), np.arange(1000, 3000, 0.5)]
    grid = native_grid(as_series(pd.Series(np.sin(seconds), seconds)))
    assert grid.cadence == 0.5
    assert grid.observed.all()


def test_a_run_between_grid_points_gets_no_false_gaps():
    seconds = np.r_[np.arange(500.0), 600.5 + np.arange(500) + 0.01 * (-1) ** np.arange(500)]
    grid = native_grid(as_series(pd.Series(np.sin(seconds), seconds)))
    assert (grid.observed.sum(), len(references.gap_lengths(grid.observed))) == (1000, 1)


@pytest.mark.parametrize(
    "value", [90, 90.0, "90", "1.5min", timedelta(seconds=90), np.timedelta64(90, "s")]
)
def test_durations(value):
    assert as_seconds("it", value) == 90


def test_intervals_span_ten_correlation_times_and_hold_averages():
    field = red_noise(90_000, 500)
    first, second = cut_intervals(
        as_series(references.as_read(field)), Standard(correlation_time=4000)
    )
    assert (first.cadence, second.start - first.start) == (4, np.timedelta64(40_000, "s"))
    assert_allclose(first.field, field[:, :40_000].reshape(3, -1, 4).mean(2), rtol=1e-5, atol=1e-5)


def test_long_files_are_cut_into_blocks_with_their_own_correlation_times():
    field = np.hstack([red_noise(100_000, 20), red_noise(100_000, 200)])
    intervals = list(cut_intervals(as_series(references.as_read(field)), Standard()))
    assert len(intervals) == 20
    assert {interval.cadence for interval in intervals} == {1}
    assert intervals[-1].correlation_time > 4 * intervals[0].correlation_time


def test_uneven_sampling_is_not_gridded_silently():
    seconds = np.random.default_rng(0).exponential(1, 5000).cumsum()
    with pytest.warns(sfdask.SfdaskWarning, match="unevenly spaced"):
        assert native_cadence(seconds) == pytest.approx(np.log(2), rel=0.1)


@pytest.mark.parametrize("samples", [5000, 300_000])
@pytest.mark.parametrize("wave", [0, 2])
def test_the_time_of_a_block_is_the_integral_up_to_the_first_zero(samples, wave):
    """A long block's comes from means over cells, unless a strong quick wave hides in them."""
    slow = references.turbulence(5, samples, samples / 60) * [[1], [3], [0.3]]
    field = slow / slow.std() + wave * np.sin(np.arange(samples))
    acf = references.autocorrelation(field)
    end = (acf <= 0).argmax()
    zero = end - acf[end] / (acf[end] - acf[end - 1])
    expected = 2 * np.trapezoid(np.r_[acf[:end], 0], np.r_[:end, zero])
    read = references.as_read(field, cadence=2)
    series = as_series(read)
    assert nearly_complete_time(series, native_axis(series)) == pytest.approx(expected, rel=0.002)
    assert sfdask.correlation_time(read) == pytest.approx(expected, rel=1e-4)


def test_the_name_means_one_number_everywhere():
    series = references.as_read(
        references.turbulence(3, 30_000, 300), references.daily_gaps(30_000)
    )
    expected = pytest.approx(float(sfdask.analyze(series)["correlation_time"]))
    assert sfdask.correlation_time(series) == expected
    assert sfdask.correct(series).attrs["correlation_time"] == expected


def test_max_lag_stops_the_integral():
    with pytest.warns(sfdask.SfdaskWarning, match="never reaches zero within 100 s"):
        found = sfdask.correlation_time(red_noise(200_000, 100).T, max_lag=100)
    assert found == pytest.approx(100 * (1 - np.exp(-1)), rel=0.03)


def test_a_fourth_component_counts_too():
    field = np.vstack([0.01 * red_noise(50_000, 5), red_noise(50_000, 100, 1)[:1]])
    assert sfdask.correlation_time(field.T) == pytest.approx(
        sfdask.correlation_time(field[3]), 0.01
    )


def test_cell_sums_equal_those_of_bincount():
    rng = np.random.default_rng(0)
    seconds = np.cumsum(rng.choice([0.1, 1, 30], 5000, p=[0.6, 0.39, 0.01]))
    values = np.where(known := rng.random(5000) > 0.2, rng.normal(size=(2, 5000)), np.nan)
    for width in (0.3, 7.0, 900.0):
        cells = (seconds / width).astype(int)
        sums, counts = np.zeros((2, cells[-1] + 1)), np.zeros(cells[-1] + 1)
        add_to_cells(values, seconds, 0.0, width, sums, counts)
        assert counts.tolist() == np.bincount(cells, known).tolist()
        assert sums[1] == pytest.approx(np.bincount(cells, np.nan_to_num(values[1])), abs=1e-12)
    assert squares_about(values[0, 1:], 0.5) == pytest.approx(np.nansum((values[0, 1:] - 0.5) ** 2))


@pytest.mark.parametrize("seed", range(8))
def test_jittered_stamps_with_absent_and_empty_rows_find_their_grid(seed):
    rng = np.random.default_rng(seed)
    cadence, before, after = rng.choice([0.25, 3, 48]), *rng.integers(1, 6, 2)
    places = np.flatnonzero(rng.random(700) > 0.1)
    places = np.r_[
        : before + 1, places[(places > before) & (places < 699 - after)], 699 - after : 700
    ]
    seconds = cadence * (places + rng.uniform(-0.04, 0.04, len(places)))
    values = np.where((places < before) | (places > 699 - after), np.nan, places)
    grid = native_grid(Series(values[None], seconds - seconds[0]))
    assert grid.cadence == cadence and abs(grid.start) < 0.1 * cadence
    expected = np.full(700, np.nan)
    expected[places] = values
    np.testing.assert_array_equal(grid.field[0], expected)
