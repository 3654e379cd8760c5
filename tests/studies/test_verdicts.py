"""`compare` says "differ" only when results do, and says when it cannot tell."""

import numpy as np
import pandas as pd
import pytest
import references
import scipy.signal
import scipy.stats
import xarray as xr
from click.testing import CliRunner
from numpy.testing import assert_allclose

import sfdask
from sfdask.cli import main
from sfdask.uncertainty import significance

HOUR = np.timedelta64(3600, "s")
RNG = np.random.default_rng(4)


def survey_of(index, time=None, hours=5, apart=24, first=0, cadence=1.0, **columns):
    """A survey with an index and a 1/e time, which have no error of their own."""
    starts = np.datetime64("2020-01-01", "ns") + (first + apart * np.arange(len(index))) * HOUR
    ends = starts + np.broadcast_to(hours, len(index)) * HOUR
    found = xr.Dataset(
        coords={"start": ("window", starts), "end": ("window", ends)},
        attrs={"sfdask_format": "survey", "cadence": cadence, "fit_seconds": [60, 600]},
    )
    time = np.exp(RNG.normal(5, 0.1, len(index))) if time is None else time
    for name, values in (("index", index), ("e_folding_time", time)):
        for end in ("", "_lower", "_upper"):
            found[name + end] = "window", np.asarray(values, float)
    return found.assign_coords({name: ("window", list(each)) for name, each in columns.items()})


def near(value, count, spread=0.05):
    return value + spread * RNG.normal(size=count)


@pytest.mark.parametrize("autocorrelation", [0, 0.8])
def test_equation_25_drifting_groups_are_seldom_called_different(autocorrelation):
    noise = np.random.default_rng(0).normal(size=(2, 300, 58))
    groups = scipy.signal.lfilter([1], [1, -autocorrelation], noise)[..., 50:]
    chances = np.array(
        [
            significance.two_sample_p(*pair, significance.INDEPENDENT_IF_ADJACENT)
            for pair in zip(*groups, strict=True)
        ]
    )
    by_ranks = scipy.stats.mannwhitneyu(*groups, axis=1).pvalue
    assert np.mean(chances < 0.01) <= 0.02
    assert (np.mean(by_ranks < 0.01) > 0.2) == bool(autocorrelation)


def test_for_independent_windows_the_tests_are_welchs_and_students(monkeypatch):
    monkeypatch.setattr(significance, "INDEPENDENT_IF_APART", 1.0)
    # One far value makes Student's test the weaker of the two.
    first = np.array([0.1, 0.2, 0.3, 2.5, 3, 3.5, 4, 9])
    second = -np.array([0.01, 0.02, 0.04, 0.05, 0.07, 0.08])
    welch = scipy.stats.ttest_ind(first, second, equal_var=False).pvalue
    assert significance.two_sample_p(first, second, 1.0) == pytest.approx(welch)
    assert significance.paired_p(first) == pytest.approx(scipy.stats.ttest_1samp(first, 0).pvalue)
    assert significance.paired_p(100 + first) == 2 / 2**8  # all eight in one direction


def test_holms_procedure_stops_at_the_first_failure():
    chances = {"a": 0.024, "b": 0.012, "c": 0.016, "d": 0.06}
    assert significance.beyond_chance(chances) == ["a", "b", "c"]
    assert significance.beyond_chance(chances | {"c": 0.017}) == ["b"]


@pytest.mark.parametrize("count, differs", [(4, False), (5, True)])
def test_a_group_may_be_too_small_for_any_verdict(count, differs):
    found = sfdask.compare(survey_of(near(-1.5, count)), survey_of(near(-2.5, count), first=1000))
    assert found.attrs["supported"] == ("index" if differs else "")
    assert ("too few for any verdict. That needs about 5" in found.warnings) != differs


@pytest.mark.parametrize("count, differs", [(6, False), (7, True)])
def test_pairs_may_be_too_few_too(count, differs):
    one = survey_of(near(-1.5, count), event=range(count))
    two = survey_of(near(-2.5, count), first=6, event=range(count))
    found = sfdask.compare(one, two, pair_by="event")
    assert found.attrs["supported"] == ("index" if differs else "")
    assert ("6 separate pairs are too few" in found.warnings) != differs


def test_copies_and_windows_that_overlap_count_once():
    few = survey_of(near(-1.5, 3))
    other = survey_of(near(-2.5, 12), first=1000)
    assert sfdask.pool(few.isel(window=[0, 1, 2] * 4))["windows"] == 3
    for group in (few.isel(window=[0, 1, 2] * 4), survey_of(near(-1.5, 12), hours=4, apart=1)):
        assert "Groups of 3 and 12 separate windows" in sfdask.compare(group, other).warnings


@pytest.mark.parametrize(
    "sampling, cause, judged",
    [
        ({}, "", ["index", "e_folding_time"]),
        ({"hours": 12}, "the lengths are 5 h and 12 h", ["index"]),
        ({"cadence": 5.0}, "the cadences are 1 s and 5 s", ["index"]),
        ({"cadence": 16.0}, "the cadences are 1 s and 16 s", []),
    ],
)
def test_what_the_sampling_alone_would_change_gets_no_verdict(sampling, cause, judged, tmp_path):
    one = survey_of(near(-1.5, 12), near(100, 12))
    two = survey_of(near(-2, 12), near(300, 12), first=1000, **sampling)
    sfdask.save_result(sfdask.pool({"one": one, "two": two}, "survey"), tmp_path / "pool.nc")
    pooled = xr.load_dataset(tmp_path / "pool.nc")
    for pair in ((one, two), (pooled.sel(group="one"), pooled.sel(group="two"))):
        found = sfdask.compare(*pair)
        assert found.attrs["supported"].split() == judged
        assert len(found.attrs["unjudged"].split()) == 2 - len(judged)
        assert cause in found.warnings


def test_a_drift_hides_no_difference_of_groups_that_take_turns_in_one_series():
    drift = np.sin(np.arange(20) / 4)
    whole = survey_of(drift + np.resize([0, 2.5], 20), apart=5).assign_attrs(sources="b.cdf")
    one, two = whole.isel(window=slice(0, None, 2)), whole.isel(window=slice(1, None, 2))
    assert sfdask.compare(one, two).attrs["supported"] == "index"
    assert not sfdask.compare(one, two.assign_attrs(sources="other.cdf")).attrs["supported"]


def test_a_trend_is_withheld_if_the_length_goes_with_the_variable():
    x = np.linspace(1, 3, 30)
    found = sfdask.pool(survey_of(-x, 100 * x, hours=(5 * x).astype(int), x=x), "x")
    assert found["index_trend"] < 0 and found["e_folding_time_trend"].isnull()
    assert "no trend of e_folding_time" in found.warnings
    assert sfdask.pool(survey_of(-x, 100 * x, x=x), "x")["e_folding_time_trend"] == pytest.approx(1)


def test_pool_says_when_one_law_does_not_fit():
    x = RNG.permutation(np.geomspace(1, 100, 120))
    stepped = x**-2.8 * np.where(x > 10, 4, 1) * np.exp(near(0, 120, 0.2))
    found = sfdask.pool(survey_of(near(-1.6, 120) - 0.1 * np.log10(x), stepped, x=x), "x")
    assert found.attrs["misfits"] == "e_folding_time"
    assert "One law against x does not fit e_folding_time" in found.warnings


def test_pairs_are_found_by_a_column_and_pointed_out(tmp_path):
    own = RNG.normal(-1.7, 0.5, 12)
    sheaths = survey_of(own + near(0.1, 12, 0.02), kind=["sheath"] * 12, icme=range(12))
    clouds = survey_of(own, first=5, kind=["cloud"] * 12, icme=range(12))
    events = xr.concat([sheaths, clouds.isel(window=slice(None, 0, -1))], "window")
    events.assign_attrs(format_version=1).to_netcdf(tmp_path / "events.nc")
    pooled = sfdask.pool(events, "kind")
    apart = sfdask.compare(pooled.sel(group="sheath"), pooled.sel(group="cloud"))
    assert not apart.attrs["supported"]
    assert "--pair-by icme" in pooled.notes and "--pair-by icme" in apart.notes

    words = (
        f"{tmp_path}/events.nc --by kind --groups sheath cloud --pair-by icme -o {tmp_path}/c.nc"
    )
    done = CliRunner().invoke(main, ["compare", *words.split()])
    assert done.exit_code == 0, done.output
    found = xr.load_dataset(tmp_path / "c.nc")
    assert found.attrs["supported"] == "index" and "1 event(s) have no partner" in found.notes
    assert_allclose(found["index"], np.median((sheaths["index"].values - own)[1:]))
    with pytest.raises(sfdask.SfdaskError, match="Several events of one group have the kind"):
        sfdask.compare(sheaths, clouds, pair_by="kind")


def test_records_of_the_same_time_or_of_other_lengths_are_not_compared_in_silence():
    series = references.as_read(references.turbulence(0, 3000, 30))
    whole, first, second = map(sfdask.analyze, (series, series[:1500], series[1500:]))
    assert not sfdask.compare(first, second).warnings
    found = sfdask.compare(whole, first)
    assert "overlap in 100%" in found.warnings
    assert "correlation_time" in found.attrs["unjudged"].split()


def test_a_survey_cuts_its_events_to_one_length(client, tmp_path):
    references.as_read(references.turbulence(1, 1440, 30), cadence=60).to_netcdf(tmp_path / "b.nc")
    hours = pd.Timestamp("2020") + pd.to_timedelta([0, 10, 10, 12, 14, 20], "h")
    events = pd.DataFrame({"start": hours[::2], "end": hours[1::2]})
    found = sfdask.survey(client, tmp_path / "b.nc", events=events, event_length="4h")
    assert found["start"].dt.hour.values.tolist() == [3, 10, 15]
    assert found["end"].dt.hour.values.tolist() == [7, 12, 19]
    assert found["s2"].notnull().all("tau").values.tolist() == [True, False, True]
    assert "shorter than event_length" in found["flags"][1].item()


@pytest.mark.parametrize(
    "change, missing, given_ranges, differs",
    [
        (0.2, 16, "", False),
        (0.2, 14, "", True),
        (0.3, 60, "", True),
        (0.2, 60, "fit_seconds", True),
    ],
)
def test_unequal_gaps_withhold_the_verdict_on_a_small_change_of_the_index(
    change, missing, given_ranges, differs
):
    def group(index, share, first):
        survey = survey_of(index + np.linspace(-0.03, 0.03, 12)[RNG.permutation(12)], first=first)
        survey["missing_percent"] = "window", np.full(12, float(share))
        return survey.assign_attrs(given_ranges=given_ranges)

    found = sfdask.compare(group(-1.6, 0, 0), group(-1.6 + change, missing, 1000))
    assert ("index" in found.supported.split()) == differs
    assert ("index" in found.unjudged.split()) == ("which alone can move it" in found.warnings)
    assert ("index" in found.unjudged.split()) != differs
