"""Four or eight real Fourier transforms at once, one in each SIMD lane.

numpy and scipy run them one or two at a time; ``benchmarks/kernel.py`` shows what that costs.
Four of a standard interval take 384 kB and eight 768 kB, so they fit in the CPU's L2 cache.

A real signal of even length is transformed as a complex one of half the length, with rows 2j and
2j + 1 as point j. The transform works in place and leaves its output in digit-reversed order.
"""

from typing import NamedTuple

import numpy as np

from sfdask.kernels.jit import helper
from sfdask.kernels.lanes import Lanes, load, store

_POINTS_IN_L1_CACHE = 384
_SIN_45 = np.sqrt(0.5)
_SIN_60 = np.sqrt(3.0) / 2
Point = tuple[Lanes, Lanes]  # real and imaginary


class FftPlan(NamedTuple):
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
    return power * 3 // 4 if power * 3 // 4 >= max(minimum, 24) else power


def make_plan(length: int) -> FftPlan:
    """FftPlan transforms of a length from `fast_length`."""
    points = length // 2
    threes = int(points % 3 == 0)
    fours, odd = divmod((points // 3**threes).bit_length() - 3, 2)
    # The passes that leave the L1 cache do much at once, and so does the last, with no twiddles.
    radices = [4] * min(fours, 2) + [3] * threes + [4] * max(fours - 2, 0) + [8 if odd else 4]
    spans = points // np.cumprod([1, *radices[:-1]])
    turns = [np.arange(points + 1) / length]
    turns += [
        np.outer(np.arange(span // radix), np.arange(1, radix)).ravel() / span
        for radix, span in zip(radices, spans, strict=True)
    ]
    offsets = np.cumsum([len(each) for each in turns])
    passes = []

    def schedule(depth: int, first: int) -> None:
        # Depth first, so that a piece is finished while it is still in cache.
        end = first + spans[depth]
        fits = spans[depth] <= _POINTS_IN_L1_CACHE
        for each in range(depth, len(radices) if fits else depth + 1):
            passes.append((radices[each], first, end, spans[each], offsets[each]))
        for start in () if fits else range(first, end, spans[depth + 1]):
            schedule(depth + 1, start)

    schedule(0, 0)
    digits = np.arange(points + 1) % points
    position = np.zeros(points + 1, np.int64)
    span = points
    for radix in radices:
        span //= radix
        position += digits % radix * span
        digits //= radix
    angle = -2 * np.pi * np.concatenate(turns)
    return FftPlan(np.array(passes), np.column_stack([np.cos(angle), np.sin(angle)]), position)


@helper
def _get(rows: np.ndarray, point: int) -> Point:
    return load(rows, 2 * point), load(rows, 2 * point + 1)


@helper
def _put(rows: np.ndarray, point: int, real: Lanes, imag: Lanes) -> None:
    store(rows, 2 * point, real)
    store(rows, 2 * point + 1, imag)


@helper
def _turn(real: Lanes, imag: Lanes, twiddles: np.ndarray, k: int) -> Point:
    # An unsigned index spares numba's test for negative ones.
    cos = twiddles[np.uint64(k), 0]
    sin = twiddles[np.uint64(k), 1]
    return real * cos - imag * sin, real * sin + imag * cos


@helper
def _butterfly3(rows: np.ndarray, at: int, step: int, twiddles: np.ndarray, k: int) -> None:
    ar, ai = _get(rows, at)
    br, bi = _get(rows, at + step)
    cr, ci = _get(rows, at + 2 * step)
    sum_r = br + cr
    sum_i = bi + ci
    mid_r = ar - sum_r * 0.5
    mid_i = ai - sum_i * 0.5
    side_r = (br - cr) * _SIN_60
    side_i = (bi - ci) * _SIN_60
    _put(rows, at, ar + sum_r, ai + sum_i)
    _put(rows, at + step, *_turn(mid_r + side_i, mid_i - side_r, twiddles, k))
    _put(rows, at + 2 * step, *_turn(mid_r - side_i, mid_i + side_r, twiddles, k + 1))


@helper
def _four(a: Point, b: Point, c: Point, d: Point) -> tuple[Point, Point, Point, Point]:
    pr = a[0] + c[0]
    pi = a[1] + c[1]
    qr = a[0] - c[0]
    qi = a[1] - c[1]
    sr = b[0] + d[0]
    si = b[1] + d[1]
    tr = b[0] - d[0]
    ti = b[1] - d[1]
    return (pr + sr, pi + si), (qr + ti, qi - tr), (pr - sr, pi - si), (qr - ti, qi + tr)


@helper
def _four_at(rows: np.ndarray, at: int, step: int) -> tuple[Point, Point, Point, Point]:
    return _four(
        _get(rows, at), _get(rows, at + step), _get(rows, at + 2 * step), _get(rows, at + 3 * step)
    )


@helper
def _butterfly4(
    rows: np.ndarray, at: int, step: int, twiddles: np.ndarray, k: int, turned: bool
) -> None:
    a, b, c, d = _four_at(rows, at, step)
    if turned:
        b = _turn(b[0], b[1], twiddles, k)
        c = _turn(c[0], c[1], twiddles, k + 1)
        d = _turn(d[0], d[1], twiddles, k + 2)
    _put(rows, at, *a)
    _put(rows, at + step, *b)
    _put(rows, at + 2 * step, *c)
    _put(rows, at + 3 * step, *d)


@helper
def _put_both(rows: np.ndarray, at: int, even: Point, real: Lanes, imag: Lanes) -> None:
    _put(rows, at, even[0] + real, even[1] + imag)
    _put(rows, at + 4, even[0] - real, even[1] - imag)


@helper
def _butterfly8(rows: np.ndarray, at: int) -> None:
    even = _four_at(rows, at, 2)
    a, b, c, d = _four_at(rows, at + 1, 2)
    _put_both(rows, at, even[0], a[0], a[1])
    _put_both(rows, at + 1, even[1], (b[0] + b[1]) * _SIN_45, (b[1] - b[0]) * _SIN_45)
    _put_both(rows, at + 2, even[2], c[1], c[0] * -1.0)
    _put_both(rows, at + 3, even[3], (d[1] - d[0]) * _SIN_45, (d[0] + d[1]) * -_SIN_45)


@helper
def _pass4(rows: np.ndarray, first: int, step: int, twiddles: np.ndarray, k: int) -> None:
    _butterfly4(rows, first, step, twiddles, k, False)
    for j in range(1, step):
        _butterfly4(rows, first + j, step, twiddles, k + 3 * j, True)


@helper
def transform(rows: np.ndarray, plan: FftPlan) -> None:
    """Transform each lane of ``rows`` in place; read it with `coefficients`."""
    passes = plan.passes
    twiddles = plan.twiddles
    for index in range(len(passes)):
        radix = passes[index, 0]
        start = passes[index, 1]
        end = passes[index, 2]
        span = passes[index, 3]
        k = passes[index, 4]
        step = span // radix
        if radix == 8:
            for first in range(start, end, 8):
                _butterfly8(rows, first)
        elif radix == 3:
            for first in range(start, end, span):
                for j in range(step):
                    _butterfly3(rows, first + j, step, twiddles, k + 2 * j)
        elif step == 8:  # a known step makes the busiest pass of short parts leaner
            for first in range(start, end, 32):
                _pass4(rows, first, 8, twiddles, k)
        else:
            for first in range(start, end, span):
                _pass4(rows, first, step, twiddles, k)


@helper
def coefficients(rows: np.ndarray, plan: FftPlan, k: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Twice the real and imaginary parts at frequency k, then those at length/2 - k."""
    ar, ai = _get(rows, plan.position[np.uint64(k)])
    br, bi = _get(rows, plan.position[np.uint64(len(rows) // 2 - k)])
    even_r = ar + br
    even_i = ai - bi
    odd_r, odd_i = _turn(ai + bi, br - ar, plan.twiddles, k)
    return even_r + odd_r, even_i + odd_i, even_r - odd_r, odd_i - even_i
