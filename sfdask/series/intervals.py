"""Cutting nearly complete data into the standardized intervals that a store holds."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sfdask.errors import SfdaskError
from sfdask.kernels.direct import interpolate
from sfdask.series.correlation import estimate_correlation
from sfdask.series.grid import Grid, coarsen, native_grid
from sfdask.series.samples import Series

_BLOCK_IN_INTERVALS = 4.5  # 45 correlation times


@dataclass(frozen=True)
class Standard:
    """What makes an interval."""

    samples: int = 10_000
    correlation_times: float = 10.0  # per interval
    max_missing: float = 1.0  # percent
    block: float | None = None  # seconds; None chooses it from the data
    correlation_time: float | None = None  # seconds; None estimates it for each block
    correlation_rule: str = "first-zero"


class Interval(NamedTuple):
    """A complete interval."""

    field: np.ndarray  # (component, sample)
    start: np.datetime64
    cadence: float
    correlation_time: float


def cut_intervals(series: Series, standard: Standard) -> Iterator[Interval | str]:
    """Yield each interval, and the reason for each stretch that gives none."""
    assert series.seconds is not None
    if standard.block is None:
        return _cut_block(series, standard, may_split=True)
    return _cut_pieces(series, standard.block, standard, may_split=False)


def _cut_pieces(
    series: Series, length: float, standard: Standard, may_split: bool
) -> Iterator[Interval | str]:
    assert series.seconds is not None
    edges = np.flatnonzero(np.diff(series.seconds // length, prepend=-1, append=np.inf))
    for first, end in zip(edges[:-1], edges[1:], strict=True):
        seconds = series.seconds[first:end]
        piece = Series(
            series.values[:, first:end], seconds - seconds[0], series.time_at(seconds[:1])[0]
        )
        try:
            yield from _cut_block(piece, standard, may_split)
        except SfdaskError as error:
            yield str(error)


def _cut_block(block: Series, standard: Standard, may_split: bool) -> Iterator[Interval | str]:
    rows, samples = block.values.shape[1], standard.samples
    if rows < samples * (1 - standard.max_missing / 100):
        yield f"too short: {rows:,} samples, and an interval needs {samples:,}"
        return
    native = native_grid(block)
    correlation_time = standard.correlation_time or (
        estimate_correlation(native, standard.correlation_rule).seconds
    )
    span = native.field.shape[1] * native.cadence
    interval_span = max(standard.correlation_times * correlation_time, samples * native.cadence)
    if may_split and span >= 2 * _BLOCK_IN_INTERVALS * interval_span:
        blocks = span // (_BLOCK_IN_INTERVALS * interval_span)
        length = np.ceil(span / blocks / interval_span) * interval_span
        yield from _cut_pieces(block, length, standard, may_split=False)
    elif (
        may_split and span < interval_span and rows >= 2 * samples and not standard.correlation_time
    ):
        # A trend inflates the correlation time of the whole; its halves may have shorter ones.
        yield from _cut_pieces(block, span / 2, standard, may_split=True)
    else:
        grid = coarsen(block, native, interval_span / samples)
        yield from _cut_grid(block, grid, correlation_time, standard)


def _cut_grid(
    block: Series, grid: Grid, correlation_time: float, standard: Standard
) -> Iterator[Interval | str]:
    length, samples = grid.field.shape[1], standard.samples
    if length < samples:
        yield (
            f"too short: {length * grid.cadence / correlation_time:.1f} correlation times in "
            f"{length:,} samples, and an interval needs {samples:,} samples"
        )
    for first in range(0, length - samples + 1, samples):
        field = grid.field[:, first : first + samples]
        observed = ~np.isnan(field[0])
        missing = 100 * np.count_nonzero(~observed) / samples
        if missing > standard.max_missing:
            yield f"too gappy: {missing:.1f}% missing, and the limit is {standard.max_missing:g}%"
        elif not np.ptp(stored := interpolate(field, observed).astype(np.float32), axis=1).all():
            yield "a component is constant"
        else:
            start = block.time_at(np.array([grid.start + first * grid.cadence]))[0]
            yield Interval(stored, start, grid.cadence, correlation_time)
