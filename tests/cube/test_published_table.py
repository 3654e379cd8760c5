"""The authors' published table, and others that their scripts write."""

import pickle

import numpy as np
import pytest
import references
import xarray as xr
from click.testing import CliRunner
from numpy.testing import assert_allclose

import sfdask
from sfdask import SfdaskError
from sfdask.cli import main

SERIES = references.as_read(references.turbulence(5), references.daily_gaps(10_000))


def lookup(dimensions=3, mean=-20.0):
    lags = np.logspace(0, np.log10(2000), 11) - 0.01
    edges = {"xedges": np.r_[lags[:-1], 2001], "yedges": np.linspace(0, 100, 11)}
    edges |= {"zedges": np.logspace(-2, 1, 11)} if dimensions == 3 else {}
    full = np.ones((10,) * dimensions, order="F")
    return edges | {"pe_mean": mean * full, "pe_std": 5 * full, "n": full * (mean == mean)}


def saved(tmp_path, content, name="lookup.pkl", protocol=4):
    (tmp_path / name).write_bytes(pickle.dumps(content, protocol))
    return tmp_path / name


@pytest.mark.parametrize("dimensions, protocol", [(2, 3), (3, 4), (3, 5)])
def test_a_table_is_applied_as_the_paper_says(tmp_path, dimensions, protocol):
    path = saved(tmp_path, lookup(dimensions), protocol=protocol)
    result = sfdask.correct(SERIES, model=path, correlation_time=1000)
    for name, error in (("corrected", -20), ("lower", -10), ("upper", -30)):
        assert_allclose(result[name], result["lint"] * 100 / (100 + error))
    sfdask.save_model(sfdask.load_model(path), tmp_path / "table.nc")
    xr.testing.assert_identical(sfdask.load_model(tmp_path / "table.nc"), sfdask.load_model(path))


def test_empty_bins_leave_lint_and_are_flagged(tmp_path):
    result = sfdask.correct(
        SERIES, model=saved(tmp_path, lookup(mean=np.nan)), correlation_time=1000
    )
    assert_allclose(result["corrected"], result["lint"])
    assert result["borrowed"].all()
    assert "empty bins" in result["flags"].item()


def test_nothing_in_a_pickle_is_run(tmp_path):
    class Touch:
        def __reduce__(self):
            return open, (str(tmp_path / "touched"), "w")

    with pytest.raises(SfdaskError, match="only plain arrays"):
        sfdask.load_model(saved(tmp_path, lookup() | {"n": Touch()}))
    assert not (tmp_path / "touched").exists()


@pytest.mark.parametrize(
    "content, name",
    [
        ([1, 2], "a.pkl"),
        (lookup() | {"n": np.array([None])}, "a.pkl"),
        (lookup() | {"xedges": np.arange(5.0)}, "a.pkl"),
        ({"xedges": np.arange(5.0)}, "a.pkl"),
        (lookup(2), "correction_lookup_2d_10_bins_naive.pkl"),
    ],
)
def test_other_pickles_are_refused(tmp_path, content, name):
    with pytest.raises(SfdaskError, match="is (malformed|incomplete)"):
        sfdask.load_model(saved(tmp_path, content, name))


@pytest.mark.slow
def test_our_cube_agrees_with_the_published_table(client, data, tmp_path):
    path = next(data.glob("paper/*.pkl"))
    assert "237,468" in CliRunner().invoke(main, ["info", str(path)]).output
    sfdask.synthesize(client, tmp_path / "s", intervals=800, seed=31)
    ours, theirs = (
        sfdask.build_cube(client, tmp_path / "s", normalization="complete"),
        sfdask.load_model(path),
    )
    for axis in ("lag", "gap", "power"):
        assert_allclose(ours[f"{axis}_edges"], theirs[f"{axis}_edges"])
    full = ((ours["count"] >= 200) & (theirs["count"] >= 200)).values
    means = [cube["pe_mean"].values[full] for cube in (ours, theirs)]
    assert full.sum() > 2500
    assert np.corrcoef(means)[0, 1] > 0.95
    assert np.average(abs(np.subtract(*means)), weights=theirs["count"].values[full]) < 3.5
