"""The screen is short, it has one index for each range, and its numbers are the result's."""

import re

import numpy as np
import pytest
import references
import xarray as xr
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import sfdask
from sfdask.cli import main
from sfdask.results.rows import Row
from sfdask.results.wording import number_texts

SERIES = references.as_read(references.turbulence(0, 4000, 200), cadence=60)


def screen(*arguments):
    done = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.output.splitlines()


def indices(table):
    return [name for name in table.index.get_level_values(0).unique() if "index" in name]


@pytest.mark.filterwarnings("ignore::sfdask.SfdaskWarning")
def test_four_days_of_ace_take_fourteen_lines_that_are_the_results_numbers(data, tmp_path):
    days = data / "ace_2012/mag/2012060[1-4]*"
    plasma = data / "ace_2012/swepam/2012060[1-4]*"
    lines = screen("analyze", days, "--plasma", plasma, "-o", tmp_path / "a.nc")
    assert len(lines) <= 14
    result = xr.load_dataset(tmp_path / "a.nc")
    for label, name, unit in (("spectral index", "index", 1), ("1/e time", "e_folding_time", 3600)):
        (line,) = [each.removeprefix(label) for each in lines if each.startswith(label)]
        printed = np.array(re.findall(r"-?[\d.]+", line)[:3], float)
        stored = [result[name + end] / unit for end in ("", "_total_lower", "_total_upper")]
        assert_allclose(printed, stored, atol=0.005)
    (warning,) = [each for each in lines if each.startswith("Warning: ")]
    assert "of the density (flagged as bad)" in warning
    assert result.warnings == warning.removeprefix("Warning: ")
    assert sfdask.analyze(sfdask.read(days), plasma=plasma).warnings == result.warnings
    verbose = "\n".join(screen("analyze", tmp_path / "a.nc", "--verbose"))
    assert all(note in verbose for note in result.notes.splitlines())
    assert "Alfvén speed" in verbose


@pytest.mark.slow
def test_a_month_of_ace_has_one_warning_and_pools_in_25_lines(data, tmp_path):
    month = [data / "ace_2012/mag/201206*", "--plasma", data / "ace_2012/swepam/201206*"]
    options = ["--window", "12h", "--statistics", "exponents,anisotropy", "-o", tmp_path / "s.nc"]
    (warning,) = [each for each in screen("survey", *month, *options) if "Warning" in each]
    assert "flagged as bad" in warning
    lines = screen("pool", tmp_path / "s.nc", "--by", "speed", "--bins", 2)
    assert len(lines) <= 25
    assert "inertial_index" not in "".join(lines)


def test_a_burst_of_mms_has_one_index_for_each_range_of_the_plasma(data):
    series = sfdask.read(data / "plasma/mms/mms1_fgm*")
    with pytest.warns(sfdask.SfdaskWarning, match="unusual for an inertial range"):
        result = sfdask.analyze(series)
    table = sfdask.summarize(result)
    assert list(result["range_kind"].values) == ["inertial", "kinetic", "rolloff"]
    assert_allclose(table.loc[indices(table), "value"], result["range_index"][:2])
    assert len(indices(sfdask.summarize(result, verbose=True))) == 3


@pytest.mark.filterwarnings("ignore::sfdask.SfdaskWarning")
@pytest.mark.parametrize(
    "is_steep, ranges, quoted",
    [
        (False, {}, ["index"]),
        (False, {"fit_seconds": (600, 6000)}, ["index"]),
        (False, {"fit_hertz": (2e-4, 2e-3)}, ["psd_index"]),
        (False, {"fit_seconds": (600, 6000), "fit_hertz": (2e-4, 2e-3)}, ["index", "psd_index"]),
        (True, {"fit_seconds": (600, 6000)}, ["psd_index"]),
    ],
)
def test_each_range_that_is_given_has_one_index(is_steep, ranges, quoted):
    result = sfdask.analyze(SERIES.cumsum("time") if is_steep else SERIES, **ranges)
    table = sfdask.summarize(result)
    assert [name for name in indices(table) if "range" not in name or ranges] == quoted
    for name in quoted:
        stored = [result[name + end] for end in ("", "_total_lower", "_total_upper")]
        assert list(table.loc[name, "value":"upper"]) == stored


def made_survey(index, inertial_index):
    """Forty days, slow and fast in turn."""
    days = np.datetime64("2020-01-01", "ns") + np.arange(41) * np.timedelta64(1, "D")
    noise = np.random.default_rng(0).normal(0, 0.03, (2, 40))
    columns = {
        "index": np.tile(index, 20) + noise[0],
        "inertial_index": np.tile(inertial_index, 20) + noise[1],
        "kind": np.tile(["slow", "fast"], 20),
    }
    times = {"start": ("window", days[:-1]), "end": ("window", days[1:])}
    variables = {name: ("window", each) for name, each in columns.items()}
    return xr.Dataset(variables, times, {"sfdask_format": "survey"})


def test_a_surveys_quartiles_leave_out_the_windows_that_cannot_be_used():
    survey = made_survey((-1.7, -9), (-1.7, -9))
    survey["flag_weight"] = "window", np.tile([0, 3], 20)
    survey.attrs |= {"field": "B", "window": 86_400, "fit_seconds": [60, 600], "level_tau": 200}
    table = sfdask.summarize(survey.assign_attrs(fit_range="given"))
    quartiles = table.loc["index", ["lower_quartile", "median", "upper_quartile"]]
    assert_allclose(list(quartiles), np.quantile(survey["index"][::2], [0.25, 0.5, 0.75]))


@given(st.floats(-12, 12), st.floats(-3, 0.3), st.sampled_from([-1, 1]))
def test_a_printed_number_is_within_a_third_of_its_error(log_value, log_error, sign):
    value, error = sign * 10**log_value, 10 ** (log_value + log_error)
    text, interval = number_texts(Row("x", "x", value, value - error, value + error, "nT"))
    printed = [float(each) for each in (text.removesuffix(" nT"), *interval.split(" to "))]
    assert_allclose(printed, [value, value - error, value + error], rtol=0, atol=error / 3)


def test_summarize_refuses_what_is_no_result():
    with pytest.raises(sfdask.SfdaskError, match="takes a result of analyze"):
        sfdask.summarize(SERIES)


def test_one_window_or_group_is_summed_up_like_the_whole():
    survey = made_survey((-1.7, -1.5), (-1.7, -1.5)).assign(level=("window", np.arange(40.0) + 1))
    survey.attrs |= {"field": "B", "window": 86400, "fit_seconds": [60, 600], "level_tau": 60}
    survey.attrs["fit_range"] = "given"
    table = sfdask.summarize(survey.isel(window=1))
    assert table.loc["index", "median"] == survey["index"][1]
    pooled = sfdask.pool(survey, "level", 2)
    table = sfdask.summarize(pooled.isel(group=1))
    assert table.loc["index", "value"].item() == pooled["index"][1]


def test_an_analysis_that_lacks_a_variable_gets_a_plain_list():
    result = sfdask.analyze(SERIES)
    assert "pairs" not in sfdask.summarize(result).index
    assert "pairs" in sfdask.summarize(result.drop_vars("noise_share")).index
