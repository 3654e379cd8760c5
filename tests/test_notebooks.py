import re
from pathlib import Path

import nbformat
import pytest
import xarray as xr
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError

import sfdask

NOTEBOOKS = Path(__file__).parents[1] / "notebooks"


def run(name, folder, **settings):
    """Run a notebook with some of its ``NAME = None`` lines set, and return its outputs."""
    notebook = nbformat.read(NOTEBOOKS / f"{name}.ipynb", 4)
    for key, value in settings.items():
        line = re.compile(f"^{key} = None", re.MULTILINE)
        (cell,) = (cell for cell in notebook.cells if line.search(cell.source))
        cell.source = line.sub(f"{key} = {str(value)!r}", cell.source)
    NotebookClient(notebook, timeout=250, resources={"metadata": {"path": folder}}).execute()
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def pictures(outputs):
    return sum("image/png" in output.get("data", {}) for output in outputs)


@pytest.mark.hosts
def test_the_login_node_notebook_needs_no_setting(client, tmp_path, monkeypatch):
    """The site's build runs every notebook locally."""
    monkeypatch.setenv("SFDASK_CLUSTER", "slurm")
    outputs = run("login-node", tmp_path)
    assert pictures(outputs) == 3
    assert any("listens on 10.1.0.1 (eth1)" in output.get("text", "") for output in outputs)
    work = tmp_path / "sfdask-work/login-node"
    local = sfdask.build_cube(client, work / "training.zarr")
    xr.testing.assert_identical(sfdask.load_model(work / "cube.nc"), local)


@pytest.mark.slow
def test_the_login_node_notebook_follows_its_paths(client, data, tmp_path):
    work = tmp_path / "sfdask-work/login-node"
    sfdask.synthesize(client, work / "training.zarr", intervals=2)
    with pytest.raises(CellExecutionError, match="no such file"):
        run("login-node", tmp_path, FILES=tmp_path / "mistyped")
    assert not (tmp_path / "mistyped").exists()
    run("login-node", tmp_path, FILES=data / "psp", RECORD=data / "voyager1/*2011*")
    assert "synthetic" not in sfdask.load_model(work / "cube.nc").trained_on


@pytest.mark.slow
def test_the_heliosphere_notebook_runs_on_a_part_of_its_data(data, tmp_path, monkeypatch):
    years = {"psp": 2019, "helios1": 1975, "helios2": 1976, "ulysses": 1992, "voyager2": 1990}
    files = [
        f for name, year in years.items() for f in data.glob(f"coho/{name}/{year}/*0[1-4]01_*")
    ]
    files += [*data.glob("ace_2012/mag/20120[1-3]*"), *data.glob("events/HELIO*")]
    for file in files:
        (tmp_path / file.relative_to(data)).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / file.relative_to(data)).symlink_to(file)
    monkeypatch.setenv("SFDASK_TEST_DATA", str(tmp_path))
    assert pictures(run("heliosphere", tmp_path)) == 2
