"""What goes into the plasma's formulas: stamps, frames, the flow, gaps, units and species."""

import numpy as np
import pytest
import references
import xarray as xr
from click.testing import CliRunner
from numpy.testing import assert_allclose

import sfdask
from sfdask import SfdaskError, SfdaskWarning
from sfdask.cli import main

SAMPLES, DENSITY = 1000, np.full(1000, 4.0)
WAVES = references.turbulence(5, 8 * SAMPLES, 300)
WAVES = 2 * WAVES / WAVES.std()
VELOCITY = 21.812 / 2 * WAVES.reshape(3, -1, 8).mean(2) + [[400], [0], [0]]
FIELD = references.as_read(WAVES + [[5], [0], [0]]).assign_attrs(frame="RTN")
SECOND = np.timedelta64(1_000_000_000, "ns")
KMS = {"units": "km/s"}


def plasma(velocity=VELOCITY, density=DENSITY, late=0.0, **attrs):
    """Pure Alfvén waves, with stamps that are ``late`` seconds after the middles."""
    made = references.as_plasma(velocity, density, cadence=8, frame="RTN")
    return made.assign_coords(time=("time", made["time"].values + (3.5 + late) * SECOND, attrs))


def alfvenic(given, field=FIELD, lags=(1, 9), **options):
    return sfdask.analyze(field, plasma=given, statistics=["alfvenicity"], lags=lags, **options)


@pytest.mark.parametrize(
    "late, attrs",
    [
        (-4, {"timeStampLocation": "begin"}),
        (4, {"long_name": "Time at the end of each spectrum"}),
        (-4, {"DELTA_PLUS_VAR": "after", "DELTA_MINUS_VAR": "before"}),
        (0, {"long_name": "Time, beginning of interval"}),  # as ACE's files wrongly say
    ],
)
def test_stamps_count_as_the_file_says_unless_the_data_refute_its_prose(late, attrs):
    reach = {"after": ((), 8000, {"units": "ms"}), "before": ((), 0, {"units": "ms"})}
    result = alfvenic(plasma(late=late, **attrs).assign(reach))
    assert_allclose(result["cross_helicity"], 1, atol=1e-6)
    assert "stamps" not in result.warnings


@pytest.mark.parametrize("late", [-4, 3, 69])
def test_a_better_shift_is_taken_unless_one_is_given(late):
    result = alfvenic(plasma(late=late))
    assert_allclose(result["cross_helicity"], 1, atol=1e-6)
    assert f"moved by {-late:+} s" in result.notes
    assert f"moved by {-late:+} s" in alfvenic(plasma(late=late), plasma_shift=0).warnings


def test_an_axis_with_the_wrong_sign_is_named_and_can_be_reversed():
    wrong = plasma(VELOCITY * [[1], [-1], [1]])
    assert "opposite sense along T" in alfvenic(wrong).warnings
    mended = alfvenic(wrong, velocity="velocity[0],-velocity[1],velocity[2]")
    assert_allclose(mended["cross_helicity"], 1, atol=1e-6)
    assert "along other axes" in alfvenic(plasma(VELOCITY[[1, 2, 0]])).warnings


def test_another_frame_still_gives_the_speed():
    with pytest.warns(SfdaskWarning, match="in HEEQ and the velocity in RTN.*not its direction"):
        result = sfdask.analyze(FIELD.assign_attrs(frame="HEEQ"), plasma=plasma())
    assert_allclose(result["speed"], np.linalg.norm(VELOCITY.mean(1)))


@pytest.mark.parametrize("frame, sign", [("RTN", 1), ("GSE", -1), ("GSM", -1), ("MSO", -1)])
def test_without_plasma_the_frame_sets_the_hand_of_the_helicity(frame, sign):
    phase = 0.3 * np.arange(WAVES.shape[1])
    series = references.as_read(0.01 * WAVES + [0 * phase, np.cos(phase), np.sin(phase)])
    result = sfdask.analyze(
        series.assign_attrs(frame=frame), statistics="helicity", bands=[0.04, 0.06]
    )
    assert_allclose(result["magnetic_helicity"], sign, atol=0.01)


def test_lengths_rest_on_the_flow_past_the_spacecraft():
    def constant(vector, **attrs):
        return ("time", "component"), np.tile(np.array(vector, float), (SAMPLES, 1)), attrs

    past = np.linalg.norm(VELOCITY.mean(1) - [90, 150, 0])
    in_rtn = plasma().assign(SC_VEL_RTN=constant([90, 150, 0], **KMS))
    # On the y axis of HCI, R is y and T is -x.
    in_hci = plasma().assign(
        sc_vel_HCI=constant([-150, 90, 0], **KMS), sc_pos_HCI=constant([0, 2e7, 0], units="km")
    )
    for given, option in ((in_rtn, None), (in_hci, None), (plasma(), (90, 150, 0))):
        result = sfdask.analyze(FIELD, plasma=given, spacecraft_velocity=option)
        assert_allclose(result["distance"], past * result["tau"])
        assert_allclose(result["bulk_speed"], np.linalg.norm(VELOCITY.mean(1)))


def test_each_quantity_has_its_own_gaps():
    sparse = plasma(density=np.where(np.arange(SAMPLES) < 300, 4.0, np.nan))
    result, whole = alfvenic(sparse), alfvenic(plasma())
    assert "a density for just 30%" in result.warnings
    for name in ("speed", "s2_velocity", "cross_helicity"):
        assert_allclose(result[name], whole[name], rtol=1e-6)
    assert sfdask.analyze(FIELD, plasma=plasma().drop_vars("density"))["speed"] > 0


def test_the_alphas_mass_counts_where_it_is_asked_for():
    given, factor = plasma().assign(alpha_density=("time", 0.05 * DENSITY)), 1 + 3.97 * 0.05
    protons = alfvenic(given)
    for alphas in (0.05, "alpha_density"):
        result = alfvenic(given, alphas=alphas)
        assert_allclose(result["alfven_speed"], protons["alfven_speed"] / factor**0.5)
        assert_allclose(result["residual_energy"], (factor - 1) / (factor + 1), rtol=1e-4)


@pytest.mark.parametrize("name", ["va_fit_RTN", "v3_fit_RTN", "Ve_RTN", "mms1_des_bulkv_rtn"])
def test_other_species_are_not_taken_for_protons(name):
    with pytest.raises(SfdaskError, match="found no proton velocity"):
        alfvenic(plasma().rename(velocity=name))


def test_values_that_no_plasma_has_name_the_unit_that_they_may_be_in():
    in_kilograms = plasma(density=1.67262e-21 * DENSITY)
    with pytest.raises(SfdaskError, match="too small for cm.*kg/m"):
        alfvenic(in_kilograms)
    in_kilograms["density"].attrs["units"] = "kg / m3"
    assert_allclose(alfvenic(in_kilograms)["density"], 4)
    with pytest.warns(SfdaskWarning, match="may be in T"), pytest.raises(SfdaskError):
        alfvenic(plasma(), (1e-9 * FIELD).assign_attrs(units=""))


def test_a_speed_and_two_angles_give_the_velocity():
    speed = np.linalg.norm(VELOCITY, axis=0)
    angles = {
        "elevation": np.arcsin(VELOCITY[2] / speed),
        "azimuth": np.arctan2(VELOCITY[1], VELOCITY[0]),
    }
    described = {"units": "deg", "long_name": "of the flow in RTN"}
    polar = {name: ("time", np.degrees(each), described) for name, each in angles.items()}
    given = plasma().drop_vars("velocity").assign(**polar, flow_speed=("time", speed, KMS))
    xr.testing.assert_allclose(alfvenic(given), alfvenic(plasma()))


def test_the_fields_own_results_do_not_depend_on_a_slower_plasma():
    field = references.broken_power_law(np.random.default_rng(0), 9 * SAMPLES, [-1.7], [1e-3])
    series = references.as_read(field, references.daily_gaps(9 * SAMPLES, 700, 0.2))
    alone = sfdask.analyze(series, statistics="exponents")
    result = sfdask.analyze(series, statistics=["exponents", "alfvenicity"], plasma=plasma())
    for name in ("index", "psd_index", "psd", "e_folding_time", "correlation_time"):
        assert_allclose(result[name], alone[name])
    assert_allclose(result["zeta"], alone["zeta"], atol=0.03)
    assert_allclose(result["s2"].sel(tau=[8, 16, 40]), alone["s2"].sel(tau=[8, 16, 40]))
    assert result["lag"].values[:3].tolist() == [1, 2, 3]
    assert result["s2_velocity"].notnull().all()


def test_a_plasma_whose_cadence_is_no_multiple_is_interpolated_between_its_lags():
    field = FIELD.coarsen(time=5, boundary="trim").mean()
    result = alfvenic(plasma(), field, lags=[1, 5, 10])
    assert result["tau"].values.tolist() == [10, 40, 80]
    assert 0.3 < result["s2_velocity"][0] / result["s2_velocity"][1] / (10 / 40) ** (2 / 3) < 1.1


def test_info_describes_a_plasma_file(tmp_path):
    plasma().to_netcdf(tmp_path / "p.nc")
    printed = CliRunner().invoke(main, ["info", str(tmp_path / "p.nc")]).output
    assert "velocity in RTN, valid in 1,000 of 1,000 rows" in printed
    assert "mean 4 cm^-3" in printed


@pytest.mark.parametrize("ratio", [1.5, 2.01, 50, 199.6])
def test_every_lag_has_the_values_of_a_slower_plasma(ratio):
    samples = int(ratio * 200)
    field = references.broken_power_law(np.random.default_rng(0), samples, [-1.7], [1e-3])
    result = alfvenic(
        plasma()[{"time": slice(200)}], references.as_read(field, True, 8 / ratio), None
    )
    assert result["lag"].values[:3].tolist() == [1, 2, 3]
    assert 7.9 < result["tau"][0] < 8 + 8 / ratio
    assert result["cross_helicity"].notnull().all()
