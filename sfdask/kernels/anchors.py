"""Single samples drawn inside gaps that are longer than any stretch that could fill them.

Each is kriged from known samples on both sides, with the record's S_2 (eq. 17 of docs/method.md).
"""

import numpy as np

from sfdask.kernels.draws import first_above, normal
from sfdask.kernels.jit import helper, kernel

NEIGHBORS = 8
_OFFSETS = (0, 1, 3, 9)  # of the neighbors on each side, in lengths of the piece that is halved


@helper
def _neighbors(
    a: int,
    b: int,
    pieces: int,
    piece: int,
    starts: np.ndarray,
    ends: np.ndarray,
    places: np.ndarray,
    samples: int,
) -> int:
    """Known samples around one of the pieces of the gap from ``a`` to ``b``. Returns how many."""
    count = 0
    for offset in _OFFSETS:
        for node in (piece - offset, piece + 1 + offset):
            place = min(max(a + (b - a) * node // pieces, 0), samples - 1)
            gap = first_above(ends, place)
            if not 0 <= node <= pieces and gap < len(starts) and starts[gap] <= place:
                place = starts[gap] - 1 if place - starts[gap] < ends[gap] - place else ends[gap]
            new = True
            for other in range(count):
                new &= places[other] != place
            places[count] = place
            count += new
    return count


@helper
def _krige(s2: np.ndarray, places: np.ndarray, count: int, t: int, system: np.ndarray) -> float:
    """Put the weights of the changes from the first neighbor in the last row. Returns the rest."""
    places[count] = t
    for i in range(count):
        for j in range(i + 1):
            p = places[i + 1]
            q = places[j + 1]
            total = (s2[abs(p - places[0])] + s2[abs(q - places[0])] - s2[abs(p - q)]) / 2
            least = 1e-4 * total
            for k in range(j):
                total -= system[i, k] * system[j, k]
            system[i, j] = np.sqrt(max(total, least)) if i == j else total / system[j, j]
    weights = system[count - 1]
    for i in range(count - 2, -1, -1):
        for k in range(i + 1, count - 1):
            weights[i] -= system[k, i] * weights[k]
        weights[i] /= system[i, i]
    return weights[count - 1]


@helper
def strength(row: np.ndarray) -> float:
    return np.sqrt(row[0] * row[0] + row[1] * row[1] + row[2] * row[2])


@kernel
def draw_anchors(
    values: np.ndarray,
    gaps: np.ndarray,
    starts: np.ndarray,
    ends: np.ndarray,
    s2: np.ndarray,
    noise_variance: float,
    mixing: np.ndarray,
    spread: np.ndarray,
    widths: np.ndarray,
    state: np.ndarray,
    work: tuple[np.ndarray, np.ndarray, np.ndarray],
) -> None:
    """Halve each gap some times, and draw the samples at the cuts.

    Parameters
    ----------
    values : (sample, channel) array
        It is changed.
    gaps : (gap, 2) array
        The samples on each side. ``starts`` and ``ends`` are of all the record's.
    s2 : (lag,) array
        The structure function at each lag from 0.
    noise_variance : float
        The draws go without it, since the source blocks bring their own noise.
    mixing : (halving, channel, channel) array
        It turns unit normals into a draw in units of ``s2``. One more row and column, for the
        logarithm of the strength of the first three channels, keep that strength.
    spread : (halving,) array
        The deviation of the log width that each halving adds, for intermittency.
    widths : (gap, piece) array
        The logarithm of the width of each gap's draws in its first column.
    work : (NEIGHBORS + 1,) integers, (NEIGHBORS, NEIGHBORS) floats, and (channel + 1,) floats
    """
    places, system, noise = work
    channels = values.shape[1]
    drawn = mixing.shape[1]
    for gap in range(len(gaps)):
        a = gaps[gap, 0]
        b = gaps[gap, 1]
        width = widths[gap]
        for halving in range(len(mixing)):
            pieces = 1 << halving
            for piece in range(pieces - 1, -1, -1):
                deviation = spread[halving]
                width[piece] = width[piece // 2] + deviation * (normal(state) - deviation)
            for piece in range(pieces):
                t = a + (b - a) * (2 * piece + 1) // (2 * pieces)
                count = _neighbors(a, b, pieces, piece, starts, ends, places, len(values))
                if t == places[0] or t == places[1]:
                    continue
                variance = _krige(s2, places, count, t, system) ** 2 - noise_variance
                size = np.sqrt(max(variance, 0.0)) * np.exp(width[piece])
                weights = system[count - 1]
                first = values[places[0]]
                for channel in range(drawn):
                    noise[channel] = size * normal(state)
                for channel in range(drawn):
                    is_strength = channel == channels
                    base = np.log(strength(first) + 1e-300) if is_strength else first[channel]
                    value = base
                    for k in range(count - 1):
                        row = values[places[k + 1]]
                        other = np.log(strength(row) + 1e-300) if is_strength else row[channel]
                        value += weights[k] * (other - base)
                    change = 0.0
                    for k in range(drawn):
                        change += mixing[halving, channel, k] * noise[k]
                    if is_strength:  # the exponential of so heavy a tail would have no bound
                        factor = np.exp(value + np.arcsinh(change)) / (strength(values[t]) + 1e-300)
                        for k in range(3):
                            values[t, k] *= factor
                    else:
                        values[t, channel] = value + change
