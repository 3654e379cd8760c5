"""Surveys of awkward windows, files and functions."""

import json
import os
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import references
import xarray as xr
from click.testing import CliRunner
from numpy.testing import assert_allclose, assert_array_equal

import sfdask
from sfdask import SfdaskError, SfdaskWarning
from sfdask.analysis.request import Request
from sfdask.cli import main
from sfdask.cluster.checkpoint import claimed
from sfdask.reading.options import Reading
from sfdask.reading.plasma import PlasmaOptions
from sfdask.reading.read import read_file
from sfdask.statistics.chosen import Chosen
from sfdask.studies.survey import kept
from sfdask.studies.survey.flags import settle_flags
from sfdask.studies.survey.inputs import Inputs
from sfdask.studies.survey.one_window import SurveyPlan
from sfdask.studies.survey.periods import Windows
from sfdask.studies.survey.survey import survey_windows

SAMPLES = 3 * 288
FIELD = references.as_read(references.turbulence(2, SAMPLES, 30) + 3, cadence=300)
VELOCITY = 20 * references.turbulence(3, SAMPLES, 30) + [[400], [0], [0]]
OPTIONS = {"window": "1d", "fit_seconds": (600, 6000)}


def write_days(folder, name="day{}.nc", **variables):
    folder.mkdir(exist_ok=True)
    whole = xr.Dataset({"B": FIELD, **variables})
    for day in range(3):
        whole.isel(time=slice(288 * day, 288 * (day + 1))).to_netcdf(folder.parent / "new.nc")
        (folder.parent / "new.nc").rename(folder / name.format(day))
    return folder


@pytest.fixture
def folder(tmp_path):
    return write_days(tmp_path / "in")


def test_windows_may_be_any_list_of_starts_and_ends(client, folder):
    hours = np.array([[30, 50], [0, 72], [5, 17]])
    limits = (FIELD["time"].values[0] + hours * np.timedelta64(1, "h")).view(np.int64)
    listed = Windows(lambda _: limits, int(np.ptp(limits)), {}, {})
    inputs = Inputs(folder, None, Reading(), PlasmaOptions(), None, (0, 2**62))
    request = Request.of(lags=[1, 4, 20], fit_seconds=(300, 6000))
    plan = SurveyPlan(inputs.streams, request, Chosen(), PlasmaOptions())
    result = survey_windows(client, inputs, plan, listed)
    for row, (start, end) in zip(result["s2"], 12 * hours, strict=True):
        assert_allclose(row, sfdask.structure_function(FIELD[start:end], lags=[1, 4, 20])["sf"])


@pytest.mark.parametrize(
    "options", [{"fills": 7.5}, {"valid_range": (-50, 7)}, {"keep": "quality == 0"}]
)
def test_a_variable_along_is_read_with_the_users_options(client, tmp_path, options):
    beta = np.random.default_rng(0).uniform(0, 7, SAMPLES)
    bad = np.arange(SAMPLES) % 10 == 5
    spoiled = np.where(bad, 7.5, beta)
    write_days(tmp_path, beta=("time", spoiled), quality=("time", 1 * bad), far=("time", beta + 99))
    result = sfdask.survey(client, tmp_path, along=["beta", "far"], **OPTIONS, **options)
    assert_allclose(result["beta"], np.nanmean(np.where(bad, np.nan, beta).reshape(3, -1), 1))
    assert_allclose(result["far"], 102.5, atol=0.5)  # a range for the field cannot be meant here


@pytest.mark.slow
def test_a_window_that_fails_for_its_data_is_flagged_and_the_run_goes_on(client, tmp_path):
    def fussy(series):
        assert series["time"].dt.day[0] != 3, "not on this day"
        return 1.0

    velocity = VELOCITY.copy()
    velocity[:, 288:576] = [[400], [0], [0]]
    write_days(tmp_path, **references.as_plasma(velocity, 5 + velocity[1] / 99, cadence=300))
    with pytest.warns(SfdaskWarning, match="2 of 3 windows lack some results"):
        result = sfdask.survey(client, tmp_path, statistics=["alfvenicity", fussy], **OPTIONS)
    assert_array_equal(result["fussy"], [1, np.nan, np.nan])
    assert_array_equal(result["cross_helicity"][:, 0].notnull(), [True, False, True])
    assert result["s2"][:, 0].notnull().all()
    assert "velocity is constant" in result["flags"].values[1]
    assert "not on this day" in result["flags"].values[2]
    assert "incomplete" in result["flag_codes"].values[2].split()
    assert_array_equal(result["flag_weight"] >= 2, [False, True, True])


def test_a_statistic_that_exits_ends_the_run_with_its_reason(client, folder):
    with pytest.raises(SfdaskError, match="ended the run: enough"):
        sfdask.survey(client, folder, statistics=[lambda _: sys.exit("enough")], **OPTIONS)


def test_what_no_window_could_give_is_refused_before_the_work(client, tmp_path):
    write_days(tmp_path / "in", speed=("time", VELOCITY[0]), density=("time", VELOCITY[0] / 80))
    with pytest.raises(SfdaskError, match="only a speed"):
        options = {"statistics": "alfvenicity", "checkpoint": tmp_path / "saved"}
        sfdask.survey(client, tmp_path / "in", **options, **OPTIONS)
    assert not (tmp_path / "saved/windows").exists()


def test_a_file_that_fails_after_the_scan_is_among_the_skipped(client, folder):
    def vandal(_series):
        (folder / "day0.nc").write_bytes(b"CDF\x01 and no more")
        return 0.0

    with pytest.warns(SfdaskWarning, match="day0.nc was left out"):
        result = sfdask.survey(client, folder, statistics=[vandal], **OPTIONS)
    assert list(json.loads(result.skipped)) == [str(folder / "day0.nc")]
    assert_array_equal(result["index"].notnull(), [False, True, True])


@pytest.mark.slow
def test_a_file_that_is_unlike_the_others_is_a_warning_and_blank_ones_are_a_note(client, folder):
    for number in range(25):
        (FIELD[:9] * np.nan).to_netcdf(folder / f"blank{number}.nc")
    for day, craft in enumerate("AAB"):
        saved = xr.load_dataset(folder / f"day{day}.nc")
        saved.assign_attrs(platform=craft).to_netcdf(folder / f"day{day}.nc")
    result = sfdask.survey(client, folder, **OPTIONS)
    first = result.warnings.splitlines()[0]
    assert "different sources: B and A. Survey each spacecraft apart" in first
    assert "blank" not in result.warnings
    assert result.notes.startswith("25 files (blank0.nc, blank1.nc, blank10.nc, ...) were left out")


def test_what_holds_for_most_windows_is_said_once_of_the_survey(client, data):
    """Means over a minute steepen S_2 at these lags, in any window."""
    days = data / "ace_2012/mag/2012061[0-3]*"
    result = sfdask.survey(client, days, window="12h", fit_seconds=("1min", "10min"))
    (warning,) = result.warnings.splitlines()
    assert re.match(r"[5-8] of 8 windows .*'biased-slope'.*by averaging", warning)
    assert "biased" not in " ".join([*result["flags"].values, *result["flag_codes"].values])


def test_the_flags_in_an_earlier_checkpoint_stay_whole():
    flags = {"flags": ["A. B.", "", ""], "flag_codes": ["trend cadence", "", ""]}
    survey = xr.Dataset({name: ("window", each) for name, each in flags.items()})
    survey["flag_weight"] = "window", [2, 0, 0]
    before = survey.copy(deep=True)
    assert settle_flags(survey) == []
    xr.testing.assert_identical(survey, before)


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such names")
@pytest.mark.slow
def test_file_names_in_latin_1_are_read_and_saved(client, tmp_path):
    folder = write_days(tmp_path / os.fsdecode(b"donn\xe9es"), os.fsdecode(b"\xe9t\xe9{}.nc"))
    (folder / os.fsdecode(b"cass\xe9.nc")).write_bytes(b"CDF\x01")
    result = sfdask.survey(client, folder, checkpoint=tmp_path / "saved", **OPTIONS)
    assert result["index"].notnull().all()
    for name in ("s.nc", "s.csv"):
        sfdask.save_result(result, folder / name)
        sfdask.save_result(sfdask.analyze(sfdask.read(folder / "*0.nc")), folder / f"a{name}")
    assert "windows" in CliRunner().invoke(main, ["survey", str(folder / "s.nc")]).output


@pytest.mark.slow
def test_any_saved_selection_is_shown_without_a_traceback(client, folder, tmp_path):
    result, one = sfdask.survey(client, folder, **OPTIONS), sfdask.analyze(FIELD)
    selections = [
        (result.isel(window=0), "1 of 24 h"),
        (result.isel(window=[]), "no windows"),
        (result[["index", "level"]], "median"),
        (result[["s2"]].isel(tau=0), "3 of 24 h"),
        (one[["index", "psd"]], f"{float(one['index']):.2f}"),
        (one.isel(tau=2), "value(s)"),
    ]
    for number, (selection, shown) in enumerate(selections):
        selection.to_netcdf(path := tmp_path / f"{number}.nc")
        line = ["survey", path, "-o", f"{path}.csv", "--plot", f"{path}.svg"]
        done = CliRunner().invoke(main, list(map(str, line)), catch_exceptions=False)
        assert shown in done.output
        assert f"{number}.nc.csv" in done.output
    assert_allclose(pd.read_csv(tmp_path / "0.nc.csv")["index"], result["index"][0])


def test_a_checkpoint_serves_one_run_at_a_time_and_outlives_a_dead_one(client, folder, tmp_path):
    saved = tmp_path / "saved"
    result = sfdask.survey(client, folder, checkpoint=saved, **OPTIONS)
    holding = (
        "import locket, sys; (held := locket.lock_file(sys.argv[1])).acquire(); print(); input()"
    )
    command = [sys.executable, "-uc", holding, saved / ".sfdask-lock"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as other:
        other.stdout.readline()
        with pytest.raises(SfdaskError, match="Another run is using the checkpoint"):
            sfdask.survey(client, folder, checkpoint=saved, **OPTIONS)
        other.kill()
    xr.testing.assert_identical(sfdask.survey(client, folder, checkpoint=saved, **OPTIONS), result)


def test_where_nothing_can_be_locked_a_run_takes_only_its_own_work():
    with claimed("memory://shared", {}, {"code": 1}) as first:
        with claimed("memory://shared", {}, {"code": 2}) as second:
            first.save(0, {"sum": np.ones(1)})
            assert second.load(0) is None
        assert first.load(0) == {"sum": 1}


USERS_FILE = """
import dataclasses, functools, numba, helper

WORDS = {"alpha", "beta", "gamma"}

@dataclasses.dataclass
class Scale:
    factor: float = 1.0

@numba.njit
def unused(x):
    return x

@functools.lru_cache
def count(n):
    return n and 1 + count(n - 1)

def mine(series):
    import late
    assert unused.py_func(1)
    return Scale().factor * count(len(WORDS)) * helper.factor() * late.FACTOR
"""


@pytest.mark.slow
def test_a_users_file_resumes_until_anything_that_it_imports_is_edited(folder, tmp_path):
    def surveyed():
        line = ["survey", folder, "--window", "3d", "--fit-seconds", 600, 6000, "--overwrite"]
        line += ["--statistics", f"{tmp_path}/statistics.py:mine", "-o", tmp_path / "s.nc"]
        line += ["--checkpoint", tmp_path / "saved", "--cluster", plain.scheduler_address]
        command = [sys.executable, "-m", "sfdask", *map(str, line)]
        said = subprocess.run(command, capture_output=True, text=True).stderr
        return float(xr.load_dataset(tmp_path / "s.nc")["mine"][0]), said.count("Resuming")

    (tmp_path / "statistics.py").write_text(USERS_FILE)
    (tmp_path / "helper.py").write_text("def factor():\n    return 2")
    (tmp_path / "late.py").write_text("FACTOR = 5")
    with references.threaded_cluster(workers=1, processes=True) as plain:
        assert surveyed() == (30, 0)
        assert surveyed() == (30, 2)
        (tmp_path / "late.py").write_text("FACTOR = 7")
        assert surveyed() == (42, 1)


def test_what_the_scan_keeps_of_a_file_is_whole_and_goes_when_the_file_changes(tmp_path):
    references.as_read(references.turbulence(0, 200), np.arange(200) % 7 > 0).to_netcdf(
        path := tmp_path / "b.nc"
    )
    piece = read_file(path, Reading())
    packed = kept.pack({"stream": {"field": piece}}, path)
    np.testing.assert_equal(vars(kept.unpack(packed, path)["stream"]["field"]), vars(piece))
    path.write_bytes(b"damaged")
    assert kept.unpack(packed, path) == {}


@pytest.mark.slow
def test_a_survey_of_many_small_files_equals_analyze_of_their_years(client, data):
    years = sorted((data / "coho/voyager2").glob("198[0-5]"))
    options = {"statistics": "regime", "fit_seconds": ("2h", "12h")}
    found = sfdask.survey(client, years, window="1year", along="proton_beta", **options)
    alone = sfdask.analyze(sfdask.read(years[2]), plasma=years[2], **options)
    for name in ("index", "proton_beta", "alfven_mach_total_upper"):
        assert float(found[name][2]) == pytest.approx(float(alone[name]), rel=1e-3)
