"""Properties that hold for any input. conftest.py seeds them and keeps them quick."""

import numpy as np
import pandas as pd
import pytest
import references
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal

import sfdask
from sfdask.kernels.direct import moments
from sfdask.kernels.s2 import gapped_s2
from sfdask.reading.objects import as_series
from sfdask.series.grid import native_grid

SEEDS = st.integers(0, 2**32 - 1)


@st.composite
def gapped(draw, least=2):
    """A (component, sample) field, and a mask that keeps at least its two ends."""
    shape = draw(st.tuples(st.integers(1, 5), st.integers(least, 80)))
    field = draw(arrays(float, shape, elements=st.integers(-(10**6), 10**6))) / 64
    mask = draw(arrays(bool, shape[1]))
    mask[[0, -1]] = True
    return field, mask


@given(gapped())
def test_the_fft_kernel_equals_its_reference(series):
    field, mask = series
    lags = range(1, len(mask))
    curves, (naive, pairs) = (
        gapped_s2(field, mask[None], lags[-1]),
        references.structure_function(field, mask, lags),
    )
    assert_array_equal(curves.pairs[0], pairs)
    assert_allclose(curves.naive[0], naive, rtol=1e-6, atol=1e-15)
    assert_allclose(curves.lint[0], references.lint(field, mask, lags), rtol=1e-6, atol=1e-15)


@given(gapped(), st.sampled_from([0.5, 1, 2, 3, 4]))
def test_direct_moments_equal_their_reference(series, order):
    field, mask = series
    lags = np.arange(1, len(mask))
    expected = references.structure_function(field, mask, lags, order)[0]
    assert_allclose(moments(field, mask, lags, order)[0], expected, rtol=1e-12)


@given(SEEDS, st.sampled_from([0.092, 0.25, 3, 48, 3600]), st.floats(0, 0.6), st.floats(0, 0.02))
def test_a_grid_restores_rows_that_are_absent_or_jittered(seed, cadence, share, jitter):
    rng = np.random.default_rng(seed)
    mask = rng.random(500) >= share
    mask[[0, -1]] = True
    seconds = (np.arange(500) + rng.uniform(-jitter, jitter, 500)) * cadence
    grid = native_grid(as_series(pd.Series(np.arange(500.0), seconds)[mask]))
    assert abs(grid.cadence / cadence - 1) <= 0.2 * jitter + 1e-9
    assert_array_equal(grid.field[0, grid.observed], np.flatnonzero(mask))
    assert abs(len(grid.observed) - 500) <= 100 * jitter


@given(
    st.datetimes(pd.Timestamp("1960-01-01"), pd.Timestamp("2050-01-01")),
    st.sampled_from([1, 48, 3600, 86_400]),
    st.sampled_from(
        [
            ("time", "%Y-%m-%dT%H:%M:%SZ"),
            ("time", "%Y-%jT%H:%M:%S"),
            ("time", "%d %b %Y %I:%M:%S %p"),
            ("date,time", "%Y/%m/%d,%H:%M:%S"),
            ("year,doy,hour,minute,second", "%Y,%j,%H,%M,%S"),
            ("year,month,day,hour,minute,second", "%Y,%m,%d,%H,%M,%S"),
        ]
    ),
)
def test_times_come_back_however_they_are_written(tmp_path_factory, start, step, layout):
    times = pd.date_range(start.replace(microsecond=0), periods=6, freq=f"{step}s")
    rows = [f"{time.strftime(layout[1])},{n}.5\n" for n, time in enumerate(times)]
    path = tmp_path_factory.mktemp("times") / "a.csv"
    path.write_text(f"{layout[0]},B\n" + "".join(rows))
    assert_array_equal(sfdask.read(path)["time"], times)


@given(SEEDS, st.text(st.characters(exclude_categories=["Cs"], exclude_characters="\0")))
@pytest.mark.slow
def test_a_result_that_is_saved_loads_the_same(tmp_path_factory, seed, source):
    series = references.as_read(
        references.turbulence(seed, 100, 10), references.daily_gaps(100, 30)
    )
    result = sfdask.structure_function(series.assign_attrs(sources=source))
    folder = tmp_path_factory.mktemp("saved")
    for name in ("r.nc", "r.csv"):
        sfdask.save_result(result, folder / name)
    xr.testing.assert_identical(xr.load_dataset(folder / "r.nc"), result)
    assert_allclose(pd.read_csv(folder / "r.csv", comment="#")["sf"], result["sf"])


@given(st.integers(1, 5))
@pytest.mark.slow
def test_a_cube_that_is_saved_loads_the_same(tmp_path_factory, copies):
    cube = sfdask.collapse_power(sfdask.add_cubes(*[sfdask.load_model("cube")] * copies))
    path = tmp_path_factory.mktemp("saved") / "cube.nc"
    sfdask.save_model(cube, path)
    xr.testing.assert_identical(sfdask.load_model(path), cube)
