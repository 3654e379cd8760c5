"""The indices along and across the field. They are shown side by side, so they share one range."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from sfdask.results.builder import Builder
from sfdask.results.quantity import Quantity
from sfdask.results.rows import Row, none_row, row_of
from sfdask.results.wording import span_text
from sfdask.statistics.statistic import Estimates
from sfdask.uncertainty.slopes import log_slope

DIRECTIONS = ("parallel", "perpendicular")


def range_quantities(index: str, units: str) -> list[Quantity]:
    """Declare the two ends of the range that the indices of this name share."""
    meaning = f"of the range of {index}_parallel and _perpendicular"
    ends = ("start", "end")
    return [Quantity(f"{index}_direction_{end}", f"{end} {meaning}", (), units) for end in ends]


def shared_slopes(x: np.ndarray, curves: Sequence[np.ndarray], fitted: np.ndarray) -> np.ndarray:
    """Fit the log-log slope of each curve, over those of the ``fitted`` points that all have."""
    shared = _shared(curves, fitted)
    if shared.sum() < 2:
        return np.full(len(curves), np.nan)
    return log_slope(x[shared], np.array(curves)[:, shared])


def settle_indices(
    found: Estimates, result: Builder, x: np.ndarray, fitted: np.ndarray, curve: str, index: str
) -> None:
    """Make the indices those of the estimated curves, and add the range that they share.

    A realization may have a point more or less than the estimate, so its range may differ.
    """
    curves = [found[f"{curve}_{name}"].value for name in DIRECTIONS]
    indices = shared_slopes(x, curves, fitted)
    if curve == "s2":
        indices = -1 - indices
    for name, value in zip(DIRECTIONS, indices, strict=True):
        estimate = found[f"{index}_{name}"]
        found[f"{index}_{name}"] = estimate.plus(value - estimate.value)
    points = x[_shared(curves, fitted)]
    start, end = points[[0, -1]] if len(points) > 1 else (np.nan, np.nan)
    result.add(f"{index}_direction_start", start)
    result.add(f"{index}_direction_end", end)


def _shared(curves: Sequence[np.ndarray], fitted: np.ndarray) -> np.ndarray:
    return fitted & (np.array(curves) > 0).all(0)


def index_rows(result: xr.Dataset, index: str, words: str, units: str) -> list[Row]:
    """Make the rows of the two directions' indices, whose range is in ``units``."""
    ends = [float(result.get(f"{index}_direction_{end}", np.nan)) for end in ("start", "end")]
    rows = []
    for direction in DIRECTIONS:
        name, label = f"{index}_{direction}", f"{direction} {words}"
        if result[name].isnull():
            rows.append(none_row(name, label, "too few scales were seen in both directions"))
        else:
            span = span_text(ends, units) if np.isfinite(ends).all() else ""
            rows.append(row_of(result, name, label, span))
    return rows
