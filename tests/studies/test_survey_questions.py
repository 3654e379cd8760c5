"""Surveys with statistics and plasma, along a variable, and by the calendar."""

import numpy as np
import pandas as pd
import pytest
import references
import xarray as xr
from click.testing import CliRunner
from numpy.testing import assert_allclose, assert_array_equal

import sfdask
from sfdask import SfdaskError, SfdaskWarning
from sfdask.cli import main
from sfdask.studies.survey.periods import Period, window_limits

SAMPLES, CADENCE = 94 * 144, 600  # January to March 2020, and three days
FIELD = references.fractional_brownian(np.random.default_rng(0), SAMPLES, 0.3) / 20 + 3
WHOLE = references.as_read(FIELD, references.daily_gaps(SAMPLES, 144, 0.3), CADENCE)
DISTANCE = xr.DataArray(np.linspace(1, 2, SAMPLES), dims="time", attrs={"units": "au"})
PLASMA = references.as_plasma(
    10 * FIELD + [[400], [0], [0]], 5 + 0 * FIELD[0] + DISTANCE.values, True, CADENCE
)[{"time": slice(0, 60 * 144, 2)}]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("mission")
    for name, whole in (
        ("mag", xr.Dataset({"B": WHOLE, "radial_distance": DISTANCE})),
        ("plasma", PLASMA),
    ):
        (folder / name).mkdir()
        for number, part in enumerate(np.array_split(np.arange(whole.sizes["time"]), 3)):
            whole.isel(time=part).to_netcdf(folder / name / f"{number}.nc")
    return folder


def roughness(series):
    return np.nanmean(abs(np.diff(series, axis=0)))


def test_each_month_equals_analyze_and_the_last_is_drawn_apart(client, folder, tmp_path):
    options = {
        "statistics": ["exponents", "taylor", "alfvenicity", roughness],
        "fit_seconds": (2400, 40_000),
    }
    result = sfdask.survey(
        client,
        folder / "mag",
        window="1month",
        plasma=folder / "plasma",
        along="radial_distance",
        **options,
    )
    assert_array_equal(result["start"], pd.date_range("2020-01", periods=4, freq="MS"))
    assert_array_equal(result["end"][:-1], result["start"][1:])
    february, edges = {"time": "2020-02"}, np.r_[result["band_start"], result["band_end"][-1]]
    alone = sfdask.analyze(
        WHOLE.sel(february),
        plasma=PLASMA.sel(february),
        lags=result["lag"].values,
        bands=edges,
        **options,
    )
    for name in (
        "s2",
        "zeta_upper",
        "cross_helicity_lower",
        "roughness",
        "speed",
        "density",
        "wavenumber",
    ):
        assert_allclose(result[name][1], alone[name])
    assert_allclose(result["radial_distance"], DISTANCE.groupby(WHOLE["time"].dt.month).mean())
    assert "no plasma" in result["flags"].values[2]
    assert result["cross_helicity"][2].isnull().all() and result["zeta"][2].notnull().all()
    assert "span only 9% of the window" in result["flags"].values[3]

    for name in ("s.csv", "s.nc"):
        sfdask.save_result(result, tmp_path / name)
    table = pd.read_csv(tmp_path / "s.csv")
    assert_allclose(table["zeta_3_lower"], result["zeta_lower"].sel(order=3))
    assert_allclose(table["cross_helicity"], result["cross_helicity"].sel(tau=result.level_tau))
    xr.testing.assert_identical(saved := xr.load_dataset(tmp_path / "s.nc"), result)
    top = sfdask.plots.survey(saved).axes[0]
    lines = {line.get_label(): line for line in top.get_lines()}
    assert_allclose(lines["barely spanned"].get_xdata(), result["radial_distance"][3])


def test_binned_medians_follow_the_variable(client, folder):
    result = sfdask.survey(
        client, folder / "mag", window="7d", end="2020-03-03", along=["radial_distance"]
    )
    lines = {line.get_label(): line for line in sfdask.plots.survey(result).axes[0].get_lines()}
    expected = [
        np.median(result[name].values.reshape(3, 3), 1) for name in ("radial_distance", "index")
    ]
    assert_allclose(lines["binned median"].get_data(), expected)


@pytest.mark.slow
def test_a_rerun_resumes_unless_the_function_has_changed(client, folder, tmp_path, caplog):
    def surveyed(factor):
        options = {"window": "1year", "checkpoint": tmp_path, "fit_seconds": (2400, 40_000)}
        return sfdask.survey(
            client, folder / "mag", statistics=[lambda b: factor * len(b)], **options
        )

    first = surveyed(1)
    assert str(first["end"].values[0])[:10] == "2021-01-01"
    caplog.clear()
    xr.testing.assert_identical(surveyed(1), first)
    assert caplog.text.count("Resuming") == 2
    assert surveyed(2)["lambda"] == 2 * first["lambda"]


NAMES = ["cross_helicity", "zeta", "dB/B", "correlation_length", "s2_component", "pvi_share"]


@pytest.mark.slow
def test_a_users_statistic_keeps_its_value_under_any_free_name(client, folder, tmp_path):
    def numbered(_series):
        return {name: place + 1.0 for place, name in enumerate(NAMES)}

    options = {"window": "1year", "fit_seconds": (2400, 40_000), "statistics": [numbered]}
    result = sfdask.survey(client, folder / "mag", **options)
    with pytest.warns(SfdaskWarning, match="has it as 'dB_per_B'"):
        sfdask.save_result(result, tmp_path / "s.nc")
    shown = ["survey", tmp_path / "s.nc", "-o", tmp_path / "s.csv", "--plot", tmp_path / "s.png"]
    printed = CliRunner().invoke(main, list(map(str, shown)), catch_exceptions=False).output
    assert any(line.split()[1:] == ["3.00"] for line in printed.splitlines())
    table = pd.read_csv(tmp_path / "s.csv")
    assert_array_equal(table[NAMES].iloc[0], np.arange(6) + 1)
    assert_allclose(table["kurtosis"], result["kurtosis"].sel(tau=result.level_tau))
    with pytest.raises(SfdaskError, match="returns correlation_length, and the result has"):
        sfdask.survey(client, folder / "mag", speed=400, **options)


def test_keep_warns_when_it_removes_much(folder):
    with pytest.warns(SfdaskWarning, match="removes over 20% of the rows.*select windows"):
        sfdask.read(folder / "mag/1.nc", keep="radial_distance > 1.5")


@pytest.mark.parametrize(
    "options, cause",
    [
        ({"along": "distance"}, "no variable 'distance'.*radial_distance"),
        ({"statistics": [lambda series: 1 / 0]}, "<lambda> raised ZeroDivisionError"),
        ({"statistics": ["alfvenicity"]}, "found no proton velocity"),
        ({"plasma": PLASMA}, "as files"),
    ],
)
def test_bad_questions_are_refused(client, folder, options, cause):
    with pytest.raises(SfdaskError, match=cause):
        sfdask.survey(client, folder / "mag", window="1month", **options)


def test_a_plasma_of_other_times_is_refused(client, folder):
    with pytest.raises(SfdaskError, match="do not overlap"):
        sfdask.survey(client, folder / "mag/2.nc", window="7d", plasma=folder / "plasma/0.nc")


@pytest.mark.parametrize("day", [29, 31])
def test_months_from_a_late_day_leave_no_time_between_them(day):
    first, last = np.array([f"2021-01-{day}", "2021-07-10"], "M8[ns]").view(np.int64)
    month = Period.of("window", "1month")
    limits = window_limits(np.array([[first, last]]), first, month, month)
    assert (limits[1:, 0] == limits[:-1, 1]).all()
    assert str(limits[1, 1].astype("M8[ns]"))[:10] == f"2021-03-{day}"
