"""What interpolation gives the pairs that gaps break, on average, under many masks (eq. 2)."""

import numpy as np

from sfdask.kernels.interpolation import expected_square
from sfdask.kernels.jit import helper, kernel
from sfdask.kernels.signals import list_gaps, pack_missing

_PROBES = 144  # missing samples that stand for all of them, each with its partners on one side
_OBSERVED = -1  # in place of the number of a sample's gap
_GOLDEN_STEP = 0.618034  # keeps the probes out of step with periodic gaps


def broken_s2(observed: np.ndarray, lags: np.ndarray, s2: np.ndarray, order: int = 2) -> np.ndarray:
    """Return the S_2 that interpolation is expected to give the pairs with an end in a gap.

    With another ``order`` p, each pair's share is raised to the power p/2, as its S_p would be.

    Parameters
    ----------
    observed : (version, sample) booleans
    lags : (lag,) rising integers
    s2 : (sample,) floats
        The structure function of the complete series, at every lag from 0.

    Returns
    -------
    (version, lag) floats
        Where no pair is broken, it is ``s2`` to that power.
    """
    versions, samples = observed.shape
    edges = np.empty((samples // 2 + 1, 2), np.int64)
    gap_of = np.empty(samples, np.int32)
    weights, sums = np.zeros((2, versions, len(lags)))
    _probe(pack_missing(observed), lags, s2, order, edges, gap_of, weights, sums)
    unbroken = np.tile(s2[lags] ** (order / 2), (versions, 1))
    return np.divide(sums, weights, out=unbroken, where=weights > 0)


@helper
def _number_gaps(gaps: np.ndarray, gap_of: np.ndarray) -> int:
    """Note which gap each sample lies in, and return how many are missing."""
    for t in range(len(gap_of)):
        gap_of[t] = _OBSERVED
    missing = 0
    for gap in range(len(gaps)):
        inside = gap_of[gaps[gap, 0] : gaps[gap, 1]]
        for t in range(len(inside)):
            inside[t] = gap
        missing += len(inside)
    return missing


@helper
def _support(gaps: np.ndarray, gap: int, t: int, samples: int) -> tuple[int, int, float]:
    """Return the two samples that are blended at t, and the second one's share."""
    before = gaps[np.uint64(gap), 0] - 1
    after = gaps[np.uint64(gap), 1]
    if before < 0:  # a gap at an end takes the nearest value
        return after, after, 0.0
    if after == samples:
        return before, before, 0.0
    return before, after, (t - before) / (after - before)


@kernel
def _probe(
    packed: np.ndarray,
    lags: np.ndarray,
    s2: np.ndarray,
    order: int,
    edges: np.ndarray,
    gap_of: np.ndarray,
    weights: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Pair evenly spread missing samples with their partners at each lag."""
    samples = len(gap_of)
    for version in range(len(packed)):
        gaps = edges[: list_gaps(packed[version], edges)]
        missing = _number_gaps(gaps, gap_of)
        probes = min(_PROBES, 2 * missing) if missing < samples else 0
        gap = 0
        passed = 0  # missing samples before that gap
        for probe in range(probes):
            rank = int((probe + probe * _GOLDEN_STEP % 1) * missing / probes)
            direction = 1 if probe % 2 else -1
            while rank >= passed + gaps[gap, 1] - gaps[gap, 0]:
                passed += gaps[gap, 1] - gaps[gap, 0]
                gap += 1
            t = gaps[gap, 0] + rank - passed
            own = _support(gaps, gap, t, samples)
            for index in range(len(lags)):
                partner = t + direction * lags[index]
                if not 0 <= partner < samples:
                    break
                partners_gap = gap_of[np.uint64(partner)]
                if partners_gap == _OBSERVED:
                    weight = 1.0
                    square = expected_square(s2, own, (partner, partner, 0.0))
                else:
                    weight = 0.5  # two missing samples meet twice
                    other = _support(gaps, partners_gap, partner, samples)
                    square = expected_square(s2, own, other)
                power = square if order == 2 else np.sqrt(max(square, 0.0)) ** order
                weights[version, index] += weight
                sums[version, index] += weight * power
