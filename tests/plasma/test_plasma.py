import numpy as np
import pytest
import references
import xarray as xr
from click.testing import CliRunner
from numpy.testing import assert_allclose, assert_array_equal

import sfdask
from sfdask import SfdaskError, SfdaskWarning
from sfdask.cli import main

SAMPLES, LAGS = 4000, [1, 10, 100]
TURBULENCE = [
    references.fractional_brownian(np.random.default_rng(n), SAMPLES, 0.3) / 15 for n in range(3)
]
FIELD, DENSITY = TURBULENCE[0] + [[-5], [1], [0]], 5 * np.exp(0.1 * TURBULENCE[2][0])
VELOCITY = 8 * TURBULENCE[0] + 3 * TURBULENCE[1] + [[400], [0], [0]]
MASK = references.daily_gaps(SAMPLES, 300, 0.5) | (np.arange(SAMPLES) == SAMPLES - 1)
SERIES, PLASMA = references.as_read(FIELD), references.as_plasma(VELOCITY, DENSITY)


def alfvenic(series, plasma, **options):
    return sfdask.analyze(series, plasma=plasma, statistics=["alfvenicity"], lags=LAGS, **options)


def assert_as_defined(result, *measured, cadence=1.0, **tolerance):
    truths = [references.alfvenicity(*measured, lag, cadence) for lag in LAGS]
    for name in truths[0]:
        assert_allclose(result[name], [each[name] for each in truths], **tolerance)


def test_without_gaps_everything_equals_its_definition_in_any_units():
    in_si = references.as_plasma(1e3 * VELOCITY, 1e6 * DENSITY, units="m/s")
    in_si["density"].attrs["units"] = "m^-3"
    for series, plasma in ((SERIES, PLASMA), ((SERIES * 1e-9).assign_attrs(units="T"), in_si)):
        assert_as_defined(result := alfvenic(series, plasma), FIELD, VELOCITY, DENSITY, rtol=1e-9)
        assert (result["outward_sign"], result["polarity_share"]) == (1, 1)
        assert_allclose(result["distance"], np.linalg.norm(VELOCITY.mean(1)) * np.array(LAGS))
        assert_allclose(result["ion_inertial_length"], 227.7 / DENSITY.mean() ** 0.5, rtol=1e-4)


@pytest.mark.parametrize("field_is_faster", [True, False])
def test_the_faster_is_averaged_over_each_sample_of_the_slower(field_is_faster):
    def slow(rows):
        return rows.reshape(*rows.shape[:-1], -1, 5).mean(-1)

    means, later = [slow(each) for each in (FIELD, VELOCITY, DENSITY)], np.timedelta64(2, "s")
    slower = (
        references.as_plasma(*means[1:], cadence=5)
        if field_is_faster
        else references.as_read(means[0], cadence=5)
    )
    slower["time"] = slower["time"] + later
    result = alfvenic(*((SERIES, slower) if field_is_faster else (slower, PLASMA)))
    assert result.paired_cadence == 5
    assert_as_defined(result, *means, cadence=5, rtol=1e-9)


def test_plasma_that_was_held_on_the_grid_of_the_field_is_used_once():
    held = references.as_plasma(VELOCITY[:, ::8].repeat(8, 1), DENSITY[::8].repeat(8))
    with pytest.warns(SfdaskWarning, match="3,500 of the velocity.*3,500 of the density"):
        assert alfvenic(SERIES, held).paired_cadence == 8


@pytest.mark.parametrize(
    "field_mask, plasma_mask", [(MASK, MASK), (True, MASK), (np.roll(MASK, 70) | ~MASK, MASK)]
)
def test_gaps_keep_the_coupling(field_mask, plasma_mask):
    series, plasma = (
        references.as_read(FIELD, field_mask),
        references.as_plasma(VELOCITY, DENSITY, plasma_mask),
    )
    result, truth = alfvenic(series, plasma), alfvenic(SERIES, PLASMA)
    assert_allclose(result["cross_helicity"], truth["cross_helicity"], atol=0.05)
    assert_allclose(result["s2_velocity"], truth["s2_velocity"], rtol=0.2)
    member = sfdask.fill(series, plasma=plasma, members=1)[0]
    assert_array_equal(member["velocity"][plasma_mask], VELOCITY.T[plasma_mask])
    assert_array_equal(member["plasma_observed"], plasma_mask)
    assert (member["density"] > 0).all()
    steps = [np.diff(each, axis=0)[~MASK[1:]].ravel() for each in (member, member["velocity"])]
    assert np.corrcoef(steps)[0, 1] > 0.85  # the truth is 0.94


def test_the_measured_field_tells_the_velocity_in_the_plasmas_gaps():
    members = sfdask.fill(SERIES, plasma=references.as_plasma(VELOCITY, DENSITY, MASK))
    guesses = members["velocity"].mean("member").values.T, references.interpolated(VELOCITY, MASK)
    assert np.std(guesses[0] - VELOCITY) < 0.55 * np.std(guesses[1] - VELOCITY)


def test_a_density_that_varies_much_does_not_run_away_in_long_gaps():
    swell, mask = (
        references.turbulence(10, SAMPLES, 100)[0],
        references.daily_gaps(SAMPLES, 300, 0.8),
    )
    density, field = np.exp(swell / swell.std()), references.turbulence(1, SAMPLES, 60)
    plasma = references.as_plasma(VELOCITY, density, mask)
    filled = sfdask.fill(references.as_read(field, mask), plasma=plasma, members=40)["density"]
    assert density.min() / 5 < filled.min() < density[mask].min()
    assert density.max() * 5 > filled.max() > density[mask].max()


def test_a_field_that_follows_the_measured_velocity_keeps_its_magnitude():
    field = 5 * FIELD / np.linalg.norm(FIELD, axis=0)
    plasma = references.as_plasma(VELOCITY + 30 * field, DENSITY)
    members = sfdask.fill(references.as_read(field, MASK), plasma=plasma)
    assert_allclose(np.linalg.norm(members, axis=2), 5, rtol=0.01)
    guesses = members.mean("member").values.T, references.interpolated(field, MASK)
    assert np.std(guesses[0] - field) < 0.7 * np.std(guesses[1] - field)


def test_a_statistic_gets_the_plasma_in_either_way():
    expected = VELOCITY[0] @ DENSITY
    for statistic in (
        lambda b: b.velocity[:, 0] @ b.density,
        lambda b, p: p.velocity[:, 0] @ p.density,
    ):
        assert_allclose(sfdask.estimate(SERIES, statistic, plasma=PLASMA)["value"], expected)


def test_the_flow_sets_the_direction_and_leaves_the_field_its_cadence():
    backwards = references.as_plasma(-VELOCITY[:, ::4] * [[1], [0], [0]], DENSITY[::4], cadence=4)
    plain, turned = (
        sfdask.analyze(SERIES, statistics=["helicity"], plasma=each) for each in (None, backwards)
    )
    assert_allclose(turned["magnetic_helicity"], -plain["magnetic_helicity"])
    with pytest.warns(SfdaskWarning, match="too slow for Taylor's hypothesis"):
        sfdask.analyze(SERIES, plasma=references.as_plasma(VELOCITY / 10, DENSITY))


@pytest.mark.parametrize(
    "series, plasma, cause",
    [
        (
            SERIES.assign_attrs(frame="GSM"),
            references.as_plasma(VELOCITY, DENSITY, frame="GSE"),
            "in GSM and the velocity in GSE",
        ),
        (SERIES.assign_attrs(frame="GSE"), PLASMA, "the velocity cannot be"),
        (
            SERIES,
            PLASMA.assign_coords(time=PLASMA["time"] + np.timedelta64(2, "D")),
            "do not overlap",
        ),
        (SERIES, PLASMA.drop_vars("density"), "found no proton density"),
        (SERIES, PLASMA.assign(density=PLASMA["density"] * 1e6), "too large for cm"),
        (
            SERIES,
            PLASMA.assign(velocity=PLASMA["velocity"][:, 0]).rename(velocity="speed"),
            "only a speed",
        ),
        (SERIES.assign_attrs(units="km/s"), PLASMA, "needs a magnetic field"),
    ],
)
def test_what_cannot_be_paired_is_refused(series, plasma, cause):
    with pytest.raises(SfdaskError, match=cause):
        alfvenic(series, plasma)


@pytest.mark.parametrize(
    "field, plasma, more, names, cadence",
    [
        ("plasma/solo/*mag*", "plasma/solo/*swa*", [], "V_RTN and N", 60),
        (
            "plasma/mms/*fgm*",
            "plasma/mms/*fpi*",
            [],
            "mms1_dis_bulkv_gse_brst and mms1_dis_numberdensity_brst",
            0.15,
        ),
        ("ace/AC_H0_MFI*", "plasma/ace/*", [], "VX_(GSM),VY_(GSM),VZ_(GSM) and H_DENSITY", 64),
        (
            "wind/*20031120*",
            "plasma/wind/*",
            ["--velocity", "Proton_VX_moment,Proton_VY_moment,Proton_VZ_moment"],
            "Proton_VZ_moment and Proton_Np_moment",
            98,
        ),
    ],
)
@pytest.mark.slow
def test_real_pairs_run_from_the_command_line(data, tmp_path, field, plasma, more, names, cadence):
    line = [
        "analyze",
        str(data / field),
        "--plasma",
        str(data / plasma),
        "--statistics",
        "alfvenicity",
    ]
    if more:
        assert "several choices of proton velocity" in CliRunner().invoke(main, line).output
    saving = ["-o", str(tmp_path / "r.nc")] + ["--plot", str(tmp_path / "r.png")] * ("mms" in field)
    printed = CliRunner().invoke(main, line + more + saving, catch_exceptions=False).output
    assert names in printed
    is_a_flux_rope = "wind" in field
    assert ("no clear polarity" if is_a_flux_rope else "is outward") in printed
    assert xr.load_dataset(tmp_path / "r.nc").paired_cadence == pytest.approx(cadence, rel=0.03)


def test_ace_agrees_with_pairing_by_pandas(data):
    series, path = sfdask.read(data / "ace/AC_H0_MFI*"), data / "plasma/ace/AC_H0_SWE_221460.txt"
    plasma = sfdask.read(path, field=["VX_(GSM)", "VY_(GSM)", "VZ_(GSM)", "H_DENSITY"]).to_pandas()
    means = series.to_pandas().rolling("64s", center=True).mean()
    rows = np.column_stack([means.reindex(plasma.index, method="nearest"), plasma])
    change = (rows[10:] - rows[:-10])[known := np.isfinite(rows[10:] + rows[:-10]).all(1)]
    b = 21.812 * change[:, :3] / np.sqrt((rows[10:] + rows[:-10])[known, 6:] / 2)
    expected = 2 * (b * change[:, 3:6]).sum() / (b**2 + change[:, 3:6] ** 2).sum()
    assert float(alfvenic(series, path)["cross_helicity"][1]) == pytest.approx(expected, abs=0.05)


def test_omnis_listing_has_two_frames_and_its_cdf_only_a_speed(data):
    listing, merged = (str(next(data.glob(f"omni/*.{end}"))) for end in ("lst", "cdf"))
    refused = CliRunner().invoke(main, ["analyze", listing, "--statistics", "alfvenicity"])
    assert "in GSM and the velocity in GSE" in refused.output
    result = sfdask.analyze(sfdask.read(merged), plasma=merged)
    assert float(result["speed"]) == pytest.approx(
        float(sfdask.read(merged, field="flow_speed").mean()), rel=0.01
    )


def test_the_command_chooses_the_frame_that_both_have(tmp_path):
    xr.Dataset({"B_GSE": -SERIES.assign_attrs(units="nT"), "B_RTN": SERIES}).to_netcdf(
        tmp_path / "b.nc"
    )
    flagged = PLASMA.rename(velocity="V_RTN").assign(
        quality=("time", 1 * (np.arange(SAMPLES) == 9))
    )
    flagged.to_netcdf(tmp_path / "p.nc")
    line = [
        "analyze",
        str(tmp_path / "b.nc"),
        "--plasma",
        str(tmp_path / "p.nc"),
        "--keep",
        "quality == 0",
    ]
    printed = CliRunner().invoke(main, line, catch_exceptions=False).output
    assert "field             B_RTN" in printed
