"""Values with both of their errors: that of the gaps, and that of the finite sample.

The two are joined in the total interval (eq. 21 of docs/method.md).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sfdask.uncertainty.interval import NORMAL_90, Interval
from sfdask.uncertainty.jackknife import BLOCKS

# Set on simulated processes; docs/method.md says how.
TO_90_PERCENT = 1.85  # standard errors
_GAPS_WEIGHT = 0.5  # the two errors overlap, since the blocks of a filled record differ by chance
_SHARED_BY_GAPS = 0.7  # of the variance of a curve's error, where no realizations show it


class Estimate(NamedTuple):
    """Estimates with both of their errors."""

    gaps: Interval
    # On (block, ...): the value, shifted by each block's part of the jackknife error.
    replicates: np.ndarray | None = None
    is_log: bool = False  # whether errors are factors
    unseen: np.ndarray | float = 0.0  # the standard error that blocks are too short to show
    realizations: np.ndarray | None = None  # (realization, ...): how the gaps' errors go together
    plain: np.ndarray | None = None  # (2, ...): from the observed samples, and after interpolation
    limits: tuple[np.ndarray | float, np.ndarray | float] = (-np.inf, np.inf)
    to_removal: float = (
        BLOCKS / (BLOCKS - 1)
    ) ** 0.5  # from a deviation to the block's whole effect
    given_total: np.ndarray | None = None  # (2, ...): the total interval, if a model's fit gave it

    @property
    def value(self) -> np.ndarray:
        return self.gaps.value

    def times(self, factor: np.ndarray | float) -> "Estimate":
        """Multiply by a positive factor."""

        def scaled(values: np.ndarray | None) -> np.ndarray | None:
            return None if values is None else values * factor

        return self._replace(
            gaps=self.gaps.times(factor),
            replicates=scaled(self.replicates),
            plain=scaled(self.plain),
            limits=(self.limits[0] * factor, self.limits[1] * factor),
            given_total=scaled(self.given_total),
        )

    def plus(self, shift: np.ndarray | float) -> "Estimate":
        """Shift the value together with its interval for the gaps and its replicates."""
        replicates = None if self.replicates is None else self.replicates + shift
        return self._replace(gaps=Interval(*np.add(self.gaps, shift)), replicates=replicates)

    def moved_to(self, value: np.ndarray) -> "Estimate":
        """Take another value. The interval for the gaps stays, unless it must grow to hold that."""
        lower, upper = np.minimum(self.gaps.lower, value), np.maximum(self.gaps.upper, value)
        return self.plus(value - self.value)._replace(gaps=Interval(value, lower, upper))

    def widened(self, factor: float) -> "Estimate":
        """Widen the interval for the gaps."""
        value = self.value
        with np.errstate(all="ignore"):
            ends = value + factor * (self.gaps.ends - value)
            if self.is_log:
                ends = np.where(
                    value > 0, value * (self.gaps.ends / value) ** factor, self.gaps.ends
                )
        return self._replace(gaps=Interval(value, *ends))

    def part(self, chosen: np.ndarray | int) -> "Estimate":
        """Select along the last axis."""

        def selected(values: np.ndarray | None) -> np.ndarray | None:
            return None if values is None else values[..., chosen]

        def of_each_value(values: np.ndarray | float) -> np.ndarray:
            return np.broadcast_to(values, np.shape(self.value))[..., chosen]

        return self._replace(
            gaps=self.gaps.part(chosen),
            replicates=selected(self.replicates),
            unseen=of_each_value(self.unseen),
            realizations=None,
            plain=selected(self.plain),
            limits=(of_each_value(self.limits[0]), of_each_value(self.limits[1])),
            given_total=selected(self.given_total),
        )

    def deviations(self) -> np.ndarray:
        """Return each block's part of the error, in the logarithm if errors are factors."""
        assert self.replicates is not None
        return self._departure(self.replicates)

    def standard_error(self) -> np.ndarray:
        """Return the standard error that the finite sample alone causes."""
        return np.sqrt((self.deviations() ** 2).sum(0) + np.square(self.unseen))

    def at_least(self, error: np.ndarray) -> "Estimate":
        """Raise the standard error to that of chance, where the blocks show less."""
        return self._replace(unseen=np.sqrt((error**2 - self.standard_error() ** 2).clip(0)))

    def total(self) -> np.ndarray:
        """Return the two ends of the 90% interval for the process behind the record."""
        if self.given_total is not None:
            return self.given_total
        gaps = abs(self._departure(np.array(self.gaps.ends)))
        sample = TO_90_PERCENT * self.standard_error()
        below, above = np.maximum(gaps, np.hypot(sample, _GAPS_WEIGHT * gaps))
        return self.shifted_by(np.array([-below, above]))

    def shifted_by(self, deviations: np.ndarray) -> np.ndarray:
        """Add deviations to the value, or to its logarithm if errors are factors."""
        with np.errstate(over="ignore", invalid="ignore"):
            moved = np.where(
                self._are_factors(), self.value * np.exp(deviations), self.value + deviations
            )
        return moved.clip(*self.limits)

    def resampled(self, count: int, stream: int) -> np.ndarray:
        """Draw values whose 5% and 95% points are the total interval, on (count, ...).

        All estimates of a record get the same draws for its blocks, so they vary together as they
        do in the record. What is theirs alone comes from their own ``stream``.
        """
        shape = np.shape(self.value)
        own = np.random.default_rng([2, stream]).standard_normal((2, count, *shape))
        scores = own[0]
        if self.replicates is not None:
            gaps = abs(self._departure(np.array(self.gaps.ends))).mean(0) / NORMAL_90
            by_blocks = np.tensordot(_shared_draws(0, count, BLOCKS), self.deviations(), 1)
            scores = by_blocks + self.unseen * own[0] + gaps * self._gap_scores(own[1])
        with np.errstate(invalid="ignore", divide="ignore"):
            scores = np.nan_to_num((scores - scores.mean(0)) / scores.std(0)) / NORMAL_90
        below, above = abs(self._departure(self.total()))
        return self.shifted_by(scores * np.where(scores < 0, below, above))

    def _gap_scores(self, own: np.ndarray) -> np.ndarray:
        if self.realizations is None:
            shared = _shared_draws(1, len(own), 1).reshape(-1, *[1] * (own.ndim - 1))
            return _SHARED_BY_GAPS**0.5 * shared + (1 - _SHARED_BY_GAPS) ** 0.5 * own
        with np.errstate(invalid="ignore", divide="ignore"):
            centered = self.realizations - self.realizations.mean(0)
            pattern = np.nan_to_num(centered / np.linalg.norm(centered, axis=0))
        return np.tensordot(_shared_draws(1, len(own), len(pattern)), pattern, 1)

    def _are_factors(self) -> np.ndarray:
        if not self.is_log:
            return np.zeros(np.shape(self.value), bool)
        return np.asarray(self.value > 0)

    def _departure(self, values: np.ndarray) -> np.ndarray:
        with np.errstate(invalid="ignore", divide="ignore"):
            factors = np.log(np.clip(values / self.value, 1e-12, 1e12))
            return np.where(self._are_factors(), factors, values - self.value)


def power_product(factors: Sequence[tuple[Estimate, float]]) -> Estimate:
    """Multiply positive estimates of one record, each to its power."""
    value = np.prod([each.value**power for each, power in factors], 0)
    with np.errstate(invalid="ignore", divide="ignore"):
        sides = [
            np.sort(power * np.log(np.divide(each.gaps.ends, each.value)), 0)
            for each, power in factors
        ]
    below, above = np.linalg.norm(sides, axis=0)
    replicates = None
    if all(each.replicates is not None for each, _ in factors):
        replicates = value * np.exp(sum(power * each.deviations() for each, power in factors))
    unseen = np.linalg.norm([power * each.unseen for each, power in factors], axis=0)
    gaps = Interval(value, value * np.exp(-below), value * np.exp(above))
    return Estimate(gaps, replicates, is_log=True, unseen=unseen)


def _shared_draws(stream: int, count: int, columns: int) -> np.ndarray:
    return np.random.default_rng(stream).standard_normal((count, columns))
