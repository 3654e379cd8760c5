"""Which columns are the protons' temperature, and what files declare of their times and axes."""

import cdflib
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import sfdask
from sfdask.reading.plasma import PlasmaOptions, read_plasma

TIME = pd.date_range("2022-03-04", periods=40, freq="60s", name="time")
WOBBLE = 1 + 1e-4 * np.random.default_rng(0).normal(size=40)
EV = 1e5 / 11_604.518


def plasma_of(tmp_path, columns, named=None, velocity=("Vx", "Vy", "Vz")):
    means = dict(zip(velocity, (-400, 10, 20), strict=True)) | {"Np": 5} | columns
    pd.DataFrame({name: mean * WOBBLE for name, mean in means.items()}, TIME).to_csv(
        tmp_path / "v.csv"
    )
    return read_plasma(tmp_path / "v.csv", PlasmaOptions().with_temperature(named, True))


@pytest.mark.parametrize(
    "other",
    [
        "T_e [K]",
        "Te",
        "T_a [K]",
        "Talpha [K]",
        "T_he [K]",
        "Tpar_e [K]",
        "Te_perp [K]",
        "temp_e",
        "w_a [km/s]",
    ],
)
def test_other_species_are_passed_over(tmp_path, other):
    assert "temperature" not in plasma_of(tmp_path, {other: 3e5})
    assert_allclose(
        plasma_of(tmp_path, {other: 3e5, "T_p [K]": 1e5})["temperature"].values, 1e5, 1e-3
    )


@pytest.mark.parametrize(
    "parallel, perpendicular",
    [
        ("Tp_par [K]", "Tp_per [K]"),
        ("Tpar", "Tperp"),
        ("Tpara", "Tperp"),
        ("dis_temppara [K]", "dis_tempperp [K]"),
        ("T_para_p [K]", "T_prp_p [K]"),
        ("temp_parallel", "temp_perpendicular"),
        ("T∥ [K]", "T⊥ [K]"),
    ],
)
def test_the_two_parts_have_their_weights_in_any_order(tmp_path, parallel, perpendicular):
    columns = {perpendicular: 0.7e5, parallel: 1.6e5}
    for named in (None, [parallel, perpendicular], [perpendicular, parallel]):
        assert_allclose(plasma_of(tmp_path, columns, named)["temperature"].values, 1e5, 1e-3)
    with pytest.warns(sfdask.SfdaskWarning, match="one part of the temperature"):
        plasma_of(tmp_path, columns, perpendicular)


@pytest.mark.parametrize(
    "name, value",
    [("Tp_eV", EV), ("T_keV", EV / 1e3), ("Tp_K", 1e5), ("Tp_MK", 0.1), ("temperature [deg]", 1e5)],
)
def test_a_temperatures_unit_is_understood(tmp_path, name, value):
    assert_allclose(plasma_of(tmp_path, {name: value})["temperature"].values, 1e5, 1e-3)


def test_a_velocity_may_be_named_as_a_derivative(tmp_path):
    found = plasma_of(tmp_path, {}, velocity=[f"{axis}_dot_GSE" for axis in "xyz"])["velocity"]
    assert found.frame == "gse" and found.values[0, 0] < -399


@pytest.mark.parametrize(
    "epoch_type, attrs, seconds",
    [
        (31, {"BIN_LOCATION": 0.0}, 30),
        (31, {"DELTA_PLUS": 60e3, "DELTA_MINUS": 0.0}, 30),
        (33, {"DELTA_PLUS": 0.0, "DELTA_MINUS": 60e9}, -30),
    ],
)
def test_an_epoch_says_where_its_stamps_lie_in_its_own_unit(tmp_path, epoch_type, attrs, seconds):
    epochs = (
        cdflib.cdfepoch.timestamp_to_cdfepoch
        if epoch_type == 31
        else cdflib.cdfepoch.timestamp_to_tt2000
    )
    spec = {"Num_Elements": 1, "Rec_Vary": True}
    with cdflib.cdfwrite.CDF(tmp_path / "b.cdf") as file:
        stamps = np.ravel(epochs(TIME.values.astype("M8[s]").astype(float)))
        file.write_var(
            spec | {"Variable": "Epoch", "Data_Type": epoch_type, "Dim_Sizes": []}, attrs, stamps
        )
        field = np.outer(WOBBLE, [1.0, 2, 3])
        file.write_var(
            spec | {"Variable": "B", "Data_Type": 45, "Dim_Sizes": [3]},
            {"UNITS": "nT", "DEPEND_0": "Epoch"},
            field,
        )
    assert sfdask.read(tmp_path / "b.cdf").attrs["declared_stamp_offset"] == pytest.approx(seconds)


def test_files_with_rtn_and_with_xyz_are_not_joined(tmp_path):
    field = np.outer(WOBBLE, [1.0, 2, 3])
    pd.DataFrame(field, TIME, ["Br", "Bt", "Bn"]).to_csv(tmp_path / "a.csv")
    pd.DataFrame(field, TIME + pd.Timedelta("1D"), ["Bx", "By", "Bz"]).to_csv(tmp_path / "b.csv")
    with pytest.raises(sfdask.SfdaskError, match="RTN.*x, y and z.*different frames"):
        sfdask.read(tmp_path)
    pd.DataFrame(field, TIME, ["Bx_GSE", "By_GSE", "Bz_GSE"]).to_csv(tmp_path / "a.csv")
    assert isinstance(sfdask.read(tmp_path), xr.DataArray)
