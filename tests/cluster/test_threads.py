"""Every job on a client with several threads, and every function from several threads."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import references
import xarray as xr
from distributed import Client

import sfdask
from sfdask.quiet import warnings_ignored

SERIES = references.as_read(
    references.turbulence(1, 7200, 40), references.daily_gaps(7200, 90, 0.2), 120
)


@pytest.fixture(scope="module")
def threaded():
    with (
        references.threaded_cluster(workers=1, processes=False) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("days")
    for day in range(10):
        SERIES[720 * day : 720 * (day + 1)].to_netcdf(folder / f"{day}.nc")
    return folder


@pytest.mark.slow
def test_a_survey_on_threads_equals_one_on_processes(client, threaded, folder):
    found, expected = (sfdask.survey(each, folder, window="1d") for each in (threaded, client))
    xr.testing.assert_identical(found, expected)


@pytest.mark.slow
def test_the_other_jobs_on_threads_equal_those_on_processes(client, threaded, folder, tmp_path):
    def jobs(client, work):
        small = {"samples": 300, "versions": 2, "chunk_intervals": 2}
        sfdask.prepare(
            client, folder, work / "real", correlation_time=3600, max_missing=50, **small
        )
        sfdask.synthesize(client, work / "made", intervals=12, **small)
        cube = sfdask.build_cube(client, work / "real", bins=4)
        model = sfdask.train(client, work / "made", members=2, epochs=1)
        return cube, model, sfdask.evaluate(client, work / "made", cube)

    for found, expected in zip(
        jobs(threaded, tmp_path / "a"), jobs(client, tmp_path / "b"), strict=True
    ):
        xr.testing.assert_allclose(found, expected, rtol=1e-3, atol=1e-5)


@pytest.mark.slow
def test_functions_from_threads_agree_and_leave_the_warnings_on(folder, tmp_path):
    def work(number):
        series = sfdask.read(folder / f"{number % 2}.nc")
        found = [
            sfdask.analyze(series),
            sfdask.estimate(series, lambda b: float(np.nanmax(b)), members=2),
            sfdask.correct(series, correlation_time=3600),
            sfdask.structure_function(series),
        ]
        sfdask.save_result(found[0], tmp_path / f"{number}.nc")
        return found

    alone = [work(0), work(1)]
    filters = list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(work, range(2, 10)))
    assert warnings.filters == filters
    for number, found in enumerate(together):
        for result, expected in zip(found, alone[number % 2], strict=True):
            xr.testing.assert_identical(result, expected)


def test_a_silence_hides_no_other_warning_and_ends_with_its_block():
    with pytest.warns(Warning) as caught, ThreadPoolExecutor() as pool:
        with warnings_ignored(RuntimeWarning):
            warnings.warn("hidden", RuntimeWarning, stacklevel=1)
            pool.submit(warnings.warn, "ours", sfdask.SfdaskWarning).result()
        warnings.warn("later", RuntimeWarning, stacklevel=1)
    assert [str(each.message) for each in caught] == ["ours", "later"]
