"""Whether one stretch of a record sets a result. The blocks of the total interval show that."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import xarray as xr

from sfdask.errors import shortened
from sfdask.series.data_quality import time_text
from sfdask.series.grid import Grid
from sfdask.series.samples import Series, duration_text
from sfdask.uncertainty.estimate import Estimate
from sfdask.uncertainty.jackknife import block_edges
from sfdask.warning_log import warn

_STANDS_OUT = 15  # times the usual effect of a block
_LEAST_CHANGE = 0.5  # the share of the value that must go with the block
_MOST_NUMBERS = 500  # of one estimate. Among more, some stand out by chance
_FEWEST_SAMPLES = 400
_MOST_WARNINGS = 2


class _Finding(NamedTuple):
    change: float  # as a share of the value
    name: str
    block: int
    place: int  # among the estimate's numbers
    value: float
    without: float
    is_curve: bool


def check_stretches(
    variables: Mapping[str, xr.Variable],
    series: Series,
    grid: Grid,
    estimates: dict[str, Estimate],
) -> None:
    """Warn with the times of each block that sets an estimate, and with the value without it."""
    if grid.field.shape[1] < _FEWEST_SAMPLES:
        return
    findings = []
    for name, estimate in estimates.items():
        quoted = variables[name].values
        is_whole = np.shape(quoted) == np.shape(estimate.value)
        findings += _findings(name, estimate, quoted if is_whole else estimate.value)
    by_block: dict[int, list[_Finding]] = {}
    for finding in sorted(findings, reverse=True):
        by_block.setdefault(finding.block, []).append(finding)
    for worst, *others in list(by_block.values())[:_MOST_WARNINGS]:
        _warn_of(worst, [each.name for each in others], variables, series, grid)


def _warn_of(
    finding: _Finding,
    others: list[str],
    variables: Mapping[str, xr.Variable],
    series: Series,
    grid: Grid,
) -> None:
    first, end = block_edges(grid.field.shape[1])[finding.block : finding.block + 2]
    what = finding.name
    if finding.is_curve and variables[finding.name].dims == ("tau",) and "lag" in variables:
        what += f" at {duration_text(variables['tau'].values[finding.place])}"
    also = f" It sets {shortened(others, 3, ', ')} too." if others else ""
    warn(
        "one-stretch",
        f"The stretch from {time_text(series, grid, first)} to {time_text(series, grid, end - 1)} "
        f"sets {what}: it is {finding.value:.3g} with it, and {finding.without:.3g} without.{also} "
        "Look at that stretch, and if it is not what you study, leave it out (--start and --end).",
    )


def _findings(name: str, estimate: Estimate, quoted: np.ndarray) -> list[_Finding]:
    """List the blocks that set one of an estimate's numbers, each with its greatest change."""
    if estimate.replicates is None or np.size(estimate.value) > _MOST_NUMBERS:
        return []
    deviations = np.nan_to_num(estimate.deviations())
    effects = estimate.to_removal * (deviations - np.median(deviations, 0))
    without = estimate.shifted_by(effects).reshape(len(deviations), -1)
    effects = abs(effects).reshape(len(deviations), -1)
    values = np.ravel(quoted)
    # The estimate may be that of the observed pairs. The result must change as much as they do.
    changes = np.minimum(_change(np.ravel(estimate.value), without), _change(values, without))
    # An event may lie across the edge of two blocks, so the usual effect is that of the others.
    usual = np.sqrt(np.mean(np.sort(effects, 0)[:-2] ** 2, 0))
    changes[(effects <= _STANDS_OUT * usual) | (usual == 0)] = 0
    return [
        _Finding(
            changes[block, at], name, block, at, values[at], without[block, at], len(values) > 1
        )
        for block, at in enumerate(changes.argmax(1).tolist())
        if changes[block, at] >= _LEAST_CHANGE
    ]


def _change(value: np.ndarray, without: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.nan_to_num(abs(without - value) / np.maximum(abs(value), abs(without)))
