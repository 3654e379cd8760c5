"""The figures of cubes, of evaluations, and of standard intervals."""

import numpy as np
import pytest
import references
import xarray as xr
from faults import faults_of
from matplotlib.dates import date2num
from numpy.testing import assert_allclose

import sfdask
from sfdask.plots.style import line_styles


def assert_fit_for_a_paper(draw, *arguments):
    for size, inches in (("two-column", 7.1), ("one-column", 3.4)):
        figure = draw(*arguments, size=size)
        assert (faults_of(figure), figure.get_figwidth()) == ([], inches)


def test_no_two_estimators_share_a_color():
    names = ["naive", "lint", "corrected", "gap-aware", "cube", "analyze", *"abcdefghi"]
    assert len({style["color"] for style in line_styles(names).values()}) == len(names)


def test_the_bias_hatches_no_bin_that_lacks_a_whole_lag():
    cube = sfdask.load_model("cube")
    figure = sfdask.plots.bias(cube)
    drawn = figure.axes[3].collections[0].get_array()
    assert not drawn.mask.any()
    assert_allclose(drawn.T, cube["lint_pe_mean"].dropna("lag", how="all"))
    assert [each.get_title("left")[10] for each in figure.axes[:4]] == list("abcd")


def test_a_2d_cube_is_one_slice():
    flat = sfdask.collapse_power(sfdask.load_model("cube"))
    panel, _color_bar = sfdask.plots.cube_slices(flat).axes
    assert (panel.get_xlabel(), panel.get_ylabel()) == ("lag (samples)", "missing pairs, GP (%)")


def test_a_case_study_shows_the_error_that_evaluate_scores(client, small_store):
    options = {"statistic": "kurtosis", "limit": 3 * 70}
    scores = sfdask.evaluate(client, small_store, "gap-aware", **options).isel(interval=2)
    figure = sfdask.plots.case_studies(small_store, statistic="kurtosis", interval=2)
    drawn = [abs(axes.lines[3].get_ydata()).mean() for axes in figure.axes[2::3]]
    assert_allclose(drawn, scores.sortby("tgp")["mape"].sel(estimator="corrected"), 1e-5)


def test_the_standardization_shows_the_cuts_of_prepare(client, tmp_path):
    mask = abs(np.arange(9000) - 3300) > 150
    series = references.as_read(references.turbulence(0, 9000, 60), mask)
    series.to_dataset(name="B").to_netcdf(tmp_path / "a.nc")
    options = {"samples": 500, "block": "1h"}
    sfdask.prepare(client, tmp_path / "a.nc", tmp_path / "s", **options)
    stored = xr.open_zarr(tmp_path / "s")
    shaded = sfdask.plots.standardization(series, **options).axes[0].collections[0]
    starts = [path.vertices[:, 0].min() for path in shaded.get_paths()]
    assert len(starts) > 3
    assert_allclose(starts, date2num(stored["start"].values), rtol=0, atol=1e-7)
    assert "too short" in sfdask.plots.standardization(series).get_supxlabel()


@pytest.mark.slow
@pytest.mark.parametrize("statistic", ["s2", "kurtosis"])
def test_the_figures_of_real_data_fit_a_paper(client, data, tmp_path, statistic):
    sfdask.prepare(client, data / "psp", store := tmp_path / "s", versions=6)
    cube = sfdask.build_cube(client, store, statistic=statistic)
    methods = {"cube": cube, "my_gaussian_process": "fill", "the shipped one": "gap-aware"}
    scores = sfdask.evaluate(client, store, methods, statistic=statistic, limit=80)
    voyager = sfdask.read(data / "voyager1/*2011*")
    assert_fit_for_a_paper(sfdask.plots.mape_by_tgp, scores)
    assert_fit_for_a_paper(sfdask.plots.score_table, scores)
    assert_fit_for_a_paper(sfdask.plots.case_studies, store, cube)
    assert_fit_for_a_paper(sfdask.plots.bias, cube, store)
    assert_fit_for_a_paper(sfdask.plots.cube_slices, cube)
    corrected = sfdask.correct(voyager, model=cube, correlation_time="17h")
    assert_fit_for_a_paper(sfdask.plots.correction, corrected, voyager)


@pytest.mark.slow
def test_the_authors_table_and_a_day_of_psp_fit_a_paper(data):
    table = sfdask.load_model(next(data.glob("paper/*.pkl")))
    assert_fit_for_a_paper(sfdask.plots.bias, table)
    assert_fit_for_a_paper(sfdask.plots.cube_slices, table)
    assert_fit_for_a_paper(sfdask.plots.standardization, sfdask.read(data / "psp/*20210427*"))
