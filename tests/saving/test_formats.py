"""Files that a released sfdask wrote. They are never regenerated: every release must open them."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from click.testing import CliRunner
from numpy.testing import assert_allclose, assert_array_equal

import sfdask
from sfdask.cli import main
from sfdask.reading.step1_find.listing import files_digest

FORMATS = Path(__file__).parents[1] / "formats/v1"
WITH_STATISTICS = FORMATS.with_name("v1-statistics")  # as 8af4389 wrote them


def test_the_store_gives_the_cube_that_it_gave(client):
    found, saved = (
        sfdask.build_cube(client, FORMATS / "store", bins=4),
        sfdask.load_model(FORMATS / "cube.nc"),
    )
    assert_array_equal(found["count"], saved["count"])
    assert_allclose(found["factor"], saved["factor"])


def test_the_checkpoint_is_resumed(client, tmp_path):
    copy = shutil.copytree(FORMATS, tmp_path / "copy")
    (copy / "store/field/0.0.0").unlink()  # so the sums can only come from the checkpoint
    found = sfdask.build_cube(client, copy / "store", bins=4, checkpoint=copy / "checkpoint")
    assert_array_equal(found["pe_sum"], sfdask.load_model(FORMATS / "cube.nc")["pe_sum"])


def corrected_now_and_then(model):
    stored = xr.open_zarr(FORMATS / "store").isel(interval=0, version=0)
    series = np.where(stored["observed"], stored["field"], np.nan).T
    found = sfdask.correct(series, model=FORMATS / f"{model}.nc", correlation_time=20)
    saved = xr.load_dataset(FORMATS / f"result-{model}.nc")
    assert (saved["corrected"] != saved["lint"]).all()
    return found, saved


def test_a_gap_aware_model_corrects_as_it_did():
    found, saved = corrected_now_and_then("gap-aware")
    for name in ("corrected", "lower", "upper"):
        assert_allclose(found[name], saved[name], rtol=1e-4)


def test_a_cube_keeps_its_tables_and_corrects_within_the_band_that_it_gave():
    """Its lookup now allows for the mask."""
    opened, written = sfdask.load_model(FORMATS / "cube.nc"), xr.load_dataset(FORMATS / "cube.nc")
    written = written.rename(tau="curve_lag")
    for name in written.variables:
        assert_allclose(opened[name], written[name])
    found, saved = corrected_now_and_then("cube")
    assert ((saved["lower"] < found["corrected"]) & (found["corrected"] < saved["upper"])).all()
    assert sfdask.fit_power_law(saved)["index"].notnull().all()


def test_an_analysis_opens_and_is_what_analyze_gives(tmp_path):
    saved = xr.load_dataset(FORMATS / "analysis.nc")
    series = sfdask.read(FORMATS / "record.csv")
    found = sfdask.analyze(series, fit_seconds=(120, 3000), components=True, speed=400)
    assert set(saved.variables) <= set(found.variables)
    for name in ("s2_naive", "s2_lint", "pairs"):
        assert_allclose(found[name], saved[name])
    assert saved["index_lower"] < found["index"] < saved["index_upper"]
    sfdask.plots.analysis(saved, series).savefig(tmp_path / "again.png")
    sfdask.save_result(saved, tmp_path / "again.csv")
    pd.testing.assert_frame_equal(
        *(
            pd.read_csv(path, comment="#")
            for path in (tmp_path / "again.csv", FORMATS / "analysis.csv")
        )
    )


def test_a_survey_opens_and_its_checkpoint_is_taken_up(client, tmp_path):
    copy = shutil.copytree(FORMATS, tmp_path / "copy")
    saved, options = (
        xr.load_dataset(copy / "survey.nc"),
        {"window": "10h", "fit_seconds": (120, 3000)},
    )
    sfdask.plots.survey(saved).savefig(tmp_path / "again.png")
    sfdask.save_result(saved, tmp_path / "again.csv")
    again, earlier = pd.read_csv(tmp_path / "again.csv"), pd.read_csv(copy / "survey.csv")
    pd.testing.assert_frame_equal(again[earlier.columns], earlier)
    assert_allclose(again["kurtosis"], saved["kurtosis"].sel(tau=saved.level_tau))
    # A checkpoint knows its input by path and date, which no clone keeps.
    for manifest in copy.glob("survey-checkpoint/**/checkpoint.json"):
        content = json.loads(manifest.read_text())
        content["identity"]["inputs"] = files_digest([copy / "record.csv"])
        manifest.write_text(json.dumps(content))
    record, checkpoint = copy / "record.csv", copy / "survey-checkpoint"
    resumed = sfdask.survey(client, record, checkpoint=checkpoint, **options)
    xr.testing.assert_identical(resumed, sfdask.survey(client, record, **options))
    assert set(saved.variables) <= set(resumed.variables)
    assert_allclose(resumed["s2_naive"], saved["s2_naive"])


def test_members_and_an_estimate_open_and_convert(tmp_path):
    record = sfdask.read(FORMATS / "record.csv")[:200]
    members, estimate = (
        xr.load_dataarray(FORMATS / "members.nc"),
        xr.load_dataset(FORMATS / "estimate.nc"),
    )
    assert_allclose(members[1].where(members["observed"]).sel(time=record["time"]), record)
    for name, saved in (("members", members), ("estimate", estimate)):
        sfdask.save_result(saved, tmp_path / f"{name}.csv")
    assert_allclose(
        pd.read_csv(tmp_path / "estimate.csv", comment="#")["lower"], estimate["mean_lower"]
    )
    with pytest.raises(sfdask.SfdaskError, match="not measurements"):
        sfdask.read(FORMATS / "members.nc")


@pytest.mark.parametrize(
    "name, line", [("analysis", "spectral index      -1.94"), ("survey", "windows")]
)
@pytest.mark.slow
def test_results_without_ranges_are_printed_and_drawn_again(name, line, tmp_path):
    command = ["analyze", str(FORMATS / f"{name}.nc"), "--plot", str(tmp_path / "again.png")]
    assert line in CliRunner().invoke(main, command, catch_exceptions=False).output
    assert (tmp_path / "again.png").exists()


@pytest.mark.parametrize("name", ["analysis", "survey", "estimate", "members"])
def test_results_with_statistics_convert_to_the_table_that_they_gave(name, tmp_path):
    load = xr.load_dataarray if name == "members" else xr.load_dataset
    sfdask.save_result(load(WITH_STATISTICS / f"{name}.nc"), tmp_path / "again.csv")
    again = pd.read_csv(tmp_path / "again.csv", comment="#")
    earlier = pd.read_csv(WITH_STATISTICS / f"{name}.csv", comment="#")
    pd.testing.assert_frame_equal(again[earlier.columns], earlier)


@pytest.mark.parametrize("name, line", [("analysis", "gaps only"), ("survey", "cross_helicity")])
@pytest.mark.slow
def test_results_with_statistics_are_printed_and_drawn_again(name, line, tmp_path):
    command = ["analyze", str(WITH_STATISTICS / f"{name}.nc"), "--plot", str(tmp_path / "a.png")]
    printed = CliRunner().invoke(main, command, catch_exceptions=False).output
    assert line in printed
    assert "largest" in printed
    assert (tmp_path / "a.png").exists()


@pytest.mark.parametrize(
    "command, name, line",
    [("pool", "pool", "  exponent -"), ("compare", "comparison", "differ      level")],
)
def test_a_pool_and_a_comparison_open_and_convert(command, name, line, tmp_path):
    path = FORMATS.with_name("v1-studies") / f"{name}.nc"
    arguments = [command, str(path), "-o", str(tmp_path / "again.csv")]
    assert line in CliRunner().invoke(main, arguments, catch_exceptions=False).output
    table = pd.read_csv(tmp_path / "again.csv", comment="#").query("quantity == 'index'")
    assert_allclose(table["value"], xr.load_dataset(path)["index"])


def test_a_cube_of_version_1_serves_as_xarray_opens_it():
    written = xr.load_dataset(FORMATS / "cube.nc")
    with pytest.warns(sfdask.SfdaskWarning, match="count twice"):
        twice = sfdask.add_cubes(written, sfdask.load_model(FORMATS / "cube.nc"))
    assert_allclose(twice["lint_mpe"].sel(curve_lag=7), written["lint_mpe"].sel(tau=7))
    assert "tau" not in sfdask.collapse_power(written).variables


def test_a_cube_of_version_2_opens_whole():
    path = FORMATS.with_name("v2-cube") / "kurtosis.nc"
    xr.testing.assert_allclose(sfdask.load_model(path), xr.load_dataset(path))
