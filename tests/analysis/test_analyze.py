import numpy as np
import pandas as pd
import pytest
import references
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import sfdask
from sfdask import SfdaskError, SfdaskWarning
from sfdask.simulation.gaps import Gaps, simulate_masks
from sfdask.simulation.processes import realize

SAMPLES = 12_001
FIELD, MASK = references.turbulence(11, SAMPLES, 300), references.daily_gaps(SAMPLES, 1000)
SERIES, EVERY = references.as_read(FIELD, MASK, 3), np.ones(SAMPLES, bool)
BOUNDED = ("s2", "kurtosis", "psd", "index", "e_folding_time", "correlation_time")


def some_mask(seed, samples):
    mask = simulate_masks(Gaps("mixed", (10, 80)), seed, "test", 1, samples)[0]
    mask[:3] = mask[-3:] = True
    return mask


def holds(result, name, truth, interval=None):
    lower, upper = (result[f"{interval or name}_{end}"].values for end in ("lower", "upper"))
    return np.mean((lower <= truth) & (truth <= upper))


def test_without_gaps_everything_equals_its_definition():
    result = sfdask.analyze(references.as_read(FIELD, cadence=3), fit_seconds=(30, 900))
    lags, edges = result["lag"].values, np.r_[result["band_start"], result["band_end"][-1]]
    s2, s4 = (references.structure_function(FIELD, EVERY, lags, order)[0] for order in (2, 4))
    for end in ("", "_lower", "_upper"):
        assert_allclose(result[f"s2{end}"], s2, rtol=1e-10)
        assert_allclose(result[f"kurtosis{end}"], s4 / s2**2, rtol=1e-10)
        assert_allclose(result[f"psd{end}"], references.band_spectrum(FIELD, edges, 3), rtol=1e-6)
    assert (lags[0], lags[-1] >= SAMPLES / 5) == (1, True)
    inside = (lags >= 10) & (lags <= 300)
    assert_allclose(
        result["index"], -1 - np.polyfit(np.log(lags[inside]), np.log(s2[inside]), 1)[0]
    )
    fitted = result["psd"].sel(frequency=slice(1 / 900, 1 / 30))
    assert_allclose(
        result["psd_index"], np.polyfit(np.log(fitted["frequency"]), np.log(fitted), 1)[0]
    )
    assert result["index_total_lower"] < result["index_lower"] == result["index_upper"]
    acf = references.autocorrelation(FIELD)
    assert np.ceil(result["e_folding_time"] / 3) == np.argmax(acf < 1 / np.e)
    assert_allclose(result["correlation_time"], 3 * np.trapezoid(acf[: np.argmax(acf < 0)]), 1e-3)


def test_with_gaps_the_plain_estimates_equal_their_references_and_lags_do_not_interact():
    lags = [1, 7, 499, 500, 6000]
    result = sfdask.analyze(SERIES, lags=lags)
    naive, pairs = references.structure_function(FIELD, MASK, lags)
    assert_allclose(result["s2_naive"], naive, rtol=1e-10)
    assert_array_equal(result["pairs"], pairs)
    assert_allclose(result["s2_lint"], references.lint(FIELD, MASK, lags), rtol=1e-10)
    assert result["tau_flags"].values[3] == "no pairs"
    assert_allclose(sfdask.analyze(SERIES, lags=[7])["s2"], result["s2"][1:2], rtol=1e-5)


def test_units_offsets_and_empty_ends_change_nothing():
    plain = sfdask.analyze(SERIES)
    padded = references.as_read(
        np.pad(FIELD * 1e-9 + 4e-8, ((0, 0), (50, 70))), np.pad(MASK, (50, 70)), 3
    )
    for series in (padded, padded.dropna("time")):
        scaled = sfdask.analyze(series)
        for name in BOUNDED:
            unit = 1e-18 if name in ("s2", "psd") else 1
            assert_allclose(scaled[f"{name}_upper"], plain[f"{name}_upper"] * unit, rtol=1e-3)


@pytest.mark.parametrize("samples, components", [(1000, 3), (8000, 1), (8000, 3)])
@pytest.mark.slow
def test_estimates_beat_both_plain_ones_and_their_intervals_hold(samples, components):
    errors, held = [], []
    for seed in range(50):
        field = references.turbulence(1000 + seed, samples, samples / 20)[:components]
        options = {"fit_seconds": (samples / 300, samples / 30)}
        truth, found = (
            sfdask.analyze(references.as_read(field, mask), **options)
            for mask in (True, some_mask(seed, samples))
        )
        errors.append(
            [abs(np.log(found[n] / truth["s2"])).mean() for n in ("s2", "s2_naive", "s2_lint")]
        )
        held.append([holds(found, name, truth[name].values) for name in BOUNDED])
    ours, *plain = np.mean(errors, 0)
    assert ours < 0.8 * min(plain)
    assert 0.84 < np.mean(held) < 0.95
    assert np.mean(held, 0).min() > 0.75


@pytest.mark.slow
@pytest.mark.parametrize("gapped, intermittent", [(False, True), (True, False)])
def test_the_total_interval_holds_the_index_of_the_process(gapped, intermittent):
    rng, held = np.random.default_rng(5), []
    for seed in range(150):
        # Steps of random size leave the slope of a random walk's S_2 at 1.
        hurst = 0.5 if intermittent else rng.uniform(0.2, 0.45)
        field = references.fractional_brownian(rng, 4000, hurst)
        if intermittent:
            sizes = np.exp(0.35 * references.fractional_brownian(rng, 4000, 0.05, 1))
            field = (np.diff(field, prepend=0) * sizes).cumsum(1)
        series = references.as_read(field, some_mask(seed, 4000) if gapped else True)
        held.append(
            holds(
                sfdask.analyze(series, fit_seconds=(4, 100)), "index", -1 - 2 * hurst, "index_total"
            )
        )
    assert 0.83 < np.mean(held) < 0.97  # 150 trials scatter by 0.025


def test_a_spin_tone_survives_the_gaps():
    tone = 3 * np.diff(FIELD).std() * np.sin(2 * np.pi * np.arange(SAMPLES) / 7.3)
    edges = np.geomspace(0.02, 0.45, 25)
    truth = references.band_spectrum(FIELD + tone, edges)
    found = sfdask.analyze(references.as_read(FIELD + tone, MASK), bands=edges)["psd"].values
    line = np.digitize(1 / 7.3, edges) - 1
    assert found[line] == pytest.approx(truth[line], rel=0.25)
    assert found[line] > 10 * max(found[line - 2], found[line + 2])


@pytest.mark.parametrize("mask", [True, MASK])
def test_white_noise_gets_no_index_unless_a_range_is_given(mask):
    noise = references.as_read(np.random.default_rng(0).normal(size=(3, SAMPLES)), mask)
    with pytest.warns(SfdaskWarning, match="No index from S_2: S_2 is flat"):
        result = sfdask.analyze(noise)
    assert result[["index", "psd_index"]].isnull().to_dataarray().all()
    assert set(result["tau_flags"].values) <= {"noise", "no pairs"}
    assert_allclose(result["s2"], 6, rtol=0.15)
    with pytest.warns(SfdaskWarning, match="range S_2 is mostly noise"):
        assert float(sfdask.analyze(noise, fit_seconds=(2, 100))["index"]) == pytest.approx(
            -1, abs=0.05
        )


def test_the_default_range_lies_between_a_noise_floor_and_the_outer_scale():
    process = realize(np.random.default_rng(2), 400_000, outer=10_000, noise=2)
    result = sfdask.analyze(references.as_read(process.field, references.daily_gaps(400_000, 1800)))
    assert result["tau_flags"].values[0] == "noise"
    assert 10 < result["fit_tau_start"] < result["fit_tau_end"] / 8 <= 10_000 / 8
    assert float(result["index"]) == pytest.approx(-5 / 3, abs=0.1)
    assert float(result["psd_index"]) == pytest.approx(-5 / 3, abs=0.1)


def test_two_weeks_with_a_year_between_them():
    field, mask = (
        references.turbulence(3, 540_000, 300),
        abs(np.arange(540_000) - 270_000) > 260_000,
    )
    with pytest.warns(SfdaskWarning, match="analyze its two sides apart"):
        result = sfdask.analyze(references.as_read(field, mask, 60).dropna("time"))
    short = result.isel(tau=result["lag"].values < 300)
    assert_allclose(short["s2"], short["s2_naive"], rtol=0.35)
    assert result["tau_flags"].values[-1] == "no pairs"
    assert np.isfinite(result["s2_upper"]).all()
    assert result["fit_tau_end"] < 60 * 10_000


def test_components_magnitude_and_lengths():
    series = references.as_read(FIELD).assign_coords(component=list("RTN"))
    result = sfdask.analyze(series, components=True, speed=400, lags=[1, 30])
    parts = [
        references.structure_function(row[None], EVERY, [1, 30])[0]
        for row in (*FIELD, np.linalg.norm(FIELD, axis=0))
    ]
    assert_allclose(result["s2_component"].sel(component=list("RTN")), parts[:3])
    assert_allclose(result["compressibility"], parts[3] / np.sum(parts[:3], 0))
    assert_allclose(result["distance"], [400, 12_000])
    assert_allclose(result["wavenumber"], 2 * np.pi * result["frequency"] / 400)
    gapped = sfdask.analyze(SERIES * [1, 1, 0], components=True)
    assert_allclose(gapped["psd_component"].sum("component"), gapped["psd"])
    assert not gapped["s2_component"][2].any()


@pytest.mark.parametrize("model", ["cube", "gap-aware"])
def test_a_model_of_standard_intervals_gives_the_lags_that_it_covers(model):
    series = references.as_read(FIELD[:, :9400], MASK[:9400])
    result, own = sfdask.analyze(series, model=model), sfdask.analyze(series)
    assert (result["s2"] != own["s2"])[:-1].all()
    assert_allclose(result["s2"], own["s2"], rtol=0.6)
    assert model in result.model


@pytest.mark.parametrize("fast", [slice(0, 6000), slice(3000, 9000)])
def test_a_faster_part_of_the_record_is_thinned_and_never_averaged(fast):
    kept = np.arange(SAMPLES) % 4 == 0
    slow = references.as_read(FIELD)[kept]
    kept[fast] = True
    mixed = references.as_read(FIELD)[kept]
    result, expected = sfdask.analyze(mixed), sfdask.analyze(slow)
    for name in ("tau", "s2", "psd"):
        assert_allclose(result[name], expected[name])
    assert "cadence of its slowest part, 4 s, which leaves out 60%" in result.warnings
    assert "4,500 between the grid's points were left out" in result.notes
    first = (np.diff(slow, axis=0) ** 2).sum(1).mean()
    assert_allclose(sfdask.structure_function(mixed, lags=[1])["sf"], first)


def test_every_other_sample_missing_in_a_part_is_a_gap():
    observed = EVERY.copy()
    observed[SAMPLES * 3 // 4 :: 2] = False
    assert sfdask.analyze(references.as_read(FIELD, observed)).cadence == 1


@pytest.mark.parametrize("seed", range(25))
def test_odd_records_give_finite_ordered_intervals(seed):
    rng = np.random.default_rng(seed)
    samples = int(rng.integers(50, 3000))
    field = rng.standard_cauchy((rng.integers(1, 4), samples)).cumsum(1).round()
    mask = references.daily_gaps(samples, rng.integers(2, samples), rng.uniform(0, 0.95))
    mask[:20] = mask[-1] = True
    with np.errstate(divide="raise", invalid="raise", over="raise"):
        result = sfdask.analyze(field.T * np.where(mask, 1, np.nan)[:, None], fit_seconds=(1, 8))
    for name in BOUNDED:
        ends = np.array([result[name + end] for end in ("_lower", "", "_upper")])
        assert np.isfinite(ends).all()
        assert (np.diff(ends, axis=0) >= 0).all()


def test_the_result_saves_whole(tmp_path):
    result = sfdask.analyze(
        SERIES, components=True, speed=400, fit_seconds=("30s", pd.Timedelta("1h"))
    )
    sfdask.save_result(result, tmp_path / "r.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "r.nc"), result)
    assert (result["psd"].units, result["e_folding_time"].units) == ("nT^2/Hz", "s")


@pytest.mark.parametrize(
    "series, options, cause",
    [
        (SERIES[:30], {}, "Too few samples"),
        (np.random.default_rng(0).normal(size=(99, 5)), {}, "up to 3 components"),
        (SERIES, {"lags": [SAMPLES]}, "from 1 to 12000"),
        (SERIES, {"lags": [0.5]}, "whole numbers"),
        (SERIES, {"bands": [0.1, 0.01]}, "rising edges"),
        (SERIES, {"fit_seconds": ("1d", "9d")}, "too few points"),
        (SERIES, {"fit_hertz": (0, 1)}, "positive"),
        (SERIES, {"speed": -3}, "km/s"),
    ],
)
def test_bad_input_is_refused(series, options, cause):
    with pytest.raises(SfdaskError, match=cause):
        sfdask.analyze(series, **options)
