"""What the coupling of velocity and field says about their time stamps and their axes.

In the solar wind, their changes are mostly parallel or antiparallel. The sign differs between
magnetic sectors, so the coupling is measured in short blocks.
"""

from typing import NamedTuple

import numpy as np
import scipy.fft

from sfdask.series.pairing import Pair

_LOOKED_AT = 2048  # samples, in the search for a shift
_FEWEST_BLOCKS = 8
_STEPS = (-1, -0.5, 0.5, 1), (-0.25, 0.25), (-0.125, 0.125)  # in samples, from the best shift yet
_LEAST_GAIN = 0.04  # in the correlation, for another shift to matter
_CLEARLY = 4  # standard errors
_LEAST_COUPLING = 0.2  # along every axis, for the data to say anything about axes
_ALIGNED = 2.6  # the trace of a rotation by 37°


class Coupling(NamedTuple):
    """How well velocity and field go together at one shift of the plasma's stamps."""

    shift: float
    correlations: np.ndarray  # in each block, or NaN

    @property
    def mean(self) -> float:
        known = self.correlations[np.isfinite(self.correlations)]
        return float(known.mean()) if len(known) >= _FEWEST_BLOCKS else 0.0

    def beats(self, other: "Coupling", errors: float = _CLEARLY) -> bool:
        """Whether it is better by enough to matter, and by so many standard ``errors``."""
        gains = self.correlations - other.correlations
        gains = gains[np.isfinite(gains)]
        if len(gains) < _FEWEST_BLOCKS:
            return False
        return bool(gains.mean() > max(_LEAST_GAIN, errors * gains.std(ddof=1) / len(gains) ** 0.5))


def fit_at(pair: Pair, shift: float) -> Coupling:
    field, velocity = map(_in_blocks, _changes_at(pair, shift))
    with np.errstate(invalid="ignore"):
        sizes = np.sqrt((field**2).sum((0, 2)) * (velocity**2).sum((0, 2)))
        correlations = abs((field * velocity).sum((0, 2))) / sizes
    has_enough = np.count_nonzero(field.any(0), 1) >= field.shape[2] / 4
    return Coupling(shift, np.where(has_enough, correlations, np.nan))


def best_fit(pair: Pair, present: Coupling) -> Coupling:
    """Find the best of the shifts near the present one, and of all that differ by whole samples."""
    field, velocity = _changes_at(pair, present.shift, jointly=False)
    size = 2 * field.shape[1]
    cross = scipy.fft.rfft(field, size) * scipy.fft.rfft(velocity, size).conj()
    place = abs(scipy.fft.irfft(cross.sum(0), size)).argmax()
    whole = place if place < size // 2 else place - size

    best = _best_near(pair, present)
    if abs(whole) > 1:
        far = fit_at(pair, present.shift + whole * pair.slower.cadence)
        if far.beats(present, 2):
            return max(best, _best_near(pair, far), key=lambda fit: fit.mean)
    return best


def _best_near(pair: Pair, first: Coupling) -> Coupling:
    """Search in ever finer steps. Of equally good shifts, the nearest to the first counts."""
    best = first
    for steps in _STEPS:
        fits = [fit_at(pair, best.shift + step * pair.slower.cadence) for step in steps]
        best = max(best, *fits, key=lambda fit: (fit.mean, -abs(fit.shift - first.shift)))
    return best


def turn_between(field: np.ndarray, velocity: np.ndarray) -> np.ndarray | None:
    """Return the matrix that turns the field's axes into the velocity's, if they clearly differ."""
    blocks = [_in_blocks(each) for each in _jointly(_changes(field), _changes(velocity))]
    pairs = np.count_nonzero(blocks[0].any(0), 1)
    if pairs.sum() < 100:
        return None
    b, v = (each / (np.linalg.norm(each, axis=2, keepdims=True) + 1e-300) for each in blocks)
    correlations = np.einsum("ibt,jbt->bij", v, b)
    # The blocks' shared pattern gives each its sign.
    rows = correlations.reshape(-1, 9) * np.sqrt(pairs)[:, None]
    signs = np.sign(rows @ np.linalg.eigh(rows.T @ rows)[1][:, -1])
    pattern = np.einsum("b,bij->ij", signs * pairs, correlations) / pairs.sum()
    left, strengths, right = np.linalg.svd(pattern)
    turn = left @ right
    if strengths.min() < _LEAST_COUPLING + 2 / np.sqrt(pairs.sum()):
        return None
    return None if abs(np.trace(turn)) > _ALIGNED else turn * np.copysign(1, np.trace(turn))


def _changes_at(pair: Pair, shift: float, jointly: bool = True) -> tuple[np.ndarray, np.ndarray]:
    """Return the changes of field and velocity, where the slower instrument has most samples."""
    running = np.concatenate([[0], pair.slower.observed.cumsum()])
    size = min(_LOOKED_AT, len(running) - 1)
    first = int((running[size:] - running[:-size]).argmax())
    field, plasma = pair.grids(shift, slice(first, first + size))
    changes = _changes(field.field), _changes(plasma.field[:3])
    return _jointly(*changes) if jointly else changes


def _changes(vector: np.ndarray) -> np.ndarray:
    """Return the steps, with zero in gaps. Large ones are cut, so that no shock decides."""
    steps = np.diff(vector)
    steps[np.isnan(steps)] = 0
    squares = (steps**2).sum(0)
    return steps / np.sqrt(squares + np.median(squares[squares > 0])) if squares.any() else steps


def _jointly(field: np.ndarray, velocity: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    both = field.any(0) & velocity.any(0)
    return field * both, velocity * both


def _in_blocks(steps: np.ndarray) -> np.ndarray:
    size = int(np.clip(steps.shape[1] // (2 * _FEWEST_BLOCKS), 12, 64))
    return steps[:, : steps.shape[1] // size * size].reshape(3, -1, size)
