"""Naive and LINT S_2 at every lag, in O(n log n).

With the mask m and q = m|x|², the naive sum of squared increments is
corr(m, q) + corr(q, m) - 2 Σ corr(mx, mx), and the pair count is corr(m, m). The LINT sum
needs Σ corr(y, y) of the interpolated series y. That makes eight signals, one for each lane.
"""

import threading
from typing import NamedTuple

import numpy as np

from sfdask.kernels.direct import interpolate, moments
from sfdask.kernels.fft import Plan, coefficients, fast_length, make_plan, transform
from sfdask.kernels.jit import helper, kernel
from sfdask.kernels.lanes import WIDTH, Lanes, empty_rows, lane, load, pack, store

# Rounding leaves about 1e-15 of the signal's energy in each sum. A sum below this share of the
# energy could miss 1e-6, so it is marked and redone directly.
_TRUSTED_SHARE = 2e-8
_UNSURE = -1.0
_LONGEST_KEPT_WORKSPACE = 1 << 17


class Curves(NamedTuple):
    """The estimates for one series under several masks, at lags from 1."""

    naive: np.ndarray  # (version, lag), NaN where there is no pair
    lint: np.ndarray  # (version, lag)
    pairs: np.ndarray  # (version, lag)
    variance: np.ndarray  # (version,): of the observed samples, summed over components


@helper
def _assemble(
    centered: np.ndarray, observed: np.ndarray, rows: np.ndarray, edges: np.ndarray
) -> tuple[float, float]:
    """Write the signals to ``rows``. Return the energy that scales rounding, and the variance.

    ``edges`` receives, for each lag, the energy of y that has no partner at that lag.
    """
    samples = len(observed)
    zero = pack((0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0))
    lint_lanes = pack((0.0, 0.0, 0.0, 0.0, 0.0, 1.0, 1.0, 1.0))
    previous, totals, fourth_powers = -1, zero, 0.0
    for t in range(samples):
        if observed[t]:
            x, y, z = centered[0, t], centered[1, t], centered[2, t]
            square = x * x + y * y + z * z
            row = pack((1.0, square, x, y, z, x, y, z))
            store(rows, t, row)
            totals = totals + row
            fourth_powers += square * square
            if t > previous + 1:
                after = row * lint_lanes
                before = load(rows, previous) * lint_lanes if previous >= 0 else after
                slope = (after - before) * (1.0 / (t - previous))
                for inside in range(previous + 1, t):
                    store(rows, inside, before + slope * float(inside - previous))
            previous = t
    last = load(rows, previous) * lint_lanes if previous >= 0 else zero
    for t in range(previous + 1, samples):
        store(rows, t, last)
    for t in range(samples, len(rows)):
        store(rows, t, zero)
    unpaired = zero
    for t in range(len(edges)):
        head, tail = load(rows, t), load(rows, samples - 1 - t)
        unpaired = unpaired + (head * head + tail * tail)
        edges[t] = lane(unpaired, 5) + lane(unpaired, 6) + lane(unpaired, 7)
    mean = totals * (1.0 / lane(totals, 0))
    squared = mean * mean
    variance = lane(mean, 1) - (lane(squared, 2) + lane(squared, 3) + lane(squared, 4))
    return np.sqrt(lane(totals, 0) * fourth_powers), variance


@helper
def _record_spectra(real: Lanes, imag: Lanes, spectra: np.ndarray, first: int, k: int) -> None:
    power = real * real + imag * imag
    cross = lane(real, 0) * lane(real, 1) + lane(imag, 0) * lane(imag, 1)
    row, at = np.uint64(first), np.uint64(k)
    spectra[row, at] = lane(power, 0)
    spectra[row + np.uint64(1), at] = cross - (lane(power, 2) + lane(power, 3) + lane(power, 4))
    spectra[row + np.uint64(2), at] = lane(power, 5) + lane(power, 6) + lane(power, 7)


@helper
def _correlate(spectra: np.ndarray, rows: np.ndarray, plan: Plan, max_lag: int) -> None:
    """Replace the start of eight spectra by their correlations at lags 0 to ``max_lag``.

    The spectra are real and even, so the forward transform inverts them.
    """
    length, s = len(rows), spectra
    for k in range(length // 2 + 1):
        row = pack((s[0, k], s[1, k], s[2, k], s[3, k], s[4, k], s[5, k], s[6, k], s[7, k]))
        store(rows, k, row)
        store(rows, length - k if k else 0, row)
    transform(rows, plan)
    for lag in range(max_lag + 1):
        # `coefficients` doubles: once here, and squared in the spectra.
        correlation = coefficients(rows, plan, lag)[0] * (1.0 / (8 * length))
        for index in range(WIDTH):
            spectra[index, lag] = lane(correlation, index)


@kernel
def _fill_curves(
    centered: np.ndarray,
    observed: np.ndarray,
    plan: Plan,
    rows: np.ndarray,
    spectra: np.ndarray,
    energies: np.ndarray,
    out: Curves,
) -> int:
    """Fill ``out`` for all versions, and return how many values are marked unsure."""
    versions, samples = observed.shape
    naive, lint, pairs, variance = out
    max_lag, half, unsure = naive.shape[1], len(rows) // 2, 0
    for first in range(0, versions, WIDTH):
        batch = min(WIDTH, versions - first)
        for member in range(batch):
            version = first + member
            energy, spread = _assemble(centered, observed[version], rows, lint[version])
            energies[member], variance[version] = energy, spread
            transform(rows, plan)
            for k in range(half // 2 + 1):
                real, imag, mirror_real, mirror_imag = coefficients(rows, plan, k)
                _record_spectra(real, imag, spectra, 3 * member, k)
                _record_spectra(mirror_real, mirror_imag, spectra, 3 * member, half - k)
        for row in range(0, 3 * batch, WIDTH):
            _correlate(spectra[row : row + WIDTH], rows, plan, max_lag)
        for member in range(batch):
            version, row = first + member, 3 * member
            total = spectra[row + 2, 0]
            naive_floor, lint_floor = _TRUSTED_SHARE * energies[member], _TRUSTED_SHARE * total
            for index in range(max_lag):
                count = np.rint(spectra[row, index + 1])
                naive_sum = 2 * spectra[row + 1, index + 1]
                lint_sum = 2 * (total - spectra[row + 2, index + 1]) - lint[version, index]
                naive_unsure = (count > 0) & (naive_sum < naive_floor)
                lint_unsure = lint_sum < lint_floor
                naive_mean = naive_sum / count if count > 0 else np.nan
                pairs[version, index] = count
                naive[version, index] = _UNSURE if naive_unsure else naive_mean
                lint[version, index] = _UNSURE if lint_unsure else lint_sum / (samples - 1 - index)
                unsure += naive_unsure + lint_unsure
    return unsure


class _Workspace(threading.local):
    """Buffers that one thread reuses, since fresh pages cost as much as the transforms."""

    length = 0

    def fit(self, length: int) -> "_Workspace":
        if length != self.length:
            self.plan, self.rows = make_plan(length), empty_rows(length)
            self.spectra, self.energies = np.zeros((3 * WIDTH, length // 2 + 1)), np.zeros(WIDTH)
            self.length = length
        return self


_workspace = _Workspace()


def empty_curves(versions: int, max_lag: int) -> Curves:
    """Allocate the ``out`` of `gapped_s2`."""
    shape = (versions, max_lag)
    return Curves(np.empty(shape), np.empty(shape), np.empty(shape, np.int64), np.empty(versions))


def gapped_s2(
    field: np.ndarray, observed: np.ndarray, max_lag: int, out: Curves | None = None
) -> Curves:
    """S_2 of one series under several masks, to 1e-6 relative at every lag.

    Parameters
    ----------
    field : (component, sample) floats
        Finite wherever any mask observes it.
    observed : (version, sample) booleans
    max_lag : int
        Less than the number of samples.
    out : Curves, optional
        Buffers to reuse, from `empty_curves`.

    Examples
    --------
    >>> curves = gapped_s2(np.array([[0.0, 1, 9, 3]]), np.array([[True, True, False, True]]), 2)
    >>> curves.naive.round(9), curves.pairs
    (array([[1., 4.]]), array([[1, 1]]))
    """
    observed = np.ascontiguousarray(observed)
    (components, samples), versions = field.shape, len(observed)
    out = out or empty_curves(versions, max_lag)
    if components > 3:  # S_2 adds over components, and the lanes hold three
        rest = gapped_s2(field[3:], observed, max_lag)
        gapped_s2(field[:3], observed, max_lag, out)
        out.naive[:] += rest.naive
        out.lint[:] += rest.lint
        out.variance[:] += rest.variance
        return out

    # Any value near the mean avoids cancellation, so a few hundred samples are enough to find one.
    known = np.flatnonzero(observed[0])
    few = known[:: len(known) // 256 + 1]
    offset = field.take(few, 1).sum(1, float) / max(1, len(few))
    centered = np.empty((3, samples))
    np.subtract(field, offset[:, None], out=centered[:components])
    centered[components:] = 0

    length = fast_length(samples + max_lag)
    work = (_workspace if length <= _LONGEST_KEPT_WORKSPACE else _Workspace()).fit(length)
    if _fill_curves(centered, observed, work.plan, work.rows, work.spectra, work.energies, out):
        _redo_unsure(field, observed, out)
    return out


def _redo_unsure(field: np.ndarray, observed: np.ndarray, out: Curves) -> None:
    for mask, naive, lint in zip(observed, out.naive, out.lint, strict=True):
        if (lags := np.flatnonzero(naive == _UNSURE) + 1).size:
            naive[lags - 1] = moments(field, mask, lags, 2.0)[0]
        if (lags := np.flatnonzero(lint == _UNSURE) + 1).size:
            lint[lags - 1] = moments(interpolate(field, mask), np.ones_like(mask), lags, 2.0)[0]


def complete_s2(field: np.ndarray, max_lag: int) -> np.ndarray:
    """S_2 of a (component, sample) series without gaps, at lags 1 to ``max_lag``."""
    return gapped_s2(field, np.ones((1, field.shape[1]), bool), max_lag).lint[0]
