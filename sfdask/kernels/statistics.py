"""Sums over the pairs of a (sample, channel) series, for the built-in statistics.

They skip pairs with NaN. Each ``out`` starts at zero, and counts the pairs in its first column.
At each of the ``lags``, the pairs that are taken lie so many ``strides`` apart.
"""

import numpy as np

from sfdask.kernels.jit import helper, summing_kernel

ALFVEN_SPEED = 21.812  # in km/s, for 1 nT and one proton in each cubic centimeter


@helper
def _square(values: np.ndarray, t: int, lag: int) -> float:
    if values.shape[1] == 3:  # written out, since a loop of unknown length is twice as slow
        x = values[t + lag, 0] - values[t, 0]
        y = values[t + lag, 1] - values[t, 1]
        z = values[t + lag, 2] - values[t, 2]
        return x * x + y * y + z * z
    square = 0.0
    for channel in range(values.shape[1]):
        square += (values[t + lag, channel] - values[t, channel]) ** 2
    return square


def vector_means(values: np.ndarray) -> tuple[np.floating, np.ndarray, np.floating]:
    """Return the mean length, the mean of each channel, and the sum of their variances."""
    rows = values if values.shape[1] == 3 else np.pad(values, ((0, 0), (0, 3 - values.shape[1])))
    sums = np.zeros(6)
    _vector_sums(rows, sums)
    return sums[1] / sums[0], sums[3 : 3 + values.shape[1]], sums[2] / sums[0]


@summing_kernel
def _vector_sums(values: np.ndarray, out: np.ndarray) -> None:
    """Find the count, the sums of the lengths and of the squared departures, and the means."""
    first = 0
    while first < len(values) - 1 and np.isnan(values[first, 0]):
        first += 1
    # Departures from one sample are small, so their squares lose no digits to the mean.
    origin = values[first]
    count = lengths = squares = x = y = z = 0.0
    for t in range(first, len(values)):
        a, b, c = values[t, 0], values[t, 1], values[t, 2]
        if a == a:
            count += 1
            lengths += np.sqrt(a * a + b * b + c * c)
            a, b, c = a - origin[0], b - origin[1], c - origin[2]
            squares += a * a + b * b + c * c
            x += a
            y += b
            z += c
    departures = squares - (x * x + y * y + z * z) / count
    means = origin[0] + x / count, origin[1] + y / count, origin[2] + z / count
    for place, total in enumerate((count, lengths, departures, *means)):
        out[place] = total


@summing_kernel
def power_sums(values: np.ndarray, lags: np.ndarray, strides: np.ndarray, out: np.ndarray) -> None:
    """Sum the powers 0 to 6 of the size of the increments into ``out``, on (lag, 7)."""
    for index, lag in enumerate(lags):
        s0 = s1 = s2 = s3 = s4 = s5 = s6 = 0.0
        for t in range(0, len(values) - lag, strides[index]):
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
def five_point_sums(
    values: np.ndarray, lags: np.ndarray, strides: np.ndarray, out: np.ndarray
) -> None:
    """Sum the squared fourth differences into ``out``, on (lag, 2)."""
    for index, lag in enumerate(lags):
        count = total = 0.0
        for t in range(2 * lag, len(values) - 2 * lag, strides[index]):
            square = 0.0
            for k in range(values.shape[1]):
                outer = values[t - 2 * lag, k] + values[t + 2 * lag, k]
                inner = values[t - lag, k] + values[t + lag, k]
                square += (outer - 4 * inner + 6 * values[t, k]) ** 2
            if square == square:
                count += 1
                total += square
        out[index, 0] = count
        out[index, 1] = total


@summing_kernel
def increment_counts(
    values: np.ndarray,
    lag: int,
    stride: int,
    width: float,
    thresholds: np.ndarray,
    scales: np.ndarray,
    histogram: np.ndarray,
    above: np.ndarray,
) -> int:
    """Bin each channel's increments over their rms, and count the vectors above some PVIs.

    The middle of ``histogram`` is at zero, and its two ends take all that lies beyond. A channel
    that never changes is left out. ``scales`` is a buffer of zeros. Returns the number of pairs.
    """
    pairs = 0
    for t in range(0, len(values) - lag, stride):
        if not np.isnan(values[t + lag, 0] - values[t, 0]):
            pairs += 1
            for k in range(len(scales)):
                scales[k] += (values[t + lag, k] - values[t, k]) ** 2
    variance = 0.0
    for k in range(len(scales)):
        variance += scales[k] / pairs
        scales[k] = np.sqrt(pairs / scales[k]) / width if scales[k] > 0 else 0.0
    for t in range(0, len(values) - lag, stride):
        square = _square(values, t, lag)
        if square == square:
            for k in range(len(scales)):
                if scales[k]:
                    place = (values[t + lag, k] - values[t, k]) * scales[k] + len(histogram) / 2
                    histogram[np.uint64(min(max(place, 0.0), len(histogram) - 1.0))] += 1
            if square > thresholds[0] ** 2 * variance:
                for k in range(len(thresholds)):
                    above[k] += square > thresholds[k] ** 2 * variance
    return pairs


@summing_kernel
def angle_sums(
    values: np.ndarray,
    lags: np.ndarray,
    strides: np.ndarray,
    flow: np.ndarray,
    bins: tuple[float, ...],
    out: np.ndarray,
) -> None:
    """Sum the squared increments by their angle to the unit ``flow``, into (lag, angle, 2).

    ``bins`` are the squared cosines of the inner edges. The field is the mean of a pair's two.
    """
    x, y, z = flow[0], flow[1], flow[2]
    for index, lag in enumerate(lags):
        for t in range(0, len(values) - lag, strides[index]):
            a = values[t + lag, 0] + values[t, 0]
            b = values[t + lag, 1] + values[t, 1]
            c = values[t + lag, 2] + values[t, 2]
            strength = a * a + b * b + c * c
            if strength > 0:
                along = (a * x + b * y + c * z) ** 2
                angle = np.uint64(0)
                for edge in bins:
                    angle += np.uint64(along < edge * strength)
                out[index, angle, 0] += 1
                out[index, angle, 1] += _square(values, t, lag)


@summing_kernel
def elsasser_sums(
    values: np.ndarray,
    lags: np.ndarray,
    strides: np.ndarray,
    flow: np.ndarray,
    nanotesla: float,
    out: np.ndarray,
) -> None:
    """Sum v², b², v·b and the third-order moment of the channels B, V and n, into (lag, 5).

    v and b are increments, b in Alfvén units by the mean density of the pair.
    """
    for index, lag in enumerate(lags):
        s0 = s1 = s2 = s3 = s4 = 0.0
        for t in range(0, len(values) - lag, strides[index]):
            early = values[t]
            late = values[t + lag]
            density = (early[6] + late[6]) / 2
            if np.isnan(density):
                continue
            scale = ALFVEN_SPEED * nanotesla / np.sqrt(density)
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
                s0 += 1
                s1 += kinetic
                s2 += magnetic
                s3 += cross
                s4 += 2 * v_along * (kinetic + magnetic) - 4 * b_along * cross
        for column, total in enumerate((s0, s1, s2, s3, s4)):
            out[index, column] = total
