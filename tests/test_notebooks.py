import os
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

NOTEBOOKS = Path(__file__).parents[1] / "notebooks"


@pytest.mark.slow
@pytest.mark.parametrize(
    "name, cluster, figures, product",
    [
        ("login-node", "local", 2, "login-node/cube.nc"),
        pytest.param("login-node", "slurm", 2, "../sfdask-logs", marks=pytest.mark.slurm),
        ("correct-your-data", "local", 3, "own-data/result.csv"),
        ("reproduce-the-paper", "local", 5, "paper/test.zarr"),
    ],
)
def test_notebook_runs(name, cluster, figures, product, tmp_path, monkeypatch):
    monkeypatch.setenv("SFDASK_CLUSTER", cluster)
    voyager = Path(os.environ.get("SFDASK_TEST_DATA", tmp_path), "voyager1").resolve()
    if cluster == "slurm" and voyager.exists():
        monkeypatch.setenv("SFDASK_MISSION", str(voyager))
        figures += 1
    notebook = nbformat.read(NOTEBOOKS / f"{name}.ipynb", 4)
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert sum("image/png" in output.get("data", {}) for output in outputs) == figures
    assert (tmp_path / "sfdask-work" / product).exists()
