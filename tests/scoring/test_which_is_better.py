"""The summaries of `evaluate` and `correct`."""

import numpy as np
import pytest
import references
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

import sfdask


def evaluation(mape, sources):
    """Scores as an earlier release saved them, but for their sources."""
    scores = (("interval", "version", "estimator"), mape)
    return xr.Dataset(
        dict.fromkeys(("mape", "slope_ape", "slope_error", "coverage"), scores),
        {
            "estimator": ["worse", "better"],
            "normalization": ("estimator", ["observed"] * 2),
            "source": ("interval", sources),
        },
    )


@pytest.mark.parametrize("files", [1, 4])
def test_the_difference_is_paired_and_resamples_whole_files_or_intervals(files):
    rng = np.random.default_rng(0)
    shared = 50 * rng.random((12, 5, 1))
    mape = shared + rng.normal([5, 0], 1, (12, 5, 2))
    table = sfdask.summarize(evaluation(mape, np.repeat(range(files), 12 // files).astype(str)))
    differences = (mape[..., 0] - mape[..., 1]).reshape(files if files > 1 else 12, -1).mean(1)
    expected = stats.ttest_1samp(differences, 0).confidence_interval(0.9)
    assert_allclose(table.loc["worse", "difference"], [differences.mean(), *expected])
    assert_allclose(table.loc["better", "difference"], 0)
    assert table["slope_bias", "mean"].isnull().all()


def test_the_interval_holds_for_a_few_files_of_unequal_size():
    rng = np.random.default_rng(1)
    files = np.repeat(range(5), [1, 2, 3, 6, 12])
    held = []
    for _ in range(150):
        mape = rng.normal([9, 0], 1, (5, 1, 2))[files] + rng.normal(size=(24, 3, 2))
        _, lower, upper = sfdask.summarize(evaluation(mape, files.astype(str)))["difference"].iloc[
            0
        ]
        held.append(lower < 9 < upper)
    assert 0.83 < np.mean(held) < 0.97


def test_a_correction_is_summed_up_by_its_index():
    field, mask = references.turbulence(0, 4000, 200), references.daily_gaps(4000, 450, 0.3)
    result = sfdask.correct(references.as_read(field, mask), correlation_time=200, kurtosis=True)
    fit = sfdask.fit_power_law(result)
    table = sfdask.summarize(result)
    ends = [fit["combined_index_lower"], fit["combined_index_upper"]]
    assert_allclose(list(table.loc["index", "value":"upper"]), [fit["combined_index"][2], *ends])
    assert table.loc["index_lint", "value"] == pytest.approx(fit["combined_index"][1])
    kurtosis = result["combined_kurtosis_corrected"][0]
    assert table.loc["kurtosis_corrected_at_lag_1", "value"] == kurtosis
    second = pytest.approx(float(fit["index"][1, 2]))
    assert sfdask.summarize(result, verbose=True).loc["index_of_interval_1", "value"] == second
    assert sfdask.summarize(result.isel(interval=1)).loc["index", "value"] == second
