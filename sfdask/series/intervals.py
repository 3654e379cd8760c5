"""Cutting nearly complete data into the standardized intervals that a store holds."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from sfdask.errors import SfdaskError, in_unit, require_choice, require_count
from sfdask.kernels.interpolation import interpolate
from sfdask.series.correlation import RULES, nearly_complete_time, scripts_correlation
from sfdask.series.grid import Axis, Grid, coarsen, is_coarser, native_axis, native_grid
from sfdask.series.samples import Duration, Series, as_seconds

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
    despike: bool = True  # whether the data are screened first

    @classmethod
    def of(
        cls,
        samples: int,
        correlation_times: float,
        max_missing: float,
        block: Duration | None,
        correlation_time: Duration | None,
        correlation_rule: str,
        despike: bool,
    ) -> "Standard":
        """Check the options as users give them."""
        require_choice("correlation_rule", correlation_rule, RULES)
        if not 0 <= in_unit("max_missing", max_missing, None) < 100:
            raise SfdaskError(f"max_missing must be a percentage below 100, not {max_missing}.")
        return cls(
            require_count("samples", samples, 100),
            correlation_times,
            max_missing,
            None if block is None else as_seconds("block", block),
            None if correlation_time is None else as_seconds("correlation_time", correlation_time),
            correlation_rule,
            bool(despike),
        )

    @property
    def fewest_rows(self) -> float:
        return self.samples * (1 - self.max_missing / 100)

    @property
    def remedy(self) -> str:
        return f"To allow more than {self.max_missing:g}% missing, set max_missing= (--max-missing)"


class Interval(NamedTuple):
    """A complete interval."""

    field: np.ndarray  # (component, sample)
    start: np.datetime64
    cadence: float
    correlation_time: float
    block: Series  # the stretch that it was cut from, which gave that time


def cut_intervals(series: Series, standard: Standard) -> Iterator[Interval | str]:
    """Yield each interval, and the reason for each stretch that gives none."""
    assert series.seconds is not None
    if standard.block is None or len(series.seconds) < standard.fewest_rows:
        return _cut_block(series, standard, may_split=True)
    stretches = _between_gaps(series, standard.block * standard.max_missing / 100)
    return _each(
        stretches,
        partial(_cut_pieces, length=standard.block, standard=standard, may_split=False),
        standard,
    )


def _between_gaps(series: Series, longest: float) -> list[Series]:
    """The stretches between gaps of over ``longest`` seconds, which no interval could span."""
    assert series.seconds is not None
    valid = ~np.isnan(series.values[0])
    steps = np.diff(series.seconds if valid.all() else series.seconds[valid])
    if not len(steps) or steps.max() <= longest:
        return [series]
    breaks = np.flatnonzero(steps > longest + 1.5 * np.median(steps[:: len(steps) // 10_000 + 1]))
    known = np.flatnonzero(valid)
    bounds = zip(known[np.r_[0, breaks + 1]], known[np.r_[breaks, -1]] + 1, strict=True)
    return [series.part(first, end) for first, end in bounds] if len(breaks) else [series]


def _each(
    stretches: list[Series], cut: Callable[[Series], Iterator[Interval | str]], standard: Standard
) -> Iterator[Interval | str]:
    for stretch in stretches:
        if len(stretches) > 1 and stretch.values.shape[1] < standard.fewest_rows:
            yield f"too gappy: too little lies between two gaps. {standard.remedy}"
            continue
        try:
            yield from cut(stretch)
        except SfdaskError as error:
            yield str(error)


def _cut_pieces(
    series: Series, length: float, standard: Standard, may_split: bool
) -> Iterator[Interval | str]:
    assert series.seconds is not None
    edges = [0]
    while edges[-1] < len(series.seconds):
        following = (series.seconds[edges[-1]] // length + 1) * length
        edges.append(max(int(series.seconds.searchsorted(following)), edges[-1] + 1))
    for first, end in zip(edges[:-1], edges[1:], strict=True):
        try:
            yield from _cut_block(series.part(first, end), standard, may_split)
        except SfdaskError as error:
            yield str(error)


def _cut_block(block: Series, standard: Standard, may_split: bool) -> Iterator[Interval | str]:
    rows = block.values.shape[1]
    samples = standard.samples
    if rows < standard.fewest_rows:
        yield f"too short: {rows:,} samples, and an interval needs {samples:,}"
        return
    native = native_axis(block)
    correlation_time = standard.correlation_time or _correlation_time(block, native, standard)
    span = native.size * native.cadence
    interval_span = max(standard.correlation_times * correlation_time, samples * native.cadence)
    longest_gap = interval_span * standard.max_missing / 100
    if may_split and len(stretches := _between_gaps(block, longest_gap)) > 1:
        yield from _each(
            stretches, partial(_cut_block, standard=standard, may_split=True), standard
        )
    elif may_split and span >= 2 * _BLOCK_IN_INTERVALS * interval_span:
        blocks = span // (_BLOCK_IN_INTERVALS * interval_span)
        length = np.ceil(span / blocks / interval_span) * interval_span
        yield from _cut_pieces(block, length, standard, may_split=False)
    elif (
        may_split and span < interval_span and rows >= 2 * samples and not standard.correlation_time
    ):
        # A trend inflates the correlation time of the whole; its halves may have shorter ones.
        yield from _cut_pieces(block, span / 2, standard, may_split=True)
    else:
        coarser = is_coarser(cadence := interval_span / samples, native)
        grid = coarsen(block, native, cadence) if coarser else native_grid(block, native)
        yield from _cut_grid(block, grid, correlation_time, standard)


def _correlation_time(block: Series, native: Axis, standard: Standard) -> float:
    if standard.correlation_rule == "scripts":
        return scripts_correlation(native_grid(block, native)).seconds
    return nearly_complete_time(block, native)


def _cut_grid(
    block: Series, grid: Grid, correlation_time: float, standard: Standard
) -> Iterator[Interval | str]:
    length = grid.field.shape[1]
    samples = standard.samples
    if length < samples:
        yield (
            f"too short: {length * grid.cadence / correlation_time:.1f} correlation times in "
            f"{length:,} samples, and an interval needs {samples:,} samples"
        )
    observed = grid.observed
    absent = np.r_[0, np.cumsum(~observed)]
    missing = 100 * (absent[samples:] - absent[: max(length + 1 - samples, 0)]) / samples
    fitting = np.flatnonzero(missing <= standard.max_missing)
    first = 0
    while first < len(missing):
        field = grid.field[:, first : first + samples]
        if missing[first] > standard.max_missing:
            yield f"too gappy: {missing[first]:.1f}% missing. {standard.remedy}"
            # Start again at the first place from which an interval is complete enough.
            later = fitting[fitting.searchsorted(first) :]
            first = int(next(iter(later[observed[later]]), length))
            continue
        stored = interpolate(field, observed[first : first + samples]).astype(np.float32)
        if not np.ptp(stored, axis=1).all():
            yield "a component is constant"
        else:
            start = block.time_at(np.array([grid.start + first * grid.cadence]))[0]
            yield Interval(stored, start, grid.cadence, correlation_time, block)
        first += samples
