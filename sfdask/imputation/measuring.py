"""The one adapter between statistics, which give named arrays, and the trials that they need."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from sfdask.imputation import jackknife_series
from sfdask.imputation.channels import Channels
from sfdask.imputation.combining import combine
from sfdask.imputation.own_statistic import StatisticError
from sfdask.imputation.trials import REALIZATIONS, Role, calls, run_trials
from sfdask.imputation.two_cores import on_one_core, on_two_cores
from sfdask.memory import require_memory
from sfdask.progress import progress_bar
from sfdask.quiet import warnings_ignored
from sfdask.uncertainty.estimate import Estimate
from sfdask.uncertainty.interval import Interval
from sfdask.uncertainty.jackknife import BLOCKS, jackknife_deviations

# A built-in statistic or a user's: from a series on (sample, channel) to named arrays.
Compute = Callable[[np.ndarray], Mapping[str, np.ndarray]]
_WORTH_TWO_CORES = 20_000  # samples
_COPIES = 3  # of the numbers of all calls, while they are combined
_USUAL_BOUNDS = (0.0, 1.0, -1.0)  # of amplitudes, shares and correlations


class Measure:
    """A statistic as a function whose numbers lie in one row.

    ``positive`` names the arrays whose errors are factors. If it is None, nothing is known of the
    statistic, and more calls find the bounds of its values where they matter.

    ``without_each_block`` gives the jackknife's values in one call, for a statistic that can.
    """

    def __init__(
        self,
        compute: Compute,
        positive: Sequence[str] | None = None,
        without_each_block: Callable[[np.ndarray], Sequence[Mapping[str, np.ndarray]]]
        | None = None,
    ) -> None:
        self._compute = compute
        self.without_each_block = without_each_block
        self.on_whole: Callable[[np.ndarray], object] = lambda _: None  # gets the first series
        self.positive = positive
        self.shapes: dict[str, tuple[int, ...]] = {}
        self.on_call: Callable[[], object] = lambda: None
        self.rows_held = 1  # at once, by whoever calls it

    def __call__(self, values: np.ndarray, role: Role) -> np.ndarray:
        """Where the statistic need not work, a failure gives NaN."""
        self.on_call()
        required = role in (Role.FIRST, Role.REALIZATION)
        try:
            if required or self.positive is not None:  # a built-in statistic gives no warnings
                found = self._compute(values)
            else:
                with warnings_ignored(), np.errstate(all="ignore"):
                    found = self._compute(values)
        except StatisticError:
            if required:
                raise
            return np.full(self.size, np.nan)
        if role is Role.FIRST:
            self.shapes = {name: np.shape(each) for name, each in found.items()}
            needed = 8 * _COPIES * self.size * self.rows_held
            require_memory(needed, f"The statistic's {self.size:,} numbers", "Let it return fewer")
            self.on_whole(values)
        return _in_one_row(found)

    @property
    def size(self) -> int:
        return sum(int(np.prod(shape)) for shape in self.shapes.values())

    def named(self, row: np.ndarray) -> dict[str, np.ndarray]:
        """Give the numbers along the last axis their names and shapes back."""
        ends = np.cumsum([np.prod(shape, dtype=int) for shape in self.shapes.values()])
        parts = zip(self.shapes.items(), np.split(row, ends[:-1], -1), strict=True)
        return {name: part.reshape((*row.shape[:-1], *shape)) for (name, shape), part in parts}


def _in_one_row(found: Mapping[str, np.ndarray]) -> np.ndarray:
    return np.concatenate(list(found.values()), axis=None, dtype=float)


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
    count = (1 if channels.is_complete else calls(realizations)) + (BLOCKS if total else 0)
    # A user's function may not bear being called from two threads.
    are_ours = all(each.positive is not None for each in measures)
    use_two_cores = are_ours and channels.shape[0] > _WORTH_TWO_CORES
    with progress_bar("estimate", count * len(measures), "call") as bar:
        for measure in measures:
            measure.on_call = bar.update
            measure.rows_held = count

        by_pairs = [each for each in measures if each.without_each_block is not None]

        def measure_all(values: np.ndarray, role: Role) -> np.ndarray:
            if len(by_pairs) > 1:  # their kernels go along each channel, and can share this copy
                values = np.asfortranarray(values)
            return np.concatenate([measure(values, role) for measure in measures])

        if channels.is_complete:
            whole = channels.rows()
            of_realizations = measure_all(whole, Role.FIRST)[None]
            gaps = np.repeat(of_realizations, 5, 0)
        else:
            imputer = channels.imputer()
            trials = run_trials(imputer, measure_all, realizations, seed, use_two_cores)
            of_realizations = trials.realizations
            gaps = np.vstack([combine(trials, imputer), trials.naive, trials.lint])
            whole = np.asfortranarray(imputer.realization(seed, 0)) if total else np.empty(0)
            del imputer

        cuts = np.cumsum([measure.size for measure in measures])[:-1]
        parts = zip(
            measures, np.split(gaps, cuts, 1), np.split(of_realizations, cuts, 1), strict=True
        )
        return [_estimates(*part, whole if total else None, use_two_cores) for part in parts]


def _estimates(
    measure: Measure,
    gaps: np.ndarray,
    of_realizations: np.ndarray,
    whole: np.ndarray | None,
    use_two_cores: bool,
) -> dict[str, Estimate]:
    """Name one statistic's estimates. The first realization, ``whole``, gives their replicates.

    The rows of ``gaps`` are the value, its two ends, and the naive and the LINT value.
    """
    realizations = measure.named(of_realizations)
    found = {
        name: Estimate(
            Interval(*each[:3]),
            is_log=name in (measure.positive or ()),
            realizations=realizations[name],
            plain=each[3:],
        )
        for name, each in measure.named(gaps).items()
    }
    if whole is None:
        return found
    without, scale = _without_each_block(measure, whole, of_realizations[0], use_two_cores)
    for name, values in measure.named(without).items():
        estimate = found[name]
        with np.errstate(all="ignore"):
            if estimate.is_log:
                replicates = estimate.value * np.exp(scale * jackknife_deviations(np.log(values)))
            else:
                replicates = estimate.value + scale * jackknife_deviations(values)
        found[name] = estimate._replace(
            replicates=replicates, to_removal=estimate.to_removal / scale
        )
    return found if measure.positive is not None else _with_bounds(measure, found, whole)


def _without_each_block(
    measure: Measure, whole: np.ndarray, of_whole: np.ndarray, use_two_cores: bool
) -> tuple[np.ndarray, float]:
    """Return the numbers on (block, number), and the factor on their jackknife deviations."""
    if measure.without_each_block is not None:
        for _ in range(BLOCKS):
            measure.on_call()
        return np.array(list(map(_in_one_row, measure.without_each_block(whole)))), 1.0

    def without(block: int) -> np.ndarray:
        return measure(jackknife_series.blanked(whole, block), Role.TRIAL)

    if measure.positive is not None:  # a built-in statistic skips NaN
        apply = on_two_cores if use_two_cores else on_one_core
        return np.array(apply(without, range(BLOCKS))), 1.0

    known = np.isfinite(of_whole)
    middle = BLOCKS // 2
    first = without(middle)
    if not np.isnan(first[known]).any() or np.isfinite(first[known]).mean() > 0.9:
        blanked = np.array(
            [first if block == middle else without(block) for block in range(BLOCKS)]
        )
        is_lost = np.isnan(blanked).mean(0) > 0.5
        if not (is_lost & known).any():
            return blanked, 1.0
    swapped = [
        measure(jackknife_series.swapped(whole, block), Role.TRIAL) for block in range(BLOCKS)
    ]
    return np.array(swapped), jackknife_series.SWAP_SCALE


def _with_bounds(
    measure: Measure, found: dict[str, Estimate], whole: np.ndarray
) -> dict[str, Estimate]:
    """Stop each total interval at a usual bound that the statistic never passes.

    A block alone scatters four times as widely as the record. So if the interval reaches a value
    that the statistic can pass, some block passes it.
    """
    value = np.concatenate([np.ravel(each.value) for each in found.values()])
    lower, upper = np.hstack([each.total().reshape(2, -1) for each in found.values()])
    bounds = np.array(_USUAL_BOUNDS)[:, None]
    is_floor = (lower < bounds) & (bounds <= value) & (bounds < 1)
    is_ceiling = (upper > bounds) & (bounds >= value) & (bounds == 1)
    for block in range(BLOCKS):
        if not (is_floor | is_ceiling).any():
            break
        alone = measure(jackknife_series.repeated(whole, block), Role.TRIAL)
        is_floor &= ~(alone < bounds)
        is_ceiling &= ~(alone > bounds)
    floors = measure.named(np.where(is_floor, bounds, -np.inf).max(0))
    ceilings = measure.named(np.where(is_ceiling, bounds, np.inf).min(0))
    return {
        name: each._replace(limits=(floors[name], ceilings[name])) for name, each in found.items()
    }
