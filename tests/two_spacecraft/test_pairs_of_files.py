"""Two spacecraft's data as people have them."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from click.testing import CliRunner
from references import as_read, seen_twice
from scipy.spatial.transform import Rotation

import sfdask
from sfdask import SfdaskError, SfdaskWarning
from sfdask.cli import main
from sfdask.reading.piece import Piece
from sfdask.two_spacecraft.separation import mean_separation

FIRST, SECOND = seen_twice(0, 4000, 40)


def later(series, seconds):
    return series.assign_coords(time=series["time"] + pd.Timedelta(seconds, "s"))


@pytest.mark.parametrize("slower", ["first", "second", "neither"])
def test_cadences_stamps_and_units_may_differ(slower):
    first, second = as_read(FIRST), (1000 * as_read(SECOND)).assign_attrs(units="pT")
    if slower == "first":
        first = first.coarsen(time=4).mean()
    elif slower == "second":
        second = second.coarsen(time=4).mean()
    result = sfdask.analyze(first, second=later(second, 0.3))
    assert result.paired_cadence == (1 if slower == "neither" else 4)
    assert float(result["delay"]) == pytest.approx(40.3, abs=0.05 * result.paired_cadence)
    assert result["s2_cross"].idxmin() == pytest.approx(40.3, abs=result.paired_cadence / 2)
    assert result["peak_correlation"] > 0.95
    assert result["s2_cross"].min() < 0.1 * FIRST.var(1).sum()


def test_a_declared_place_of_the_stamps_moves_the_delay():
    second = as_read(SECOND).assign_attrs(declared_stamp_offset=0.5)
    result = sfdask.analyze(as_read(FIRST), second=second)
    assert float(result["delay"]) == pytest.approx(40.5, abs=0.05)


def test_the_firsts_own_results_do_not_depend_on_a_slower_and_shorter_second():
    second = as_read(SECOND)[1500:3000].coarsen(time=4).mean()
    result, alone = sfdask.analyze(as_read(FIRST), second=second), sfdask.analyze(as_read(FIRST))
    xr.testing.assert_equal(result[list(alone)], alone)
    assert float(result["delay"]) == pytest.approx(40, abs=0.4)
    assert result["coherence"].where(result["band_start"] > 1 / 8).isnull().all()


@pytest.mark.parametrize(
    "second, cause",
    [
        (as_read(SECOND).assign_attrs(frame="RTN"), "in GSE and the second in RTN"),
        (later(as_read(SECOND), 86_400), r"\(2020-01-01T.*\(2020-01-02T.* do not overlap"),
        (as_read(SECOND).assign_attrs(units="km/s"), "in nT and the second in km/s"),
        (as_read(SECOND[:1]), "3 component.* the second 1"),
        (as_read(0 * SECOND + 1), "In the second field: .*constant"),
        ("nowhere.cdf", "In the second field: nowhere.cdf: no such file"),
        (None, "needs another spacecraft"),
    ],
)
@pytest.mark.filterwarnings("ignore:The second field names no frame")
def test_what_cannot_be_paired_is_refused(second, cause):
    first = as_read(FIRST).assign_attrs(frame="GSE")
    with pytest.raises(SfdaskError, match=cause):
        sfdask.analyze(first, second=second, statistics="correlation")


@pytest.mark.parametrize(
    "turn, words",
    [
        (Rotation.from_euler("x", 50, degrees=True).as_matrix(), "turned by (49|50|51)°"),
        (np.diag([-1, -1, 1]), "turned by (179|180)°"),
        (np.diag([1, 1, -1]), "mirrored"),
    ],
)
def test_a_turned_field_is_noticed(turn, words):
    with pytest.warns(SfdaskWarning, match=words):
        sfdask.fill(as_read(FIRST), second=as_read(turn @ SECOND), members=1)


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    """Each craft has a file of its field, and one of its orbit. The second ends early."""
    root = tmp_path_factory.mktemp("two")
    times = pd.date_range("2020", periods=9600, freq="9s")
    fields = seen_twice(1, 9600, np.repeat([10, 20, 30, 30], 2400))
    orbits = [-12_345.0 * np.ones(24), -12_345 - 5000 * (1 + np.arange(24) // 6)]
    for name, field, x, rows in zip("ab", fields, orbits, (9600, 7200), strict=True):
        (root / name).mkdir()
        table = pd.DataFrame(field.T, times, [f"B{axis}_GSE (nT)" for axis in "xyz"])
        table[:rows].to_csv(root / name / "mag.csv", index_label="time")
        orbit = {"pos_x_GSE (km)": x, "pos_y_GSE (km)": 1e4, "pos_z_GSE (km)": 0.0}
        pd.DataFrame(orbit, times[::400]).to_csv(root / name / "orbit.csv", index_label="time")
    return root


def test_positions_are_found_beside_the_fields_and_split_by_the_flow(folders):
    first = sfdask.read(folders / "a")[:2001]
    assert "orbit.csv" in first.attrs["notes"]
    flow = (first + [-300, -400, 0]).assign_attrs(units="km/s")
    plasma = xr.Dataset(
        {"V_GSE": flow, "density": (0 * flow[:, 0] + 5).assign_attrs(units="cm^-3")}
    )
    result = sfdask.analyze(first, second=folders / "b", plasma=plasma)
    found = [float(result[f"separation{part}"]) for part in ("", "_along", "_across")]
    assert found == pytest.approx([5000, 3000, 4000], rel=0.01)
    named = sfdask.analyze(first, second=folders / "b", position="-17345,10000,70")
    assert float(named["separation"]) == pytest.approx(70)
    with pytest.raises(SfdaskError, match="In position= .* found no position"):
        sfdask.analyze(first, second=folders / "b", position=folders / "a/mag.csv")


@pytest.mark.filterwarnings("ignore::sfdask.SfdaskWarning")
def test_a_survey_gives_each_window_its_delay_and_separation(client, folders):
    survey = sfdask.survey(client, folders / "a", second=folders / "b", window="6h")
    np.testing.assert_allclose(survey["delay"], [90, 180, 270, np.nan], atol=1)
    np.testing.assert_allclose(survey["separation"], [5000, 10_000, 15_000, np.nan])
    assert "no-second" in survey["flag_codes"].values[3]
    assert survey["s2_cross"][:3].notnull().all()
    pooled = sfdask.pool(survey.isel(window=slice(3)))
    assert float(pooled["delay"].squeeze()) == pytest.approx(180, abs=1)


@pytest.mark.slow
@pytest.mark.parametrize(
    "first, second, delays, distances",
    [
        ("ace", "dscovr", (400, 500), (2.7e5, 3e5)),
        ("cluster/c1*", "cluster/c3*", (-3, 3), (500, 900)),
    ],
)
def test_real_pairs_need_no_options(data, tmp_path, first, second, delays, distances):
    files = [str(data / "two" / first), "--second", str(data / "two" / second)]
    for command in ("analyze", "fill"):
        done = CliRunner().invoke(main, [command, *files, "-o", str(tmp_path / f"{command}.nc")])
        assert done.exit_code == 0, done.output
        assert "turned" not in done.output
    result = xr.load_dataset(tmp_path / "analyze.nc")
    assert delays[0] < result["delay"] < delays[1]
    assert distances[0] < result["separation"] < distances[1]
    assert xr.load_dataset(tmp_path / "fill.nc")["second"].notnull().all()


NEAR, FAR = np.array([1.2e6, 0, 3e4]), np.array([1.4e6, 2e5, 0])


def table_of(field=None, prefix="", **places):
    """A field and some fixed positions, in one table."""
    times = pd.DatetimeIndex(as_read(FIRST)["time"].values, name="time")
    columns = {}
    for place, axis in enumerate("xyz"):
        if field is not None:
            columns[f"{prefix}B{axis}_GSE [nT]"] = field[place]
        columns |= {f"{name}_{axis}_GSE [km]": each[place] for name, each in places.items()}
    return pd.DataFrame(columns, times)


def test_each_field_gets_the_position_that_is_named_like_it(tmp_path):
    both = table_of(FIRST, "c1_", c2_pos=NEAR).join(table_of(SECOND, "c2_", c1_pos=FAR))
    both.to_csv(path := tmp_path / "both.csv")
    names = [[f"{craft}_B{axis}_GSE [nT]" for axis in "xyz"] for craft in ("c1", "c2")]
    first = sfdask.read(path, field=names[0])
    result = sfdask.analyze(first, second=path, second_field=names[1])
    assert float(result["separation"]) == pytest.approx(np.linalg.norm(FAR - NEAR))
    with pytest.raises(SfdaskError, match="itself.*--second-field"):
        sfdask.analyze(first, second=path, second_field=names[0])


def test_a_survey_finds_the_position_of_a_field_that_nobody_named(client, tmp_path):
    table_of(FIRST, "c1_", c3_pos=1.01 * FAR, c1_pos=FAR).to_csv(tmp_path / "a.csv")
    table_of(SECOND, "c2_", c4_pos=0.93 * FAR, c2_pos=NEAR).to_csv(tmp_path / "b.csv")
    survey = sfdask.survey(client, tmp_path / "a.csv", second=tmp_path / "b.csv", window="1h")
    assert float(survey["separation"][0]) == pytest.approx(np.linalg.norm(FAR - NEAR))


def test_omni_is_at_the_bow_shock_and_one_orbit_gives_no_separation(tmp_path):
    table_of(FIRST, pos=FAR).to_csv(tmp_path / "a.csv")
    table_of(SECOND, pos=FAR, BSN=NEAR).to_csv(tmp_path / "omni.csv")
    table_of(SECOND, pos=FAR).to_csv(tmp_path / "same.csv")
    result = sfdask.analyze(sfdask.read(tmp_path / "a.csv"), second=tmp_path / "omni.csv")
    assert float(result["separation"]) == pytest.approx(np.linalg.norm(FAR - NEAR))
    with pytest.warns(SfdaskWarning, match="position of one spacecraft"):
        result = sfdask.analyze(sfdask.read(tmp_path / "a.csv"), second=tmp_path / "same.csv")
    assert np.isnan(result.get("separation", np.nan))


@pytest.mark.parametrize(
    "heading, pattern", [("yy/mm/dd hh:mm:ss", "%y/%m/%d %X"), ("yyyy ddd hh:mm:ss", "%Y %j %X")]
)
def test_a_listing_of_sscweb_gives_a_position(tmp_path, heading, pattern):
    lines = [
        "ace",
        "       Time         GEO (RE)       GSE (km)",
        f"{heading}  X  Y  Z  X  Y  Z",
        "",
    ]
    times = pd.date_range("2020-01-01", periods=8, freq="12min").strftime(pattern)
    lines += [f"{time} 1.00 2.00 3.00 {FAR[0]} {FAR[1]} {FAR[2]}" for time in times]
    (tmp_path / "orbit.txt").write_text("\n".join(lines) + "\n")
    places = {"position": tmp_path / "orbit.txt", "second_position": NEAR}
    result = sfdask.analyze(table_of(FIRST), second=table_of(SECOND), **places)
    assert float(result["separation"]) == pytest.approx(np.linalg.norm(FAR - NEAR))


def test_all_files_of_a_glob_belong_to_the_option_before_them(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, field in (("a", FIRST), ("b", SECOND)):
        table_of(field)[:2000].to_csv(f"{name}1.csv")
        table_of(field)[2000:].to_csv(f"{name}2.csv")
    words = "analyze a1.csv --second b1.csv b2.csv a2.csv -o shell.nc"
    assert not CliRunner().invoke(main, words.split()).exit_code
    expected = sfdask.analyze(sfdask.read("a?.csv"), second="b?.csv")
    xr.testing.assert_allclose(xr.load_dataset("shell.nc")["s2_cross"], expected["s2_cross"])


@pytest.mark.parametrize("second_name, is_apart", [("mms2_r_gse", True), ("mms1_mec_r", False)])
def test_close_spacecraft_of_one_mission_are_told_apart_by_their_numbers(second_name, is_apart):
    times = np.datetime64("2020-01-01", "ns") + np.arange(10) * np.timedelta64(1, "m")
    orbit = np.full((3, 10), 40_000.0)
    first = Piece(times, orbit, "mms1_r_gse", [], "gse", "km", origin="mms")
    second = replace(first, values=orbit + [[20], [0], [0]], field=second_name)
    found = mean_separation(first, second, times[[0, -1]])
    assert (found and found.length) == (pytest.approx(20) if is_apart else None)
