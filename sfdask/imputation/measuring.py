"""Estimating statistics of a gapped record: trials on its realizations, and then a jackknife."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from sfdask.imputation.channels import Channels
from sfdask.imputation.combining import combine
from sfdask.imputation.measures import BuiltInMeasure, Jackknife, Measure
from sfdask.imputation.trials import REALIZATIONS, OfSeries, Role, calls, run_trials
from sfdask.imputation.two_cores import on_one_core, on_two_cores
from sfdask.memory import require_memory
from sfdask.progress import progress_bar
from sfdask.uncertainty.estimate import Estimate
from sfdask.uncertainty.interval import Interval
from sfdask.uncertainty.jackknife import BLOCKS, jackknife_deviations

_WORTH_TWO_CORES = 20_000  # samples
_COPIES = 3  # of the numbers of all calls, while they are combined


class _Corrected(NamedTuple):
    """The numbers of some statistics, which lie along the last axis."""

    gaps: np.ndarray  # the value, and the two ends of its interval for the gaps
    plain: np.ndarray  # the naive and the LINT value
    of_realizations: np.ndarray

    def numbers(self, part: slice) -> "_Corrected":
        return _Corrected(*(each[:, part] for each in self))


def estimate_all(
    channels: Channels,
    measures: Sequence[Measure],
    total: bool,
    realizations: int = REALIZATIONS,
    seed: int = 0,
) -> list[dict[str, Estimate]]:
    """Estimate what each statistic would have given without the gaps, on shared realizations."""
    if not measures:
        return []
    series_count = 1 if channels.is_complete else calls(realizations)
    if total:
        series_count += BLOCKS
    is_long = channels.shape[0] > _WORTH_TWO_CORES
    use_two_cores = is_long and all(each.is_thread_safe for each in measures)
    on_cores = on_two_cores if use_two_cores else on_one_core

    with progress_bar("estimate", series_count * len(measures), "call") as bar:

        def apply(function: Callable[[int], np.ndarray], blocks: Iterable[int]) -> list[np.ndarray]:
            def counted(block: int) -> np.ndarray:
                bar.update()
                return function(block)

            return on_cores(counted, blocks)

        measure_all = _side_by_side(measures, series_count, bar.update)
        corrected, whole = _correct(channels, measure_all, realizations, seed, use_two_cores, total)
        estimates = []
        first = 0
        for measure in measures:
            own = corrected.numbers(slice(first, first + measure.size))
            first += measure.size
            found = _named(measure, own)
            if total:
                jackknife = measure.jackknife(whole, own.of_realizations[0], apply)
                found = _with_replicates(found, measure, jackknife)
                found = measure.with_bounds(found, whole)
            estimates.append(found)
    return estimates


def _side_by_side(
    measures: Sequence[Measure], series_count: int, count_call: Callable[[], object]
) -> OfSeries:
    """Make one function of several statistics, whose numbers follow each other."""
    by_pairs = sum(bool(isinstance(e, BuiltInMeasure) and e.without_each_block) for e in measures)

    def measure_all(values: np.ndarray, role: Role) -> np.ndarray:
        if by_pairs > 1:  # their kernels go along each channel, and can share this copy
            values = np.asfortranarray(values)
        rows = []
        for measure in measures:
            count_call()
            rows.append(measure(values, role))
            if role is Role.FIRST:
                needed = 8 * _COPIES * measure.size * series_count
                what = f"The statistic's {measure.size:,} numbers"
                require_memory(needed, what, "Let it return fewer")
        return np.concatenate(rows)

    return measure_all


def _correct(
    channels: Channels,
    measure_all: OfSeries,
    realizations: int,
    seed: int,
    use_two_cores: bool,
    keeps_whole: bool,
) -> tuple[_Corrected, np.ndarray]:
    """Correct the numbers for the gaps. Also return the first complete series, for a jackknife."""
    if channels.is_complete:
        whole = channels.rows()
        row = measure_all(whole, Role.FIRST)
        return _Corrected(np.array([row] * 3), np.array([row] * 2), row[None]), whole
    imputer = channels.imputer()
    trials = run_trials(imputer, measure_all, realizations, seed, use_two_cores)
    gaps = np.array(combine(trials, imputer))
    corrected = _Corrected(gaps, np.array([trials.naive, trials.lint]), trials.realizations)
    if not keeps_whole:
        return corrected, np.empty(0)
    return corrected, np.asfortranarray(imputer.realization(seed, 0))


def _named(measure: Measure, corrected: _Corrected) -> dict[str, Estimate]:
    gaps, plain, realizations = map(measure.named, corrected)
    return {
        name: Estimate(
            Interval(*gaps[name]),
            is_log=name in measure.positive,
            realizations=realizations[name],
            plain=plain[name],
        )
        for name in gaps
    }


@np.errstate(all="ignore")
def _with_replicates(
    found: dict[str, Estimate], measure: Measure, jackknife: Jackknife
) -> dict[str, Estimate]:
    """Move each estimate by the error of each block."""
    moved = {}
    for name, without in measure.named(jackknife.numbers).items():
        estimate = found[name]
        if estimate.is_log:
            deviations = jackknife.scale * jackknife_deviations(np.log(without))
            replicates = estimate.value * np.exp(deviations)
        else:
            replicates = estimate.value + jackknife.scale * jackknife_deviations(without)
        to_removal = estimate.to_removal / jackknife.scale
        moved[name] = estimate._replace(replicates=replicates, to_removal=to_removal)
    return moved
