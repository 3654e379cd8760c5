import numpy as np
import pytest
import references
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import sfdask
from sfdask import SfdaskError
from sfdask.cube.models.error_cube.tables import rederive


@pytest.mark.parametrize(
    "normalization, bins, max_lag", [("observed", 25, 60), ("complete", 7, 99)]
)
def test_the_cube_equals_plain_loops(client, small_store, normalization, bins, max_lag):
    cube = sfdask.build_cube(
        client, small_store, bins=bins, normalization=normalization, max_lag=max_lag
    )
    for prefix, expected in zip(
        ("", "naive_"), references.cube_sums(small_store, bins, max_lag, normalization), strict=True
    ):
        assert_array_equal(cube[f"{prefix}count"], expected[0])
        assert_allclose(cube[f"{prefix}pe_sum"], expected[1], rtol=1e-7, atol=1e-6)
        assert_allclose(cube[f"{prefix}pe_sum_sq"], expected[2], rtol=1e-7, atol=1e-6)
    assert float(cube["lint_mpe"].mean()) == pytest.approx(
        float(cube["pe_sum"].sum() / cube["count"].sum())
    )


@pytest.mark.slow
def test_the_bits_do_not_depend_on_the_workers(client, small_store):
    with sfdask.connect(workers=1, threads_per_worker=3) as threads:
        xr.testing.assert_identical(
            sfdask.build_cube(threads, small_store), sfdask.build_cube(client, small_store)
        )


def test_the_papers_two_findings_appear(cube):
    assert abs(cube["naive_mpe"]).max() < 5
    assert (cube["lint_mpe"] < 0).all()
    table = cube["lint_pe_mean"]
    assert table[0, 20] < table[0, 5] < 0
    assert table[0, 20] < table[24, 20] < 0


def test_thin_bins_borrow_and_full_ones_do_not(cube):
    full = ~cube["borrowed"].values
    assert_allclose(cube["factor"].values[full], 100 / (100 + cube["pe_mean"].values[full]))
    assert cube["borrowed"].values[cube["count"] == 0].all()
    empty_and_gappy = (cube["count"] == 0).values[:8, 18:]
    assert empty_and_gappy.sum() > 100
    assert cube["factor"].values[:8, 18:][empty_and_gappy].min() > 1.2


def test_cubes_add(cube, tmp_path):
    sfdask.save_model(cube + cube, tmp_path / "sum.nc")
    for doubled in (sfdask.add_cubes(cube, cube), sfdask.load_model(tmp_path / "sum.nc")):
        assert_array_equal(doubled["count"], 2 * cube["count"])
        assert_allclose(doubled["pe_mean"], cube["pe_mean"])
    with pytest.raises(SfdaskError, match="normalization"):
        sfdask.add_cubes(cube, cube.assign_attrs(normalization="complete"))


def test_the_2d_table_is_the_marginal(client, store, cube):
    flat = sfdask.build_cube(client, store, bins=(25, 25, 1))
    xr.testing.assert_allclose(sfdask.collapse_power(cube), flat)
    assert_allclose(flat["pe_mean"][..., 0], cube["lint_pe_mean"])


def test_a_known_bias_gives_the_papers_factor_and_band(cube):
    def uniform(mean, deviation):
        known = cube.copy(deep=True)
        known["count"][:], known["pe_sum"][:] = 10**6, 1e6 * mean
        known["pe_sum_sq"][:] = 1e6 * (mean**2 + deviation**2)
        return rederive(known).assign_attrs(normalization="complete")

    series = references.as_read(references.turbulence(0), references.daily_gaps(10_000))
    result = sfdask.correct(series, model=uniform(-20, 10), correlation_time=1000)
    for name, factor in (("corrected", 100 / 80), ("lower", 100 / 100), ("upper", 100 / 60)):
        assert_allclose(result[name] / result["lint"], factor)
    assert np.isposinf(
        sfdask.correct(series, model=uniform(-60, 30), correlation_time=1000)["upper"]
    ).all()


def test_models_survive_saving_and_are_never_overwritten_unasked(cube, tmp_path):
    path = tmp_path / "cube.nc"
    sfdask.save_model(cube, path)
    xr.testing.assert_identical(sfdask.load_model(path), cube)
    with pytest.raises(SfdaskError, match="already exists"):
        sfdask.save_model(cube, path)
    cube.assign_attrs(format_version=3).to_netcdf(tmp_path / "newer.nc")
    cube.drop_vars("count").to_netcdf(tmp_path / "partial.nc")
    (tmp_path / "cut.nc").write_bytes(path.read_bytes()[:5000])
    for name, cause in (
        ("newer", "newer format"),
        ("partial", "incomplete"),
        ("cut", "damaged"),
        ("no", "no model"),
    ):
        with pytest.raises(SfdaskError, match=cause):
            sfdask.load_model(tmp_path / f"{name}.nc")


@pytest.mark.parametrize(
    "options",
    [{"bins": 0}, {"bins": 5000}, {"bins": (5, 5)}, {"max_lag": 300}, {"normalization": "x"}],
)
def test_bad_settings_are_refused(client, small_store, options):
    with pytest.raises(SfdaskError, match=next(iter(options))):
        sfdask.build_cube(client, small_store, **options)


def test_a_cube_is_selected_by_lag_percent_and_power():
    cube = sfdask.load_model("cube")
    one = cube.sel(lag=10, gap=22, power=0.2, method="nearest")
    assert -18 < one["lint_pe_mean"] < -12
    place = {
        axis: np.digitize(value, cube[f"{axis}_edges"]) - 1
        for axis, value in (("lag", 10), ("gap", 22), ("power", 0.2))
    }
    assert one["factor"] == cube["factor"].isel(place)
    with pytest.raises(KeyError, match="nearest"):
        cube.sel(lag=10, gap=20)
