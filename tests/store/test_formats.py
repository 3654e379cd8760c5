"""Files that a released sfdask wrote. They are never regenerated: every release must open them."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import sfdask

FORMATS = Path(__file__).parents[1] / "formats/v1"


def test_the_store_gives_the_cube_that_it_gave(client):
    found, saved = (
        sfdask.build_cube(client, FORMATS / "store", bins=4),
        sfdask.load_model(FORMATS / "cube.nc"),
    )
    assert_array_equal(found["count"], saved["count"])
    assert_allclose(found["factor"], saved["factor"])


def test_the_checkpoint_is_resumed(client, tmp_path):
    copy = shutil.copytree(FORMATS, tmp_path / "copy")
    (copy / "store/field/0.0.0").unlink()  # so the sums can only come from the checkpoint
    found = sfdask.build_cube(client, copy / "store", bins=4, checkpoint=copy / "checkpoint")
    assert_array_equal(found["pe_sum"], sfdask.load_model(FORMATS / "cube.nc")["pe_sum"])


@pytest.mark.parametrize("model", ["cube", "gap-aware"])
def test_a_model_corrects_as_it_did(model):
    stored = xr.open_zarr(FORMATS / "store").isel(interval=0, version=0)
    series = np.where(stored["observed"], stored["field"], np.nan).T
    found = sfdask.correct(series, model=FORMATS / f"{model}.nc", correlation_time=20)
    saved = xr.load_dataset(FORMATS / f"result-{model}.nc")
    assert (saved["corrected"] != saved["lint"]).all()
    for name in ("corrected", "lower", "upper"):
        assert_allclose(found[name], saved[name], rtol=1e-4)
