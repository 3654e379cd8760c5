import numpy as np
import pytest
import references
import xarray as xr
from scipy import constants

import sfdask
from sfdask import SfdaskError, SfdaskWarning
from sfdask.reading.plasma import PlasmaOptions, read_plasma

SAMPLES = 3000
RNG = np.random.default_rng(0)
FIELD = references.broken_power_law(RNG, SAMPLES, [-5 / 3, -5], [0.005, 0.03]) + [[3], [4], [0]]
SERIES = references.as_read(FIELD).assign_attrs(units="nT")
DENSITY = 4 * np.exp(0.1 * references.turbulence(1, SAMPLES, 50)[0].clip(-3, 3))
PLASMA = references.as_plasma(RNG.normal(size=(3, SAMPLES)) + [[400], [0], [0]], DENSITY)
STRENGTH = np.linalg.norm(FIELD, axis=0).mean()
KELVINS = 1e5
BETA = 2 * constants.mu_0 * 1e6 * DENSITY.mean() * constants.k * KELVINS / (1e-9 * STRENGTH) ** 2


def column(value, units):
    return xr.DataArray(np.full(SAMPLES, float(value)), dims="time", attrs={"units": units})


def regime(series=SERIES, **options):
    return sfdask.analyze(series, statistics="regime", **options)


def test_each_number_follows_from_the_constants_of_nature():
    result = regime(plasma=PLASMA.assign(temperature=column(KELVINS, "K")))
    mass = 1e6 * DENSITY.mean() * constants.m_p
    alfven = 1e-12 * STRENGTH / np.sqrt(constants.mu_0 * mass)
    inertial = 1e-3 * constants.m_p / constants.e / np.sqrt(constants.mu_0 * mass)
    length = float(result["correlation_length"])
    expected = {
        "db_over_b": np.sqrt(FIELD.var(1).sum()) / STRENGTH,
        "db_over_b0": np.sqrt(FIELD.var(1).sum()) / np.linalg.norm(FIELD.mean(1)),
        "proton_beta": BETA,
        "alfven_mach": 400 / alfven,
        "reynolds_di": (length / inertial) ** (4 / 3),
        "reynolds_taylor": (length / float(result["taylor_length"])) ** 2,
        "proton_gyrofrequency": constants.e * 1e-9 * STRENGTH / (2 * np.pi * constants.m_p),
        "proton_gyroradius": constants.m_p * THERMAL_SPEED / (constants.e * 1e-9 * STRENGTH),
    }
    for name, value in expected.items():
        assert float(result[name]) == pytest.approx(value, rel=1e-3)
        assert result[f"{name}_lower"] == pytest.approx(result[name])
        assert result[f"{name}_total_lower"] < result[name] < result[f"{name}_total_upper"]


ELECTRONVOLTS = KELVINS * constants.k / constants.e
THERMAL_SPEED = 1e-3 * np.sqrt(2 * constants.k * KELVINS / constants.m_p)


@pytest.mark.parametrize(
    "columns",
    [
        {"Tp": (ELECTRONVOLTS, "eV"), "electron_temp": (1, "eV"), "Tp_err": (1, "eV")},
        {"thermal_speed": (THERMAL_SPEED, "km/s")},
        {"wp_fit": (1e3 * THERMAL_SPEED, "m/s"), "wa_fit": (1, "m/s")},
        {"temp_para": (2 * KELVINS, "K"), "temp_perp": (KELVINS / 2, "K")},
        {"Temperature": (KELVINS, ""), "energy": (5, "eV")},
    ],
)
def test_a_temperature_is_read_however_it_is_given(columns):
    plasma = PLASMA.assign({name: column(*each) for name, each in columns.items()})
    parts = read_plasma(plasma, PlasmaOptions().with_temperature(None, True))
    assert parts["temperature"].values.mean() == pytest.approx(KELVINS, rel=1e-4)


@pytest.mark.parametrize(
    "columns, cause",
    [
        ({"temp_large": (KELVINS, "K"), "temp_small": (KELVINS, "K")}, "several choices"),
        ({"temperature": (ELECTRONVOLTS, "")}, "may be in eV"),
    ],
)
def test_a_doubtful_temperature_gives_no_beta(columns, cause):
    plasma = PLASMA.assign({name: column(*each) for name, each in columns.items()})
    with pytest.warns(SfdaskWarning, match=cause):
        result = regime(plasma=plasma, total=False)
    assert result["proton_beta"].isnull()
    assert "--temperature" in result["proton_beta_flags"].item()
    assert result["alfven_mach"].notnull()


def test_what_the_data_cannot_give_has_its_reason():
    result = regime(references.as_read(references.turbulence(0, 30 * SAMPLES)[:, ::30]))
    assert result["db_over_b"].notnull()
    for name in ("proton_beta", "alfven_mach", "reynolds_di"):
        assert result[name].isnull()
        assert "needs the plasma" in result[f"{name}_flags"].item()
    assert result["reynolds_taylor_flags"] == "there is no Taylor time"
    with pytest.raises(SfdaskError, match="Only the statistic regime"):
        sfdask.analyze(SERIES, plasma=PLASMA, temperature="T")


def test_gaps_in_the_plasma_alone_widen_the_interval_for_the_gaps():
    seen = xr.DataArray(references.daily_gaps(SAMPLES, 500, 0.5), dims="time")
    result = regime(plasma=PLASMA.assign(T=column(KELVINS, "K")).where(seen))
    assert result["proton_beta_lower"] < BETA < result["proton_beta_upper"] < 1.5 * BETA


@pytest.mark.parametrize(
    "path, velocity, names",
    [
        ("plasma/solo/*pas*", None, "T"),
        ("plasma/wind", [f"Proton_V{axis}_moment" for axis in "XYZ"], "Proton_W_moment"),
        ("plasma/mms/*fpi*", None, "mms1_dis_temppara_brst,mms1_dis_tempperp_brst"),
        ("coho/helios2/1976/*0301*", None, "protonTemp"),
        ("ace_2012/swepam/20120105*", None, "Temperature"),
    ],
)
def test_archives_give_their_protons_temperature(data, path, velocity, names):
    options = PlasmaOptions(velocity).with_temperature(None, True)
    found = read_plasma(data / path, options)["temperature"]
    assert found.field == names
    assert 1e4 < np.nanmedian(found.values) < 3e7
