"""The whole names of the variables of results, which xarray's plots and the site's index show.

Those of `analyze` and `survey` are not here, since each `Quantity` declares its own.
"""

import xarray as xr

_LAG = "lag in samples"
_PAIRS = "pairs with both samples observed"
_OF_INTERVALS = {
    "interval": "number of the interval",
    "start": "start of the interval",
    "end": "end of the interval",
    "stretch": "number of the interval's stretch",
    "stretch_correlation_time": "correlation time of the interval's stretch",
}
_CURVES = {
    "naive": "from the pairs that exist",
    "lint": "after linear interpolation",
    "corrected": "corrected for the gaps",
    "lower": "lower end of the band",
    "upper": "upper end of the band",
}


def _with_combined(meanings: dict[str, str]) -> dict[str, str]:
    combined = {f"combined_{name}": f"{each}, of all intervals" for name, each in meanings.items()}
    return meanings | combined


def _of_index(name: str, meaning: str) -> dict[str, str]:
    meanings = {name: meaning}
    for side in ("lower", "upper"):
        end = f"{meaning}: {side} end of the 90% interval for the gaps"
        meanings[f"{name}_{side}"] = f"{end} alone"
        meanings[f"{name}_total_{side}"] = f"{end} and the finite sample"
    return meanings


# For each function, by the variable's name. {statistic} stands for S_2, or whichever it is.
MEANINGS = {
    "build_cube": {
        "lag": "middle of the bin of lags, in samples of a standard interval",
        "gap": "middle of the bin of missing pairs",
        "power": "middle of the bin of scaled S_2 after interpolation",
        "lag_edges": "edges of the bins of lags",
        "gap_edges": "edges of the bins of missing pairs",
        "power_edges": "edges of the bins of scaled S_2",
        "curve_lag": "lag in samples of a standard interval",
        "count": "number of LINT's errors in the bin",
        "pe_sum": "sum of LINT's percent errors",
        "pe_sum_sq": "sum of the squares of LINT's percent errors",
        "naive_count": "number of the naive errors in the bin",
        "naive_pe_sum": "sum of the naive percent errors",
        "naive_pe_sum_sq": "sum of the squares of the naive percent errors",
        "lint_curve_count": "number of LINT's errors at the lag",
        "lint_curve_sum": "sum of LINT's percent errors at the lag",
        "naive_curve_count": "number of the naive errors at the lag",
        "naive_curve_sum": "sum of the naive percent errors at the lag",
        "pe_mean": "mean percent error of LINT",
        "pe_std": "standard deviation of LINT's percent error",
        "factor": "correction factor, with thin bins pooled",
        "pooled_std": "standard deviation of LINT's percent error, with thin bins pooled",
        "borrowed": "whether the bin is thin, and pools its neighbors",
        "lint_pe_mean": "mean percent error of LINT, over all powers",
        "naive_pe_mean": "mean percent error of the naive estimate",
        "lint_mpe": "mean percent error of LINT at the lag",
        "naive_mpe": "mean percent error of the naive estimate at the lag",
    },
    "correct": {
        **_with_combined({name: f"{{statistic}}, {how}" for name, how in _CURVES.items()}),
        **_with_combined(
            {f"kurtosis_{e}": f"kurtosis, {_CURVES[e]}" for e in ("naive", "lint", "corrected")}
        ),
        **_OF_INTERVALS,
        "lag": _LAG,
        "tau": "lag",
        "pairs": _PAIRS,
        "gap_percent": "share of the pairs that is missing",
        "borrowed": "whether the cube's bin was thin or empty",
        "missing_percent": "share of the samples that is missing",
        "flags": "how the interval lies outside what the model has learned",
        "error_correlation": "distance in log lag over which errors are correlated",
    },
    "structure_function": {
        "sf": "structure function",
        "pairs": _PAIRS,
        "lag": _LAG,
        "tau": "lag",
    },
    "equivalent_spectrum": {
        **_with_combined({name: f"equivalent spectrum, {how}" for name, how in _CURVES.items()}),
        "sf": "equivalent spectrum",
        "frequency": "frequency",
    },
    "fit_power_law": {
        **_with_combined(_of_index("index", "spectral index from S_2")),
        **_with_combined({"slope": "slope of the structure function in log-log"}),
        **_of_index("psd_index", "spectral index from the spectrum"),
        "estimator": "curve that was fitted",
    },
    "evaluate": {
        "mape": "mean absolute percent error over lags",
        "slope_ape": "absolute percent error of the slope",
        "slope_error": "absolute error of the slope",
        "slope_bias": "slope of the estimate less the true slope",
        "coverage": "percent of lags at which the band holds the truth",
        "failed": "whether the method gave no estimate",
        "tgp": "percent of samples missing",
        "mpe": "mean percent error",
        "estimator": "name of the estimator",
        "method": "method behind the estimator",
        "normalization": "normalization under which the estimator is scored",
        "interval": "number of the complete interval in its store",
        "version": "number of the interval's mask",
        "source": "file that the interval is from",
        "start": "start of the interval",
        "lag": _LAG,
    },
    "pool": {
        "group": "label of the group",
        "windows": "number of windows in the group",
        "bin_start": "lower edge of the group's bin",
        "bin_end": "upper edge of the group's bin",
        "pooled_group": "group of the pooled window",
        "pooled_number": "name of the quoted number",
        "pooled_value": "quoted number of the pooled window",
        "pooled_start": "start of the pooled window",
        "pooled_end": "end of the pooled window",
        "pooled_length": "seconds that the pooled window's data span",
        "pooled_cadence": "cadence of the pooled window, in seconds",
    },
}


def explained(result: xr.Dataset, function: str, statistic: str = "") -> xr.Dataset:
    """Give the variables of one function's result their ``long_name``, in place."""
    for name, variable in result.variables.items():
        if meaning := MEANINGS[function].get(str(name)):
            variable.attrs["long_name"] = meaning.format(statistic=statistic)
    return result
