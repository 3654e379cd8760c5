"""A bug looks like a bug, and one odd file does not stop a run."""

import numpy as np
import pytest
import references

import sfdask
from sfdask.cube import step2_prepare
from sfdask.reading.step4_select import field as choice
from sfdask.statistics import estimating

pytestmark = pytest.mark.filterwarnings("ignore::sfdask.SfdaskWarning")
FIELD = references.as_read(references.turbulence(3, 6 * 1440, 20), cadence=60)


@pytest.fixture
def client():
    """Its worker is in this process, so it has the bugs that a test plants."""
    with sfdask.connect(processes=False, workers=1) as threads:
        yield threads


@pytest.fixture
def files(tmp_path):
    for day in range(6):
        FIELD[1440 * day : 1440 * (day + 1)].to_netcdf(tmp_path / f"{day}.nc")
    return sorted(tmp_path.glob("*.nc"))


def plant(monkeypatch, module, name, calls=np.inf):
    """Make the first calls of a function fail."""
    sound = getattr(module, name)
    made = []

    def buggy(*arguments, **options):
        made.append(name)
        if len(made) <= calls:
            raise KeyError("planted")
        return sound(*arguments, **options)

    monkeypatch.setattr(module, name, buggy)


@pytest.mark.slow
def test_a_bug_in_a_statistic_ends_a_survey_with_its_traceback(client, files, monkeypatch):
    plant(monkeypatch, estimating, "estimate_all")
    with pytest.raises(KeyError, match="planted") as caught:
        sfdask.survey(client, files, window="1d", statistics="helicity")
    assert "buggy" in [each.name for each in caught.traceback]


@pytest.mark.slow
def test_one_odd_window_is_flagged(client, files, monkeypatch):
    plant(monkeypatch, estimating, "estimate_all", calls=1)
    result = sfdask.survey(client, files, window="1d", statistics="helicity")
    assert sum("unexpectedly (KeyError" in each for each in result["flags"].values) == 1


def test_a_bug_in_the_choice_of_columns_is_no_fault_of_the_file(client, files, monkeypatch):
    plant(monkeypatch, choice, "vectors_among")
    for run in (
        lambda: sfdask.read(files),
        lambda: sfdask.survey(client, files, window="1d"),
        lambda: sfdask.prepare(client, files, files[0].parent / "s.zarr"),
    ):
        with pytest.raises(KeyError, match="planted"):
            run()


def test_one_odd_file_is_left_out_of_a_store(client, files, monkeypatch):
    plant(monkeypatch, step2_prepare, "cut_intervals", calls=1)
    store = files[0].parent / "s.zarr"
    made = sfdask.prepare(client, files, store, correlation_time=6000, samples=100, versions=2)
    (reason,) = made.skipped.values()
    assert "unexpectedly (KeyError" in reason
