"""What follows from the intervals that a model has learned from."""

import shutil
import warnings

import pytest
import references
from click.testing import CliRunner

import sfdask
from sfdask.cli import main

SMALL = {"samples": 300, "versions": 2}


def said(function, *arguments, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        function(*arguments, **options)
    return " ".join(str(each.message) for each in caught)


@pytest.fixture(scope="module")
def learned(client, small_store):
    """A cube of 70 intervals, from the default seed."""
    return sfdask.build_cube(client, small_store, bins=4)


@pytest.mark.parametrize(
    "options, expected",
    [
        ({"intervals": 4}, "learned from 4 of the 4"),
        ({"intervals": 80, "gaps": "bursts"}, "learned from 70 of the 80"),
        ({"intervals": 4, "seed": 1}, None),
    ],
)
def test_evaluate_knows_synthetic_intervals_again(client, learned, tmp_path, options, expected):
    sfdask.synthesize(client, tmp_path / "s", **SMALL | options)
    found = said(sfdask.evaluate, client, tmp_path / "s", learned)
    assert expected in found and "--seed" in found if expected else not found


def test_evaluate_knows_a_file_by_its_data_and_not_by_its_name(client, tmp_path):
    for seed, folder in enumerate(("training", "test")):
        (tmp_path / folder).mkdir()
        references.as_read(references.turbulence(seed, 900, 10)).to_netcdf(
            tmp_path / folder / "b.nc"
        )

    def prepare(folder):
        store = tmp_path / f"{folder}.zarr"
        options = SMALL | {"correlation_time": 30, "overwrite": True}
        return sfdask.prepare(client, tmp_path / folder, store, **options).store

    cube = sfdask.build_cube(client, prepare("training"), bins=4)
    assert not said(sfdask.evaluate, client, prepare("test"), cube)
    shutil.copy(tmp_path / "training/b.nc", tmp_path / "test/renamed.nc")
    assert "learned from 3 of the 6" in said(sfdask.evaluate, client, prepare("test"), cube)


def test_adding_the_same_gapped_intervals_warns_and_earns_no_trust(client, learned, tmp_path):
    assert "70 intervals are in two" in said(sfdask.add_cubes, learned, learned)
    sfdask.synthesize(client, tmp_path / "s", intervals=40, gaps="bursts", **SMALL)
    other_gaps = sfdask.build_cube(client, tmp_path / "s", bins=4)
    assert not said(sfdask.add_cubes, learned, other_gaps)
    series = references.as_read(references.turbulence(0, 300, 30), references.daily_gaps(300, 50))
    both = sfdask.add_cubes(learned, other_gaps)
    assert "only 70 different" in sfdask.correct(series, model=both, correlation_time=30).warnings


@pytest.mark.parametrize("more, is_enough", [(29, False), (30, True)])
def test_a_cube_needs_a_hundred_intervals(client, small_store, tmp_path, more, is_enough):
    sfdask.synthesize(client, tmp_path / "s", intervals=more, seed=1, **SMALL)
    assert f"only {more} different" in said(sfdask.build_cube, client, tmp_path / "s", bins=4)
    cube = tmp_path / "cube.nc"
    build = f"build {small_store} {tmp_path}/s --bins 4 -o {cube}"
    for command in (f"{build} --cluster {client.scheduler.address}", f"info {cube}"):
        output = CliRunner().invoke(main, command.split(), catch_exceptions=False).output
        assert output.count("learned from only") == (not is_enough)
