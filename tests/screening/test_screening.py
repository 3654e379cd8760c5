"""Whatever was never measured must give what a gap in its place gives."""

import numpy as np
import pandas as pd
import pytest
import references
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import sfdask
from sfdask import SfdaskError, SfdaskWarning
from sfdask.reading.objects import as_series
from sfdask.screening import outliers
from sfdask.screening.screen import screen

SAMPLES = 6000
FIELD = references.broken_power_law(np.random.default_rng(0), SAMPLES, [-5 / 3], [1e-3]) + 3
TIME = np.arange(SAMPLES)
LONG = (TIME + 500) % 900 > 250
SHORT = np.repeat(np.arange(3000) % 2 == 0, np.random.default_rng(1).geometric(0.2, 3000))[:SAMPLES]
SHORT[-1] = LONG[-1] = True
FILLS = {
    "interpolate": pd.DataFrame.interpolate,
    "hold": pd.DataFrame.ffill,
    "mean": lambda table: table.fillna(table.mean()),
}
SAVED = {
    "double": np.asarray,
    "single": lambda values: values.astype(np.float32).astype(float),
    "decimals": lambda values: values.round(3),
    "digits": lambda values: np.char.mod("%.5g", 5 * values).astype(float),
}


def filled(how, observed=LONG, field=FIELD):
    return how(pd.DataFrame(np.where(observed, field, np.nan).T)).to_numpy().T.copy()


def spiked(field=FIELD):
    field = field.copy()
    field[-1, [700, 3000, 3001]] += 40
    return field


def kept(field):
    return ~np.isnan(screen(as_series(references.as_read(field))).series.values[0])


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("fill", FILLS)
@pytest.mark.parametrize("observed", [LONG, SHORT], ids=["long", "short"])
def test_exactly_the_filled_samples_are_set_aside(fill, saved, observed):
    assert np.mean(kept(SAVED[saved](filled(FILLS[fill], observed))) != observed) < 0.005


def test_gaps_that_were_filled_backwards_keep_their_last_sample():
    assert np.mean(kept(filled(pd.DataFrame.bfill, SHORT)) != SHORT) < 0.005


@pytest.mark.parametrize("fill", FILLS)
@pytest.mark.parametrize("rounds_first", [False, True])
def test_long_fills_are_found_among_coarse_digits(fill, rounds_first):
    field = FIELD.round(1) if rounds_first else FIELD
    spoiled = filled(FILLS[fill], field=field)
    assert np.mean(kept(spoiled if rounds_first else spoiled.round(1)) != LONG) < 0.01


def test_a_line_across_jittered_times_is_found():
    seconds = TIME + np.random.default_rng(0).uniform(-0.05, 0.05, SAMPLES)
    field = [np.interp(seconds, seconds[LONG], row[LONG]) for row in FIELD]
    series = as_series((seconds, np.transpose(field)))
    assert_array_equal(~np.isnan(screen(series).series.values[0]), LONG)


def turned(angle):
    """A lively field of nearly constant strength, turned about its first axis."""
    field = 0.5 * (FIELD - 3) + [[0], [5], [0]]
    across = (field[1] + 1j * field[2]) * np.exp(1j * angle)
    return np.array([field[0], across.real, across.imag])


PHYSICS = {
    "a shock": FIELD + 30 * (TIME > 2000),
    "a current sheet": turned(np.pi * (TIME > 2000)),
    "a brief switchback": turned(2.5 * (abs(TIME - 2000) < 2)),
    "a magnetic hole": turned(0) * (1 - 0.9 * (abs(TIME - 2000) < 2)),
    "a lone sample across a sector boundary": turned(np.pi * (TIME == 2000)),
    "a sampled wave": np.sin(2 * np.pi * TIME[None] / 20),
    "a wave that peaks between samples": np.sin(2 * np.pi * TIME[None] / 30).round(4),
    "a slow wave in coarse digits": (5 * np.sin(TIME[None] / 300)).round(1),
    "a ramp": TIME[None] / 7,
    "a saturated sensor": FIELD[:1].clip(max=4),
    **{
        f"{rows} component(s) in steps of {step}": step * np.rint(FIELD[:rows] / step)
        for rows in (1, 3)
        for step in (0.01, 0.1, 0.3, 1)
    },
}


@pytest.mark.parametrize("name", PHYSICS)
def test_what_was_measured_stays(name):
    assert kept(PHYSICS[name]).all()


def test_a_brief_turn_of_a_steady_field_is_the_spacecrafts():
    steady = 0.02 * (FIELD - 3) + [[0], [5], [0]]
    steady[1:, 2000:2002] = steady[:0:-1, 2000:2002]
    assert_array_equal(np.flatnonzero(~kept(steady)), [2000, 2001])


@pytest.mark.parametrize(
    "files",
    [
        "wind/*20031120*",  # a shock and a magnetic cloud
        "wind/*20200101*",
        "ace/*20011105*",
        "psp/*20210427.nc",  # switchbacks
        "psp/*2020010100*",  # waves and tones
        "coho/psp",  # sector crossings at perihelion
        "elsewhere/mms1_20151016.nc",  # the magnetopause
        "elsewhere/themis_a_20111024.nc",
        "voyager2/*termination_shock*",
        "ace_2012/mag/201207*",  # steps of 0.1 nT
    ],
)
def test_real_records_lose_nothing(data, files):
    series = sfdask.read(data / files).drop_vars("flagged", errors="ignore")
    assert not screen(as_series(series)).phrase("field")


SPOILED = spiked(filled(pd.DataFrame.interpolate))
RIGHT = references.as_read(FIELD, LONG & ~np.isin(TIME, [700, 3000, 3001]))


@pytest.mark.parametrize(
    "call",
    [
        sfdask.analyze,
        sfdask.correct,
        lambda series: sfdask.fill(series, members=1),
        lambda series: sfdask.estimate(series, lambda each: each.std(), members=3, total=False),
        lambda series: xr.DataArray(sfdask.correlation_time(series)),
    ],
    ids=["analyze", "correct", "fill", "estimate", "correlation_time"],
)
def test_each_function_gives_what_the_gaps_give_and_warns_once(call):
    with pytest.warns(SfdaskWarning) as caught:
        found = call(references.as_read(SPOILED))
    assert sum("set aside" in str(each.message) for each in caught) == 1
    xr.testing.assert_allclose(found, call(RIGHT))


def test_plain_estimates_and_despike_false_take_samples_as_they_are():
    series = references.as_read(SPOILED)
    as_it_is = references.structure_function(SPOILED, TIME >= 0, [1])[0]
    result = sfdask.analyze(series, lags=[1, 2], despike=False)
    assert_allclose(result["s2"][:1], as_it_is)
    assert_allclose(sfdask.structure_function(series, lags=[1])["sf"], as_it_is)
    assert "set_aside" not in result.attrs


def test_a_record_of_which_too_little_is_left_names_the_option():
    series = references.as_read(FIELD)
    series.coords["status"] = "time", TIME > 5, {"flag_values": [0, 1], "flag_meanings": "ok bad"}
    with pytest.raises(SfdaskError, match="5,994 of the field.*despike=False"):
        sfdask.analyze(series)


def test_the_plasma_and_a_second_field_are_screened_too():
    velocity, density = 10 * FIELD[::-1] + [[400], [0], [0]], np.exp(FIELD[0] / 4)
    spoiled_density = np.where(TIME == 1200, 900, density)
    spoiled = references.as_plasma(filled(pd.DataFrame.ffill, field=velocity), spoiled_density)
    right = references.as_plasma(
        np.where(LONG, velocity, np.nan), np.where(TIME == 1200, np.nan, density)
    )
    series = references.as_read(FIELD + 0.01 * FIELD[::-1])
    found, expected = (
        sfdask.fill(series, plasma=plasma, second=second, members=1)
        for plasma, second in ((spoiled, references.as_read(SPOILED)), (right, RIGHT))
    )
    xr.testing.assert_allclose(found, expected)
    assert "1 of the density (outliers)" in found.set_aside


SLOW = FIELD[:, :1500]


@pytest.mark.parametrize("ratio", [2, 2.5, 21, 30.7])
def test_held_slow_data_are_used_once_each(ratio):
    held = SLOW[:, (np.arange(int(1500 * ratio)) / ratio).astype(int)]
    with pytest.warns(SfdaskWarning, match="Each of the slow measurements was used once"):
        result = sfdask.analyze(held.T)
    assert result.cadence == pytest.approx(ratio, rel=1e-3)
    assert_allclose(result["kurtosis"], sfdask.analyze(SLOW.T)["kurtosis"], rtol=1e-6)


@pytest.mark.parametrize("ratio", [2, 3.3, 15, 30.7])
def test_interpolated_slow_data_are_found_again(ratio):
    knots = ratio * np.arange(1500)
    fast = [np.interp(np.arange(int(knots[-1]) + 1), knots, row) for row in SLOW]
    series = screen(as_series(references.as_read(np.array(fast)))).series
    assert_allclose(series.values[:, :-1], SLOW[:, :-1], atol=1e-4)
    assert_allclose(series.seconds[:-1], knots[:-1], atol=1e-3)


def test_held_slow_data_keep_the_repeats_of_their_own_digits():
    coarse = 0.4 * np.rint(SLOW / 0.4)
    series = screen(as_series(references.as_read(coarse.repeat(4, 1)))).series
    assert (np.diff(coarse) == 0).all(0).mean() > 0.2
    assert_array_equal(series.values, coarse)


def test_given_lags_keep_their_times_on_slow_data():
    result = sfdask.analyze(SLOW.repeat(4, 1).T, lags=[1, 4, 8, 40])
    assert_array_equal(result["tau"], [4, 8, 40])
    assert_allclose(result["s2"], sfdask.analyze(SLOW.T, lags=[1, 2, 10])["s2"])


def test_a_survey_of_held_and_spoiled_data_equals_one_of_the_measurements(client, tmp_path):
    references.as_read(spiked().repeat(4, 1)).to_netcdf(tmp_path / "held.nc")
    references.as_read(FIELD, ~np.isin(TIME, [700, 3000, 3001]), 4).to_netcdf(tmp_path / "slow.nc")
    held, slow = (
        sfdask.survey(client, tmp_path / f"{n}.nc", window=8000) for n in ("held", "slow")
    )
    xr.testing.assert_allclose(held[["s2", "index", "level"]], slow[["s2", "index", "level"]])
    assert all("screened" in codes for codes in held["flag_codes"].values)


def test_prepare_takes_neither_glitches_nor_filled_gaps_for_the_truth(client, tmp_path):
    def prepare(field, name, **options):
        references.as_read(field).to_netcdf(tmp_path / f"{name}.nc")
        options |= {"samples": 1000, "versions": 1, "correlation_time": 100}
        report = sfdask.prepare(client, tmp_path / f"{name}.nc", tmp_path / name, **options)
        return str(report), xr.open_zarr(tmp_path / name)["field"].values

    report, stored = prepare(spiked(), "spiked")
    assert "3 of the samples (outliers)" in report
    assert_allclose(np.hstack(stored), FIELD, atol=0.5)
    assert prepare(spiked(), "kept", despike=False)[1].max() > 40
    with pytest.raises(SfdaskError, match="too gappy.*interpolated"):
        prepare(SPOILED, "filled")


def test_the_figure_of_correct_marks_what_was_set_aside():
    series = references.as_read(spiked())
    result = sfdask.correct(series, correlation_time=200)
    removed = sfdask.plots.correction(result, series, interval=1).axes[0].get_lines()[0]
    assert_array_equal(removed.get_ydata(), spiked()[:, [3000, 3001]].ravel())


def test_a_spike_is_judged_by_the_steps_around_it_and_not_by_later_ones():
    """The quiet steps on both sides show it. Those of the storm that follows would hide it."""
    steps = np.random.default_rng(2).normal(size=(3, SAMPLES))
    steps[:, 3000 + outliers._STEPS_AROUND + 5 :] *= 30
    field = 0.01 * steps.cumsum(1) + 50
    field[0, 3000] += 0.5
    found = screen(as_series(references.as_read(field)))
    assert found.all_rows.tolist() == [3000]
