"""Sums of the spectral matrix of a vector's wavelet coefficients."""

import numpy as np

from sfdask.kernels.jit import summing_kernel


@summing_kernel
def matrix_sums(
    coefficients: np.ndarray,
    cells: np.ndarray,
    weights: np.ndarray,
    matrices: np.ndarray,
    squares: np.ndarray,
) -> None:
    """Add each weighted matrix to its cell in ``matrices``, and the square of its trace too.

    ``coefficients`` are on (3, time), and ``matrices`` on (cell, 3, 3). Both outputs start at zero.
    """
    for t in range(len(cells)):
        power = 0.0
        for row in range(3):
            value = np.complex128(coefficients[row, t]) * weights[t]
            for column in range(3):
                product = value * np.complex128(coefficients[column, t]).conjugate()
                matrices[cells[t], row, column] += product
                if row == column:
                    power += product.real
        squares[cells[t]] += power * power
