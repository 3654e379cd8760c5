"""Realizations of two spacecraft's fields together (eq. 26 of docs/method.md)."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from sfdask.imputation.following_field import FollowingField
from sfdask.imputation.imputer import Imputer
from sfdask.imputation.paired_imputer import PairedImputer
from sfdask.imputation.process import INCOMPRESSIBLE, FittedProcess, compressibility
from sfdask.kernels.interpolation import interpolate
from sfdask.two_spacecraft.agreement import Agreement
from sfdask.two_spacecraft.drift import Drift, at_samples

_FEWEST_SHARED = 100  # samples that both have measured, for a regression
_PAIRS = 5000
_OFFSET_WIDTH = 16  # cells of the drift, over which the difference of the fields is averaged


class TwoSpacecraftImputer(Imputer):
    """Draws the realizations of two fields.

    ``record`` has the first's components, then any plasma, and last the second's. Each has its own
    NaN. The plasma is drawn after the fields, so that it follows the first.
    """

    def __init__(self, record: np.ndarray, components: int, agreement: Agreement | None) -> None:
        self._components = components
        self._agreement = agreement
        super().__init__(record)

    def realization(self, seed: int, number: int, inflation: float = 0.0) -> np.ndarray:
        first, second = self._fields.drawn(seed, number, inflation)
        plasma = self._record[:, self._components : -self._components].T
        drawn = np.vstack([first, plasma, second]).T
        if self._of_plasma is not None and np.isnan(plasma).any():
            with_plasma = drawn[:, : -self._components]
            given = np.ascontiguousarray(with_plasma)
            with_plasma[:] = self._of_plasma.refilled(
                given, _other(_other(seed)), number, inflation
            )
        return drawn

    def _fit(self, record: np.ndarray) -> None:
        components = self._components
        is_gappier = np.isnan(record[:, -1]).sum() > np.isnan(record[:, 0]).sum()
        self.control = slice(-components, None) if is_gappier else slice(components)
        self.process = FittedProcess(record[:, self.control], components)
        self._of_plasma = None
        if np.isnan(record[:, components:-components]).any():
            self._of_plasma = PairedImputer(record[:, :-components].copy())

    def _plan(self) -> None:
        first = np.ascontiguousarray(self._record.T[: self._components])
        second = np.ascontiguousarray(self._record.T[-self._components :])
        self._fields: _Related | _Unrelated
        if self._agreement is not None:
            shifted = at_samples(second[:1], np.arange(len(self._record)) + self._agreement.shift)
            if np.isfinite(first[0] + shifted).sum() >= _FEWEST_SHARED:
                drift = Drift(first, second, self._agreement)
                self._fields = _Related(first, second, drift)
                return
        self._fields = _Unrelated(first, second)


class _Unrelated:
    """Two fields that say nothing of each other. The first is drawn as it would be alone."""

    def __init__(self, first: np.ndarray, second: np.ndarray) -> None:
        self._alone = _Alone(first), _Alone(second)

    def drawn(self, seed: int, number: int, inflation: float) -> list[np.ndarray]:
        first, second = self._alone
        return [first.drawn(seed, number, inflation), second.drawn(_other(seed), number, inflation)]


class _Related:
    """Two fields that follow each other.

    The times that neither has seen are drawn first. The first field follows that, and then the
    second follows the first.
    """

    def __init__(self, first: np.ndarray, second: np.ndarray, drift: Drift) -> None:
        self._drift = drift
        self._measured = first, second
        places = _places(drift.expected())
        self._zero_levels = _zero_levels(first, second, places[0])
        first = first - self._zero_levels[0]
        second = second - self._zero_levels[1]
        self._fields = fields = first, second
        keeps_strength = len(first) == 3 and max(map(_compressibility, fields)) < INCOMPRESSIBLE
        aligned = at_samples(second, places[0]), at_samples(first, places[1])
        width = _OFFSET_WIDTH * drift.cell
        patched = [_patched(own, other, width) for own, other in zip(fields, aligned, strict=True)]
        self._unseen = _Alone(patched[1])
        self._followers: list[FollowingField | None] = [None, None]
        for side, other in enumerate(reversed(patched)):
            if np.isnan(fields[side][0]).any():
                guess = interpolate(other, ~np.isnan(other[0])).take(places[side], 1, mode="clip")
                measured = ~np.isnan(aligned[side][0])
                self._followers[side] = FollowingField(
                    fields[side], guess, measured, keeps_strength
                )

    def drawn(self, seed: int, number: int, inflation: float) -> list[np.ndarray]:
        delays = self._drift.drawn(np.random.default_rng([seed, number, 1]))
        drawn = [self._unseen.drawn(_other(seed), 2 * number, inflation)]
        streams = (seed, number), (_other(seed), 2 * number + 1)
        for side, places in enumerate(_places(delays)):
            if (follower := self._followers[side]) is None:
                drawn.append(self._fields[side])
            else:
                other = drawn[-1].take(places, 1, mode="clip")
                drawn.append(follower.drawn(other, *streams[side], inflation))
        sides = zip(self._measured, drawn[1:], self._zero_levels, strict=True)
        return [np.where(np.isnan(own), filled + level, own) for own, filled, level in sides]


class _Alone:
    """A field on (component, sample) that may have no gaps."""

    def __init__(self, field: np.ndarray) -> None:
        self._field = field
        self._imputer = Imputer(field.T) if np.isnan(field[0]).any() else None

    def drawn(self, seed: int, number: int, inflation: float) -> np.ndarray:
        if self._imputer is None:
            return self._field
        return self._imputer.realization(seed, number, inflation).T


def _other(seed: int) -> int:
    """Return a seed whose draws are independent of those of any seed that users give."""
    return seed + 2**64


def _places(delays: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the second's sample that goes with each of the first's, and the other way round."""
    samples = np.arange(len(delays))
    later = samples + delays
    back = np.rint(np.interp(samples, np.maximum.accumulate(later), delays)).astype(int)
    return later, samples - back


def _zero_levels(first: np.ndarray, second: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Find the offsets of two fields, on (side, component, 1).

    An offset makes a steady strength fluctuate. So the fields' mean difference is the offset of the
    one whose strength becomes steadier without it, if there is one.
    """
    difference = np.nanmean(first - at_samples(second, places), 1, keepdims=True)
    none = np.zeros_like(difference)
    if len(first) != 3:
        return np.array([none, none])
    candidates = np.array([[none, none], [difference, none], [none, -difference]])
    costs = [
        _compressibility(first - one) + _compressibility(second - two) for one, two in candidates
    ]
    return np.asarray(candidates[np.argmin(costs)])


def _compressibility(field: np.ndarray) -> float:
    known = np.flatnonzero(~np.isnan(field[0]))
    lag = max(len(known) // 300, 1)
    step = len(known) // _PAIRS + 1
    return compressibility(field.T[known[:-lag:step]], field.T[known[lag::step]])


def _patched(own: np.ndarray, other: np.ndarray, width: int) -> np.ndarray:
    """Put the other field into a field's gaps, less their usual difference at that time."""
    both = ~np.isnan(own[0] + other[0])
    sums = uniform_filter1d(np.where(both, own - other, 0), width)
    difference = interpolate(sums / uniform_filter1d(both * 1.0, width).clip(1e-9), both)
    return np.where(np.isnan(own[0]), other + difference, own)
