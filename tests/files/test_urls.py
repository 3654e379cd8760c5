"""Stores and models on S3, served by moto on loopback, and at other URLs."""

import os
import socket
import subprocess
import sys

import pytest
import xarray as xr

import sfdask
from sfdask import SfdaskError

ON_S3 = """
import fsspec, pytest, sfdask, xarray as xr
from sfdask.files import bundles

s3, url = fsspec.filesystem("s3", use_listings_cache=False), "s3://bucket/my.zarr"
s3.mkdir("bucket")
small = {"versions": 3, "samples": 300, "chunk_intervals": 1}
with sfdask.connect(workers=1) as client:
    sfdask.synthesize(client, url, intervals=5, seed=1, **small)
    with pytest.raises(sfdask.SfdaskError, match="already exists"):
        sfdask.synthesize(client, url, intervals=2, **small)
    for place in (url, "local"):
        sfdask.synthesize(client, place, intervals=2, overwrite=True, **small)
    assert s3.ls("bucket") == ["bucket/my.zarr"]
    assert sorted(bundles.files_under(url)) == sorted(
        bundles.files_under(bundles.os.path.abspath("local"))
    )
    cube = sfdask.build_cube(client, url, checkpoint="s3://bucket/saved")
    xr.testing.assert_identical(cube, sfdask.build_cube(client, "local"))
sfdask.save_model(cube, "s3://bucket/cube.nc")
xr.testing.assert_identical(sfdask.load_model("s3://bucket/cube.nc"), cube)
with pytest.raises(sfdask.SfdaskError, match="Cannot write s3://none/c.nc") as caught:
    sfdask.save_model(cube, "s3://none/c.nc")
assert "disk space" not in str(caught.value)
"""


def on_s3(port, folder, *arguments):
    """In a process of its own, whose only keys are dummies and whose only endpoint is ours."""
    pytest.importorskip("s3fs")
    env = {name: value for name, value in os.environ.items() if not name.startswith("AWS_")} | {
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{port}",
        "FSSPEC_S3_ENDPOINT_URL": f"http://127.0.0.1:{port}",
        "AWS_ACCESS_KEY_ID": "dummy",
        "AWS_SECRET_ACCESS_KEY": "dummy",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        "AWS_MAX_ATTEMPTS": "1",
        "no_proxy": "127.0.0.1",
    }
    command = [sys.executable, *arguments]
    return subprocess.run(command, env=env, cwd=folder, capture_output=True, text=True)


@pytest.mark.slow
def test_a_store_on_s3_is_written_overwritten_and_read(tmp_path):
    server = pytest.importorskip("moto.server").ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    try:
        done = on_s3(server.get_host_and_port()[1], tmp_path, "-c", ON_S3)
    finally:
        server.stop()
    assert done.returncode == 0, done.stderr


@pytest.mark.slow
def test_an_endpoint_that_does_not_answer_is_a_clear_error(tmp_path):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        done = on_s3(unused.getsockname()[1], tmp_path, "-m", "sfdask", "info", "s3://bucket/s")
    assert done.stderr.startswith("Error: Cannot reach s3://bucket/s")


def test_a_model_goes_to_its_url_and_not_to_a_local_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cube = sfdask.load_model("cube")
    sfdask.save_model(cube, "memory://models/cube.nc")
    xr.testing.assert_identical(sfdask.load_model("memory://models/cube.nc"), cube)
    with pytest.raises(SfdaskError, match="already exists"):
        sfdask.save_model(cube, "memory://models/cube.nc")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "url, words", [("gs://bucket/s", "needs the package gcsfs"), ("nonsense://s", "no usable URL")]
)
def test_a_url_without_its_file_system_says_so(client, url, words, monkeypatch):
    monkeypatch.setitem(sys.modules, "gcsfs", None)
    with pytest.raises(SfdaskError, match=words):
        sfdask.build_cube(client, url)
