"""Sums over the pairs of samples at some lags, for the built-in statistics.

A kernel takes the series as contiguous ``rows`` on (channel, sample), and some ``runs`` of pairs.
It writes each run's sums, which skip NaN, to a row of ``out``. Its inner loop goes along two
shifted slices and has no branch, so the compiler puts it on the vector units.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sfdask.kernels.jit import helper, summing_kernel

ALFVEN_SPEED = 21.812  # in km/s, for 1 nT and one proton in each cubic centimeter
ORDERS = 7  # of `power_sums`, from 0
_LONGEST_RUN = 2048  # pairs, whose samples stay in the cache while every lag is taken


class _Runs(NamedTuple):
    """The pairs of all lags, in runs that each lie between two blocks."""

    table: np.ndarray  # (run, 3): the lag, the first sample and the one after the last
    lag_number: np.ndarray
    early_block: np.ndarray
    late_block: np.ndarray


def pair_sums(
    kernel: Callable[..., None],
    columns: int,
    rows: np.ndarray,
    lags: np.ndarray,
    *arguments: object,
    block_edges: np.ndarray | None = None,
) -> np.ndarray:
    """Run a kernel over all pairs, and return its sums on (lag, column).

    With ``block_edges``, return instead the sums without each block, on (block, lag, column). They
    lack every pair that has a sample in that block.
    """
    edges = (0, rows.shape[1]) if block_edges is None else tuple(block_edges.tolist())
    runs = _runs(tuple(lags.tolist()), edges)
    of_runs = np.empty((len(runs.table), columns))
    kernel(rows, runs.table, *arguments, of_runs)
    if block_edges is None:
        return _by_lag(of_runs, runs.lag_number, len(lags))
    without = []
    for block in range(len(edges) - 1):
        is_outside = (runs.early_block != block) & (runs.late_block != block)
        without.append(_by_lag(of_runs[is_outside], runs.lag_number[is_outside], len(lags)))
    return np.array(without)


def as_rows(values: np.ndarray) -> np.ndarray:
    """Turn (sample, channel) into contiguous rows. Fewer than three channels get rows of zeros."""
    if values.shape[1] < 3:
        return np.vstack([values.T, np.zeros((3 - values.shape[1], len(values)))])
    return np.ascontiguousarray(values.T)


@lru_cache(maxsize=8)
def _runs(lags: tuple[int, ...], edges: tuple[int, ...]) -> _Runs:
    samples = edges[-1]
    fixed_cuts = np.union1d(np.arange(0, samples, _LONGEST_RUN), edges)
    parts = [np.empty((0, 4), np.int64)]
    for number, lag in enumerate(lags):
        cuts = np.union1d(fixed_cuts, np.subtract(edges, lag))
        cuts = cuts[(cuts >= 0) & (cuts <= samples - lag)]
        firsts, ends = cuts[:-1], cuts[1:]
        parts.append(np.column_stack([0 * firsts + lag, firsts, ends, 0 * firsts + number]))
    listed = np.vstack(parts)
    listed = listed[listed[:, 1].argsort(kind="stable")]
    first, later = listed[:, 1], listed[:, 1] + listed[:, 0]
    early_block, late_block = np.searchsorted(edges, [first, later], "right") - 1
    return _Runs(listed[:, :3].copy(), listed[:, 3].copy(), early_block, late_block)


def _by_lag(of_runs: np.ndarray, lag_number: np.ndarray, lags: int) -> np.ndarray:
    sums = np.zeros((lags, of_runs.shape[1]))
    _add_rows(of_runs, lag_number, sums)
    return sums


@summing_kernel
def _add_rows(rows: np.ndarray, places: np.ndarray, out: np.ndarray) -> None:
    for row in range(len(rows)):
        for column in range(rows.shape[1]):
            out[places[row], column] += rows[row, column]


@helper
def or_zero(value: float) -> float:
    """Turn NaN into 0. Written out twice in one loop, this would become a branch."""
    return value if value == value else 0.0


@helper
def vector_slices(
    rows: np.ndarray, channel: int, first: int, end: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the slices of three channels."""
    return rows[channel][first:end], rows[channel + 1][first:end], rows[channel + 2][first:end]


@summing_kernel
def power_sums(rows: np.ndarray, runs: np.ndarray, out: np.ndarray) -> None:
    """Sum the powers 0 to 6 of the size of a vector's increments."""
    for run in range(len(runs)):
        lag, first, end = runs[run, 0], runs[run, 1], runs[run, 2]
        x0, y0, z0 = vector_slices(rows, 0, first, end)
        x1, y1, z1 = vector_slices(rows, 0, first + lag, end + lag)
        count = 0
        s1 = s2 = s3 = s4 = s5 = s6 = 0.0
        for t in range(len(x0)):
            square = (x1[t] - x0[t]) ** 2 + (y1[t] - y0[t]) ** 2 + (z1[t] - z0[t]) ** 2
            count += square == square
            square = or_zero(square)
            size = np.sqrt(square)
            cube = square * size
            s1 += size
            s2 += square
            s3 += cube
            s4 += square * square
            s5 += square * cube
            s6 += cube * cube
        for order, total in enumerate((np.float64(count), s1, s2, s3, s4, s5, s6)):
            out[run, order] = total


@summing_kernel
def five_point_sums(rows: np.ndarray, runs: np.ndarray, out: np.ndarray) -> None:
    """Count and sum the squared fourth differences. Their five points span a run's lag."""
    for run in range(len(runs)):
        step, first, end = runs[run, 0] // 4, runs[run, 1], runs[run, 2]
        x0, y0, z0 = vector_slices(rows, 0, first, end)
        x1, y1, z1 = vector_slices(rows, 0, first + step, end + step)
        x2, y2, z2 = vector_slices(rows, 0, first + 2 * step, end + 2 * step)
        x3, y3, z3 = vector_slices(rows, 0, first + 3 * step, end + 3 * step)
        x4, y4, z4 = vector_slices(rows, 0, first + 4 * step, end + 4 * step)
        count, total = 0, 0.0
        for t in range(len(x0)):
            x = x0[t] + x4[t] - 4 * (x1[t] + x3[t]) + 6 * x2[t]
            y = y0[t] + y4[t] - 4 * (y1[t] + y3[t]) + 6 * y2[t]
            z = z0[t] + z4[t] - 4 * (z1[t] + z3[t]) + 6 * z2[t]
            square = x * x + y * y + z * z
            count += square == square
            total += or_zero(square)
        out[run, 0] = count
        out[run, 1] = total


@summing_kernel
def angle_sums(
    rows: np.ndarray,
    runs: np.ndarray,
    flow: np.ndarray,
    edges: np.ndarray,
    work: np.ndarray,
    out: np.ndarray,
) -> None:
    """Count and sum the squared increments in bins of the angle between local field and flow.

    The local field is the mean of a pair's two. ``edges`` are falling squared cosines, for a
    multiple of three bins, and ``work`` is from `angle_work`. ``out`` gets the count and the sum
    of each bin in turn.
    """
    along_x, along_y, along_z = flow[0], flow[1], flow[2]
    for run in range(len(runs)):
        lag, first, end = runs[run, 0], runs[run, 1], runs[run, 2]
        x0, y0, z0 = vector_slices(rows, 0, first, end)
        x1, y1, z1 = vector_slices(rows, 0, first + lag, end + lag)
        cosines = work[0][: len(x0)]
        squares = work[1][: len(x0)]
        for t in range(len(x0)):
            x, y, z = x1[t] + x0[t], y1[t] + y0[t], z1[t] + z0[t]
            along = x * along_x + y * along_y + z * along_z
            cosines[t] = along * along / (x * x + y * y + z * z)
        for t in range(len(x0)):
            x, y, z = x1[t] - x0[t], y1[t] - y0[t], z1[t] - z0[t]
            squares[t] = or_zero(x * x + y * y + z * z)
        for place in range(0, len(edges) - 1, 3):  # three sums at once keep the vector units busy
            edge0, edge1, edge2, edge3 = edges[place : place + 4]
            count0 = count1 = count2 = 0
            total0 = total1 = total2 = 0.0
            for t in range(len(x0)):
                cosine, square = cosines[t], squares[t]
                in0 = (cosine < edge0) ^ (cosine < edge1)  # false for NaN
                in1 = (cosine < edge1) ^ (cosine < edge2)
                in2 = (cosine < edge2) ^ (cosine < edge3)
                count0 += in0
                count1 += in1
                count2 += in2
                total0 += square if in0 else 0.0
                total1 += square if in1 else 0.0
                total2 += square if in2 else 0.0
            sums = out[run, 2 * place :]
            sums[0], sums[2], sums[4] = count0, count1, count2
            sums[1], sums[3], sums[5] = total0, total1, total2


def angle_work() -> np.ndarray:
    return np.empty((2, _LONGEST_RUN))


@summing_kernel
def elsasser_sums(
    rows: np.ndarray, runs: np.ndarray, flow: np.ndarray, nanotesla: float, out: np.ndarray
) -> None:
    """Count the pairs of B, V and n, and sum v², b², v·b and two third moments along ``flow``.

    v and b are increments, b in Alfvén units by the mean density of the pair. The moments are
    the sum and the difference of those of the Elsässer fields v + b and v - b.
    """
    along_x, along_y, along_z = flow[0], flow[1], flow[2]
    to_speed = ALFVEN_SPEED * nanotesla * np.sqrt(2.0)
    for run in range(len(runs)):
        lag, first, end = runs[run, 0], runs[run, 1], runs[run, 2]
        bx0, by0, bz0 = vector_slices(rows, 0, first, end)
        bx1, by1, bz1 = vector_slices(rows, 0, first + lag, end + lag)
        vx0, vy0, vz0 = vector_slices(rows, 3, first, end)
        vx1, vy1, vz1 = vector_slices(rows, 3, first + lag, end + lag)
        n0, n1 = rows[6][first:end], rows[6][first + lag : end + lag]
        count = 0
        s1 = s2 = s3 = s4 = s5 = 0.0
        for t in range(len(n0)):
            scale = to_speed / np.sqrt(n0[t] + n1[t])
            bx = scale * (bx1[t] - bx0[t])
            by = scale * (by1[t] - by0[t])
            bz = scale * (bz1[t] - bz0[t])
            vx, vy, vz = vx1[t] - vx0[t], vy1[t] - vy0[t], vz1[t] - vz0[t]
            kinetic = vx * vx + vy * vy + vz * vz
            magnetic = bx * bx + by * by + bz * bz
            cross = vx * bx + vy * by + vz * bz
            v_along = vx * along_x + vy * along_y + vz * along_z
            b_along = bx * along_x + by * along_y + bz * along_z
            third = 2 * v_along * (kinetic + magnetic) - 4 * b_along * cross
            unknown = 0 * cross  # NaN if any channel is
            count += cross == cross
            s1 += or_zero(kinetic + unknown)
            s2 += or_zero(magnetic + unknown)
            s3 += or_zero(cross)
            s4 += or_zero(third)
            s5 += or_zero(4 * v_along * cross - 2 * b_along * (kinetic + magnetic))
        for column, total in enumerate((np.float64(count), s1, s2, s3, s4, s5)):
            out[run, column] = total
