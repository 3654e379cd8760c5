"""The total interval holds the process's value, and says what a record cannot support."""

import re

import numpy as np
import pytest
import references
import scipy.signal
from click.testing import CliRunner
from numpy.testing import assert_allclose

import sfdask
from sfdask import SfdaskWarning
from sfdask.cli import main
from sfdask.simulation.processes import realize
from sfdask.uncertainty.jackknife import jackknife_deviations

SAMPLES = 4000
MASK = references.daily_gaps(SAMPLES, 370, 0.5)
MASK[[0, -1]] = True
MEMORY = 0.9  # of the autoregression below, whose S_2 is 6 (1 - MEMORY**lag)
LAGS = np.array([1, 5, 30])


def autoregression(seed):
    steps = np.random.default_rng(seed).standard_normal((3, SAMPLES + 200))
    return scipy.signal.lfilter([np.sqrt(1 - MEMORY**2)], [1, -MEMORY], steps)[:, 200:]


def skipping(series):
    return [np.nanmean(((series.values[n:] - series.values[:-n]) ** 2).sum(1)) for n in LAGS]


def refusing(series):
    np.asarray_chkfinite(series)
    return skipping(series)


def holds(result, name, truth, kind="_total"):
    return (
        (result[f"{name}{kind}_lower"] <= truth) & (truth <= result[f"{name}{kind}_upper"])
    ).values


def printed(result, tmp_path):
    sfdask.save_result(result, tmp_path / "a.nc", overwrite=True)
    return CliRunner().invoke(main, ["analyze", str(tmp_path / "a.nc"), "--verbose"]).output


def test_the_jackknife_of_a_mean_is_its_standard_error():
    values = np.random.default_rng(0).standard_normal(16)
    without = np.array([np.delete(values, block).mean() for block in range(16)])
    assert_allclose(np.linalg.norm(jackknife_deviations(without)), values.std(ddof=1) / 4)


@pytest.mark.parametrize("mask", [True, MASK], ids=["complete", "gapped"])
@pytest.mark.slow
def test_analyzes_curves_and_time_hold_the_process(mask):
    held = []
    for seed in range(40):
        found = sfdask.analyze(references.as_read(autoregression(seed), mask), lags=LAGS)
        turn = np.exp(2j * np.pi * found["frequency"])
        density = 6 * (1 - MEMORY**2) / abs(1 - MEMORY * turn) ** 2
        truths = {
            "s2": 6 * (1 - MEMORY**LAGS),
            "kurtosis": 5 / 3,
            "psd": density,
            "e_folding_time": -1 / np.log(MEMORY),
        }
        held.append([holds(found, name, truth).mean() for name, truth in truths.items()])
    assert np.mean(held, 0).min() > 0.8
    assert np.mean(held) < (0.96 if mask is True else 0.99)


@pytest.mark.parametrize("statistic", [skipping, refusing])
def test_a_users_statistic_holds_the_process(statistic):
    found = [sfdask.estimate(autoregression(seed).T, statistic) for seed in range(40)]
    assert 0.82 < np.mean([holds(each, "value", 6 * (1 - MEMORY**LAGS)) for each in found]) < 0.98


def test_with_gaps_each_interval_holds_its_own_truth():
    of_record, of_process, errors, widths = [], [], [], []
    for seed in range(20):
        field = autoregression(seed)
        found = sfdask.estimate(references.as_read(field, MASK), skipping, members=12)
        truth = skipping(references.as_read(field))
        of_record.append(holds(found, "value", truth, ""))
        errors.append(np.log(found["value"] / truth))
        widths.append(np.log(found["value_upper"] / found["value_lower"]))
        of_process.append(holds(found, "value", 6 * (1 - MEMORY**LAGS)))
        assert (found["value_total_lower"] <= found["value_lower"]).all()
    assert np.mean(of_record) > 0.8
    # Intervals are set on real wind, so a Gaussian's are wide, but under three times the least.
    assert (np.mean(widths, 0) < 3 * 2 * 1.645 * np.std(errors, 0)).all()
    assert np.mean(of_process) > 0.82


def test_every_interval_has_a_total_one_unless_that_is_declined(tmp_path):
    field = autoregression(0) + [[4], [0], [0]]
    plasma = references.as_plasma(
        [[400], [0], [0]] + 9 * autoregression(1), np.full(SAMPLES, 5.0), MASK
    )
    names = ["exponents", "increments", "anisotropy", "helicity", "taylor", "alfvenicity", refusing]
    options = {"statistics": names, "plasma": plasma, "components": True}
    found = sfdask.analyze(references.as_read(field, MASK), **options)
    plain = sfdask.analyze(references.as_read(field, MASK), total=False, **options)
    for name in (name for name in plain.data_vars if f"{name}_lower" in plain):
        if not name.endswith("_total"):
            assert_allclose(found[name], plain[name])
            assert holds(found, name, found[name])[found[f"{name}_total_lower"].notnull()].all(), (
                name
            )
    assert "s2_total_lower" not in plain
    assert "gaps only" in printed(plain, tmp_path)
    table = printed(found, tmp_path)
    assert "gaps only" not in table
    assert "not distinguishable from 0" in table
    assert "needs a record of about" in table


def test_no_end_is_impossible():
    def bounded(series):
        steps = abs(np.diff(series.values, axis=0))
        return {"largest": np.nanmax(steps), "share": np.mean(steps[np.isfinite(steps)] < 1.65)}

    for seed in range(6):
        series = references.as_read(autoregression(seed), MASK)
        found = sfdask.estimate(series, bounded, members=12)
        assert found["largest_lower"] >= bounded(series)["largest"]
        assert found["share_upper"] <= found["share_total_upper"] <= 1


def test_resampled_values_span_the_interval_and_vary_together():
    found = sfdask.analyze(autoregression(0).T, lags=[20, 21], resamples=4000)
    values = found["s2_resampled"]
    ends = found["s2_total_lower"], found["s2_total_upper"]
    assert_allclose(values.quantile([0.05, 0.95], "resample"), ends, rtol=0.01)
    assert np.corrcoef(values.transpose(..., "resample"))[0, 1] > 0.95


def test_one_loud_stretch_is_named_with_the_value_without_it():
    field = autoregression(0)
    field[:, 1020:1230] *= 8
    with pytest.warns(
        SfdaskWarning, match=r"T00:16:40 to .*T00:20:49 sets kurtosis.* 1\.\d+ without"
    ):
        sfdask.analyze(field.T)
    assert "stretch" not in sfdask.analyze(autoregression(0).T).attrs["warnings"]


def test_a_band_of_helicity_is_named_only_beyond_chance(tmp_path):
    def text(field):
        return printed(sfdask.analyze(field.T, statistics=["helicity"]), tmp_path)

    assert sum("clearest" in text(autoregression(seed)) for seed in range(6)) <= 1
    phase = 0.5 * np.arange(SAMPLES)
    wave = np.array([0 * phase, np.cos(phase), np.sin(phase)])
    comes_and_goes = np.arange(SAMPLES) % 1000 < 130  # a steady one would be a tone
    assert "clearest" in text(autoregression(0) + 3 * comes_and_goes * wave)


def test_a_long_gap_gets_a_note():
    mask = np.ones(SAMPLES, bool)
    mask[1000:2200] = False
    notes = sfdask.analyze(references.as_read(autoregression(0), mask)).attrs["notes"]
    assert "One gap is 30% of the record" in notes


@pytest.mark.parametrize("seed", range(6))
def test_a_magnetic_cloud_gets_its_turbulences_index_or_none(seed):
    samples = 13 * 225  # hours at 16 s
    angle = np.linspace(-1.3, 1.3, samples)
    rotation = 18 * np.array([0.2 + 0 * angle, np.sin(angle), np.cos(angle)])
    turbulence = realize(np.random.default_rng(seed), samples, outer=60, intermittency=0.7).field
    found = sfdask.analyze(references.as_read(rotation + turbulence / turbulence.std(), cadence=16))
    assert np.isnan(found["index"]) or abs(found["index"] + 5 / 3) < 0.25


@pytest.mark.slow
def test_the_blocks_catch_voyagers_roll(data):
    found = sfdask.analyze(sfdask.read(data / "voyager1/V1_48s_2011_*.dat"), despike=False)
    pattern = r"from (2011-07\S+) to (\S+) sets kurtosis .* it is (\S+) with it, and (\S+) without"
    first, last, with_it, without = re.search(pattern, found.attrs["warnings"]).groups()
    assert first < "2011-07-26" < last
    assert float(without) < 6 < 20 < float(with_it)
