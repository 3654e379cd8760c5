"""The squared Fourier transform of a long series, and the lagged products that follow from it.

scipy transforms four series at once in SIMD lanes, nearly as fast as one. So a long series is dealt
out into four, and one radix-4 step joins their transforms.
"""

from collections.abc import Iterable

import numpy as np
import scipy.fft

from sfdask.kernels.jit import kernel

_SHORTEST_DEALT = 1 << 16
_EXACT_EVERY = 64  # turns of the twiddle factor, so that its rounding errors do not add up


def quick_length(samples: int, real: bool = True) -> int:
    """The least length from ``samples`` on that `fourier_power` takes quickly."""
    if samples < _SHORTEST_DEALT:
        return int(scipy.fft.next_fast_len(samples, real))
    return 4 * int(scipy.fft.next_fast_len(-(-samples // 4), real))


def fourier_power(rows: np.ndarray, length: int) -> np.ndarray:
    """``abs(rfft(rows, length)) ** 2``, in the precision of ``rows``."""
    if length % 4 or length < _SHORTEST_DEALT or rows.size != rows.shape[-1]:
        return abs(scipy.fft.rfft(rows, length)) ** 2
    series = rows.ravel() if rows.size == length else np.pad(rows.ravel(), (0, length - rows.size))
    parts = scipy.fft.rfft(series.reshape(-1, 4), axis=0)
    power = np.empty(length // 2 + 1, parts.real.dtype)
    _join(parts, power)
    return power.reshape(*rows.shape[:-1], -1)


def lagged_products(rows: Iterable[np.ndarray], samples: int, max_lag: int) -> np.ndarray:
    """Sum of x(t)·x(t + lag) over time and over the rows."""
    length = quick_length(samples + max_lag)
    return scipy.fft.irfft(sum(fourier_power(row, length) for row in rows), length)[: max_lag + 1]


@kernel
def _join(parts: np.ndarray, power: np.ndarray) -> None:
    """Join four transforms into the power of the whole series.

    ``parts`` is (frequency, 4): the transforms of the series' four interleaved parts.
    """
    quarter = (len(power) - 1) // 2
    angle = -np.pi / (2 * quarter)
    turn = complex(np.cos(angle), np.sin(angle))
    twiddle = 1 + 0j
    for k in range(len(parts)):
        if k % _EXACT_EVERY:
            twiddle *= turn
        else:
            twiddle = complex(np.cos(angle * k), np.sin(angle * k))
        twice = twiddle * twiddle
        a = parts[k, 0]
        b = parts[k, 1] * twiddle
        c = parts[k, 2] * twice
        d = parts[k, 3] * twice
        d *= twiddle
        for place, value in (
            (k, a + c + (b + d)),
            (2 * quarter - k, a + c - (b + d)),
            (quarter + k, a - c - 1j * (b - d)),
            (quarter - k, a - c + 1j * (b - d)),
        ):
            power[place] = value.real**2 + value.imag**2
