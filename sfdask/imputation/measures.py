"""A statistic as a function from a series to one row of numbers, be it ours or a user's."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from sfdask.imputation import jackknife_series
from sfdask.imputation.own_statistic import StatisticError
from sfdask.imputation.trials import Role
from sfdask.quiet import warnings_ignored
from sfdask.uncertainty.estimate import Estimate
from sfdask.uncertainty.jackknife import BLOCKS

Named = Mapping[str, np.ndarray]
Compute = Callable[[np.ndarray], Named]  # of a series on (sample, channel)
# Like `map`. It may use two cores, and shows the progress.
Apply = Callable[[Callable[[int], np.ndarray], Iterable[int]], list[np.ndarray]]
_USUAL_BOUNDS = (0.0, 1.0, -1.0)  # of amplitudes, shares and correlations
_SKIPS_NAN = 0.9  # share of its numbers that a statistic must give on a series with NaN


class Jackknife(NamedTuple):
    """A statistic's numbers with each block taken out."""

    numbers: np.ndarray  # (block, number)
    scale: float = 1.0  # the factor on their deviations


class Measure(ABC):
    """One statistic. Its first call sets the names and shapes of its numbers."""

    positive: Sequence[str] = ()  # the arrays whose errors are factors
    is_thread_safe = False

    def __init__(self, compute: Compute) -> None:
        self._compute = compute
        self._shapes: dict[str, tuple[int, ...]] = {}

    def __call__(self, values: np.ndarray, role: Role) -> np.ndarray:
        found = self._compute(values)
        if role is Role.FIRST:
            self._shapes = {name: np.shape(each) for name, each in found.items()}
        return _in_one_row(found)

    @property
    def size(self) -> int:
        return sum(int(np.prod(shape)) for shape in self._shapes.values())

    def named(self, row: np.ndarray) -> dict[str, np.ndarray]:
        """Give the numbers along the last axis their names and shapes back."""
        found = {}
        first = 0
        for name, shape in self._shapes.items():
            end = first + int(np.prod(shape))
            found[name] = row[..., first:end].reshape(row.shape[:-1] + shape)
            first = end
        return found

    @abstractmethod
    def jackknife(self, whole: np.ndarray, of_whole: np.ndarray, apply: Apply) -> Jackknife:
        """Take each block out of a complete series, whose own numbers are ``of_whole``."""

    def with_bounds(self, found: dict[str, Estimate], whole: np.ndarray) -> dict[str, Estimate]:
        """Set the limits of the total intervals, unless the quantities declare them."""
        return found

    def _with_blank(self, whole: np.ndarray, block: int) -> np.ndarray:
        return self(jackknife_series.blanked(whole, block), Role.TRIAL)


class BuiltInMeasure(Measure):
    """One of our statistics. It skips NaN, and gives no warnings.

    ``without_each_block`` gives the jackknife's values in one call, for a statistic that can.
    ``on_first`` gets the first complete series.
    """

    is_thread_safe = True

    def __init__(
        self,
        compute: Compute,
        positive: Sequence[str],
        without_each_block: Callable[[np.ndarray], Sequence[Named]] | None = None,
        on_first: Callable[[np.ndarray], None] | None = None,
    ) -> None:
        super().__init__(compute)
        self.positive = positive
        self.without_each_block = without_each_block
        self._on_first = on_first

    def __call__(self, values: np.ndarray, role: Role) -> np.ndarray:
        row = super().__call__(values, role)
        if role is Role.FIRST and self._on_first:
            self._on_first(values)
        return row

    def jackknife(self, whole: np.ndarray, of_whole: np.ndarray, apply: Apply) -> Jackknife:
        if self.without_each_block:
            rows = [_in_one_row(each) for each in self.without_each_block(whole)]
        else:
            rows = apply(lambda block: self._with_blank(whole, block), range(BLOCKS))
        return Jackknife(np.array(rows))


class UsersMeasure(Measure):
    """A user's statistic, of which nothing is known. It must work on realizations alone."""

    def __call__(self, values: np.ndarray, role: Role) -> np.ndarray:
        if role in (Role.FIRST, Role.REALIZATION):
            return super().__call__(values, role)
        try:
            with warnings_ignored(RuntimeWarning), np.errstate(all="ignore"):
                return super().__call__(values, role)
        except StatisticError:
            return np.full(self.size, np.nan)

    def jackknife(self, whole: np.ndarray, of_whole: np.ndarray, apply: Apply) -> Jackknife:
        """Blank each block if the statistic skips NaN, or else swap it for a distant stretch."""
        blanked = self._with_blanks(whole, np.isfinite(of_whole), apply)
        if blanked is not None:
            return Jackknife(blanked)

        def with_swap(block: int) -> np.ndarray:
            return self(jackknife_series.swapped(whole, block), Role.TRIAL)

        return Jackknife(np.array(apply(with_swap, range(BLOCKS))), jackknife_series.SWAP_SCALE)

    def with_bounds(self, found: dict[str, Estimate], whole: np.ndarray) -> dict[str, Estimate]:
        """Stop each total interval at a usual bound that the statistic never passes.

        A block alone scatters four times as widely as the record. So if the interval reaches a
        value that the statistic can pass, some block passes it.
        """
        value = np.concatenate([np.ravel(each.value) for each in found.values()])
        lower, upper = np.hstack([each.total().reshape(2, -1) for each in found.values()])
        bounds = np.array(_USUAL_BOUNDS)[:, None]
        is_floor = (lower < bounds) & (bounds <= value) & (bounds < 1)
        is_ceiling = (upper > bounds) & (bounds >= value) & (bounds == 1)
        for block in range(BLOCKS):
            if not (is_floor | is_ceiling).any():
                break
            alone = self(jackknife_series.repeated(whole, block), Role.TRIAL)
            is_floor &= ~(alone < bounds)
            is_ceiling &= ~(alone > bounds)
        floors = self.named(np.where(is_floor, bounds, -np.inf).max(0))
        ceilings = self.named(np.where(is_ceiling, bounds, np.inf).min(0))
        return {
            name: each._replace(limits=(floors[name], ceilings[name]))
            for name, each in found.items()
        }

    def _with_blanks(
        self, whole: np.ndarray, is_known: np.ndarray, apply: Apply
    ) -> np.ndarray | None:
        """Return the numbers with each block blanked, or None if that loses some of them."""
        middle = BLOCKS // 2
        trial = self._with_blank(whole, middle)  # one call spares the others where they would fail
        kept = trial[is_known]
        if np.isnan(kept).any() and np.isfinite(kept).mean() <= _SKIPS_NAN:
            return None
        others = [block for block in range(BLOCKS) if block != middle]
        rows = apply(lambda block: self._with_blank(whole, block), others)
        rows.insert(middle, trial)
        is_lost = np.isnan(rows).mean(0) > 0.5
        return None if (is_lost & is_known).any() else np.array(rows)


def _in_one_row(found: Named) -> np.ndarray:
    return np.concatenate(list(found.values()), axis=None, dtype=float)
