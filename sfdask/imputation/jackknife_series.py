"""A complete series with one block taken out, in the two ways that any statistic can take."""

import numpy as np

from sfdask.imputation.coupling import DENSITY, FIELD, VELOCITY
from sfdask.uncertainty.jackknife import block_edges

# Swapped blocks differ from each other twice over, and their seams add a little.
SWAP_SCALE = 0.96 / 2**0.5
_STEADY_STRENGTH = 0.3  # its deviation over its mean, below which a vector keeps its magnitude


def blanked(values: np.ndarray, block: int) -> np.ndarray:
    """Return a (sample, channel) series with NaN in one block."""
    first, end = block_edges(len(values))[block : block + 2]
    changed = values.copy("K")
    changed[first:end] = np.nan
    return changed


def swapped(values: np.ndarray, block: int) -> np.ndarray:
    """Return the series with a distant stretch in place of one block, bent to meet its sides."""
    first, end = block_edges(len(values))[block : block + 2]
    changed = values.copy()
    if end == first:
        return changed
    start = min((first + len(values) // 2) % len(values), len(values) - (end - first))
    source = values[start : start + end - first].copy()
    sides = values[[max(first - 1, 0), min(end, len(values) - 1)]]
    has_plasma = values.shape[1] > DENSITY
    if values.shape[1] >= 3:
        turn = _best_turn(source[[0, -1], FIELD], sides[:, FIELD])
        for vector in (FIELD, VELOCITY) if has_plasma else (FIELD,):
            source[:, vector] = source[:, vector] @ turn
    changed[first:end] = _bent(source, sides)
    if has_plasma:
        changed[first:end, DENSITY:] = np.exp(
            _bent(*(np.log(e[:, DENSITY:]) for e in (source, sides)))
        )
    if values.shape[1] >= 3:
        usual = _strength(values[:: len(values) // 2000 + 1])
        if usual.std() < _STEADY_STRENGTH * usual.mean():
            wanted = abs(_bent(_strength(source), _strength(sides)))
            changed[first:end, FIELD] *= wanted / (_strength(changed[first:end]) + 1e-300)
    return changed


def repeated(values: np.ndarray, block: int) -> np.ndarray:
    """Return a series of the same length that runs back and forth through one block."""
    first, end = block_edges(len(values))[block : block + 2]
    if end - first < 2:
        return values.copy()
    return np.pad(values[first:end], ((0, len(values) - (end - first)), (0, 0)), "reflect")


def _bent(source: np.ndarray, sides: np.ndarray) -> np.ndarray:
    before, after = sides - source[[0, -1]]
    return source + np.linspace(before, after, len(source))


def _strength(values: np.ndarray) -> np.ndarray:
    return np.linalg.norm(values[:, FIELD], axis=1, keepdims=True)


def _best_turn(vectors: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Return the rotation that brings rows of ``vectors`` nearest to the ``targets``."""
    left, _, right = np.linalg.svd(vectors.T @ targets)
    left[:, -1] *= np.linalg.det(left @ right)
    return left @ right
