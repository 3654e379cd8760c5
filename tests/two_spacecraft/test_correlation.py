"""The statistic `correlation`, against its definitions and on delays that are known."""

import numpy as np
import pytest
import references
import xarray as xr
from numpy.testing import assert_allclose
from references import as_read, seen_twice

import sfdask
from sfdask import SfdaskWarning
from sfdask.two_spacecraft.agreement import find_agreement
from sfdask.two_spacecraft.cross import Cross, if_cusp

SAMPLES = 3000


def analyzed(first, second, masks=(True, True), **options):
    first, second = (as_read(*each, 2.0) for each in zip((first, second), masks, strict=True))
    return sfdask.analyze(first, second=second, **options)


def s2_cross(first, second, shift):
    first, second = (each - np.nanmean(each, 1, keepdims=True) for each in (first, second))
    late, early = max(shift, 0), max(-shift, 0)
    change = second[:, late : SAMPLES - early] - first[:, early : SAMPLES - late]
    return np.nanmean((change**2).sum(0))


def test_a_complete_pair_gives_the_definitions():
    first, second = seen_twice(0, SAMPLES, 137)
    edges = np.array([0.002, 0.02, 0.1, 0.2])
    result = analyzed(first, second + 5, bands=edges)
    shifts = (result["shift"].values / 2).astype(int)
    assert shifts[0] == -shifts[-1] < -280
    assert set(range(130, 145)) < set(shifts)
    s2 = np.array([s2_cross(first, second, each) for each in shifts])
    assert_allclose(result["s2_cross"], s2, rtol=1e-9)
    variances = first.var(1).sum(), second.var(1).sum()
    correlation = (sum(variances) - s2) / (2 * np.sqrt(np.prod(variances)))
    assert_allclose(result["cross_correlation"], correlation, atol=1e-9)
    assert_allclose(result["peak_correlation"], correlation.max())
    assert_allclose(result["spatial_correlation"], correlation[shifts == 0][0])
    parabola = np.polyfit([136, 137, 138], s2[np.isin(shifts, [136, 137, 138])], 2)
    assert_allclose(result["delay"], -parabola[1] / parabola[0])
    assert result["delay_flags"] == ""

    one, other = (np.fft.rfft(np.diff(each)) for each in (first, second))
    frequency = np.fft.rfftfreq(SAMPLES - 1, 2.0)
    cross = (one.conj() * other).sum(0) * np.exp(2j * np.pi * frequency * float(result["delay"]))
    for band in range(3):
        part = np.digitize(frequency, edges) == band + 1
        powers = (abs(one[:, part]) ** 2).sum() * (abs(other[:, part]) ** 2).sum()
        assert result["coherence"][band] == pytest.approx(
            abs(cross[part].sum()) ** 2 / powers, 0.01
        )
        assert result["phase"][band] == pytest.approx(np.angle(cross[part].sum()), abs=0.01)


def test_pairs_with_nan_are_skipped():
    first, second = seen_twice(1, SAMPLES, -20)
    first[:, 500:900] = second[:, ::7] = np.nan
    cross = Cross(first, second, 50)
    assert_allclose(cross.s2, [s2_cross(first, second, each) for each in range(-50, 51)])
    complete = Cross(*seen_twice(1, SAMPLES, -20), 50).coherency(-20, np.array([0.01, 0.5]))
    assert_allclose(cross.coherency(-20, np.array([0.01, 0.5])), complete, atol=0.08)


def test_gaps_of_both_cost_little():
    first, second = seen_twice(2, SAMPLES, -33)
    masks = references.daily_gaps(SAMPLES, 410, 0.4), references.daily_gaps(SAMPLES, 290, 0.4)
    for mask in masks:
        mask[-1] = True
    truth, result = analyzed(first, second), analyzed(first, second, masks)
    assert result["delay_total_lower"] < -66 < result["delay_total_upper"] < -65
    assert_allclose(result["s2_cross"], truth["s2_cross"], rtol=0.3)
    assert abs(result["coherence"] - truth["coherence"]).mean() < 0.04
    holds = (result["s2_cross_lower"] < truth["s2_cross"]) & (
        truth["s2_cross"] < result["s2_cross_upper"]
    )
    assert holds.mean() > 0.7


@pytest.mark.parametrize("true", [7.0, 7.2, -3.35, 0.5])
def test_a_cusp_between_two_shifts_is_found_again(true):
    before, at, after = abs(np.floor(true + 0.49) + np.array([-1, 0, 1]) - true) ** (2 / 3)
    by_parabola = np.floor(true + 0.49) + (before - after) / (2 * (before - 2 * at + after))
    assert if_cusp(by_parabola) == pytest.approx(true, abs=0.005)


def test_unrelated_fields_seldom_agree_and_then_have_no_delay():
    fields = [references.turbulence(seed, 1000, 200) for seed in range(61)]
    agree = [find_agreement(*pair) is not None for pair in zip(fields, fields[1:], strict=False)]
    assert sum(agree) <= 4
    with pytest.warns(SfdaskWarning, match="no delay, since .* chance"):
        result = analyzed(*fields[agree.index(False) :][:2])
    assert result[["delay", "delay_lower", "delay_total_upper"]].to_dataarray().isnull().all()
    assert "chance" in result["delay_flags"].item()


def test_a_delay_at_the_end_of_the_search_is_withheld():
    with pytest.warns(SfdaskWarning, match="longest shift"):
        assert analyzed(*seen_twice(3, SAMPLES, 301))["delay"].isnull()


def test_a_drift_is_noted():
    first, second = seen_twice(4, SAMPLES, np.linspace(20, 40, SAMPLES).round().astype(int))
    result = analyzed(first, second)
    assert "drifts within the record, mostly between 4" in result["delay_flags"].item()
    assert "drifts" in result.attrs["notes"]
    assert 40 < result["delay"] < 80


def test_two_rival_peaks_are_named():
    first, second = seen_twice(5, SAMPLES, np.repeat([-50, 90], SAMPLES // 2))
    with pytest.warns(SfdaskWarning, match="rival peaks"):
        flags = analyzed(first, second)["delay_flags"].item()
    assert "-1" in flags.partition("at ")[2]


@pytest.mark.slow
def test_a_result_saves_and_draws(tmp_path):
    result = analyzed(*seen_twice(6, 600, 9), position=(0, 0, 0), second_position=(3, 4, 0))
    assert result["separation"] == 5
    for name in ("r.nc", "r.csv"):
        sfdask.save_result(result, tmp_path / name)
    xr.testing.assert_identical(saved := xr.load_dataset(tmp_path / "r.nc"), result)
    titles = [axes.get_title("left") for axes in sfdask.plots.analysis(saved).axes]
    assert any("delay 18" in each for each in titles)
