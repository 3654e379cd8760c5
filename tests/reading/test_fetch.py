import time
from functools import partial

import pytest
from click.testing import CliRunner

import sfdask
from sfdask.cli import main


def test_the_newest_versions_are_downloaded_once(archive, tmp_path, caplog):
    for _ in range(2):
        run = CliRunner().invoke(
            main, ["fetch", "wind", "2015-12-31", "2016-01-02", "-o", tmp_path / "out"]
        )
        assert run.exit_code == 0, run.output
    expected = ["wi_h2_mfi_20151231_v05.cdf", "wi_h2_mfi_20160101_v10.cdf"]
    assert (
        archive.downloads == sorted(path.name for path in (tmp_path / "out").iterdir()) == expected
    )
    assert "2016-01-02" in caplog.text


@pytest.mark.parametrize(
    "dataset, day",
    [
        ("psp", "2020-01-01"),
        ("voyager1", "2011-07-01"),
        ("maven", "2016-08-01"),
        ("omni", "2013-05-20"),
        ("wind-plasma", "2003-11-20"),
        ("solo-plasma", "2022-09-02"),
    ],
)
def test_files_are_found_whatever_they_span(archive, tmp_path, dataset, day):
    (path,) = sfdask.fetch(dataset, day, day, directory=tmp_path / "out")
    assert path.read_bytes() == archive.content


@pytest.mark.slow
def test_spoiled_downloads_are_retried_and_leave_nothing(archive, tmp_path):
    fetch = partial(sfdask.fetch, "wind", "2016-01-05", "2016-01-05", directory=tmp_path / "out")
    archive.faults = ["cut", "cut without a length", "busy", "cut"]
    with pytest.raises(sfdask.SfdaskError, match="Cannot download .*20160105"):
        fetch(retries=1)
    assert not list((tmp_path / "out").iterdir())
    assert fetch()[0].read_bytes() == archive.content


@pytest.mark.parametrize(
    "arguments, cause",
    [
        (("cluster", "2016-01-01", "2016-01-02"), "one of psp"),
        (("wind", "01/02/2016", "2016-03-01"), "YYYY-MM-DD"),
        (("wind", "2016-02-01", "2016-01-01"), "after the end"),
        (("wind", "1990-01-01", "1990-01-02"), "no wind files"),
    ],
)
def test_bad_requests(archive, tmp_path, arguments, cause):
    with pytest.raises(sfdask.SfdaskError, match=cause):
        sfdask.fetch(*arguments, directory=tmp_path / "out")


@pytest.mark.slow
def test_one_connection_serves_all_and_a_lost_file_stops_nothing(archive, tmp_path, caplog):
    archive.faults = ["gone", "wait"]
    paths = sfdask.fetch("wind", "2015-12-31", "2016-01-05", directory=tmp_path / "out")
    assert time.monotonic() - archive.asked >= 1  # as Retry-After demands
    assert [path.name[10:18] for path in paths] == ["20160101", "20160105"]
    assert sorted((tmp_path / "out").iterdir()) == paths
    assert "20151231_v05.cdf, but does not have it" in caplog.text
    assert len(archive.connections) == 1


def test_a_truncated_file_in_the_folder_is_fetched_again(archive, tmp_path):
    (tmp_path / "wi_h2_mfi_20160105_v05.cdf").write_bytes(archive.content[:700])
    (path,) = sfdask.fetch("wind", "2016-01-05", "2016-01-05", directory=tmp_path)
    assert path.read_bytes() == archive.content
