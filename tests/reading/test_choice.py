"""Which data are taken, and which must not be mixed."""

import numpy as np
import pandas as pd
import pytest
from samples import FIELD, NT, ROWS, TIMES, assert_is, frame, table, write_cdf

import sfdask
from sfdask import SfdaskError, SfdaskWarning

SIZE = np.linalg.norm(FIELD, axis=1)
ANGLES = np.random.default_rng(0).uniform([3, -40, 0], [7, 40, 360], (ROWS, 3))
BARE = {"DEPEND_0": "Epoch"}


@pytest.mark.parametrize(
    "variables",
    [
        {"B_GSM": (-FIELD, NT), "B_GSE": (FIELD, BARE)},
        {"BGSEa": (ANGLES, BARE), "BGSEc": (FIELD, NT)},
        {"B_total": (SIZE, NT), "vectors": (FIELD, BARE)},
    ],
)
def test_the_vector_is_taken_without_a_unit_too(tmp_path, variables):
    assert_is(sfdask.read(write_cdf(tmp_path / "b.cdf", variables)))


def test_a_vector_that_is_a_record_short_is_still_the_field(tmp_path):
    variables = {"B_total": (SIZE, NT), "B_GSM": (-FIELD, NT), "B_GSE": (FIELD[:-1], NT)}
    series = sfdask.read(write_cdf(tmp_path / "b.cdf", variables))
    assert_is(series, np.vstack([FIELD[:-1], [np.nan] * 3]))


def test_a_magnitude_is_not_taken_while_a_vector_might_be_the_field(tmp_path):
    with pytest.raises(SfdaskError, match="B_total; other"):
        sfdask.read(
            write_cdf(tmp_path / "b.cdf", {"B_total": (SIZE, NT), "other": (9 * FIELD, BARE)})
        )


@pytest.mark.parametrize("head", ["F2,elevation,azimuth", "a,b,c", "B1,B2,B3", "Br,Btheta,Bphi"])
def test_a_magnitude_and_two_angles_are_no_vector(read, head):
    with pytest.raises(SfdaskError, match="--field"):
        read(table(f"time,{head}", "%Y-%m-%dT%H:%M", ANGLES))


def test_components_can_be_selected(tmp_path):
    path = write_cdf(tmp_path / "b.cdf", {"B3GSE": (FIELD, NT)})
    assert_is(sfdask.read(path, field="B3GSE[2]"), FIELD[:, 2:])
    assert_is(sfdask.read(path, field="B3GSE[2],B3GSE[0]"), FIELD[:, [2, 0]])
    assert_is(sfdask.read(path, field="B3GSE[0:2]"), FIELD[:, :2])
    with pytest.raises(SfdaskError, match="count from 0 to 2"):
        sfdask.read(path, field="B3GSE[3]")


@pytest.mark.parametrize(
    "old, new", [("v001", "v002"), ("v4.18.0", "v5.87.0"), ("v5.9.0", "v5.10.0"), ("V09", "V10")]
)
def test_the_newest_version_wins(tmp_path, old, new):
    write_cdf(tmp_path / f"mms1_fgm_20210314_{old}.cdf", {"B": (-FIELD, NT)})
    write_cdf(tmp_path / f"mms1_fgm_20210314_{new}.cdf", {"B": (FIELD, NT)})
    assert_is(sfdask.read(tmp_path))


def test_two_spacecraft_do_not_merge(tmp_path):
    for craft in "12":
        (tmp_path / f"{craft}.dat").write_text(f"FLT{craft} 12 {craft}.5 1 9 9 9\n")
        write_cdf(tmp_path / f"{craft}.cdf", {"B": (FIELD, NT)}, source=f"MMS{craft}>Satellite")
    for pattern in ("*.dat", "*.cdf"):
        with pytest.raises(SfdaskError, match="different sources"):
            sfdask.read(tmp_path / pattern)


@pytest.mark.parametrize("shift", ["0s", "5min"])
def test_files_that_do_not_say_their_source_are_told_apart_by_their_values(tmp_path, shift):
    frame().to_csv(tmp_path / "a.csv")
    frame(FIELD + 3).shift(1, shift).to_csv(tmp_path / "b.csv")
    with pytest.raises(SfdaskError, match="a.csv and .*b.csv cover the same time"):
        sfdask.read(tmp_path)


@pytest.mark.parametrize("name, labels", [("source", "AB"), ("who", "AB"), ("sc", (1, 2))])
def test_two_sources_in_one_table(read, name, labels):
    second = frame(FIELD + 3).shift(1, "5min").assign(**{name: labels[1]})
    text = pd.concat([frame().assign(**{name: labels[0]}), second]).sort_index().to_csv()
    with pytest.raises(SfdaskError, match=f"several sources: {name} is"):
        read(text)
    assert_is(read(text, keep=f"{name} == {labels[0]}"))


def test_a_column_of_remarks_is_no_source(read):
    assert_is(read(frame().assign(mode=np.resize(["day", "night"], ROWS)).to_csv()), times=TIMES)


def test_components_in_different_units_are_no_vector(read):
    names = ["Bx [nT]", "By [nT]", "Bz [pT]"]
    text = table(f"time,{','.join(names)}", "%Y-%m-%dT%H:%M", FIELD * [1, 1, 1000])
    with pytest.raises(SfdaskError, match="different units"):
        read(text)
    with pytest.warns(SfdaskWarning, match="different units"):
        read(text, field=names)


@pytest.mark.parametrize(
    "names", ["B(R),B(T),B(N)", "B[x],B[y],B[z]", "B (r) [nT],B (t) [nT],B (n) [nT]"]
)
def test_an_axis_in_brackets_is_no_unit(read, names):
    series = read(table(f"time,{names}", "%Y-%m-%dT%H:%M"))
    assert_is(series)
    assert series.attrs.get("units", "") == "nT" * ("nT" in names)
    assert_is(sfdask.read(pd.DataFrame(FIELD, TIMES, names.split(","))))


def test_a_magnitude_in_tesla_is_no_tangential_component(read):
    head = "time,B (T),Br (T),Bt (T),Bn (T)"
    assert_is(read(table(head, "%Y-%m-%dT%H:%M", np.column_stack([SIZE, FIELD]))))


def test_a_magnitude_is_not_taken_beside_components_with_remarks(read):
    head = "time,B (nT),Br (radial),Bt (tang.),Bn (normal)"
    with pytest.raises(SfdaskError, match="--field"):
        read(table(head, "%Y-%m-%dT%H:%M", np.column_stack([SIZE, FIELD])))


@pytest.mark.parametrize("names", ["Hp,He,Hn", "B_radial,B_tangential,B_normal"])
def test_other_axes_beside_a_magnitude(read, names):
    head = f"time,{names},Btot (nT)"
    assert_is(read(table(head, "%Y-%m-%dT%H:%M", np.column_stack([FIELD, SIZE]))))


def test_a_velocity_is_not_taken_for_want_of_knowing_the_axes_of_the_field():
    both = pd.DataFrame(np.hstack([FIELD, 50 * FIELD]), TIMES, ["Bu", "Bv", "Bw", "Vx", "Vy", "Vz"])
    with pytest.raises(SfdaskError, match="field=.*Bu"):
        sfdask.read(both)


def test_linked_folders_are_read_once_and_broken_links_are_named(tmp_path):
    for folder, rows in (("mission/early", slice(100)), ("other disk", slice(100, None))):
        (tmp_path / folder).mkdir(parents=True)
        text = table("time,Bx,By,Bz", TIMES[rows].astype(str), FIELD[rows])
        (tmp_path / folder / "b.csv").write_text(text)
    links = {"late": "../other disk", "again": "early", "up": "..", "lost.cdf": "nowhere"}
    for name, target in links.items():
        (tmp_path / "mission" / name).symlink_to(target)
    series = sfdask.read(tmp_path / "mission")
    assert_is(series)
    assert series.duplicates == 0
    assert "lost.cdf is a link that leads nowhere" in series.notes
    with pytest.raises(SfdaskError, match="leads nowhere"):
        sfdask.read(tmp_path / "mission/*.cdf")
