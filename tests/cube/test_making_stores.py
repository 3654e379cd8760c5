import json
import shutil

import numpy as np
import pytest
import references
import xarray as xr
from crashing import CrashOnOpening
from numpy.testing import assert_allclose, assert_array_equal

import sfdask
from sfdask import SfdaskError
from sfdask.cube.store.writer import StoreWriter

SMALL = {"versions": 3, "samples": 300}


@pytest.fixture
def inputs(tmp_path):
    folder = tmp_path / "inputs"
    folder.mkdir()
    for seed in range(3):
        references.as_read(references.turbulence(seed, 1500, 10)).to_netcdf(
            folder / f"good{seed}.nc"
        )
    return folder


@pytest.fixture
def copy(small_store, tmp_path):
    return shutil.copytree(small_store, tmp_path / "copy.zarr")


def test_a_store_opens_with_xarray(store):
    dataset = xr.open_zarr(store)
    assert dataset["field"].dims == ("interval", "component", "sample")
    assert (dataset["observed"].dtype, dataset["observed"].shape) == (bool, (60, 25, 10_000))
    assert {"start", "cadence", "correlation_time", "source"} <= set(dataset)
    assert 0.4 < float(dataset["field"].where(dataset["observed"])[:20].isnull().mean()) < 0.55
    assert json.loads(dataset.attrs["settings"])["seed"] == 777


def test_content_does_not_depend_on_chunking_or_size(client, small_store, tmp_path):
    sfdask.synthesize(client, tmp_path / "s", intervals=20, chunk_intervals=7, **SMALL)
    for name in ("field", "observed"):
        assert_array_equal(xr.open_zarr(tmp_path / "s")[name], xr.open_zarr(small_store)[name][:20])


def test_a_store_without_gaps_has_no_error(client, tmp_path):
    sfdask.synthesize(client, tmp_path / "s", intervals=2, gaps=np.ones(300, bool), **SMALL)
    cube = sfdask.build_cube(client, f"file://{tmp_path}/s")
    assert_array_equal(cube["lint_mpe"], 0)


def test_prepare_skips_bad_files_with_reasons_and_changes_none(client, inputs, tmp_path):
    field = references.turbulence(9, 1500, 10)
    references.as_read(field[:, :100]).to_netcdf(inputs / "short.nc")
    references.as_read(field, references.daily_gaps(1500, 100)).to_netcdf(inputs / "gappy.nc")
    references.as_read(field * 0).to_netcdf(inputs / "flat.nc")
    references.as_read(field[:1]).to_netcdf(inputs / "scalar.nc")
    (inputs / "corrupt.nc").write_bytes((inputs / "good0.nc").read_bytes()[:3000])
    shutil.copy(inputs / "good0.nc", inputs / "twice.nc")
    before = references.files_of(inputs)
    report = sfdask.prepare(client, inputs, tmp_path / "s", correlation_time=20, **SMALL)
    reasons = {
        "short": "too short",
        "gappy": "too gappy",
        "flat": "constant",
        "scalar": "1 components",
    }
    for name, reason in (reasons | {"corrupt": "damaged", "twice": "repeats"}).items():
        assert reason in report.skipped[str(inputs / f"{name}.nc")]
    assert list(report.kept.values()) == [5, 5, 5]
    assert references.files_of(inputs) == before
    assert_allclose(
        xr.open_zarr(tmp_path / "s")["field"][6], references.turbulence(1, 1500, 10)[:, 300:600]
    )


def test_masks_follow_an_interval_whatever_its_company(client, inputs, tmp_path):
    sfdask.prepare(client, sorted(inputs.iterdir())[::-1], tmp_path / "all", **SMALL)
    sfdask.prepare(client, inputs / "good2.nc", tmp_path / "one", **SMALL)
    everything, one = (xr.open_zarr(tmp_path / name).load() for name in ("all", "one"))
    assert_array_equal(everything["observed"][everything["source"] == "good2.nc"], one["observed"])


def test_prepare_without_any_interval_says_why_and_leaves_nothing(client, inputs, tmp_path):
    with pytest.raises(SfdaskError, match="good0.nc: too short"):
        sfdask.prepare(client, inputs, tmp_path / "s")
    assert not (tmp_path / "s").exists()


def test_only_stores_are_overwritten_and_only_on_request(client, copy, inputs):
    before = references.files_of(copy), references.files_of(inputs)
    with pytest.raises(SfdaskError, match="already exists"):
        sfdask.synthesize(client, copy, intervals=2, **SMALL)
    for other in (inputs, inputs / "good0.nc"):
        with pytest.raises(SfdaskError, match="not an sfdask store"):
            sfdask.synthesize(client, other, intervals=2, overwrite=True, **SMALL)
    with pytest.raises(SfdaskError, match="No file gave"):
        sfdask.prepare(client, inputs, copy, overwrite=True)
    assert (references.files_of(copy), references.files_of(inputs)) == before
    sfdask.synthesize(client, copy, intervals=2, overwrite=True, **SMALL)
    assert xr.open_zarr(copy).sizes["interval"] == 2
    assert sorted(path.name for path in copy.parent.iterdir()) == ["copy.zarr", "inputs"]


def test_inputs_inside_a_store_are_not_lost_with_it(client, copy, inputs):
    shutil.copy(inputs / "good0.nc", copy)
    with pytest.raises(SfdaskError, match="good0.nc"):
        sfdask.prepare(client, [copy / "good0.nc", inputs], copy, overwrite=True, **SMALL)
    assert (copy / "good0.nc").exists()


def flip_a_bit(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)


def set_attrs(store, **attrs):
    (store / ".zattrs").write_text(json.dumps(json.loads((store / ".zattrs").read_text()) | attrs))


@pytest.mark.parametrize(
    "damage, cause",
    [
        (lambda store: (store / "field/3.0.0").unlink(), "field/3.0.0 is missing"),
        (lambda store: (store / "observed/69.0.0").unlink(), "observed/69.0.0 is missing"),
        (lambda store: flip_a_bit(store / "field/5.0.0"), "field/5.0.0 is corrupt"),
        (lambda store: shutil.copy(store / "observed/1.0.0", store / "observed/2.0.0"), "corrupt"),
        (lambda store: shutil.rmtree(store / "checksum"), "damaged"),
        (lambda store: set_attrs(store, format_version=2), "newer format.*Upgrade"),
        (lambda store: set_attrs(store, finished=False), "not finished"),
        (lambda store: [(store / name).unlink() for name in (".zattrs", ".zgroup")], "not a"),
        (shutil.rmtree, "does not exist"),
    ],
)
@pytest.mark.slow
def test_a_damaged_store_is_refused(client, copy, damage, cause):
    damage(copy)
    with pytest.raises(SfdaskError, match=cause):
        sfdask.build_cube(client, copy)


@pytest.mark.parametrize(
    "options",
    [
        {"intervals": 0},
        {"versions": 2.5},
        {"seed": -1},
        {"gaps": "holes"},
        {"gaps": np.ones(50, bool)},
        {"versions": 10**9},
    ],
)
def test_bad_settings_are_refused_before_anything_is_written(client, tmp_path, options):
    with pytest.raises(SfdaskError):
        sfdask.synthesize(client, tmp_path / "s", **{"intervals": 2} | options)
    assert not list(tmp_path.iterdir())


def test_users_files_are_never_taken_for_leftovers(client, copy, tmp_path):
    (tmp_path / "downloads").mkdir()
    for path in (tmp_path / "downloads/big.cdf.partial", copy / "notes.txt"):
        path.write_text("mine")
        with pytest.raises(SfdaskError):
            sfdask.synthesize(client, path.parent, intervals=2, overwrite=True, **SMALL)
        assert path.read_text() == "mine"


@pytest.mark.slow
def test_a_store_and_a_checkpoint_can_be_urls(client, small_store):
    # The in-memory file system is shared by threads only.
    with sfdask.connect(processes=False, workers=1) as threads:
        for intervals in (2, 70):
            sfdask.synthesize(
                threads,
                "memory://s",
                intervals=intervals,
                chunk_intervals=1,
                overwrite=True,
                **SMALL,
            )
        found = sfdask.build_cube(threads, "memory://s", checkpoint="memory://c")
    xr.testing.assert_equal(found, sfdask.build_cube(client, small_store))


@pytest.mark.slow
def test_a_file_that_kills_its_worker_is_skipped(inputs, tmp_path):
    with sfdask.connect(workers=1) as client:
        client.register_plugin(CrashOnOpening("good1.nc"))
        report = sfdask.prepare(client, inputs, tmp_path / "s", **SMALL)
    assert len(report.kept) == 2
    assert "killing workers" in report.skipped[str(inputs / "good1.nc")]


@pytest.mark.parametrize("options", [{}, {"block": 5000}])
def test_prepare_starts_again_after_each_long_gap(client, tmp_path, options):
    mask = np.arange(4000) % 400 >= 70
    references.as_read(references.turbulence(0, 4000, 5), mask).to_netcdf(tmp_path / "a.nc")
    references.as_read(
        references.turbulence(1, 4000, 5), references.daily_gaps(4000, 90, 0.03)
    ).to_netcdf(tmp_path / "b.nc")
    report = sfdask.prepare(
        client, tmp_path, tmp_path / "s", correlation_time=20, **SMALL | options
    )
    assert report.intervals == 10
    assert "--max-missing" in report.skipped[str(tmp_path / "b.nc")]
    assert_array_equal(
        xr.open_zarr(tmp_path / "s")["start"].dt.second, (70 + 400 * np.arange(10)) % 60
    )


@pytest.mark.parametrize("replaces", [False, True])
def test_a_run_that_is_taken_over_stops_and_leaves_no_trace(client, copy, tmp_path, replaces):
    """The second run comes and goes while the first is between two of its chunks."""
    path = copy if replaces else tmp_path / "s"
    second = {"intervals": 5, "seed": 1, "overwrite": True} | SMALL
    field, masks = np.ones((1, 3, 300)), np.ones((1, 3, 300), bool)
    with (
        pytest.raises(SfdaskError, match="Another run has taken over"),
        StoreWriter(path, "synthesize", {"seed": 0}, replaces) as first,
    ):
        chunks = first.lay_out(5, 1, 3, 3, 300)
        chunks.write(0, field, masks)
        sfdask.synthesize(client, path, **second)
        chunks.write(1, field, masks)
    sfdask.synthesize(client, tmp_path / "alone", **second)
    assert references.files_of(path) == references.files_of(tmp_path / "alone")


def test_a_write_that_was_already_under_way_cannot_arrive(client, tmp_path, monkeypatch):
    first = StoreWriter(tmp_path / "s", "synthesize", {"seed": 0}, False).claim
    sfdask.synthesize(client, tmp_path / "s", intervals=2, seed=1, overwrite=True, **SMALL)
    before = references.files_of(tmp_path / "s")
    monkeypatch.setattr(type(first), "is_held", lambda _: True)  # as it was, when it last looked
    with pytest.raises(SfdaskError, match="Cannot write"):
        first.write("field/0.0.0", b"stale")
    assert references.files_of(tmp_path / "s") == before
