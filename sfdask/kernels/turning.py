"""Sums over the Fourier or wavelet coefficients of a vector, for its power and its helicity."""

import numpy as np

from sfdask.kernels.jit import summing_kernel


@summing_kernel
def turning_sums(
    coefficients: np.ndarray,
    flow: np.ndarray,
    bins: np.ndarray,
    weights: np.ndarray,
    first: int,
    end: int,
    out: np.ndarray,
) -> None:
    """Add the weights, and the weighted power and turning about ``flow``, to their bins.

    ``coefficients`` are complex, on (3, coefficient). Those from ``first`` to ``end`` count.
    ``out``, on (3, bin), starts at zero.
    """
    for t in range(np.uint64(first), np.uint64(end)):
        power = turning = 0.0
        for k in range(3):
            value = np.complex128(coefficients[k, t])
            following = np.complex128(coefficients[(k + 1) % 3, t])
            power += value.real**2 + value.imag**2
            turning += 2 * flow[(k + 2) % 3] * (value * following.conjugate()).imag
        out[0, bins[t]] += weights[t]
        out[1, bins[t]] += weights[t] * power
        out[2, bins[t]] += weights[t] * turning
