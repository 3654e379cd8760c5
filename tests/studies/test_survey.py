import json

import numpy as np
import pandas as pd
import pytest
import references
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import sfdask
from sfdask import SfdaskError, SfdaskWarning

SAMPLES, DAY = 10 * 1440, np.timedelta64(1, "D")
WHOLE = references.as_read(
    references.turbulence(8, SAMPLES, 100), references.daily_gaps(SAMPLES, 300, 0.4), 60
)


@pytest.fixture
def files(tmp_path):
    """Ten days in four files, whose names are not in the order of time."""
    (tmp_path / "in").mkdir()
    for name, first in zip("cadb", range(0, SAMPLES, 3600), strict=True):
        WHOLE[first : first + 3600].to_netcdf(tmp_path / f"in/{name}.nc")
    return tmp_path / "in"


@pytest.mark.parametrize(
    "options", [{}, {"components": True, "speed": 400, "fit_seconds": ("5min", "2h")}]
)
def test_each_window_equals_analyze_of_that_stretch(client, files, options):
    result = sfdask.survey(client, files, window="2d", step="1d", **options)
    assert_array_equal(result["start"], np.datetime64("2020-01-01") + DAY * np.arange(10))
    assert_array_equal(result["end"] - result["start"], 2 * DAY)
    edges = np.r_[result["band_start"], result["band_end"][-1]]
    shared = {"lags": result["lag"].values, "bands": edges}
    for number in (0, 3, 4, 9):  # both ends, and two that overlap
        window = result.isel(window=number)
        stretch = WHOLE[(WHOLE["time"] >= window["start"]) & (WHOLE["time"] < window["end"])]
        alone = sfdask.analyze(stretch, **options | shared)
        for name in alone.drop_vars(["missing_percent", "fit_tau_start", "fit_tau_end"]):
            (assert_array_equal if alone[name].dtype.kind == "U" else assert_allclose)(
                window.sel(range=alone["range"])[name], alone[name]
            )
        assert float(window["missing_percent"]) == pytest.approx(100 - stretch[:, 0].count() / 28.8)
    assert_array_equal(result["level"], result["s2"].sel(tau=result.level_tau))


@pytest.mark.slow
def test_bad_files_and_sparse_windows_are_reported_and_empty_years_cost_nothing(client, files):
    (files / "cut.nc").write_bytes((files / "a.nc").read_bytes()[:3000])
    WHOLE[:500, :1].to_netcdf(files / "scalar.nc")
    WHOLE[:5].assign_coords(time=WHOLE["time"][:5] + 20_000 * DAY).to_netcdf(files / "late.nc")
    with pytest.warns(SfdaskWarning, match="was left out"):
        result = sfdask.survey(client, files, window="1d")
    skipped = json.loads(result.skipped)
    assert "truncated" in skipped[str(files / "cut.nc")]
    assert "numbers of components" in skipped[str(files / "scalar.nc")]
    assert result["index"].notnull().values.tolist() == [True] * 10 + [False]
    assert "Too few samples" in result["flags"].values[-1]


def test_a_window_at_another_cadence_keeps_the_lags_that_it_has(client, files):
    slow = WHOLE[:1440:2].assign_coords(time=WHOLE["time"][:1440:2] + 10 * DAY)
    slow.to_netcdf(files / "slow.nc")
    last = sfdask.survey(
        client, files, window="1d", lags=[1, 2, 8, 40], fit_seconds=(100, 3000)
    ).isel(window=-1)
    assert_allclose(last["s2"], [np.nan, *sfdask.analyze(slow, lags=[1, 4, 20])["s2"].values])
    assert "cadence is 120 s" in last["flags"].item()


@pytest.mark.slow
def test_a_rerun_resumes_and_notices_changed_files(client, files, tmp_path, caplog):
    options = {
        "window": "1d",
        "checkpoint": tmp_path / "saved",
        "start": "2020-01-02T06:00",
        "end": "2020-01-09",
    }
    first = sfdask.survey(client, files, **options)
    assert (first.sizes["window"], first["start"][0]) == (8, np.datetime64("2020-01-02T06"))
    (tmp_path / "saved/windows/subtree-3.npz").unlink()
    xr.testing.assert_identical(sfdask.survey(client, files, **options), first)
    assert "Resuming: 7 of 8" in caplog.text
    WHOLE[:3000].to_netcdf(files / "c.nc")
    with pytest.raises(SfdaskError, match="differs in: inputs"):
        sfdask.survey(client, files, **options)


def test_the_table_has_one_row_for_each_window_and_no_formula(client, files, tmp_path):
    result = sfdask.survey(client, files, window="5d")
    result["flags"] = "window", ["=1+1", ""]
    for name in ("s.csv", "s.nc"):
        sfdask.save_result(result, tmp_path / name)
    table = pd.read_csv(tmp_path / "s.csv")
    assert_allclose(table["e_folding_time_upper"], result["e_folding_time_upper"])
    assert table["flags"][0] == "'=1+1"
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "s.nc"), result)


@pytest.mark.parametrize(
    "options, cause",
    [
        ({"window": "10min"}, "holds 10 samples"),
        ({"window": "soon"}, "duration"),
        ({"window": "1d", "step": "1ms"}, "limit is 1,000,000"),
        ({"window": "1d", "start": "2030"}, "No file has data"),
        ({"window": "1d", "fit_seconds": ("3d", "9d")}, "too few points"),
    ],
)
def test_bad_settings_are_refused(client, files, options, cause):
    with pytest.raises(SfdaskError, match=cause):
        sfdask.survey(client, files, **options)


def test_start_and_end_give_what_those_files_alone_give(client, files, recwarn):
    rough = WHOLE[:3600] + 3 * np.random.default_rng(0).normal(size=(3600, 3))
    for name, shift in (("c", 0), ("e", -10), ("f", -20), ("g", -30)):
        rough.assign_coords(time=rough["time"] + shift * DAY).to_netcdf(files / f"{name}.nc")
    limited = sfdask.survey(client, files, window="1d", start="2020-01-06", end="2020-01-10")
    alone = sfdask.survey(client, [files / "d.nc", files / "b.nc"], window="1d")
    xr.testing.assert_identical(limited, alone)
    assert not [each for each in recwarn if each.category is SfdaskWarning]


@pytest.mark.parametrize("days", [[0], [0, 400, 5000], [0, 1, 2, 900]])
@pytest.mark.slow
def test_no_time_label_of_a_short_survey_overprints_another(client, tmp_path, days):
    for day in days:
        moved = WHOLE[:1440].assign_coords(time=WHOLE["time"][:1440] + day * DAY)
        moved.to_netcdf(tmp_path / f"{day}.nc")
    figure = sfdask.plots.survey(sfdask.survey(client, tmp_path, window="6h"))
    figure.draw_without_rendering()
    texts = [
        text
        for axes in figure.axes
        for text in (*axes.get_xticklabels(), axes.xaxis.label, axes.xaxis.get_offset_text())
    ]
    boxes = [text.get_window_extent() for text in texts if text.get_text() and text.get_visible()]
    assert len(boxes) > 3
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)
