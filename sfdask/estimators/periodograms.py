"""What a record's periodograms measure, and what its gaps do to simulated series like it."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy.fft

from sfdask.estimators.gapped_record import Record
from sfdask.estimators.increments import TINY, FirstEstimate, Increments
from sfdask.kernels.interpolation import gap_edges, interpolate_gaps
from sfdask.kernels.power import fourier_power, quick_length

_UNEQUAL_COMPONENTS = 0.8  # an exponent, by which three components count as 2.4
_TAPERED = 0.1  # share of the record under the cosine ends of the Tukey window
_LONGEST_EXACT = 1 << 18  # longer records are padded to a length that transforms quickly
_BANDS_PER_DECADE = 10
_FIRST_BIN = 2  # the taper blurs the first Fourier frequency with the mean
_FEWEST_BINS = 2
_CELLS_PER_DECADE = 24
_BOXES_PER_DECADE = 8
_STIFFNESS = 12.0  # of the fitted spectrum: its slope changes by about 1 from box to box
_ERROR_WEIGHT = 0.3  # of the errors of S_2 from gaps and from the finite record, in that fit
# Simulations at full length hold about this many samples in all. The few lowest frequencies need
# many more series, and get them on a coarse copy of the mask.
_SIMULATED_SAMPLES = 1 << 16
_COARSE_SAMPLES = 4096
_MOST_SERIES = 16
_LAST_COARSE_BIN = 200


class Spectra(NamedTuple):
    """Sums of one-sided densities over narrow cells of frequency, in cycles for each sample."""

    edges: np.ndarray  # (cell + 1,): the first Fourier bin of each cell
    length: int  # of the transform
    lint: np.ndarray  # of the interpolated record
    steps: np.ndarray  # from its observed first differences alone
    fitted: np.ndarray  # the smooth spectrum that gives the first estimate of S_2
    simulated: np.ndarray  # (4, cell), over ``fitted``: complete, interpolated, the rest, steps

    @property
    def centers(self) -> np.ndarray:
        return np.sqrt(self.edges[:-1] * (self.edges[1:] - 1.0))


def independent_components(components: int) -> float:
    """Return how many independent components a vector is worth, for the scatter of its power.

    Its components are unequal, so the strongest counts for more than its share.
    """
    return components**_UNEQUAL_COMPONENTS


def transform_length(samples: int) -> int:
    return samples if samples <= _LONGEST_EXACT else quick_length(samples, real=False)


def first_bins(frequencies: np.ndarray, length: int) -> np.ndarray:
    """The first Fourier bin at or above each frequency. Nyquist's closes the last band."""
    bins = np.ceil(frequencies * length - 1e-9) + (frequencies >= 0.5 - 1e-12)
    return bins.clip(1, length // 2 + 1).astype(np.int64)


def default_bands(length: int) -> np.ndarray:
    """Return edges in cycles for each sample, halfway between a transform's frequencies."""
    bins = [_FIRST_BIN]
    last = length // 2 + 1
    ratio = 10 ** (1 / _BANDS_PER_DECADE)
    while (following := max(bins[-1] + _FEWEST_BINS, round(bins[-1] * ratio))) < 0.9 * last:
        bins.append(following)
    return np.r_[np.array(bins) - 0.5, length / 2] / length


def band_centers(edges: np.ndarray) -> np.ndarray:
    return np.where(edges[:-1] > 0, np.sqrt(edges[:-1] * edges[1:]), edges[1:] / 2)


def cell_edges(length: int, wanted: np.ndarray) -> np.ndarray:
    end = length // 2 + 1
    even = np.geomspace(1, end, int(_CELLS_PER_DECADE * np.log10(end)) + 2)
    return np.union1d(np.rint(even).astype(np.int64), wanted)


def periodogram(record: Record, edges: np.ndarray) -> np.ndarray:
    """The tapered periodogram of the interpolated record, summed over each cell."""
    length = transform_length(len(record.observed))
    densities = (_density(row - row.mean(), length) for row in record.filled)
    return np.sum([np.add.reduceat(each, edges[:-1]) for each in densities], 0)


def measure_spectra(
    record: Record, increments: Increments, first: FirstEstimate, wanted: np.ndarray
) -> Spectra:
    """Measure a record's periodograms in narrow cells.

    ``wanted`` are bins at which cells must start.
    """
    samples = len(record.observed)
    length = transform_length(samples)
    edges = cell_edges(length, wanted)
    log_f, log_density = fit_spectrum(increments, first)
    centers = np.sqrt(edges[:-1] * (edges[1:] - 1.0))
    counts = np.diff(edges)
    fitted = np.exp(np.interp(np.log(centers / length), log_f, log_density)) * counts
    steps = np.zeros(len(counts))
    for row in record.filled:
        steps += np.add.reduceat(_step_density(row, record.observed, length), edges[:-1])
    simulated = _simulate(record.observed, log_f, log_density, edges / length)
    if samples > 2 * _COARSE_SAMPLES:
        bounds = np.arange(_COARSE_SAMPLES) * samples // _COARSE_SAMPLES
        coarse = np.logical_or.reduceat(record.observed, bounds)
        stride = samples / _COARSE_SAMPLES
        low = edges[edges <= _LAST_COARSE_BIN] / length * stride
        simulated[:3, : len(low) - 1] = _simulate(coarse, log_f + np.log(stride), log_density, low)[
            :3
        ]
    return Spectra(edges, length, periodogram(record, edges), steps, fitted, simulated * counts)


def fit_spectrum(increments: Increments, first: FirstEstimate) -> tuple[np.ndarray, np.ndarray]:
    """Log frequency and log density of a stiff spectrum whose S_2 is the first estimate.

    The density is constant in boxes of frequency. ``response`` is what each box adds to S_2, and
    the misfit of log S_2 plus the bends of the log density are minimized: equation 7.
    """
    samples = increments.layout.samples
    lags = increments.lags[increments.is_knot]
    target = np.log(first.s2[increments.is_knot])
    # Long lags say little of the spectrum, even without gaps.
    weights = 1 / (
        0.01
        + _ERROR_WEIGHT * first.scale[increments.is_knot]
        + _ERROR_WEIGHT * np.sqrt(lags / samples)
    )
    edges = np.geomspace(0.25 / samples, 0.5, int(_BOXES_PER_DECADE * np.log10(2 * samples)) + 1)
    phases = 2 * np.pi * lags[:, None] * edges
    response = np.diff(phases - np.sin(phases)) / (np.pi * lags[:, None])
    log_f = np.log(edges[:-1] * edges[1:]) / 2
    bend = np.sqrt(_STIFFNESS) * np.diff(np.eye(len(log_f)), 2, axis=0)
    penalty = bend.T @ bend
    log_density = np.interp(-log_f - np.log(4), np.log(lags), target) - log_f - np.log(6)
    for _ in range(7):  # Gauss-Newton steps, kept short
        parts = response * np.exp(log_density)
        model = parts.sum(1) + TINY**2
        slopes = parts * (weights / model)[:, None]
        gradient = slopes.T @ (weights * (target - np.log(model))) - penalty @ log_density
        step = np.linalg.solve(slopes.T @ slopes + penalty + 0.05 * np.eye(len(log_f)), gradient)
        log_density += step.clip(-2, 2)
    return log_f, log_density


@lru_cache(maxsize=4)
def _taper(samples: int) -> np.ndarray:
    """One end of the Tukey window."""
    ramp = np.arange(int(_TAPERED * (samples - 1) / 2) + 1) / (_TAPERED * (samples - 1) / 2)
    return np.sin(np.pi / 2 * ramp) ** 2


def tapered(rows: np.ndarray) -> np.ndarray:
    """Apply the Tukey window in place, along the last axis."""
    taper = _taper(rows.shape[-1])
    rows[..., : len(taper)] *= taper
    rows[..., -len(taper) :] *= taper[::-1]
    return rows


def _density(rows: np.ndarray, length: int, weight: np.ndarray | None = None) -> np.ndarray:
    """The mean periodogram of some rows, which this overwrites."""
    samples = rows.shape[-1]
    taper = _taper(rows.shape[-1])
    if weight is None:
        norm = samples - 2 * (1 - taper**2).sum()
    else:
        ends = weight[: len(taper)] * 1.0 + weight[::-1][: len(taper)]
        norm = max(np.count_nonzero(weight) - (ends * (1 - taper**2)).sum(), 1.0)
    power = fourier_power(tapered(rows), length)
    power = power.mean(0) if power.size > power.shape[-1] else power.ravel()
    power *= 2 / norm
    return power


def _step_density(rows: np.ndarray, observed: np.ndarray, length: int) -> np.ndarray:
    """Estimate the spectrum from the observed first differences.

    Differences are nearly white, so zeros in their gaps smear little power about.
    """
    both = observed[1:] & observed[:-1]
    steps = np.subtract(rows[..., 1:], rows[..., :-1], out=np.empty_like(rows[..., 1:], "f4"))
    steps *= both
    density = _density(steps, length, both)
    density[1:] /= (
        2 * np.sin(np.arange(1, len(density), dtype="f4") * np.float32(np.pi / length))
    ) ** 2
    return density


def _phases(series: int, bins: int) -> np.ndarray:
    angles = np.random.default_rng(0).random((series, bins), np.float32) * np.float32(2 * np.pi)
    return np.cos(angles) + 1j * np.sin(angles)


_kept_phases = lru_cache(maxsize=1)(_phases)


def _simulate(
    observed: np.ndarray, log_f: np.ndarray, log_density: np.ndarray, edges: np.ndarray
) -> np.ndarray:
    """Pass series of this spectrum through the gaps. Returns (4, cell) as in `Spectra`."""
    samples = len(observed)
    length = quick_length(samples)
    count = min(max(1, _SIMULATED_SAMPLES // samples), _MOST_SERIES)
    frequency = np.arange(length // 2 + 1, dtype="f4").clip(1) / length
    density = np.exp(
        np.interp(np.log(frequency), log_f, log_density - log_density.max()), dtype="f4"
    )
    phases = (_kept_phases if samples == _COARSE_SAMPLES else _phases)(count, len(density))
    complete = scipy.fft.irfft(phases * np.sqrt(density * (length / 2)), length)[:, :samples]
    del phases, frequency
    filled = complete.copy()
    interpolate_gaps(filled, *gap_edges(observed))

    def cell_means(found: np.ndarray) -> np.ndarray:
        # These bins need not be the record's own, so their running sum is interpolated.
        running = np.cumsum(found / (density + 1e-30), dtype=float)
        places = (edges * length - 1).clip(0, len(running) - 1)
        below = places.astype(int).clip(max=len(running) - 2)
        totals = running[below] + (places - below) * (running[below + 1] - running[below])
        return np.diff(totals) / np.maximum(np.diff(places), 1e-9)

    steps = cell_means(_step_density(complete, observed, length))
    rest = cell_means(_density(complete - filled, length))
    whole, lint = (
        cell_means(_density(e - e.mean(1, keepdims=True), length)) for e in (complete, filled)
    )
    return np.array([whole, lint, rest, steps])
