"""Narrow lines that last through a record, such as those of a spacecraft's wheels or its spin.

`spectral_lines` needs a line to keep its phase. These may drift or be aliased, so they are followed
from one segment of the record to the next. Frequencies are in cycles for each sample.
"""

from typing import NamedTuple

import numpy as np
import scipy.fft
from scipy import ndimage

from sfdask.estimators.gapped_record import Record
from sfdask.kernels.interpolation import interpolate_gaps

_BINS = 128  # of a segment's transform that are looked at. Longer segments reach lower lines
_FIRST_BIN = 12  # below it, a wave of the wind would be as narrow as a line
_BLOCK = 16  # bins that share one background, the median of twice as many
_SEGMENTS = (6, 64)  # the fewest and the most
_LEAST_OBSERVED = 0.7  # of what the best segments have
_LEAST_KEPT = 0.02  # share of a line that can stand out after interpolation
_PEAK = 10  # times the background
_NARROW = 4  # times the power on either side
_SIDES = np.arange(5, 10)  # in bins from the peak
_DRIFT = 3  # bins on each side of a peak that belong to it
_LASTING = 0.5  # share of the segments


class Tone(NamedTuple):
    """A line, as the variance that it adds at some frequencies."""

    frequencies: np.ndarray
    variances: np.ndarray  # in units of the record's
    height: float  # its usual power over the background

    @property
    def middle(self) -> float:
        return float(np.average(self.frequencies, weights=self.variances))

    @property
    def span(self) -> tuple[float, float]:
        return float(self.frequencies[0]), float(self.frequencies[-1])

    def s2(self, lags: np.ndarray) -> np.ndarray:
        return 4 * np.sin(np.pi * lags[:, None] * self.frequencies) ** 2 @ self.variances

    def in_bands(self, edges: np.ndarray) -> np.ndarray:
        """Return the density that it adds to each band."""
        return np.histogram(self.frequencies, edges, weights=self.variances)[0] / np.diff(edges)


def find_tones(record: Record) -> list[Tone]:
    """List the lines, from the lowest frequency up."""
    tones: list[Tone] = []
    for length in _lengths(len(record.observed)):
        known = [each.span for each in tones]
        places = _segments(record.observed, length)
        for tone in _tones_in(_power_of_steps(record.filled, places), length):
            if not any(low <= tone.middle <= high for low, high in known):
                kept = _share_kept(record, places, tone.middle)
                tones.append(tone._replace(variances=tone.variances / max(kept, _LEAST_KEPT)))
    return sorted(tones, key=lambda each: each.middle)


def _lengths(samples: int) -> list[int]:
    """Choose lengths of segments whose bins together cover all that the record can show."""
    longest = scipy.fft.prev_fast_len(max((samples - 1) // _SEGMENTS[0], 1), real=True)
    lengths = []
    length = 2 * _BINS
    while length < longest:
        lengths.append(length)
        length *= 8
    return [*lengths, longest] if longest >= _BINS else []


def _segments(observed: np.ndarray, length: int) -> np.ndarray:
    """Return the samples of some of the best-observed segments, on (segment, sample)."""
    count = (len(observed) - 1) // length
    shares = observed[: count * length].reshape(count, length).mean(1)
    usable = np.flatnonzero(shares >= _LEAST_OBSERVED * np.sort(shares)[-_SEGMENTS[0]])
    return length * usable[:: len(usable) // _SEGMENTS[1] + 1, None] + np.arange(length + 1)


def _power_of_steps(filled: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Return the variance of the interpolated series' steps in each bin, on (segment, bin)."""
    length = places.shape[1] - 1
    window = np.hanning(length).astype(np.float32)
    power = np.zeros((len(places), min(_BINS, length // 2)))
    for row in filled:
        steps = np.diff(row[places]).astype(np.float32)
        power += abs(scipy.fft.rfft(steps * window)[:, 1 : _BINS + 1]) ** 2
    return 2 * power / (length * (window @ window))


def _share_kept(record: Record, places: np.ndarray, frequency: float) -> float:
    """Return the share of a line's variance that interpolation leaves near its frequency."""
    if not record.layout.missing:
        return 1.0
    phases = 2 * np.pi * frequency * np.arange(len(record.observed))
    line = np.array([np.cos(phases), np.sin(phases)])
    interpolate_gaps(line, record.starts, record.ends)
    power = _power_of_steps(line, places).mean(0)
    distances = abs(np.arange(1, len(power) + 1) - frequency * (places.shape[1] - 1))
    return float(power[distances <= _DRIFT + 1].sum() / (4 * np.sin(np.pi * frequency) ** 2))


def _tones_in(power: np.ndarray, length: int) -> list[Tone]:
    """Join the peaks of neighboring segments, and keep the chains that last."""
    segments, bins = power.shape
    if segments < _SEGMENTS[0]:
        return []
    firsts = (np.arange(0, bins, _BLOCK) - _BLOCK // 2).clip(0, bins - 2 * _BLOCK)
    around = np.sort(power[:, firsts[:, None] + np.arange(2 * _BLOCK)])
    background = around[..., _BLOCK].repeat(_BLOCK, 1)[:, :bins] + 1e-300
    is_peak = power > _PEAK * background
    is_peak[:, : _FIRST_BIN - 1] = False
    rows, columns = np.nonzero(is_peak)
    for side in (-1, 1):
        beside = columns[:, None] + side * _SIDES
        # Past the last bin, what counts is the other side.
        beside = np.where(beside < bins, beside, columns[:, None] - _SIDES)
        is_peak[rows, columns] &= power[rows, columns] > _NARROW * np.median(
            power[rows[:, None], beside], 1
        )
    least = max(_LASTING * segments, _SEGMENTS[0] - 1)
    if is_peak.any(1).sum() < least:
        return []

    is_near = ndimage.maximum_filter(is_peak, (1, 2 * _DRIFT + 1))
    chains, count = ndimage.label(ndimage.maximum_filter(is_near, (3, 1)))
    tones = []
    for number in range(1, count + 1):
        peaks = is_peak & (chains == number)
        if peaks.any(1).sum() < least:
            continue
        is_its = is_near & (chains == number)
        frequencies = np.arange(1, bins + 1) / length
        of_steps = np.where(is_its, power - background, 0).mean(0).clip(0)
        variances = of_steps / (4 * np.sin(np.pi * frequencies) ** 2)
        heights = np.where(peaks, power / background, 0).max(1)
        kept = variances > 0
        tones.append(
            Tone(frequencies[kept], variances[kept], float(np.median(heights[heights > 0])))
        )
    return tones
