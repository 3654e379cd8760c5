"""Four real Fourier transforms at once, one in each SIMD lane.

numpy and scipy run them one or two at a time; ``benchmarks/kernel.py`` shows what that costs.
Four of a standard interval take 384 kB, and so fit in the smallest L2 caches.

A real signal of even length is transformed as a complex one of half the length, with rows 2j and
2j + 1 as point j. The transform works in place and leaves its output in digit-reversed order.
"""

from typing import NamedTuple

import numpy as np

from sfdask.kernels.jit import helper
from sfdask.kernels.lanes import Lanes, load, store

_POINTS_IN_L1_CACHE = 384
_SIN_60 = np.sqrt(3.0) / 2


class Plan(NamedTuple):
    """What transforms of one length share."""

    passes: np.ndarray  # (pass, 5): radix, first and end point, points in a part, first twiddle
    twiddles: np.ndarray  # (n, 2): cosines and sines, in the order of use; `coefficients`' first
    position: np.ndarray  # (length/2 + 1,): the point at which each frequency ends up


def fast_length(minimum: int) -> int:
    """The shortest supported length, 2^k or 3·2^k, that is at least ``minimum``.

    >>> fast_length(12_000)
    12288
    """
    power = max(16, 1 << (minimum - 1).bit_length())
    return power * 3 // 4 if power * 3 // 4 >= minimum else power


def make_plan(length: int) -> Plan:
    """Plan transforms of a length from `fast_length`."""
    points = length // 2
    threes = int(points % 3 == 0)
    fours, twos = divmod((points // 3**threes).bit_length() - 1, 2)
    # The passes that leave the L1 cache, and the last, which needs no twiddles, do the most.
    radices = [4] * (fours // 2) + [3] * threes + [2] * twos + [4] * (fours - fours // 2)
    spans = points // np.cumprod([1, *radices[:-1]])
    turns = [np.arange(points + 1) / length]
    turns += [
        np.outer(np.arange(span // radix), np.arange(1, radix)).ravel() / span
        for radix, span in zip(radices, spans, strict=True)
    ]
    offsets, passes = np.cumsum([len(each) for each in turns]), []

    def schedule(depth: int, first: int) -> None:
        # Depth first, so that a piece is finished while it is still in cache.
        end, fits = first + spans[depth], spans[depth] <= _POINTS_IN_L1_CACHE
        for each in range(depth, len(radices) if fits else depth + 1):
            passes.append((radices[each], first, end, spans[each], offsets[each]))
        for start in () if fits else range(first, end, spans[depth + 1]):
            schedule(depth + 1, start)

    schedule(0, 0)
    digits, position, span = np.arange(points + 1) % points, np.zeros(points + 1, np.int64), points
    for radix in radices:
        span //= radix
        position += digits % radix * span
        digits //= radix
    angle = -2 * np.pi * np.concatenate(turns)
    return Plan(np.array(passes), np.column_stack([np.cos(angle), np.sin(angle)]), position)


@helper
def _get(rows: np.ndarray, point: int) -> tuple[Lanes, Lanes]:
    return load(rows, 2 * point), load(rows, 2 * point + 1)


@helper
def _put(rows: np.ndarray, point: int, real: Lanes, imag: Lanes) -> None:
    store(rows, 2 * point, real)
    store(rows, 2 * point + 1, imag)


@helper
def _turn(real: Lanes, imag: Lanes, twiddles: np.ndarray, k: int) -> tuple[Lanes, Lanes]:
    # An unsigned index spares numba's test for negative ones.
    cos, sin = twiddles[np.uint64(k), 0], twiddles[np.uint64(k), 1]
    return real * cos - imag * sin, real * sin + imag * cos


@helper
def _butterfly2(rows: np.ndarray, at: int, step: int, twiddles: np.ndarray, k: int) -> None:
    (ar, ai), (br, bi) = _get(rows, at), _get(rows, at + step)
    _put(rows, at, ar + br, ai + bi)
    _put(rows, at + step, *_turn(ar - br, ai - bi, twiddles, k))


@helper
def _butterfly3(rows: np.ndarray, at: int, step: int, twiddles: np.ndarray, k: int) -> None:
    (ar, ai), (br, bi), (cr, ci) = _get(rows, at), _get(rows, at + step), _get(rows, at + 2 * step)
    sum_r, sum_i = br + cr, bi + ci
    mid_r, mid_i = ar - sum_r * 0.5, ai - sum_i * 0.5
    side_r, side_i = (br - cr) * _SIN_60, (bi - ci) * _SIN_60
    _put(rows, at, ar + sum_r, ai + sum_i)
    _put(rows, at + step, *_turn(mid_r + side_i, mid_i - side_r, twiddles, k))
    _put(rows, at + 2 * step, *_turn(mid_r - side_i, mid_i + side_r, twiddles, k + 1))


@helper
def _butterfly4(rows: np.ndarray, at: int, step: int, twiddles: np.ndarray, k: int) -> None:
    (ar, ai), (br, bi) = _get(rows, at), _get(rows, at + step)
    (cr, ci), (dr, di) = _get(rows, at + 2 * step), _get(rows, at + 3 * step)
    pr, pi, qr, qi = ar + cr, ai + ci, ar - cr, ai - ci
    sr, si, tr, ti = br + dr, bi + di, br - dr, bi - di
    first, second, third = (qr + ti, qi - tr), (pr - sr, pi - si), (qr - ti, qi + tr)
    if k:  # 0 stands for twiddles that are all 1
        first = _turn(first[0], first[1], twiddles, k)
        second = _turn(second[0], second[1], twiddles, k + 1)
        third = _turn(third[0], third[1], twiddles, k + 2)
    _put(rows, at, pr + sr, pi + si)
    _put(rows, at + step, *first)
    _put(rows, at + 2 * step, *second)
    _put(rows, at + 3 * step, *third)


@helper
def transform(rows: np.ndarray, plan: Plan) -> None:
    """Transform each column of ``rows`` (length, 4) in place; read it with `coefficients`."""
    passes, twiddles = plan.passes, plan.twiddles
    for index in range(len(passes)):
        radix, start, end = passes[index, 0], passes[index, 1], passes[index, 2]
        span, k = passes[index, 3], passes[index, 4]
        step = span // radix
        if span == 4:
            for first in range(start, end, 4):
                _butterfly4(rows, first, 1, twiddles, 0)
            continue
        for first in range(start, end, span):
            if radix == 4:
                _butterfly4(rows, first, step, twiddles, 0)
                for j in range(1, step):
                    _butterfly4(rows, first + j, step, twiddles, k + 3 * j)
            elif radix == 3:
                for j in range(step):
                    _butterfly3(rows, first + j, step, twiddles, k + 2 * j)
            else:
                for j in range(step):
                    _butterfly2(rows, first + j, step, twiddles, k + j)


@helper
def coefficients(rows: np.ndarray, plan: Plan, k: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Twice the real and imaginary parts at frequency k, then those at length/2 - k."""
    ar, ai = _get(rows, plan.position[np.uint64(k)])
    br, bi = _get(rows, plan.position[np.uint64(len(rows) // 2 - k)])
    even_r, even_i = ar + br, ai - bi
    odd_r, odd_i = _turn(ai + bi, br - ar, plan.twiddles, k)
    return even_r + odd_r, even_i + odd_i, even_r - odd_r, odd_i - even_i
