"""Stores and models that somebody else made."""

import json
import shutil
import zlib

import netCDF4
import numpy as np
import pytest
import xarray as xr
import zarr
from click.testing import CliRunner

import sfdask
from sfdask import SfdaskError
from sfdask.cli import main
from sfdask.cube.store.chunks import ARRAYS, fingerprint
from sfdask.cube.store.opening import open_store

SMALL = {"intervals": 6, "versions": 3, "samples": 300, "chunk_intervals": 4}


def edit(path, **changes):
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


@pytest.fixture
def copy(small_store, tmp_path):
    return shutil.copytree(small_store, tmp_path / "copy.zarr")


@pytest.mark.parametrize("array", ["checksum", "field", "source"])
@pytest.mark.parametrize(
    "change", [{"compressor": {"id": "pickle"}}, {"filters": [{"id": "pickle"}]}]
)
def test_an_unknown_codec_is_refused_before_zarr_sees_it(copy, array, change):
    edit(copy / array / ".zarray", **change)
    done = CliRunner().invoke(main, ["info", str(copy)])
    assert (done.exit_code, "uses the codec 'pickle'" in done.output) == (1, True)


def test_resuming_a_strangers_store_checks_its_codecs_too(client, tmp_path):
    sfdask.synthesize(client, tmp_path / "s", **SMALL)
    edit(tmp_path / "s/.zattrs", finished=False)
    edit(tmp_path / "s/field/.zarray", compressor={"id": "pickle"})
    with pytest.raises(SfdaskError, match="codec 'pickle'"):
        sfdask.synthesize(client, tmp_path / "s", **SMALL)


def test_a_store_that_claims_a_huge_size_is_refused(client, copy):
    edit(copy / "checksum/.zarray", shape=[10**10, 2])
    with pytest.raises(SfdaskError, match="damaged"):
        sfdask.build_cube(client, copy)


def test_zarrs_order_setting_changes_nothing(tmp_path):
    with sfdask.connect(processes=False, workers=1) as client:
        sfdask.synthesize(client, tmp_path / "c", **SMALL)
        expected = sfdask.build_cube(client, tmp_path / "c")
        with zarr.config.set({"array.order": "F"}):
            sfdask.synthesize(client, tmp_path / "f", **SMALL)
            xr.testing.assert_identical(sfdask.build_cube(client, tmp_path / "f"), expected)


def test_a_store_that_was_written_in_fortran_order_reads_right(client, tmp_path):
    """Version 0.1 followed Zarr's setting."""
    sfdask.synthesize(client, tmp_path / "c", **SMALL)
    path = shutil.copytree(tmp_path / "c", tmp_path / "f")
    for name in ARRAYS:
        values = zarr.open_array(path / name)[:]
        edit(path / name / ".zarray", order="F")
        zarr.open_array(path / name)[:] = values
    files = [[path / name / f"{number}.0.0" for name in ARRAYS] for number in range(2)]
    checksums = np.array([[zlib.crc32(file.read_bytes()) for file in row] for row in files])
    zarr.open_array(path / "checksum")[:] = checksums
    edit(path / ".zattrs", fingerprint=fingerprint(checksums, 6, (3, 3, 300)))
    assert open_store(path).chunks[0].orders == ("F", "F")
    xr.testing.assert_equal(*(sfdask.build_cube(client, tmp_path / name) for name in "cf"))


SPOILED = {
    "edges": ("cube", lambda model: model.isel(power_edge=slice(3))),
    "disorder": ("cube", lambda model: model.assign_coords(lag_edges=-model["lag_edges"])),
    "sums": ("cube", lambda model: model.assign(pe_sum=-1000.0 * model["count"])),
    "samples": ("cube", lambda model: model.assign_attrs(samples=0)),
    "span": ("cube", lambda model: model.assign_attrs(correlation_times="many")),
    "provenance": ("cube", lambda model: model.assign_attrs(trained_on="[1]")),
    "kind": ("cube", lambda model: model.assign_attrs(model="other")),
    "layer": ("gap-aware", lambda model: model.isel(neighbor_feature=slice(5))),
    "members": ("gap-aware", lambda model: model.isel(member=slice(0))),
    "weights": ("gap-aware", lambda model: model.assign(second=model["second"] * np.nan)),
    "band": ("gap-aware", lambda model: model.isel(order=[0])),
}


@pytest.mark.parametrize("fault", SPOILED)
@pytest.mark.slow
def test_a_malformed_model_is_refused(tmp_path, fault):
    name, spoil = SPOILED[fault]
    spoil(sfdask.load_model(name)).drop_encoding().to_netcdf(tmp_path / "m.nc")
    with pytest.raises(SfdaskError, match="m.nc is (malformed|incomplete)"):
        sfdask.load_model(tmp_path / "m.nc")


def test_a_small_model_that_unpacks_to_gigabytes_is_refused(tmp_path):
    sfdask.save_model(sfdask.load_model("cube"), tmp_path / "m.nc")
    with netCDF4.Dataset(tmp_path / "m.nc", "a") as file:
        file.createDimension("huge", 10**10)
        file.createVariable("huge", "f8", ("huge",), zlib=True)
    assert "would unpack to" in CliRunner().invoke(main, ["info", str(tmp_path / "m.nc")]).output


def test_control_characters_from_files_are_shown_and_not_sent(copy, tmp_path):
    escape = "\x1b]0;owned\x07\x9b2J"
    edit(copy / ".zattrs", units=escape)
    (tmp_path / "a.csv").write_text(f"time,x [{escape[:7]}]\n0,1\n1,2\n")
    (tmp_path / "b.csv").write_text(f"time,p{escape[:7]},q [km],density\n0,1,2,3\n1,2,3,4\n")
    for path in (copy, tmp_path / "a.csv", tmp_path / "b.csv"):
        output = CliRunner().invoke(main, ["info", str(path)], color=True).output
        assert r"\x1b" in output
        assert not set(output) & set("\x1b\x07\x9b")
