"""Tables from an evaluation."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from sfdask.errors import require_choice

TGP_EDGES = (0, 10, 20, 40, 60, 80, 100)
_RESAMPLES = 1000


def summarize_scores(
    evaluation: xr.Dataset,
    by_tgp: bool = False,
    score: str = "mape",
    edges: Sequence[float] = TGP_EDGES,
) -> pd.DataFrame:
    """Average each estimator's scores, over all intervals or in each range of TGP."""
    names = evaluation["estimator"].values.tolist()
    if not by_tgp:
        scores = {
            name: pd.DataFrame(evaluation[name].values.reshape(-1, len(names)), columns=names)
            for name in ("mape", "slope_ape", "slope_error", "coverage")
        }
        table = {
            name: scores[name].agg(["mean", "median", "std"]).T for name in ("mape", "slope_ape")
        }
        table |= {name: scores[name].agg(["mean"]).T for name in ("slope_error", "coverage")}
        return pd.concat(table, axis=1).astype(float)
    require_choice("score", score, ("mape", "slope_ape", "slope_error", "coverage"))
    values = evaluation[score].values
    tgp = evaluation["tgp"].values
    ranges = {
        f"{a:g}-{b:g}": (tgp >= a) & (tgp < b) for a, b in zip(edges, edges[1:], strict=False)
    }
    rows = {}
    for label, inside in (ranges | {"all": tgp >= 0}).items():
        if inside.any():
            usable = inside[..., None] & np.isfinite(values)
            mean, error = resampled_ratio(np.where(usable, values, 0).sum(1, float), usable.sum(1))
            rows[label] = [inside.sum(), *mean, *error]
    columns = [("count", ""), *((kind, name) for kind in (score, "error") for name in names)]
    return pd.DataFrame(
        rows.values(), pd.Index(rows, name="TGP"), pd.MultiIndex.from_tuples(columns)
    )


def resampled_ratio(
    numerator: np.ndarray, denominator: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The ratio of two sums over intervals (the first axis), and its bootstrap standard error."""
    rng = np.random.default_rng(0)
    count = len(numerator)
    draws = (
        np.bincount(rng.integers(count, size=count), minlength=count) for _ in range(_RESAMPLES)
    )
    with np.errstate(invalid="ignore", divide="ignore"):
        ratios = np.ma.masked_invalid([each @ numerator / (each @ denominator) for each in draws])
        error = np.ma.filled(ratios.std(0), np.nan) if count > 1 else np.nan * numerator[0]
        return numerator.sum(0) / denominator.sum(0), error
