"""Each warning, note and refusal begins where the manual says, and its numbers are right."""

import numpy as np
import pytest
import references
from numpy.testing import assert_allclose

import sfdask
from sfdask import SfdaskError

SAMPLES = 3000
TIME = np.arange(SAMPLES)
WAVES = references.broken_power_law(np.random.default_rng(1), SAMPLES, [-1.67], [0.005])
WAVES /= WAVES.std()
FIELD = 0.3 * WAVES + [[5], [0], [0]]
STRENGTH = np.linalg.norm(FIELD, axis=0).mean()


def said(field=FIELD, observed=True, **options):
    result = sfdask.analyze(references.as_read(field, observed), total=False, **options)
    return f"{result.warnings}\n{result.notes}"


def with_plasma(speed=400, swing=1.0, density=5.0):
    velocity = swing * (WAVES - WAVES.mean(1, keepdims=True)) / WAVES.var(1).sum() ** 0.5
    return said(
        plasma=references.as_plasma(velocity + [[speed], [0], [0]], density * np.ones(SAMPLES))
    )


def with_hole(share):
    return said(observed=abs(TIME - SAMPLES / 2) > share * SAMPLES / 2)


def with_runs(missing):
    return said(observed=(TIME % 500 < (1 - missing) * 500) | (TIME == SAMPLES - 1))


def with_growth(factor):
    return said(FIELD * factor ** (TIME / SAMPLES))


def with_interpolated_gap(share):
    return said(references.interpolated(FIELD, abs(TIME - 1000) > share * SAMPLES / 2))


def with_index(index):
    return said(references.broken_power_law(np.random.default_rng(2), 30_000, [index], [1e-3]))


def with_a_faster_part(share):
    series = references.as_read(FIELD)
    is_kept = (TIME % 2 == 0) | (TIME < 2 * share * SAMPLES / 2 / (1 - share))
    return sfdask.analyze(series[is_kept], total=False).warnings


def with_fit(**ends):
    result = sfdask.structure_function(references.as_read(FIELD), lags=np.arange(10, 101))
    with pytest.warns() as warned:
        sfdask.fit_power_law(result, seconds=(ends.get("low", 10), ends.get("high", 100)))
        sfdask.fit_power_law(result, hertz=(0.001, 0.1))  # so that there is always a warning
    return " ".join(str(each.message) for each in warned if " Hz" not in str(each.message))


CASES = {
    "Alfvén speed over half the flow": (
        lambda share: with_plasma(speed=21.812 * STRENGTH / 5**0.5 / share),
        (0.49, 0.51, "too slow for Taylor"),
    ),
    "fluctuations over half the flow": (
        lambda share: with_plasma(swing=400 * share),
        (0.49, 0.51, "too slow for Taylor"),
    ),
    "few densities": (
        lambda share: with_plasma(density=np.where(share * SAMPLES > TIME, 5, np.nan)),
        (0.51, 0.49, "has a density for just 49%"),
    ),
    "a gap that may hide an event": (with_hole, (0.095, 0.11, "One gap is 11% of the record")),
    "one gap that is nearly all": (with_hole, (0.74, 0.76, "76.0% of the record is missing")),
    "gaps that are nearly all": (with_runs, (0.94, 0.961, "96.0% of the record is missing")),
    "a growing field": (with_growth, (2.8, 3.4, "changes smoothly by a factor of 3")),
    "a filled gap": (
        with_interpolated_gap,
        (0.0, 0.055, "set aside as no measurements"),
    ),
    "a steep inertial range": (with_index, (-2.05, -2.25, "may be a kinetic one")),
    "a shallow inertial range": (with_index, (-1.42, -1.27, "may be an outer one")),
    "samples between the grid's": (with_a_faster_part, (0.08, 0.12, "leaves out 12%")),
    "a fit below the lags": (lambda low: said(fit_seconds=(low, 50)), (0.8, 0.7, "cut short")),
    "a fit above the lags": (
        lambda high: said(lags=[10, 30, 100], fit_seconds=(10, high)),
        (125, 135, "cut short: the lags cover 10 to 100 s"),
    ),
    "a refit below the lags": (lambda low: with_fit(low=low), (9.2, 9, "cut short")),
    "a refit above the lags": (lambda high: with_fit(high=high), (109, 111, "cut short")),
}


@pytest.mark.parametrize("name", CASES)
def test_a_warning_begins_at_its_threshold(name):
    words_at, (harmless, doubtful, phrase) = CASES[name]
    without_numbers = phrase.partition("%")[0].rstrip("0123456789. ") or phrase.partition("% ")[2]
    assert without_numbers not in words_at(harmless)
    assert phrase in words_at(doubtful)


def test_the_warning_of_outliers_has_their_number_time_and_effect():
    field = FIELD.copy()
    field[1, [600, 2000]] += 8
    raised, clean = (
        references.structure_function(field, observed, [1])[0][0]
        for observed in (TIME >= 0, ~np.isin(TIME, [600, 2000]))
    )
    words = said(field)
    assert "2 of the field (outliers)" in words and ":10:00, " in words and ":33:20, " in words
    assert f"changed S_2 by up to {raised / clean - 1:+,.0%}" in words


def test_correct_counts_the_intervals_and_samples_that_it_leaves_out():
    observed = (TIME < 1000) | (TIME >= 2000) | (abs(TIME - 1500) < 2)
    series = references.as_read(FIELD, observed)
    notes = sfdask.correct(series, correlation_time=1000, interval_samples=500).notes
    assert "constant or all but empty: 2." in notes and "in no interval: 3." in notes


@pytest.mark.parametrize(
    ("option", "allowed", "refused"),
    [
        ("bands", [0, 0.1], [-0.01, 0.1]),
        ("bands", [0.01, 0.1], [0.1]),
        ("bands", [0.01, 0.1], [0.1, 0.1]),
        ("lags", [1, SAMPLES - 1], [1, SAMPLES]),
        ("lags", [1, 2], [0, 2]),
        ("speed", 0.5, 0),
        ("resamples", 20, 19),
        ("fit_seconds", (2, 3), (3, 3)),
    ],
)
def test_an_option_is_refused_just_past_its_limit(option, allowed, refused):
    assert sfdask.analyze(references.as_read(FIELD), **{option: allowed})["s2"].notnull().all()
    with pytest.raises(SfdaskError, match=option):
        sfdask.analyze(references.as_read(FIELD), **{option: refused})


@pytest.mark.parametrize(("samples", "valid"), [(50, 19), (49, 20)])
def test_the_shortest_record_has_20_valid_samples_that_span_50(samples, valid):
    def record(samples, valid):
        observed = (TIME[:samples] < valid - 1) | (TIME[:samples] == samples - 1)
        return references.as_read(FIELD[:, :samples], observed)

    assert sfdask.analyze(record(50, 20))["s2"].notnull().all()
    with pytest.raises(SfdaskError, match=f"{valid} valid ones span {samples}"):
        sfdask.analyze(record(samples, valid))


def test_a_refit_gives_the_slope_that_belongs_to_its_index():
    result = sfdask.analyze(references.as_read(FIELD))
    fit = sfdask.fit_power_law(result, seconds=(3, 40))
    part = result.sel(tau=slice(3, 40))
    slope = np.polyfit(np.log(part["tau"]), np.log(part["s2"]), 1)[0]
    assert_allclose([fit["slope"], fit["index"]], [slope, -1 - slope])
