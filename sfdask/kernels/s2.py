"""Naive and LINT S_2 at every lag, in O(n log n).

With the mask m and q = m|x|², the naive sum of squared increments is
corr(m, q) + corr(q, m) - 2 Σ corr(mx, mx), and the pair count is corr(m, m). The LINT sum
needs Σ corr(y, y) of the interpolated series y. That makes eight signals, which go through the
four lanes in two turns. One more turn brings two versions back from their spectra.
"""

import threading
from typing import NamedTuple

import numpy as np

from sfdask.kernels.direct import interpolate, moments
from sfdask.kernels.fft import Plan, coefficients, fast_length, make_plan, transform
from sfdask.kernels.jit import helper, kernel
from sfdask.kernels.lanes import Lanes, empty_rows, lane, load, pack, store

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


class _Buffers(NamedTuple):
    points: np.ndarray  # (sample, 4): |x|² and x
    gaps: np.ndarray  # the first sample of each gap, then the first one after it
    rows: np.ndarray  # (length, 4): what is being transformed
    spectra: np.ndarray  # (2 versions, 3, frequency): of the pair counts, the naive sums and y


class _Sums(NamedTuple):
    """Of one version."""

    known: float  # observed samples
    neighbors: float  # observed pairs at lag 1
    naive_energy: float  # what scales the rounding of the naive sums
    lint_energy: float


@kernel
def _center(field: np.ndarray, offset: np.ndarray, points: np.ndarray) -> None:
    for t in range(field.shape[1]):
        x = field[0, t] - offset[0]
        y = field[1, t] - offset[1] if len(field) > 1 else 0.0
        z = field[2, t] - offset[2] if len(field) > 2 else 0.0
        store(points, t, pack((x * x + y * y + z * z, x, y, z)))


@helper
def _write_masked(observed: np.ndarray, work: _Buffers) -> tuple[int, int]:
    """Write q and mx to the rows, and list the gaps. Returns how many, and their samples."""
    points, gaps, rows, _ = work
    zero, changes, last, missing = pack((0.0, 0.0, 0.0, 0.0)), np.uint64(0), True, 0
    for t in range(len(observed)):  # without a branch, which scattered gaps would mispredict
        store(rows, t, load(points, t))
        gaps[changes], now = t, observed[t]
        changes, last = changes + np.uint64(now != last), now
    gaps[changes], count = len(observed), (int(np.int64(changes)) + 1) // 2
    for gap in range(count):
        missing += gaps[2 * gap + 1] - gaps[2 * gap]
        for t in range(gaps[2 * gap], gaps[2 * gap + 1]):
            store(rows, t, zero)
    for t in range(len(observed), len(rows)):
        store(rows, t, zero)
    return count, missing


@helper
def _write_interpolated(samples: int, count: int, work: _Buffers, unpaired: np.ndarray) -> None:
    """Write m and y to the rows, and for each lag the energy of y that has no partner."""
    points, gaps, rows, _ = work
    total = zero = pack((0.0, 0.0, 0.0, 0.0))
    for t in range(samples):
        store(rows, t, _with_first(1.0, load(points, t)))
    for gap in range(count):
        start, end = gaps[2 * gap], gaps[2 * gap + 1]
        before = after = zero
        if end - start < samples:
            before = _with_first(0.0, load(points, start - 1 if start else end))
            after = _with_first(0.0, load(points, end if end < samples else start - 1))
        slope, step = (after - before) * (1.0 / (end - start + 1)), 0.0
        for t in range(start, end):
            step += 1.0
            store(rows, t, before + slope * step)
    for t in range(samples, len(rows)):
        store(rows, t, zero)
    for t in range(len(unpaired)):
        head, tail = load(rows, t), load(rows, samples - 1 - t)
        total = total + (head * head + tail * tail)
        unpaired[t] = _vector_sum(total)


@helper
def _with_first(value: float, row: Lanes) -> Lanes:
    return pack((value, lane(row, 1), lane(row, 2), lane(row, 3)))


@helper
def _vector_sum(row: Lanes) -> float:
    return lane(row, 1) + lane(row, 2) + lane(row, 3)


@helper
def _record(real: Lanes, imag: Lanes, spectra: np.ndarray, k: int, masked: bool) -> Lanes:
    """The first turn parks the transform of q where the second puts its results."""
    at, power = np.uint64(k), real * real + imag * imag
    if masked:
        spectra[0, at], spectra[2, at] = lane(real, 0), lane(imag, 0)
        spectra[1, at] = _vector_sum(power)
    else:
        cross = lane(real, 0) * spectra[0, at] + lane(imag, 0) * spectra[2, at]
        spectra[0, at], spectra[2, at] = lane(power, 0), _vector_sum(power)
        spectra[1, at] = cross - spectra[1, at]
    return power


@helper
def _turn(rows: np.ndarray, plan: Plan, spectra: np.ndarray, masked: bool) -> Lanes:
    """Transform the rows into ``spectra``. Returns about the energy of each lane."""
    transform(rows, plan)
    half = len(rows) // 2
    real, imag, _, _ = coefficients(rows, plan, half // 2)
    total = _record(real, imag, spectra, half // 2, masked)
    for k in range(half // 2):
        real, imag, mirror_real, mirror_imag = coefficients(rows, plan, k)
        power = _record(real, imag, spectra, k, masked)
        total = total + (power + _record(mirror_real, mirror_imag, spectra, half - k, masked))
    return total * (0.25 / half)


@helper
def _measure(observed: np.ndarray, plan: Plan, work: _Buffers, version: int, out: Curves) -> _Sums:
    """Find one version's three spectra and its variance."""
    rows, spectra, samples = work.rows, work.spectra[version % 2], observed.shape[1]
    gaps, missing = _write_masked(observed[version], work)
    count = np.float64(samples - missing)
    fourth_powers = lane(_turn(rows, plan, spectra, True), 0)
    mean = coefficients(rows, plan, 0)[0] * (0.5 / count)
    out.variance[version] = lane(mean, 0) - _vector_sum(mean * mean)
    _write_interpolated(samples, gaps, work, out.lint[version])
    energy = _vector_sum(_turn(rows, plan, spectra, False))
    runs = gaps - 1 + np.int64(observed[version, 0]) + np.int64(observed[version, samples - 1])
    return _Sums(count, count - runs, np.sqrt(count * fourth_powers), energy)


@helper
def _rider(sums: _Sums) -> float:
    """A weight at which pair counts stay exact beside y's products, and do not blur them."""
    return max(sums.lint_energy, 1e-200) / (1024 * max(sums.known, 1.0))


@helper
def _invert(plan: Plan, work: _Buffers, first: _Sums, second: _Sums) -> None:
    """The spectra are real and even, so the forward transform inverts them.

    That leaves room for an odd part: the spectrum of the pair counts times a sine, which comes out
    in the imaginary part as the step from lag - 1 to lag + 1.
    """
    rows, a, b = work.rows, work.spectra[0], work.spectra[1]
    weights = pack((0.0, _rider(first), 0.0, _rider(second)))
    for k in range(len(rows) // 2 + 1):
        even = pack((a[1, k], a[2, k], b[1, k], b[2, k]))
        odd = pack((a[0, k], a[0, k], b[0, k], b[0, k])) * weights * plan.twiddles[k, 1]
        store(rows, len(rows) - k if k else 0, even + odd)
        store(rows, k, even - odd)
    transform(rows, plan)


@helper
def _finish(
    plan: Plan, work: _Buffers, sums: _Sums, samples: int, version: int, out: Curves
) -> int:
    """Turn one version's correlations into curves. Returns how many values are marked unsure."""
    naive, lint, pairs = out.naive[version], out.lint[version], out.pairs[version]
    rows, own, unsure = work.rows, 2 * (version % 2), 0
    scale = 1.0 / (4 * len(rows))  # `coefficients` doubles: here, and squared in the spectra
    to_pairs, lint_scale = scale / _rider(sums), scale if sums.lint_energy else 0.0
    total = lane(coefficients(rows, plan, 0)[0], own + 1)
    naive_floor, lint_floor = _TRUSTED_SHARE * sums.naive_energy, _TRUSTED_SHARE * sums.lint_energy
    earlier, count = sums.known, sums.neighbors
    for index in range(len(naive)):
        real, imag, _, _ = coefficients(rows, plan, index + 1)
        naive_sum = lane(real, own) * scale
        lint_sum = (total - lane(real, own + 1)) * lint_scale - lint[index]
        naive_unsure, lint_unsure = (count > 0) & (naive_sum < naive_floor), lint_sum < lint_floor
        pairs[index] = count
        naive[index] = _UNSURE if naive_unsure else naive_sum / count if count > 0 else np.nan
        lint[index] = _UNSURE if lint_unsure else lint_sum / (samples - 1 - index)
        unsure += naive_unsure + lint_unsure
        earlier, count = count, earlier + np.rint(lane(imag, own + 1) * to_pairs)
    return unsure


@kernel
def _fill_curves(observed: np.ndarray, plan: Plan, work: _Buffers, out: Curves) -> int:
    """Fill ``out`` for all versions, and return how many values are marked unsure."""
    (versions, samples), unsure = observed.shape, 0
    first = latest = _Sums(0.0, 0.0, 0.0, 0.0)
    for version in range(versions):
        latest = _measure(observed, plan, work, version, out)
        first = latest if version % 2 == 0 else first
        if version % 2 or version == versions - 1:
            _invert(plan, work, first, latest)
            for each in range(version - version % 2, version + 1):
                unsure += _finish(plan, work, latest if each % 2 else first, samples, each, out)
    return unsure


class _Workspace(threading.local):
    """Buffers that one thread reuses, since fresh pages cost as much as the transforms."""

    length = 0

    def fit(self, length: int) -> "_Workspace":
        if length != self.length:
            self.plan, self.length = make_plan(length), length
            gaps, spectra = np.empty(length, np.int64), np.zeros((2, 3, length // 2 + 1))
            self.buffers = _Buffers(empty_rows(length), gaps, empty_rows(length), spectra)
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
    length = fast_length(samples + max_lag)
    work = (_workspace if length <= _LONGEST_KEPT_WORKSPACE else _Workspace()).fit(length)
    _center(np.ascontiguousarray(field, float), offset, work.buffers.points)
    if _fill_curves(observed, work.plan, work.buffers, out):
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
