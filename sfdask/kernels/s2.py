"""Naive and LINT S_2 at every lag, in O(n log n).

With the mask m and q = m|x|², the naive sum of squared increments is
corr(m, q) + corr(q, m) - 2 Σ corr(mx, mx), and the pair count is corr(m, m). The LINT sum
needs Σ corr(y, y) of the interpolated series y. That makes eight signals, which go through the
four lanes in two turns. One more turn brings two versions back from their spectra.
"""

import threading
from typing import NamedTuple

import numpy as np

from sfdask.kernels.direct import moments
from sfdask.kernels.fft import FftPlan, coefficients, fast_length, make_plan, transform
from sfdask.kernels.interpolation import interpolate
from sfdask.kernels.jit import helper, kernel
from sfdask.kernels.lanes import WIDTH, Lanes, empty_rows, lane, load, pack, store
from sfdask.kernels.signals import (
    center,
    list_gaps,
    pack_missing,
    vector_sum,
    write_interpolated,
    write_masked,
)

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
    edges: np.ndarray  # of the gaps
    rows: np.ndarray  # (length, 4): what is being transformed
    # (2 versions, 3 × group, 4): of the pair counts, the naive sums and y. A group's lanes are the
    # frequencies k and k + 1, and their mirror images about a quarter of the length.
    spectra: np.ndarray
    sums: np.ndarray  # (2 versions, 3, lag): the same three, transformed back


class _Sums(NamedTuple):
    """The running sums of one gapped version."""

    known: float  # observed samples
    neighbors: float  # observed pairs at lag 1
    naive_energy: float  # what scales the rounding of the naive sums
    lint_energy: float


@helper
def _column(a: Lanes, b: Lanes, c: Lanes, d: Lanes, index: int) -> Lanes:
    return pack((lane(a, index), lane(b, index), lane(c, index), lane(d, index)))


@helper
def _turn(rows: np.ndarray, plan: FftPlan, spectra: np.ndarray, masked: bool) -> float:
    """Transform the rows into ``spectra``. Returns about the energy of q, or else of y.

    The first turn parks the transform of q where the second puts its results.
    """
    transform(rows, plan)
    total = pack((0.0, 0.0, 0.0, 0.0))
    for group in range(len(spectra) // 3):
        ar, ai, cr, ci = coefficients(rows, plan, 2 * group)
        br, bi, dr, di = coefficients(rows, plan, 2 * group + 1)
        a = ar * ar + ai * ai
        b = br * br + bi * bi
        c = cr * cr + ci * ci
        d = dr * dr + di * di
        real = _column(ar, br, cr, dr, 0)
        imag = _column(ai, bi, ci, di, 0)
        at = 3 * group
        first = _column(a, b, c, d, 0)
        rest = _column(a, b, c, d, 1) + _column(a, b, c, d, 2) + _column(a, b, c, d, 3)
        if masked:
            results = (real, rest, imag)
            total = total + first
        else:
            cross = real * load(spectra, at) + imag * load(spectra, at + 2)
            results = (first, cross - load(spectra, at + 1), rest)
            total = total + rest
        for index in range(3):
            store(spectra, at + index, results[index])
    return (lane(total, 0) + vector_sum(total)) / (2 * len(rows))


@helper
def _measure(
    gaps: np.ndarray, samples: int, plan: FftPlan, work: _Buffers, version: int, out: Curves
) -> _Sums:
    """Find one version's three spectra and its variance."""
    rows = work.rows
    spectra = work.spectra[version % 2]
    count = np.float64(samples - write_masked(gaps, samples, work.points, rows))
    fourth_powers = _turn(rows, plan, spectra, True)
    mean = coefficients(rows, plan, 0)[0] * (0.5 / count)
    out.variance[version] = lane(mean, 0) - vector_sum(mean * mean)
    write_interpolated(gaps, samples, work.points, rows, out.lint[version])
    energy = _turn(rows, plan, spectra, False)
    runs = len(gaps) + 1 - (int(gaps[0, 0] == 0) + int(gaps[-1, 1] == samples) if len(gaps) else 0)
    return _Sums(count, count - runs, np.sqrt(count * fourth_powers), energy)


@helper
def _rider(sums: _Sums) -> float:
    """A weight at which pair counts stay exact beside y's products, and do not blur them."""
    return max(sums.lint_energy, 1e-200) / (1024 * max(sums.known, 1.0))


@helper
def _invert(plan: FftPlan, work: _Buffers, first: _Sums, second: _Sums, last: int) -> None:
    """Transform spectra back to lags.

    The spectra are real and even, so the forward transform inverts them.

    That leaves room for an odd part: the spectrum of the pair counts times a sine, which comes out
    in the imaginary part as the step from lag - 1 to lag + 1.
    """
    rows = work.rows
    a = work.spectra[0]
    b = work.spectra[1]
    half = len(work.rows) // 2
    rider_a = _rider(first)
    rider_b = _rider(second)
    for group in range(len(a) // 3):
        k = 2 * group
        at = 3 * group
        lower = plan.twiddles[k, 1]
        upper = plan.twiddles[k + 1, 1]
        sines = pack((lower, upper, lower, upper))
        odd_a = load(a, at) * sines * rider_a
        odd_b = load(b, at) * sines * rider_b
        naive_a = load(a, at + 1)
        lint_a = load(a, at + 2)
        naive_b = load(b, at + 1)
        lint_b = load(b, at + 2)
        for index, place in enumerate((k, k + 1, half - k, half - k - 1)):
            mirrored = _column(naive_a, lint_a + odd_a, naive_b, lint_b + odd_b, index)
            store(rows, len(rows) - place if place else 0, mirrored)
            store(rows, place, _column(naive_a, lint_a - odd_a, naive_b, lint_b - odd_b, index))
    transform(rows, plan)
    for lag in range(last + 1):
        real, imag, _, _ = coefficients(rows, plan, lag)
        for which in range(2):
            work.sums[which, 0, lag] = lane(imag, 2 * which + 1)
            work.sums[which, 1, lag] = lane(real, 2 * which)
            work.sums[which, 2, lag] = lane(real, 2 * which + 1)


@helper
def _finish(work: _Buffers, sums: _Sums, samples: int, version: int, out: Curves) -> int:
    """Turn one version's correlations into curves. Returns how many values are marked unsure."""
    naive = out.naive[version]
    lint = out.lint[version]
    pairs = out.pairs[version]
    own = work.sums[version % 2]
    unsure = 0
    counts = own[0, 1:]
    naive_sums = own[1, 1:]
    products = own[2, 1:]
    scale = 1.0 / (4 * len(work.rows))  # `coefficients` doubles: here, and squared in the spectra
    to_pairs = scale / _rider(sums)
    lint_scale = scale if sums.lint_energy else 0.0
    earlier = sums.known
    count = sums.neighbors
    total = own[2, 0]
    for index in range(len(naive)):
        step = np.rint(counts[index] * to_pairs)
        counts[index] = count
        pairs[index] = count
        earlier, count = count, earlier + step
    naive_floor = _TRUSTED_SHARE * sums.naive_energy
    lint_floor = _TRUSTED_SHARE * sums.lint_energy
    for index in range(len(naive)):
        naive_sum = naive_sums[index] * scale
        doubt = (counts[index] > 0) & (naive_sum < naive_floor)
        mean = naive_sum / counts[index] if counts[index] > 0 else np.nan
        naive[index] = _UNSURE if doubt else mean
        unsure = unsure + doubt
    for index in range(len(lint)):
        lint_sum = (total - products[index]) * lint_scale - lint[index]
        doubt = lint_sum < lint_floor
        mean = lint_sum / np.int32(samples - 1 - index)
        lint[index] = _UNSURE if doubt else mean
        unsure = unsure + doubt
    return unsure


@kernel
def _fill_curves(
    missing: np.ndarray, samples: int, plan: FftPlan, work: _Buffers, out: Curves
) -> int:
    """Fill ``out`` for all versions, and return how many values are marked unsure."""
    versions, max_lag = out.lint.shape
    unsure = 0
    first = latest = _Sums(0.0, 0.0, 0.0, 0.0)
    for version in range(versions):
        gaps = work.edges[: list_gaps(missing[version], work.edges)]
        latest = _measure(gaps, samples, plan, work, version, out)
        first = latest if version % 2 == 0 else first
        if version % 2 or version == versions - 1:
            _invert(plan, work, first, latest, max_lag)
            for each in range(version - version % 2, version + 1):
                unsure += _finish(work, latest if each % 2 else first, samples, each, out)
    return unsure


class _Workspace(threading.local):
    """Buffers that one thread reuses, since fresh pages cost as much as the transforms."""

    length = 0

    def fit(self, length: int) -> "_Workspace":
        if length != self.length:
            self.plan = make_plan(length)
            self.length = length
            spectra = empty_rows(6 * (length // 8 + 1)).reshape(2, -1, WIDTH)
            spectra[:] = 0
            sums = np.empty((2, 3, length // 2 + 1))
            self.buffers = _Buffers(
                empty_rows(length),
                np.empty((length // 2, 2), np.int64),
                empty_rows(length),
                spectra,
                sums,
            )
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
    components, samples = field.shape
    versions = len(observed)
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
    center(np.ascontiguousarray(field, float), offset, work.buffers.points)
    if _fill_curves(pack_missing(observed), samples, work.plan, work.buffers, out):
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
