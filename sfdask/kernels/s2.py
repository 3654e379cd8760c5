"""Naive and LINT S_2 at every lag, in O(n log n).

With the mask m and q = m|x|², the naive sum of squared increments is
corr(m, q) + corr(q, m) - 2 Σ corr(mx, mx), and the pair count N is corr(m, m). The LINT sum
needs Σ corr(y, y) of the interpolated series y. That makes eight signals, which go through a group
of four lanes in two turns. Where the CPU has two groups, each takes its own version.

Three spectra of each version must go back to lags, and they fit in two lanes. They are real and
even, so a transform gives their correlations as its real part. Its imaginary part is free for an
odd spectrum. That of the mask, times w sin(2πk/length), comes out there as
w (N(lag + 1) - N(lag - 1)) / 2, from which N follows. The weight w makes it small beside y's
products, yet large enough to be rounded to the right whole number.
"""

import threading
from typing import NamedTuple

import numpy as np

from sfdask.kernels.direct import moments
from sfdask.kernels.fft import FftPlan, coefficients, fast_length, make_plan, transform
from sfdask.kernels.interpolation import interpolate
from sfdask.kernels.jit import helper, kernel
from sfdask.kernels.lanes import (
    GROUP,
    Lanes,
    empty_rows,
    groups_of_the_cpu,
    lane,
    load,
    pack,
    store,
    transpose,
)
from sfdask.kernels.signals import (
    blank_gaps,
    bridge_gaps,
    center,
    list_gaps,
    pack_missing,
    vector_sum,
    write_points,
)

# Rounding leaves about 1e-15 of the signal's energy in each sum. A sum below this share of the
# energy could miss 1e-6, so it is marked and redone directly.
_TRUSTED_SHARE = 2e-8
_UNSURE = -1.0
_LONGEST_KEPT_WORKSPACE = 1 << 17
_FEWEST_FOR_TWO_GROUPS = 4  # versions


class Curves(NamedTuple):
    """The estimates for one series under several masks, at lags from 1."""

    naive: np.ndarray  # (version, lag), NaN where there is no pair
    lint: np.ndarray  # (version, lag)
    pairs: np.ndarray  # (version, lag)
    variance: np.ndarray  # (version,): of the observed samples, summed over components


class _Buffers(NamedTuple):
    """A batch has two halves, and in each half one version for each group of lanes."""

    points: np.ndarray  # (sample, 4): |x|² and x
    edges: np.ndarray  # (group, gap, 2)
    gap_counts: np.ndarray  # (group,)
    rows: np.ndarray  # what is being transformed
    of_groups: tuple[np.ndarray, ...]  # each group of those rows alone
    # (half, 3 × step) rows: of the pair counts, the naive sums and y. The four lanes of a step are
    # the frequencies k and k + 1, and their mirror images about a quarter of the length. A last
    # row stays zero.
    spectra: np.ndarray
    weights: np.ndarray  # (version in the batch, 4): w in every lane
    weights_by_half: np.ndarray  # the same, as two rows
    totals: np.ndarray  # (version in the batch, 4): by the columns below
    sums: np.ndarray  # (version in the batch, 3, lag): the three spectra, transformed back


_KNOWN = 0  # observed samples
_NEIGHBORS = 1  # observed pairs at lag 1
_NAIVE_ENERGY = 2  # what scales the rounding of the naive sums
_LINT_ENERGY = 3


@helper
def _to_spectra(rows: np.ndarray, plan: FftPlan, spectra: np.ndarray, is_masked: bool) -> Lanes:
    """Transform the rows into ``spectra``. Return about the energy of q, or else of y, in parts.

    The turn of the masked signals parks the transform of q where the other puts its results.
    """
    transform(rows, plan)
    total = load(spectra, len(spectra) - 1)  # a spare row of zeros
    for step in range(len(spectra) // 3):
        ar, ai, cr, ci = coefficients(rows, plan, 2 * step)
        br, bi, dr, di = coefficients(rows, plan, 2 * step + 1)
        real = transpose(ar, br, cr, dr)[0]
        imag = transpose(ai, bi, ci, di)[0]
        first, x, y, z = transpose(
            ar * ar + ai * ai, br * br + bi * bi, cr * cr + ci * ci, dr * dr + di * di
        )
        of_vector = x + y + z
        at = 3 * step
        if is_masked:
            results = (real, of_vector, imag)
            total = total + first
        else:
            cross = real * load(spectra, at) + imag * load(spectra, at + 2)
            results = (first, cross - load(spectra, at + 1), of_vector)
            total = total + of_vector
        for index in range(3):
            store(spectra, at + index, results[index])
    return total


@helper
def _group_of(value: Lanes, group: int) -> Lanes:
    at = GROUP * group
    return pack((lane(value, at), lane(value, at + 1), lane(value, at + 2), lane(value, at + 3)))


@helper
def _energy(parts: Lanes, group: int, length: int) -> float:
    own = _group_of(parts, group)
    return (lane(own, 0) + vector_sum(own)) / (2 * length)


@helper
def _measure(
    missing: np.ndarray, samples: int, plan: FftPlan, work: _Buffers, first: int, out: Curves
) -> None:
    """Find the spectra and the variances of half a batch, which begins at version ``first``."""
    groups = len(work.of_groups)
    half = first // groups % 2
    totals = work.totals[half * groups :]
    spectra = work.spectra[half]
    zero = load(spectra, len(spectra) - 1)
    for group in range(groups):
        version = min(first + group, len(missing) - 1)  # a group that is left over repeats one
        work.gap_counts[group] = list_gaps(missing[version], work.edges[group])
    shared_gaps = work.edges[0, : work.gap_counts[0] if groups == 1 else 0]
    # The two turns share one loop, so that the transform is compiled only once.
    for is_masked in (True, False):
        write_points(work.points[:samples], shared_gaps, zero, work.rows, is_masked)
        for group in range(groups):
            version = min(first + group, len(missing) - 1)
            rows = work.of_groups[group]
            gaps = work.edges[group, : work.gap_counts[group]]
            if is_masked:
                known = samples - blank_gaps(gaps, rows)
                totals[group, _KNOWN] = known
                totals[group, _NEIGHBORS] = known - _count_runs(gaps, samples)
            else:
                bridge_gaps(gaps, samples, work.points, rows, out.lint[version])

        parts = _to_spectra(work.rows, plan, spectra, is_masked)
        twice_the_sums = coefficients(work.rows, plan, 0)[0]
        for group in range(groups):
            energy = _energy(parts, group, len(work.rows))
            count = totals[group, _KNOWN]
            if is_masked:
                totals[group, _NAIVE_ENERGY] = np.sqrt(count * energy)
                mean = _group_of(twice_the_sums, group) * (0.5 / count)
                version = min(first + group, len(missing) - 1)
                out.variance[version] = lane(mean, 0) - vector_sum(mean * mean)
            else:
                totals[group, _LINT_ENERGY] = energy
                weight = _weight(totals[group])
                store(work.weights, half * groups + group, pack((weight, weight, weight, weight)))


@helper
def _count_runs(gaps: np.ndarray, samples: int) -> int:
    """Count the stretches of observed samples."""
    if not len(gaps):
        return 1
    return len(gaps) + 1 - int(gaps[0, 0] == 0) - int(gaps[-1, 1] == samples)


@helper
def _weight(totals: np.ndarray) -> float:
    """Return w, at which the pair counts stay exact beside y's products, and do not blur them."""
    return max(totals[_LINT_ENERGY], 1e-200) / (1024 * max(totals[_KNOWN], 1.0))


@helper
def _to_lags(plan: FftPlan, work: _Buffers, last_lag: int) -> None:
    """Transform the spectra of a batch back. Being even, the forward transform inverts them."""
    rows = work.rows
    a = work.spectra[0]
    b = work.spectra[1]
    middle = len(rows) // 2
    weight_a = load(work.weights_by_half, 0)
    weight_b = load(work.weights_by_half, 1)
    for step in range(len(a) // 3):
        k = 2 * step
        at = 3 * step
        lower = plan.twiddles[k, 1]
        upper = plan.twiddles[k + 1, 1]
        sines = pack((lower, upper, lower, upper))
        odd_a = load(a, at) * sines * weight_a
        odd_b = load(b, at) * sines * weight_b
        naive_a = load(a, at + 1)
        lint_a = load(a, at + 2)
        naive_b = load(b, at + 1)
        lint_b = load(b, at + 2)
        mirrored = transpose(naive_a, lint_a + odd_a, naive_b, lint_b + odd_b)
        direct = transpose(naive_a, lint_a - odd_a, naive_b, lint_b - odd_b)
        _store_frequency(rows, k, direct[0], mirrored[0])
        _store_frequency(rows, k + 1, direct[1], mirrored[1])
        _store_frequency(rows, middle - k, direct[2], mirrored[2])
        _store_frequency(rows, middle - k - 1, direct[3], mirrored[3])
    transform(rows, plan)
    groups = len(work.of_groups)
    for lag in range(last_lag + 1):
        real, imag, _, _ = coefficients(rows, plan, lag)
        for half in range(2):
            for group in range(groups):
                slot = half * groups + group
                at = GROUP * group + 2 * half
                work.sums[slot, 0, lag] = lane(imag, at + 1)
                work.sums[slot, 1, lag] = lane(real, at)
                work.sums[slot, 2, lag] = lane(real, at + 1)


@helper
def _store_frequency(rows: np.ndarray, k: int, value: Lanes, at_minus_k: Lanes) -> None:
    store(rows, len(rows) - k if k else 0, at_minus_k)
    store(rows, k, value)


@helper
def _finish(work: _Buffers, samples: int, version: int, out: Curves) -> int:
    """Turn one version's correlations into curves. Returns how many values are marked unsure."""
    sums = work.sums[version % len(work.sums)]
    totals = work.totals[version % len(work.sums)]
    scale = 1.0 / (4 * len(work.rows))  # `coefficients` doubles: here, and squared in the spectra
    counts = sums[0, 1:]
    _count_pairs(counts, scale / _weight(totals), totals, out.pairs[version])
    unsure = _naive_curve(sums[1, 1:], scale, counts, totals, out.naive[version])
    return unsure + _lint_curve(sums[2], scale, samples, totals, out.lint[version])


@helper
def _count_pairs(steps: np.ndarray, scale: float, totals: np.ndarray, pairs: np.ndarray) -> None:
    """Find N from N(lag + 1) - N(lag - 1), which ``steps`` hold. They receive N too."""
    earlier = totals[_KNOWN]
    count = totals[_NEIGHBORS]
    for index in range(len(pairs)):
        step = np.rint(steps[index] * scale)
        steps[index] = count
        pairs[index] = count
        earlier, count = count, earlier + step


@helper
def _naive_curve(
    sums: np.ndarray, scale: float, counts: np.ndarray, totals: np.ndarray, naive: np.ndarray
) -> int:
    floor = _TRUSTED_SHARE * totals[_NAIVE_ENERGY]
    unsure = 0
    for index in range(len(naive)):
        total = sums[index] * scale
        is_unsure = (counts[index] > 0) & (total < floor)
        mean = total / counts[index] if counts[index] > 0 else np.nan
        naive[index] = _UNSURE if is_unsure else mean
        unsure = unsure + is_unsure
    return unsure


@helper
def _lint_curve(
    products: np.ndarray, scale: float, samples: int, totals: np.ndarray, lint: np.ndarray
) -> int:
    """``lint`` comes with the squares of the samples at the ends, which have no partner."""
    floor = _TRUSTED_SHARE * totals[_LINT_ENERGY]
    factor = scale if totals[_LINT_ENERGY] else 0.0
    at_zero = products[0]
    lagged = products[1:]
    unsure = 0
    for index in range(len(lint)):
        total = (at_zero - lagged[index]) * factor - lint[index]
        is_unsure = total < floor
        mean = total / np.int32(samples - 1 - index)
        lint[index] = _UNSURE if is_unsure else mean
        unsure = unsure + is_unsure
    return unsure


@kernel
def _fill_curves(
    missing: np.ndarray, samples: int, plan: FftPlan, work: _Buffers, out: Curves
) -> int:
    """Fill ``out`` for all versions, and return how many values are marked unsure."""
    versions, max_lag = out.lint.shape
    unsure = 0
    batch = len(work.sums)
    for first in range(0, versions, batch):
        end = min(first + batch, versions)
        for start in range(first, end, batch // 2):
            _measure(missing, samples, plan, work, start, out)
        _to_lags(plan, work, max_lag)
        for version in range(first, end):
            unsure += _finish(work, samples, version, out)
    return unsure


def _make_buffers(length: int, groups: int) -> _Buffers:
    rows = empty_rows(length, groups)
    spectra = empty_rows(2 * (3 * (length // 8 + 1) + 1), groups)
    weights = empty_rows(2, groups)
    spectra[:] = weights[:] = 0
    return _Buffers(
        points=empty_rows(length),
        edges=np.empty((groups, length // 2, 2), np.int64),
        gap_counts=np.empty(groups, np.int64),
        rows=rows,
        of_groups=(rows,) if groups == 1 else tuple(rows.swapaxes(0, 1)),
        spectra=spectra.reshape(2, -1, *rows.shape[1:]),
        weights=weights.reshape(-1, GROUP),
        weights_by_half=weights,
        totals=np.empty((2 * groups, 4)),
        sums=np.empty((2 * groups, 3, length // 2 + 1)),
    )


class _Workspace(threading.local):
    """Buffers that one thread reuses, since fresh pages cost as much as the transforms."""

    length = 0

    def fit(self, length: int, groups: int) -> tuple[FftPlan, _Buffers]:
        if length != self.length:
            self.length = length
            self.plan = make_plan(length)
            self.by_groups: dict[int, _Buffers] = {}
        if groups not in self.by_groups:
            self.by_groups[groups] = _make_buffers(length, groups)
        return self.plan, self.by_groups[groups]


_workspace = _Workspace()


def gapped_s2(field: np.ndarray, observed: np.ndarray, max_lag: int) -> Curves:
    """S_2 of one series under several masks, to 1e-6 relative at every lag.

    Parameters
    ----------
    field : (component, sample) floats
        Finite wherever any mask observes it.
    observed : (version, sample) booleans
    max_lag : int
        Less than the number of samples.

    Examples
    --------
    >>> curves = gapped_s2(np.array([[0.0, 1, 9, 3]]), np.array([[True, True, False, True]]), 2)
    >>> curves.naive.round(9), curves.pairs
    (array([[1., 4.]]), array([[1, 1]]))
    """
    observed = np.ascontiguousarray(observed)
    components, samples = field.shape
    versions = len(observed)
    if components > 3:  # S_2 adds over components, and the lanes hold three
        rest = gapped_s2(field[3:], observed, max_lag)
        out = gapped_s2(field[:3], observed, max_lag)
        out.naive[:] += rest.naive
        out.lint[:] += rest.lint
        out.variance[:] += rest.variance
        return out

    # Any value near the mean avoids cancellation, so a few hundred samples are enough to find one.
    known = np.flatnonzero(observed[0])
    few = known[:: len(known) // 256 + 1]
    offset = field.take(few, 1).sum(1, float) / max(1, len(few))
    length = fast_length(samples + max_lag)
    is_short = length <= _LONGEST_KEPT_WORKSPACE
    groups = groups_of_the_cpu() if is_short and versions >= _FEWEST_FOR_TWO_GROUPS else 1
    plan, work = (_workspace if is_short else _Workspace()).fit(length, groups)
    center(np.ascontiguousarray(field, float), offset, work.points)
    shape = (versions, max_lag)
    out = Curves(np.empty(shape), np.empty(shape), np.empty(shape, np.int64), np.empty(versions))
    if _fill_curves(pack_missing(observed), samples, plan, work, out):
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
