"""How a record's plasma goes with its field: regressions on the samples that have both.

Records are on (sample, channel), with B, V and the logarithm of n, and NaN in gaps.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from sfdask.kernels import following
from sfdask.kernels.interpolation import interpolate_channels

FIELD = slice(0, 3)
VELOCITY = slice(3, 6)
DENSITY = 6
_LOCAL = 25  # independent pairs on which a local slope rests
_SECTOR_WIDTHS = (13, 51, 201)  # samples over which a polarity may be judged
_SECTOR_GAIN = 1.1  # by which a polarity must strengthen the coupling, to be used
_BEYOND_CHANCE = 2.0  # and the agreement that it must reach. Chance gives about 0.6
_SECTOR_SHARPNESS = 4.0
_COMPRESSION_WIDTH = 9  # samples over which the strength and the activity are also averaged
_TREND_WIDTH = 200  # changes of the density that are slower say nothing of compressions
_MOST_FITTED = 50_000  # samples


class Sectors(NamedTuple):
    """Waves run away from the Sun in both sectors, so their coupling turns with the polarity."""

    axis: np.ndarray
    width: int  # 0 if the record's coupling does not turn

    def polarity(self, field: np.ndarray) -> np.ndarray | float:
        """Return numbers from -1 to 1 for a field without gaps."""
        if not self.width:
            return 1.0
        along = np.einsum("tc,c->t", field, self.axis) / (magnitude(field) + 1e-300)
        return np.tanh(_SECTOR_SHARPNESS * _smoothed(along, self.width))


def find_sectors(record: np.ndarray) -> Sectors:
    """Choose the polarity, or none, under which the steps of velocity and field agree best."""
    field = interpolate_channels(record[:, FIELD])
    directions = field / (magnitude(field)[:, None] + 1e-300)
    axis = np.linalg.eigh(directions.T @ directions)[1][:, -1]
    steps = [np.diff(record[:, each], axis=0) for each in (FIELD, VELOCITY)]
    sizes = magnitude(steps[0]) * magnitude(steps[1]) + 1e-300
    alignment = np.nan_to_num(np.einsum("tc,tc->t", *steps) / sizes)
    known = np.flatnonzero(alignment)

    def agreement(sectors: Sectors) -> float:
        polarity = np.broadcast_to(sectors.polarity(field), len(field))[known + 1]
        found = abs((polarity * alignment[known]).sum()) / np.sqrt((polarity**2).sum() + 1e-300)
        return float(found / _SECTOR_GAIN if sectors.width else max(found, _BEYOND_CHANCE))

    return max((Sectors(axis, width) for width in (0, *_SECTOR_WIDTHS)), key=agreement)


def local_slopes(values: np.ndarray, one: slice, other: slice, weights: np.ndarray) -> np.ndarray:
    """Regress one's changes on the other's weighted ones, over the nearest pairs with both.

    The slopes are on (band, block), as `kernels.following` has them.
    """
    blocks = len(values) // following.BLOCK + 1
    sums = np.zeros((len(following.LAGS), 3, blocks))
    following.coupling_sums(values, one.start, other.start, weights, sums)
    slopes = np.zeros((len(sums), blocks))
    for band, lag in enumerate(following.LAGS):
        known = np.flatnonzero(sums[band, 2])
        if not len(known):
            continue
        in_blocks = sums[band][:, known]
        means = in_blocks.sum(1) / len(known)
        width = min(round(_LOCAL * lag / means[0]), len(known))
        # Where little happens, the slope leans on that of the whole record.
        some = np.sort(in_blocks[2, :: len(known) // 1000 + 1])
        median = (some[len(some) // 2] + some[~(len(some) // 2)]) / 2
        prior = 0.2 * median / means[2]
        products, squares = _smoothed(in_blocks[1:], width) + prior * means[1:, None]
        slopes[band] = np.interp(np.arange(blocks), known, products / squares)
    return slopes


def compression_signs(field: np.ndarray) -> np.ndarray:
    """Return the logarithms of the strength, and of its and the steps' running means."""
    strength = magnitude(field)
    steps = magnitude(np.diff(field, axis=0, prepend=field[:1]))
    signs = np.array([strength, _smoothed(strength, _COMPRESSION_WIDTH), steps])
    signs[2] = _smoothed(steps, _COMPRESSION_WIDTH)
    signs += 0.02 * signs.mean(1, keepdims=True) + 1e-300
    return np.log(signs, out=signs)


def compression_slopes(record: np.ndarray) -> np.ndarray:
    """Regress the density on the field's `compression_signs`."""
    known = ~np.isnan(record[:, 0] + record[:, DENSITY])
    rows = np.vstack(
        [compression_signs(interpolate_channels(record[:, FIELD])), record[:, DENSITY]]
    )
    rows = rows[:, known][:, :_MOST_FITTED]
    rows -= _smoothed(rows, _TREND_WIDTH)
    signs, density = rows[:-1], rows[-1]
    # The three signs are nearly alike, and a little damping keeps their slopes from cancelling.
    normal = signs @ signs.T
    normal += (1e-3 * normal.trace() + 1e-300) * np.eye(len(normal))
    return np.linalg.solve(normal, signs @ density)


def magnitude(vectors: np.ndarray) -> np.ndarray:
    return np.sqrt(np.einsum("tc,tc->t", vectors, vectors))


def _smoothed(rows: np.ndarray, width: int) -> np.ndarray:
    once = uniform_filter1d(rows, width | 1, mode="nearest")
    return uniform_filter1d(once, width | 1, mode="nearest")
