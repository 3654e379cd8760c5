"""The error of a finite sample, from blocks of the record (eq. 20 and 21 of docs/method.md).

Every estimate is found again with each block taken out. The changes show how much another record
of the same process would differ, and join the gaps' interval in the total one.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sfdask.uncertainty.interval import Bounded

BLOCKS = 16
# Set on simulated processes; docs/method.md says how.
TO_90_PERCENT = 1.85  # standard errors
_GAPS_WEIGHT = 0.5  # the two errors overlap, since the blocks of a filled record differ by chance
_NORMAL_90 = 1.645
_SHARED_BY_GAPS = 0.7  # of the variance of a curve's error, where no realizations show it


class Uncertain(NamedTuple):
    """Estimates with both of their errors."""

    gaps: Bounded
    # (block, ...): the value, moved by each block's part of the error. The moves add in quadrature.
    replicates: np.ndarray | None = None
    is_log: bool = False  # whether errors are factors
    unseen: np.ndarray | float = 0.0  # the standard error that blocks are too short to show
    realizations: np.ndarray | None = None  # (realization, ...): how the gaps' errors go together
    plain: np.ndarray | None = None  # (2, ...): from the observed samples, and after interpolation
    limits: tuple[np.ndarray | float, np.ndarray | float] = (-np.inf, np.inf)
    to_removal: float = (BLOCKS / (BLOCKS - 1)) ** 0.5  # from a move to the whole block's effect

    @property
    def value(self) -> np.ndarray:
        return self.gaps.value

    def times(self, factor: np.ndarray | float) -> "Uncertain":
        """Multiply by a positive factor."""
        replicates = None if self.replicates is None else self.replicates * factor
        limits = (self.limits[0] * factor, self.limits[1] * factor)
        plain = None if self.plain is None else self.plain * factor
        gaps = self.gaps.times(factor)
        return self._replace(gaps=gaps, replicates=replicates, plain=plain, limits=limits)

    def part(self, chosen: np.ndarray | int) -> "Uncertain":
        """Select along the last axis."""
        replicates = None if self.replicates is None else self.replicates[..., chosen]
        unseen, *limits = (
            np.broadcast_to(each, np.shape(self.value))[..., chosen]
            for each in (self.unseen, *self.limits)
        )
        gaps = Bounded(*(each[..., chosen] for each in self.gaps))
        plain = None if self.plain is None else self.plain[..., chosen]
        found = self._replace(
            gaps=gaps, replicates=replicates, unseen=unseen, realizations=None, plain=plain
        )
        return found._replace(limits=(limits[0], limits[1]))

    def deviations(self) -> np.ndarray:
        """Return each block's part of the error, in the logarithm if errors are factors."""
        assert self.replicates is not None
        return self._departure(self.replicates)

    def standard_error(self) -> np.ndarray:
        """Return the standard error that the finite sample alone causes."""
        return np.sqrt((self.deviations() ** 2).sum(0) + np.square(self.unseen))

    def at_least(self, error: np.ndarray) -> "Uncertain":
        """Raise the standard error to that of chance, where the blocks show less."""
        return self._replace(unseen=np.sqrt((error**2 - self.standard_error() ** 2).clip(0)))

    def total(self) -> np.ndarray:
        """Return the two ends of the 90% interval for the process behind the record."""
        gaps = abs(self._departure(np.array(self.gaps[1:])))
        sample = TO_90_PERCENT * self.standard_error()
        below, above = np.maximum(gaps, np.hypot(sample, _GAPS_WEIGHT * gaps))
        return self.shifted_by(np.array([-below, above]))

    def shifted_by(self, deviations: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore", invalid="ignore"):
            moved = np.where(
                self._are_factors(), self.value * np.exp(deviations), self.value + deviations
            )
        return moved.clip(*self.limits)

    def resampled(self, count: int, total: np.ndarray, stream: int) -> np.ndarray:
        """Draw values whose 5% and 95% points are the ``total`` interval, on (count, ...).

        All estimates of a record get the same draws for its blocks, so they vary together as they
        do in the record. What is theirs alone comes from their own ``stream``.
        """
        shape = np.shape(self.value)
        own = np.random.default_rng([2, stream]).standard_normal((2, count, *shape))
        scores = own[0]
        if self.replicates is not None:
            gaps = abs(self._departure(np.array(self.gaps[1:]))).mean(0) / _NORMAL_90
            by_blocks = np.tensordot(_shared_draws(0, count, BLOCKS), self.deviations(), 1)
            scores = by_blocks + self.unseen * own[0] + gaps * self._gap_scores(own[1])
        with np.errstate(invalid="ignore", divide="ignore"):
            scores = np.nan_to_num((scores - scores.mean(0)) / scores.std(0)) / _NORMAL_90
        below, above = abs(self._departure(total))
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


def power_product(factors: Sequence[tuple[Uncertain, float]]) -> Uncertain:
    """Multiply positive estimates of one record, each to its power."""
    value = np.prod([each.value**power for each, power in factors], 0)
    with np.errstate(invalid="ignore", divide="ignore"):
        sides = [
            np.sort(power * np.log(np.divide(each.gaps[1:], each.value)), 0)
            for each, power in factors
        ]
    below, above = np.linalg.norm(sides, axis=0)
    replicates = None
    if all(each.replicates is not None for each, _ in factors):
        replicates = value * np.exp(sum(power * each.deviations() for each, power in factors))
    unseen = np.linalg.norm([power * each.unseen for each, power in factors], axis=0)
    gaps = Bounded(value, value * np.exp(-below), value * np.exp(above))
    return Uncertain(gaps, replicates, is_log=True, unseen=unseen)


def jackknife_deviations(without: np.ndarray) -> np.ndarray:
    """Turn the values without each block into moves. Blocks that gave NaN are made up for."""
    known = np.isfinite(without)
    count = known.sum(0)
    with np.errstate(invalid="ignore", divide="ignore"):
        centered = np.where(known, without - np.where(known, without, 0).sum(0) / count, 0)
        return centered * np.sqrt((len(without) - 1) / np.where(count > 2, count, np.nan))


def block_edges(samples: int) -> np.ndarray:
    return np.arange(BLOCKS + 1) * samples // BLOCKS


def _shared_draws(stream: int, count: int, columns: int) -> np.ndarray:
    return np.random.default_rng(stream).standard_normal((count, columns))
