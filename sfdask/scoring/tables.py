"""Tables from an evaluation."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import stdtrit

from sfdask.errors import require_choice

TGP_EDGES = (0, 10, 20, 40, 60, 80, 100)
_ERRORS = ("mape", "slope_ape", "slope_error")  # of which less is better
_AVERAGES = {
    "mape": ["mean", "median", "std"],
    "slope_ape": ["mean", "median", "std"],
    "slope_error": ["mean"],
    "slope_bias": ["mean"],
    "coverage": ["mean"],
}


def overall_table(evaluation: xr.Dataset, score: str = "mape") -> pd.DataFrame:
    """Average each estimator's scores, and find how far it lies behind the best."""
    require_choice("score", score, tuple(_AVERAGES))
    names = evaluation["estimator"].values.tolist()

    def by_estimator(name: str) -> pd.DataFrame:
        values = _values(evaluation, name).reshape(-1, len(names))
        return pd.DataFrame(values, columns=names)

    table = {name: by_estimator(name).agg(how).T for name, how in _AVERAGES.items()}
    table["failed"] = 100 * by_estimator("failed").fillna(0).mean().to_frame("percent")
    differences = _behind_the_best(evaluation, score if score in _ERRORS else "mape")
    table["difference"] = pd.DataFrame(differences, names, ["mean", "lower", "upper"])
    return pd.concat(table, axis=1)


def table_by_tgp(
    evaluation: xr.Dataset, score: str = "mape", edges: Sequence[float] = TGP_EDGES
) -> pd.DataFrame:
    """Average one score in each range of TGP, with its standard error over intervals."""
    require_choice("score", score, tuple(_AVERAGES))
    names = evaluation["estimator"].values.tolist()
    values = _values(evaluation, score)
    tgp = evaluation["tgp"].values.reshape(values.shape[:2])
    ranges = {
        f"{a:g}-{b:g}": (tgp >= a) & (tgp < b) for a, b in zip(edges, edges[1:], strict=False)
    }
    rows = {}
    for label, inside in (ranges | {"all": tgp >= 0}).items():
        if inside.any():
            usable = inside[..., None] & np.isfinite(values)
            mean, error = resampled_ratio(np.where(usable, values, 0).sum(1), usable.sum(1))
            rows[label] = [inside.sum(), *mean, *error]
    columns = [("count", ""), *((kind, name) for kind in (score, "error") for name in names)]
    return pd.DataFrame(
        rows.values(), pd.Index(rows, name="TGP"), pd.MultiIndex.from_tuples(columns)
    )


def independent_groups(evaluation: xr.Dataset) -> tuple[np.ndarray, str]:
    """Number what is resampled whole, for each interval, and say what that is.

    The versions of an interval are alike, and so are the intervals of a file.
    """
    files = np.unique(np.ravel(evaluation.get("source", "")), return_inverse=True)[1]
    if files.any():
        return files, "files"
    return np.arange(evaluation.sizes.get("interval", 1)), "intervals"


def resampled_ratio(
    numerator: np.ndarray, denominator: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the ratio of two sums over groups (the first axis), and its standard error.

    Each group is left out in turn. That jackknife also holds for a few groups of unequal size.
    """
    count = len(numerator)
    with np.errstate(invalid="ignore", divide="ignore"):
        without = (numerator.sum(0) - numerator) / (denominator.sum(0) - denominator)
        return numerator.sum(0) / denominator.sum(0), np.sqrt((count - 1) * without.var(0))


def _values(evaluation: xr.Dataset, name: str) -> np.ndarray:
    """Return a score on (interval, version, estimator). Earlier releases lack some scores."""
    dims = ("interval", "version", "estimator")
    score = evaluation.get(name, np.nan * evaluation["mape"])
    score = score.expand_dims([dim for dim in dims if dim not in score.dims])
    return score.transpose(*dims).values.astype(float)


def _behind_the_best(evaluation: xr.Dataset, score: str) -> np.ndarray:
    """Return each estimator's paired difference from the best one, with its 90% interval."""
    values = _values(evaluation, score)
    means = np.ma.masked_invalid(values).mean((0, 1)).filled(np.inf)
    # Under another normalization the truth is another, so each has its own best.
    normalizations = evaluation["normalization"].values
    best = np.where(normalizations[:, None] == normalizations, means, np.inf).argmin(1)
    differences = values - values[..., best]

    groups = independent_groups(evaluation)[0]
    sums, counts = np.zeros((2, groups.max() + 1, len(means)))
    np.add.at(sums, groups, np.nansum(differences, 1))
    np.add.at(counts, groups, np.isfinite(differences).sum(1))
    mean, error = resampled_ratio(sums, counts)
    half_width = stdtrit(np.count_nonzero(counts, 0) - 1, 0.95) * error
    return np.transpose([mean, mean - half_width, mean + half_width])
