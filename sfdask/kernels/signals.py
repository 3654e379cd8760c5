"""The eight signals whose correlations give S_2, written to the lanes of a transform."""

import numpy as np

from sfdask.kernels.jit import helper, kernel
from sfdask.kernels.lanes import Lanes, lane, load, pack, store

_LONG_GAP = 32
_BIT_OF = np.zeros(67, np.int64)  # powers of two all differ modulo 67
_BIT_OF[[2**bit % 67 for bit in range(64)]] = range(64)


def pack_missing(observed: np.ndarray) -> np.ndarray:
    """Each (version, sample) mask as words of 64 bits, with at least one spare bit at the end."""
    versions, samples = observed.shape
    missing = np.zeros((versions, samples // 64 + 1), "<u8")
    missing.view(np.uint8)[:, : -(-samples // 8)] = np.packbits(~observed, 1, "little")
    return missing


@helper
def list_gaps(missing: np.ndarray, edges: np.ndarray) -> int:
    """Count the gaps in a row of `pack_missing`, and note where each starts and ends."""
    count = 0
    carried = np.uint64(0)
    one = np.uint64(1)
    for word in range(len(missing)):
        changes = missing[word] ^ (missing[word] << one | carried)
        carried = missing[word] >> np.uint64(63)
        while changes:
            rest = changes & (changes - one)
            edges[np.uint64(count >> 1), np.uint64(count & 1)] = (
                64 * word + _BIT_OF[(changes ^ rest) % np.uint64(67)]
            )
            changes = rest
            count = count + 1
    return count // 2


@kernel
def center(field: np.ndarray, offset: np.ndarray, points: np.ndarray) -> None:
    """Write |x|² and x to the lanes of each sample."""
    for t in range(field.shape[1]):
        x = field[0, t] - offset[0]
        y = field[1, t] - offset[1] if len(field) > 1 else 0.0
        z = field[2, t] - offset[2] if len(field) > 2 else 0.0
        store(points, t, pack((x * x + y * y + z * z, x, y, z)))


@helper
def write_points(
    points: np.ndarray, skipped: np.ndarray, zero: Lanes, rows: np.ndarray, is_masked: bool
) -> None:
    """Write q and x, or else 1 and x, to every group of the rows. The gaps follow for each.

    Long gaps among those ``skipped`` are left out. Stopping at short ones would cost more.
    """
    samples = len(points)
    first = 0
    for gap in range(len(skipped) + 1):
        is_last = gap == len(skipped)
        start, end = (samples, samples) if is_last else (skipped[gap, 0], skipped[gap, 1])
        if is_last or end - start >= _LONG_GAP:
            for t in range(first, start):
                point = load(points, t)
                store(rows, t, zero + (point if is_masked else _with_first(1.0, point)))
            first = end
    for t in range(samples, len(rows)):
        store(rows, t, zero)


@helper
def blank_gaps(gaps: np.ndarray, rows: np.ndarray) -> int:
    """Turn x into mx, and return how many samples are missing."""
    missing = 0
    for gap in range(len(gaps)):
        start = gaps[gap, 0]
        end = gaps[gap, 1]
        missing += end - start
        while start < end:
            store(rows, start, pack((0.0, 0.0, 0.0, 0.0)))
            start += 1
    return missing


@helper
def bridge_gaps(
    gaps: np.ndarray, samples: int, points: np.ndarray, rows: np.ndarray, unpaired: np.ndarray
) -> None:
    """Turn 1 and x into m and y. Also note for each lag the energy of y that has no partner."""
    total = zero = pack((0.0, 0.0, 0.0, 0.0))
    for gap in range(len(gaps)):
        start = gaps[gap, 0]
        end = gaps[gap, 1]
        before = after = zero
        if end - start < samples:
            before = _with_first(0.0, load(points, start - 1 if start else end))
            after = _with_first(0.0, load(points, end if end < samples else start - 1))
        slope = (after - before) * (1.0 / (end - start + 1))
        step = 0.0
        for t in range(start, end):
            step += 1.0
            store(rows, t, before + slope * step)
    for t in range(len(unpaired)):
        head = load(rows, t)
        tail = load(rows, samples - 1 - t)
        total = total + (head * head + tail * tail)
        unpaired[t] = vector_sum(total)


@helper
def _with_first(value: float, row: Lanes) -> Lanes:
    return pack((value, lane(row, 1), lane(row, 2), lane(row, 3)))


@helper
def vector_sum(row: Lanes) -> float:
    return lane(row, 1) + lane(row, 2) + lane(row, 3)
