"""The means and the histograms of a (sample, channel) series. They skip NaN."""

import numpy as np

from sfdask.kernels.jit import summing_kernel
from sfdask.kernels.pairs import as_rows, or_zero, vector_slices

_RUN = 1024  # pairs whose bins are found at once, on the vector units, before they are counted
_COPIES = 8  # of a histogram, since neighbors often share a bin and would wait for each other


def vector_means(values: np.ndarray) -> tuple[np.floating, np.ndarray, np.floating]:
    """Return the mean length, the mean of each channel, and the sum of their variances."""
    sums = np.zeros(6)
    _vector_sums(as_rows(values), sums)
    return sums[1] / sums[0], sums[3 : 3 + values.shape[1]], sums[2] / sums[0]


@summing_kernel
def _vector_sums(rows: np.ndarray, out: np.ndarray) -> None:
    """Find the count, the sums of the lengths and of the squared departures, and the means."""
    first = 0
    while first < rows.shape[1] - 1 and np.isnan(rows[0, first]):
        first += 1
    xs, ys, zs = vector_slices(rows, 0, first, rows.shape[1])
    # Departures from one sample are small, so their squares lose no digits to the mean.
    x0, y0, z0 = xs[0], ys[0], zs[0]
    count = 0
    lengths = squares = x = y = z = 0.0
    for t in range(len(xs)):
        count += xs[t] == xs[t]
        lengths += np.sqrt(or_zero(xs[t] ** 2 + ys[t] ** 2 + zs[t] ** 2))
        a, b, c = or_zero(xs[t] - x0), or_zero(ys[t] - y0), or_zero(zs[t] - z0)
        squares += a * a + b * b + c * c
        x += a
        y += b
        z += c
    departures = squares - (x * x + y * y + z * z) / count
    means = x0 + x / count, y0 + y / count, z0 + z / count
    for place, total in enumerate((np.float64(count), lengths, departures, *means)):
        out[place] = total


def increment_counts(
    values: np.ndarray, lag: int, width: float, bins: int, thresholds: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Count all channels' increments over their rms, in so many ``bins`` around zero.

    One more bin at each end takes all that lies beyond. A channel that never changes is left out.
    Also return the shares of the vector increments whose PVI is above each threshold.
    """
    rows = as_rows(values)
    counts = np.zeros((_COPIES, bins + 3), np.int64)  # the last bin takes NaN
    places = np.empty(_RUN, np.int32)
    variance = 0.0
    for row in rows:
        mean_square = _mean_square(row, lag)
        variance += mean_square
        if mean_square > 0:
            _count_in_bins(row, lag, 1 / (width * np.sqrt(mean_square)), places, counts)
    shares = [_share_above(rows, lag, each**2 * variance) for each in thresholds.tolist()]
    return counts.sum(0)[:-1], np.array(shares)


@summing_kernel
def _mean_square(row: np.ndarray, lag: int) -> float:
    early, late = row[:-lag], row[lag:]
    count, total = 0, 0.0
    for t in range(len(late)):
        change = late[t] - early[t]
        count += change == change
        total += or_zero(change) ** 2
    return total / count


@summing_kernel
def _count_in_bins(
    row: np.ndarray, lag: int, scale: float, places: np.ndarray, counts: np.ndarray
) -> None:
    last = counts.shape[1] - 2.0
    middle = (last + 1) / 2
    for first in range(0, len(row) - lag, len(places)):
        late = row[first + lag : first + lag + len(places)]
        early = row[first : first + len(late)]
        for t in range(len(late)):
            place = (late[t] - early[t]) * scale + middle
            inside = min(last, max(0.0, place))
            places[t] = np.int32(inside if place == place else last + 1)
        for t in range(len(late)):
            counts[t % _COPIES, np.uint32(places[t])] += 1


@summing_kernel
def _share_above(rows: np.ndarray, lag: int, least: float) -> float:
    x0, y0, z0 = vector_slices(rows, 0, 0, rows.shape[1] - lag)
    x1, y1, z1 = vector_slices(rows, 0, lag, rows.shape[1])
    count = above = 0
    for t in range(len(x1)):
        square = (x1[t] - x0[t]) ** 2 + (y1[t] - y0[t]) ** 2 + (z1[t] - z0[t]) ** 2
        count += square == square
        above += square > least
    return above / count
