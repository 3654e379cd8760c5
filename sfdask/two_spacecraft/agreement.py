"""At which shift two gapped fields agree by more than chance, and whether one is turned.

Two unrelated turbulent series correlate strongly by chance, since a few slow swings set their
variance. The directions of their changes at one scale are many, and nearly independent. So those
are correlated here, at each octave of scales. Fields are on (component, sample), with NaN in gaps.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.fft
from scipy.special import ndtri

REACH = 10  # delays are sought within the record's length over this
_FEWEST_CELLS = 48
_FALSE_ALARMS = 0.05  # the chance that unrelated fields agree at some scale and shift
_RIVAL = 0.6  # of the highest peak
_LEAST_RIVAL = 4.0  # standard errors
_MOST_TURNED_CELLS = 8192
_CLEARLY_TURNED = 7.0  # standard errors. The best turn at the best shift reaches 5 by chance
_LEAST_GAIN = 1.05  # in the agreement, which a turn by about 20° gives


class Scale(NamedTuple):
    """How well two fields agree in their changes over two cells."""

    cell: int  # the samples in each
    shifts: np.ndarray  # in samples, positive where the second field is later
    scores: np.ndarray  # in standard errors

    def peaks_apart_from(self, shift: float) -> list[int]:
        """List the high peaks that a deep valley parts from a shift, from the highest down."""
        top = self.scores.max()
        is_valley = self.scores < _RIVAL / 2 * top
        hills = np.where(is_valley, 0, 1 + np.cumsum(is_valley))
        own = hills[abs(self.shifts - shift) <= 2 * self.cell]
        others = np.flatnonzero(
            (self.scores > max(_RIVAL * top, _LEAST_RIVAL)) & ~np.isin(hills, own)
        )
        return self.shifts[others[np.argsort(-self.scores[others])]].tolist()


class Agreement(NamedTuple):
    """Where two fields agree."""

    shift: int
    clearest: Scale


def find_agreement(first: np.ndarray, second: np.ndarray) -> Agreement | None:
    """Find the shift at which the fields agree best, or None if that may be chance."""
    reach = first.shape[1] // REACH
    scales = [_scale(cell, one, other, reach) for cell, (one, other) in _octaves(first, second)]
    beyond_chance = [
        each
        for each in scales
        if each.scores.max() > -ndtri(_FALSE_ALARMS / (len(scales) * len(each.shifts)))
    ]
    if not beyond_chance:
        return None
    shifts = np.arange(-reach, reach + 1)
    total = sum(np.interp(shifts, each.shifts, each.scores) for each in beyond_chance)
    clearest = max(beyond_chance, key=lambda each: each.scores.max())
    return Agreement(int(shifts[np.argmax(total)]), clearest)


def find_turn(first: np.ndarray, second: np.ndarray) -> np.ndarray | None:
    """Find a matrix that clearly turns or mirrors the first vector into the second."""
    best, turn, unturned = 0.0, np.eye(3), 0.0
    for cell, pair in _octaves(first, second):
        if pair[0].shape[1] > _MOST_TURNED_CELLS:
            continue
        one, other = (directions(each, 2) for each in pair)
        reach = first.shape[1] // REACH // cell
        matrices = _correlated(one[None], other[:, None], one.shape[1] - 1)
        matrices = _in_standard_errors(matrices, one, other, reach).transpose(2, 0, 1) / 3**0.5
        left, sizes, right = np.linalg.svd(matrices)
        top = sizes.sum(1).argmax()
        if sizes[top].sum() > best:
            best, turn = sizes[top].sum(), left[top] @ right[top]
            unturned = np.trace(matrices, axis1=1, axis2=2).max()
    is_clear = best > max(_CLEARLY_TURNED, _LEAST_GAIN * unturned, unturned + 1.5)
    return turn if is_clear else None


def cell_means(field: np.ndarray, cell: int) -> np.ndarray:
    """Average the observed samples in each cell."""
    whole = field[:, : field.shape[1] // cell * cell].reshape(len(field), -1, cell)
    is_known = ~np.isnan(whole[0])
    with np.errstate(invalid="ignore"):
        return np.einsum("ctk->ct", np.where(is_known, whole, 0)) / np.einsum("tk->t", is_known * 1)


def directions(field: np.ndarray, lag: int) -> np.ndarray:
    """Scale the changes over a lag to nearly unit length, so that no shock decides. Gaps are 0."""
    changes = (field[:, lag:] - field[:, :-lag]).astype(np.float32)
    squares = np.einsum("ct,ct->t", changes, changes)
    is_known = squares > 0
    if not is_known.any():
        return np.zeros_like(changes)
    typical = np.median(squares[is_known][:: len(squares) // 10_000 + 1])
    changes /= np.sqrt(squares + typical)
    changes[:, ~is_known] = 0
    changes -= changes.sum(1, keepdims=True) / np.float32(is_known.sum()) * is_known  # any trend
    return changes


def _octaves(first: np.ndarray, second: np.ndarray) -> Iterator[tuple[int, list[np.ndarray]]]:
    """Yield the size of a cell, and the two fields' means in such cells."""
    cell, pair = 1, [first, second]
    while pair[0].shape[1] >= _FEWEST_CELLS:
        yield cell, pair
        cell, pair = 2 * cell, [cell_means(each, 2) for each in pair]


def _scale(cell: int, first: np.ndarray, second: np.ndarray, reach: int) -> Scale:
    one, other = directions(first, 2), directions(second, 2)
    reach //= cell
    # Shifts beyond the reach show how much the sums scatter by chance.
    sums = _correlated(one, other, min(one.shape[1] - 1, max(reach, 4096)), summed=True)
    scores = _in_standard_errors(sums, one, other, reach)
    return Scale(cell, cell * np.arange(-reach, reach + 1), scores)


def _correlated(one: np.ndarray, other: np.ndarray, most: int, summed: bool = False) -> np.ndarray:
    """Sum one(t) other(t + shift) for shifts from -most to most, and if ``summed``, the rows."""
    length = scipy.fft.next_fast_len(one.shape[-1] + most, real=True)
    cross = scipy.fft.rfft(one, length).conj() * scipy.fft.rfft(other, length)
    sums = scipy.fft.irfft(cross.sum(0) if summed else cross, length)
    return sums[..., np.arange(-most, most + 1)]


def _in_standard_errors(
    sums: np.ndarray, one: np.ndarray, other: np.ndarray, reach: int
) -> np.ndarray:
    """Divide sums on (..., shift) by their scatter over all shifts, and keep those within reach."""
    most = sums.shape[-1] // 2
    known = np.array([one.any(0), other.any(0)], np.float32)
    counts = _correlated(known[0], known[1], most).clip(1)
    variance = (sums**2).sum(-1).mean() / counts.sum() + 1e-30
    return (sums / np.sqrt(variance * counts))[..., most - reach : most + reach + 1]
