"""Intervals in users' own Zarr stores and Datasets."""

import numpy as np
import pytest
import references
import xarray as xr
import zarr
from click.testing import CliRunner

import sfdask
from sfdask import SfdaskError
from sfdask.cli import main

pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata")


@pytest.fixture(scope="module")
def ours(client, tmp_path_factory):
    path = tmp_path_factory.mktemp("foreign") / "ours.zarr"
    sfdask.synthesize(client, path, intervals=20, versions=3, samples=300, seed=4)
    return path


@pytest.fixture(scope="module")
def expected(client, ours):
    return sfdask.build_cube(client, ours)


@pytest.fixture
def plain(ours):
    return xr.open_zarr(ours)[["field", "observed"]].load().drop_encoding().drop_attrs()


def written(dataset, path, zarr_format=3, chunks=None):
    dataset.chunk(chunks or {}).to_zarr(path, zarr_format=zarr_format, write_empty_chunks=True)
    return path


@pytest.mark.parametrize("zarr_format", [2, 3])
@pytest.mark.parametrize("chunks", [{}, {"interval": 7, "sample": 110, "component": 1}])
def test_any_order_and_chunks_give_our_bits(client, plain, expected, tmp_path, zarr_format, chunks):
    path = written(plain.transpose("sample", ..., "interval"), tmp_path / "s", zarr_format, chunks)
    before = references.files_of(path)
    xr.testing.assert_equal(sfdask.build_cube(client, path), expected)
    assert references.files_of(path) == before


@pytest.mark.slow
def test_datasets_in_memory_lazy_or_in_dask(client, ours, plain, expected):
    for dataset in (
        plain,
        plain.astype(float),
        xr.open_zarr(ours),
        xr.open_zarr(ours, chunks=None),
    ):
        xr.testing.assert_equal(sfdask.build_cube(client, dataset), expected)


@pytest.mark.slow
def test_changed_copies_of_our_own_store_are_taken_for_what_they_hold(client, ours, tmp_path):
    whole = xr.open_zarr(ours)
    for number, copy in enumerate(
        (whole.isel(interval=slice(8)), whole.assign(field=whole["field"] ** 3), whole[["field"]])
    ):
        copy.to_zarr(tmp_path / str(number), zarr_format=2)
        xr.testing.assert_equal(
            *(sfdask.build_cube(client, each) for each in (tmp_path / str(number), copy.compute()))
        )


def test_masks_are_simulated_from_the_seed_as_synthesize_does(client, plain, expected):
    field = plain[["field"]]
    xr.testing.assert_equal(sfdask.build_cube(client, field, versions=3, seed=4), expected)
    assert sfdask.build_cube(client, field, gaps="bursts")["lint_curve_count"][0] == 20 * 25
    with pytest.raises(SfdaskError, match="masks of its own"):
        sfdask.build_cube(client, plain, gaps="bursts")


@pytest.mark.slow
def test_other_names_through_every_command(client, plain, expected, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"field": "B", "observed": "ok", "interval": "event", "sample": "time"}
    written(plain.rename(names), "s")
    flags = [f"--name={ours}={theirs}" for ours, theirs in names.items()]
    flags += ["--cluster", client.scheduler.address]
    for command in (
        "build s -o c.nc",
        "evaluate s -o e.nc",
        "train s -o m.nc --members 1 --epochs 1",
    ):
        done = CliRunner().invoke(main, [*command.split(), *flags], catch_exceptions=False)
        assert done.exit_code == 0, done.output
    xr.testing.assert_equal(sfdask.load_model("c.nc"), expected)
    xr.testing.assert_equal(xr.load_dataset("e.nc"), sfdask.evaluate(client, plain))
    with pytest.raises(SfdaskError, match="no variable 'field'.*--name field=.*B"):
        sfdask.build_cube(client, "s")


def test_bare_zarr_arrays_in_shards(client, plain, expected, tmp_path):
    group = zarr.open_group(tmp_path / "s", mode="w")
    for name in plain:
        group.create_array(name, data=plain[name].values, chunks=(2, 3, 300), shards=(10, 3, 300))
    xr.testing.assert_equal(sfdask.build_cube(client, tmp_path / "s"), expected)


@pytest.mark.parametrize("name", ["field", "observed"])
def test_a_missing_chunk_is_an_error(client, plain, tmp_path, name):
    path = written(plain, tmp_path / "s", chunks={"interval": 5, "sample": 100})
    (path / name / "c/2/0/1").unlink()
    for store in (path, xr.open_zarr(path)):
        with pytest.raises(SfdaskError, match=f"chunk 2.0.1 of .*{name} is missing"):
            sfdask.build_cube(client, store)


@pytest.mark.parametrize(
    "value, words",
    [(np.nan, "has gaps in 'field'.*prepare"), (-9999, "fill value -9999"), (0, "run of zeros")],
)
def test_gaps_in_the_field_are_an_error(client, plain, value, words):
    plain["field"][13, 1, 50:200] = value
    with pytest.raises(SfdaskError, match=f"Interval 13 of the Dataset .*{words}"):
        sfdask.build_cube(client, plain)


@pytest.mark.parametrize("opened", [str, xr.open_zarr])
@pytest.mark.slow
def test_a_checkpoint_notices_that_the_store_has_changed(client, plain, tmp_path, opened):
    path, saved = written(plain, tmp_path / "s", chunks={"interval": 5}), tmp_path / "saved"
    for _ in range(2):
        sfdask.build_cube(client, opened(path), checkpoint=saved)
    zarr.open_array(path / "field")[11, 0, 7] += 0.5
    with pytest.raises(SfdaskError, match="differs in: store"):
        sfdask.build_cube(client, opened(path), checkpoint=saved)


def test_masks_under_another_name_are_not_passed_over_silently(client, plain):
    with pytest.warns(sfdask.SfdaskWarning, match="simulated.*observed=mask"):
        sfdask.build_cube(client, plain.isel(interval=[0]).rename(observed="mask"))


@pytest.mark.parametrize("zarr_format", [2, 3])
@pytest.mark.parametrize("fill", [0.0, 0.25])
@pytest.mark.slow
def test_a_declared_fill_is_a_gap(client, plain, tmp_path, zarr_format, fill):
    plain["field"][13, 1, 50] = np.nan
    plain["field"].encoding["_FillValue"] = fill
    with pytest.raises(SfdaskError, match=f"Interval 13 .* holds the fill value {fill:g}"):
        sfdask.build_cube(client, written(plain, tmp_path / "s", zarr_format))


@pytest.mark.parametrize("place", ["start", "end"])
@pytest.mark.slow
def test_an_unwritten_chunk_inside_a_shard_is_an_error(client, plain, tmp_path, place):
    group = zarr.open_group(tmp_path / "s", mode="w")
    shards = {"shape": (12, 3, 320), "index_location": place}  # they overhang the array
    field = group.create_array(
        "field", data=plain["field"].values, chunks=(2, 3, 20), shards=shards
    )
    sfdask.build_cube(client, tmp_path / "s", versions=1)
    field[14:16, :, 40:60] = 0  # Zarr drops a chunk of nothing but the fill value
    with pytest.raises(SfdaskError, match="chunk 1.0.0 of .*field is missing in part"):
        sfdask.build_cube(client, tmp_path / "s", versions=1)


def test_a_missing_chunk_is_found_under_any_name_and_in_a_group(client, plain, tmp_path):
    chunked = plain.rename(observed="ok").chunk(sample=100)
    chunked.to_zarr(tmp_path / "s", group="g", write_empty_chunks=True)
    (tmp_path / "s/g/ok/c/0/0/1").unlink()
    with pytest.raises(SfdaskError, match="chunk 0.0.1 of .*ok is missing"):
        sfdask.build_cube(client, xr.open_zarr(tmp_path / "s", group="g").rename(ok="observed"))
