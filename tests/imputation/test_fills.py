import numpy as np
import pandas as pd
import pytest
import references
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import sfdask
from sfdask import SfdaskError, SfdaskWarning
from sfdask.kernels import anchors
from training.whole_record.examples import any_mask

SAMPLES = 6000
FIELD, MASK = references.turbulence(3, SAMPLES, 200), references.daily_gaps(SAMPLES, 900, 0.6)
SERIES, EVERY = references.as_read(FIELD, MASK, 3), np.ones(SAMPLES, bool)


def mean_size(series):
    return np.nanmean(np.linalg.norm(series.values[5:] - series.values[:-5], axis=1))


def test_members_keep_every_measurement_and_repeat_with_their_seed():
    members = sfdask.fill(SERIES, members=3)
    assert members.dims == ("member", "time", "component")
    assert_array_equal(members["time"], SERIES["time"])
    assert_array_equal(members["observed"], MASK)
    assert np.isfinite(members).all()
    assert (members.values[:, MASK] == FIELD.T[MASK]).all()
    xr.testing.assert_identical(sfdask.fill(SERIES, members=2), members[:2])
    assert (sfdask.fill(SERIES, seed=1)[0] != members[0]).values[~MASK].all()


@pytest.mark.parametrize("seed", range(18))
def test_odd_records_get_finite_members_and_ordered_intervals(seed):
    rng = np.random.default_rng(seed)
    samples = int(rng.integers(60, 1500))
    field = rng.standard_cauchy((rng.integers(1, 4), samples)).cumsum(
        1
    ).round() * 10.0 ** rng.integers(-9, 9)
    mask = np.roll(any_mask(rng, samples), seed % 2 * 7) | (np.arange(samples) % 50 < 2)
    field[1:2] *= seed % 3 > 0
    members = sfdask.fill(references.as_read(field, mask), members=2)
    assert np.isfinite(members).all()
    found = sfdask.estimate(references.as_read(field, mask), mean_size, members=3)
    assert 0 < found["value_lower"] <= found["value"] <= found["value_upper"] < np.inf


@pytest.mark.parametrize("noise", [0, 3])
@pytest.mark.parametrize("components", [1, 3])
def test_members_of_a_gaussian_process_have_its_s2_and_kurtosis(components, noise):
    rng, lags, samples = np.random.default_rng(0), [1, 10, 100], 30_000
    field = references.fractional_brownian(rng, samples, 1 / 3, components)
    field += rng.normal(0, noise, field.shape)
    mask = references.daily_gaps(samples, 1000, 0.6) & (rng.random(samples) > 0.1)

    def moments(values):
        s2, s4 = (references.structure_function(values, mask | True, lags, p)[0] for p in (2, 4))
        return [s2, s4 / s2**2]

    members = sfdask.fill(references.as_read(field, mask), members=4).values
    assert_allclose(np.mean([moments(each.T) for each in members], 0), moments(field), rtol=0.13)


def test_anchors_are_kriged_as_a_linear_solver_does_it():
    s2, places = np.arange(100.0) ** 0.7, np.array([20, 40, 10, 60, 0, 0])
    system = np.zeros((8, 8))
    nodes = np.array([40, 10, 60, 27])
    covariance = (
        s2[abs(nodes - 20)] + s2[abs(nodes - 20), None] - s2[abs(nodes - nodes[:, None])]
    ) / 2
    weights = np.linalg.solve(covariance[:3, :3], covariance[:3, 3])
    krige = getattr(anchors._krige, "py_func", anchors._krige)
    assert krige(s2, places, 4, 27, system) ** 2 == pytest.approx(
        covariance[3, 3] - weights @ covariance[:3, 3]
    )
    assert_allclose(system[3, :3], weights)


def test_members_of_real_wind_are_as_intermittent_and_incompressible(data):
    whole = (
        sfdask.read(data / "wind/wi_h0_mfi_20200101_v05.cdf").interpolate_na("time").dropna("time")
    )
    mask = references.daily_gaps(len(whole), 700, 0.6)

    def character(values):
        squares = ((values[10:] - values[:-10]) ** 2).sum(1)
        strength = np.linalg.norm(values, axis=1)
        compressive = np.mean((strength[10:] - strength[:-10]) ** 2) / squares.mean()
        return np.log([squares.mean(), np.mean(squares**2) / squares.mean() ** 2, compressive])

    members = sfdask.fill(whole.where(xr.DataArray(mask, dims="time"))).values
    assert_allclose(
        np.mean([character(each) for each in members], 0), character(whole.values), atol=0.4
    )


def test_a_wave_goes_on_in_the_gaps():
    wave = 5 * FIELD.std() * np.sin(np.arange(SAMPLES) / 7)
    member = sfdask.fill(references.as_read(FIELD + wave, MASK), members=1)[0]
    inside = ~MASK & (np.arange(SAMPLES) < np.flatnonzero(MASK)[-1])
    assert np.corrcoef(member.values[inside, 0], wave[inside])[0, 1] > 0.9


def test_members_are_never_taken_for_measurements(tmp_path):
    members = sfdask.fill(SERIES, members=2)
    with pytest.warns(SfdaskWarning, match="simulated values and not measurements"):
        sfdask.analyze(members[0])
    for name in ("m.nc", "m.csv"):
        sfdask.save_result(members, tmp_path / name)
        with pytest.raises(SfdaskError, match="not measurements"):
            sfdask.read(tmp_path / name)
    assert_array_equal(xr.load_dataarray(tmp_path / "m.nc"), members)
    table = pd.read_csv(tmp_path / "m.csv", comment="#")
    assert_allclose(table.filter(like="simulated").to_numpy(), members.values.reshape(-1, 3))
    assert_array_equal(table["observed"], np.tile(MASK, 2))


def test_what_cannot_fit_in_memory_is_refused():
    with pytest.raises(SfdaskError, match="GB of memory.*use estimate"):
        sfdask.fill(SERIES, members=10**9)


def test_without_gaps_the_statistic_is_called_once_and_returned():
    calls = []

    def statistic(series):
        calls.append(series.dims)
        return {"size": mean_size(series), "short": [1, 2], "means": series.mean("time")}

    found = sfdask.estimate(references.as_read(FIELD), statistic, total=False)
    assert calls == [("time", "component")]
    for end in ("", "_lower", "_upper"):
        assert_allclose(found[f"means{end}"], FIELD.mean(1))
        assert found[f"size{end}"] == mean_size(references.as_read(FIELD))
    assert "units" not in found["means"].attrs


@pytest.mark.slow
def test_estimates_beat_both_plain_ones_and_their_intervals_hold(data):
    whole = sfdask.read(data / "wind/wi_h0s_mfi_2015*").interpolate_na("time").dropna("time").values
    rng, errors, held = np.random.default_rng(0), [], []

    def statistic(series):
        values = np.asarray(series)
        turns = [np.linalg.norm(np.cross(values[n:], values[:-n]), axis=1) for n in (2, 30, 300)]
        return np.log([np.nanquantile(each, share) for each in turns for share in (0.5, 0.9)])

    for part in np.array_split(whole, 14):
        mask = references.daily_gaps(len(part), rng.integers(400, 900), 0.55)
        mask[-1], truth = True, statistic(part)
        gapped = np.where(mask[:, None], part, np.nan)
        found = sfdask.estimate(gapped, statistic, members=12, despike=False)
        plain = statistic(gapped), statistic(references.interpolated(part.T, mask).T)
        errors.append([abs(each - truth) for each in (found["value"].values, *plain)])
        held.append((found["value_lower"] <= truth) & (truth <= found["value_upper"]))
    ours, *peers = np.nanmean(errors, (0, 2))
    assert ours < 0.9 * min(peers)
    assert 0.8 < np.mean(held) < 0.99


def test_a_statistic_may_spoil_its_argument_or_fail_on_nan():
    def spoiling(series):
        found = mean_size(series)
        series[:], series.attrs["units"] = 0, "m"
        return found

    def strict(series):
        return mean_size(xr.DataArray(np.asarray_chkfinite(series)))

    before, plain = SERIES.copy(deep=True), sfdask.estimate(SERIES, mean_size, members=6)
    xr.testing.assert_equal(sfdask.estimate(SERIES, spoiling, members=6), plain)
    xr.testing.assert_identical(SERIES, before)
    assert_allclose(sfdask.estimate(SERIES, strict, members=6)["value"], plain["value"], rtol=0.1)


def test_any_of_the_returned_kinds_keeps_its_names_and_saves(tmp_path):
    def statistic(series):
        sizes = [mean_size(series[::step]) for step in (1, 2)]
        return {
            "sizes": xr.DataArray(sizes, {"step": [1, 2]}),
            "other": xr.DataArray(sizes * 2, {"step": [5, 6, 7, 8]}),
            "table": pd.Series(sizes, ["a", "b"]),
            "samples": len(series),
        }

    found = sfdask.estimate(SERIES, statistic, members=3)
    assert (found["sizes"].dims, found["other_lower"].dims) == (("step",), ("other_step",))
    assert found["samples_lower"] == found["samples_upper"] == SAMPLES
    for name in ("e.nc", "e.csv"):
        sfdask.save_result(found, tmp_path / name)
    table = pd.read_csv(tmp_path / "e.csv", comment="#").query("quantity == 'sizes'")
    assert_allclose(table["upper"], found["sizes_upper"])
    assert_allclose(xr.load_dataset(tmp_path / "e.nc")["other"], found["other"])


@pytest.mark.parametrize(
    "body, cause",
    [
        (lambda series: 1 / 0, "raised ZeroDivisionError"),
        (lambda series: series.values[series.values > 0], "changed the shape"),
        (lambda series: {str(float(series.sum())): 1}, "once, and then"),
        (
            lambda series: xr.DataArray([1], {"bin": [float(series.sum())]}),
            "changed its coordinate",
        ),
        (lambda series: "text", "returned 'text'"),
        (lambda series: None, "returned None"),
        (lambda series: [[1], [2, 3]], "returned .*Return a number"),
        (lambda series: 1j, "complex"),
        (lambda series: {}, "no numbers"),
        (lambda series: {"a": 1, "a_lower": 2}, "its interval needs"),
    ],
)
def test_a_bad_statistic_is_named(body, cause):
    def my_statistic(series):
        return body(series)

    with pytest.raises(SfdaskError, match=f"my_statistic .*{cause}"):
        sfdask.estimate(SERIES, my_statistic)


def test_a_smooth_series_gets_no_jumps_at_the_sides_of_its_gaps():
    field = references.broken_power_law(np.random.default_rng(0), SAMPLES, [-6], [0.02])
    member = sfdask.fill(references.as_read(field, MASK), members=1)[0].values
    assert abs(np.diff(member, axis=0)).max() < 2 * abs(np.diff(field)).max()


def test_a_constant_magnitude_stays_so():
    shifted = FIELD / FIELD.std() + [[4], [0], [0]]
    members = sfdask.fill(references.as_read(5 * shifted / np.linalg.norm(shifted, axis=0), MASK))
    assert_allclose(np.linalg.norm(members, axis=2)[:, :-500], 5, rtol=0.01)


@pytest.mark.parametrize("seed", range(3))
def test_a_magnitude_that_varies_much_does_not_run_away_in_long_gaps(seed):
    direction, mask = (
        references.turbulence(seed, SAMPLES, 60),
        references.daily_gaps(SAMPLES, 1200, 0.8),
    )
    swell = references.turbulence(seed + 9, SAMPLES, 600)[0]
    strength = np.exp(0.8 * swell / swell.std())
    field = strength * direction / np.linalg.norm(direction, axis=0)
    members = sfdask.fill(references.as_read(field, mask), members=60)
    assert np.linalg.norm(members, axis=2).max() < 10 * strength.max()
