"""Sums over the pairs of a (sample, channel) series, for the built-in statistics.

They skip pairs with NaN. Each ``out`` starts at zero, and counts the pairs in its first column.
"""

import numpy as np

from sfdask.kernels.jit import helper, summing_kernel

ALFVEN_SPEED = 21.812  # in km/s, for 1 nT and one proton in each cubic centimeter


@helper
def _square(values: np.ndarray, t: int, lag: int) -> float:
    square = 0.0
    for channel in range(values.shape[1]):
        square += (values[t + lag, channel] - values[t, channel]) ** 2
    return square


@summing_kernel
def power_sums(values: np.ndarray, lags: np.ndarray, out: np.ndarray) -> None:
    """Sum the powers 0 to 6 of the size of the increments into ``out``, on (lag, 7)."""
    for index, lag in enumerate(lags):
        s0 = s1 = s2 = s3 = s4 = s5 = s6 = 0.0
        for t in range(len(values) - lag):
            square = _square(values, t, lag)
            if square == square:
                cube = square * np.sqrt(square)
                s0 += 1
                s1 += np.sqrt(square)
                s2 += square
                s3 += cube
                s4 += square * square
                s5 += square * cube
                s6 += cube * cube
        for order, total in enumerate((s0, s1, s2, s3, s4, s5, s6)):
            out[index, order] = total


@summing_kernel
def angle_sums(
    values: np.ndarray, lags: np.ndarray, flow: np.ndarray, bins: np.ndarray, out: np.ndarray
) -> None:
    """Sum the squared increments by their angle to the unit ``flow``, into (lag, angle, 2).

    ``bins`` are the squared cosines of the inner edges. The field is the mean of a pair's two.
    """
    for index, lag in enumerate(lags):
        for t in range(len(values) - lag):
            square = _square(values, t, lag)
            along = 0.0
            strength = 0.0
            for k in range(3):
                local = values[t + lag, k] + values[t, k]
                along = along + local * flow[k]
                strength = strength + local * local
            if strength > 0:
                angle = 0
                for edge in bins:
                    angle += along * along < edge * strength
                out[index, angle, 0] += 1
                out[index, angle, 1] += square


@summing_kernel
def elsasser_sums(
    values: np.ndarray, lags: np.ndarray, flow: np.ndarray, nanotesla: float, out: np.ndarray
) -> None:
    """Sum v², b², v·b and the third-order moment of the channels B, V and n, into (lag, 5).

    v and b are increments, b in Alfvén units by the mean density of the pair.
    """
    for index, lag in enumerate(lags):
        for t in range(len(values) - lag):
            early = values[t]
            late = values[t + lag]
            scale = ALFVEN_SPEED * nanotesla / np.sqrt((early[6] + late[6]) / 2)
            kinetic = magnetic = cross = v_along = b_along = 0.0
            for k in range(3):
                b = scale * (late[k] - early[k])
                v = late[3 + k] - early[3 + k]
                kinetic = kinetic + v * v
                magnetic = magnetic + b * b
                cross = cross + v * b
                v_along = v_along + v * flow[k]
                b_along = b_along + b * flow[k]
            if cross == cross:
                third = 2 * v_along * (kinetic + magnetic) - 4 * b_along * cross
                for column, term in enumerate((1.0, kinetic, magnetic, cross, third)):
                    out[index, column] += term
