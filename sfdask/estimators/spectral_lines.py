"""Steady sinusoids in a gapped record, such as spin tones and orbital waves.

They go on through the gaps, which interpolation and the networks know nothing of.
"""

from typing import NamedTuple

import numpy as np

from sfdask.estimators.gapped_record import Record
from sfdask.kernels.power import fourier_power, quick_length

_MOST_LINES = 4
_FEWEST_CYCLES = 8
_PEAK = 20  # times the median power nearby; for one component, chance gives it once in a million
_CANDIDATES = 4
_BLOCKS = 8
_LARGEST_ERROR = 0.4  # of a line's power, from block to block. Wave packets have more
_MOST_PAIRS = 100_000


class Lines(NamedTuple):
    wave: np.ndarray  # (component, sample): their sum, in the units of the record
    error: float  # the relative standard error of their power that the gaps cause


class _Steps(NamedTuple):
    """The steps between observed samples. Over the root of their length, they are nearly white."""

    before: np.ndarray
    after: np.ndarray
    values: np.ndarray  # (step, component)

    def design(self, frequency: float) -> np.ndarray:
        phasor = np.exp(2j * np.pi * frequency * np.array([self.before, self.after]))
        change = (phasor[1] - phasor[0]) / np.sqrt(self.after - self.before)
        return change.view(float).reshape(-1, 2)

    def explained(self, frequency: float) -> float:
        design = self.design(frequency)
        right = design.T @ self.values
        return float((right * (np.linalg.pinv(design.T @ design) @ right)).sum())


def find_lines(record: Record) -> Lines | None:
    field = record.filled
    samples = len(record.observed)
    errors = []
    powers = []
    for _ in range(_MOST_LINES):
        if not len(peaks := _peaks(field, record.observed)):
            break
        steps = _steps(field, record.observed)
        # Periodic gaps throw a line's power to other frequencies, and may hide its own.
        lower = np.r_[peaks / 2, peaks / 3]
        frequency = max([*peaks, *lower[lower * samples >= _FEWEST_CYCLES]], key=steps.explained)
        frequency = _refined(steps, frequency, 1 / samples)
        amplitudes, error = _fitted(steps, frequency)
        if not error < _LARGEST_ERROR:
            break
        phasor = np.exp(2j * np.pi * frequency * np.arange(samples))
        field = field - amplitudes.T @ phasor.view(float).reshape(-1, 2).T
        errors.append(error)
        powers.append((amplitudes**2).sum())
    if not errors:
        return None
    error = float(np.average(errors, weights=powers) * np.sqrt(record.layout.missing))
    return Lines(record.filled - field, error)


def _peaks(field: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """The frequencies of the strongest peaks that stand far above their surroundings."""
    both = observed[1:] & observed[:-1]
    length = quick_length(len(observed))
    power = np.zeros(length // 2 + 1, np.float32)
    for row in field:
        steps = np.diff(row).astype(np.float32)
        steps -= steps.sum(where=both) / max(np.count_nonzero(both), 1)
        power += fourier_power(steps * both, length)
    first = _FEWEST_CYCLES
    found = []
    threshold = _PEAK * (1 if len(field) > 1 else 1.5)
    while first < len(power) - 2:
        end = min(max(first + 24, int(1.25 * first)), len(power) - 2)
        top = first + int(power[first:end].argmax())
        near = power[first * 4 // 5 : end * 5 // 4 : first // 2000 + 1]
        if power[top] > threshold * np.partition(near, len(near) // 2)[len(near) // 2] > 0:
            found.append(top)
        first = end
    return np.array(sorted(found, key=lambda top: -power[top])[:_CANDIDATES]) / length


def _steps(field: np.ndarray, observed: np.ndarray) -> _Steps:
    places = np.flatnonzero(observed)
    # Of a long record, runs of steps serve. Single ones would be noisier for a slow wave.
    chosen = np.flatnonzero(
        np.arange(len(places) - 1) // 2000 % (len(places) // _MOST_PAIRS + 1) == 0
    )
    before = places[chosen]
    after = places[chosen + 1]
    return _Steps(before, after, ((field[:, after] - field[:, before]) / np.sqrt(after - before)).T)


def _refined(steps: _Steps, frequency: float, spacing: float) -> float:
    """The top of the peak, by parabolas through ever closer points."""
    for width in spacing * np.array([0.4, 0.15, 0.04]):
        low, middle, high = (steps.explained(frequency + side * width) for side in (-1, 0, 1))
        bend = max(2 * middle - low - high, 1e-300)
        frequency += width * np.clip((high - low) / (2 * bend), -1.5, 1.5)
    return frequency


def _fitted(steps: _Steps, frequency: float) -> tuple[np.ndarray, float]:
    """The cosine's and sine's amplitudes, and the jackknife's error of their power."""
    designs, values = (np.array_split(e, _BLOCKS) for e in (steps.design(frequency), steps.values))
    normal = np.array([each.T @ each for each in designs])
    right = np.array([each.T @ part for each, part in zip(designs, values, strict=True)])
    amplitudes = np.linalg.pinv(normal.sum(0)) @ right.sum(0)
    others = np.linalg.pinv(normal.sum(0) - normal) @ (right.sum(0) - right)
    # All the ways in which the amplitudes scatter count, which steadies the estimate.
    scatter = (_BLOCKS - 1) * others.var(0).mean()
    return amplitudes, float(2 * np.sqrt(scatter / max((amplitudes**2).sum(), 1e-300)))
