import os
from pathlib import Path

import nbformat
import pytest
import xarray as xr
from nbclient import NotebookClient

import sfdask

NOTEBOOKS = Path(__file__).parents[1] / "notebooks"


@pytest.mark.hosts
def test_the_login_node_notebook_needs_no_setting(client, tmp_path, monkeypatch):
    """The site's build runs every notebook locally."""
    monkeypatch.setenv("SFDASK_CLUSTER", "slurm")
    figures = 3
    voyager = Path(os.environ.get("SFDASK_TEST_DATA", tmp_path), "voyager1").resolve()
    if voyager.exists():
        monkeypatch.setenv("SFDASK_MISSION", str(voyager))
        figures += 1
    notebook = nbformat.read(NOTEBOOKS / "login-node.ipynb", 4)
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert sum("image/png" in output.get("data", {}) for output in outputs) == figures
    assert any("listens on 10.1.0.1 (eth1)" in output.get("text", "") for output in outputs)
    work = tmp_path / "sfdask-work/login-node"
    local = sfdask.build_cube(client, work / "training.zarr")
    xr.testing.assert_identical(sfdask.load_model(work / "cube.nc"), local)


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
    notebook = nbformat.read(NOTEBOOKS / "heliosphere.ipynb", 4)
    NotebookClient(notebook, timeout=250, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert sum("image/png" in output.get("data", {}) for output in outputs) == 2
