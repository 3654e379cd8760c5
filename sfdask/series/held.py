"""Slow data that were put on a fast grid by repeating each value."""

from typing import NamedTuple

import numpy as np

from sfdask.series.grid import Grid

_LEAST_REPEATED = 0.25  # share of the steps
_REGULAR = 0.8  # share of the runs
_FINE = 5  # digits' steps in the usual step. Coarser data repeat their values by chance
_FEWEST_VALUES = 50
_LOOKED_AT = 50_000


class Held(NamedTuple):
    share: float  # of the samples that repeat the one before
    grid: Grid | None  # each value once, if they come at a steady rate


def find_held(grid: Grid) -> Held | None:
    """Find out whether the series repeats its values. The first three rows decide."""
    vector = grid.field[:3]
    known = np.flatnonzero(grid.observed[:-1])
    some = known[np.random.default_rng(0).integers(len(known), size=min(len(known), _LOOKED_AT))]
    sizes = abs(vector[:, some + 1] - vector[:, some]).max(0)
    sizes = sizes[~np.isnan(sizes)]
    if not sizes.any() or (share := float(np.mean(sizes == 0))) < _LEAST_REPEATED:
        return None
    fine = np.median(sizes[sizes > 0]) > _FINE * sizes[sizes > 0].min()
    changed = np.r_[True, (vector[:, 1:] != vector[:, :-1]).any(0)]
    firsts = np.flatnonzero(changed & grid.observed)
    lengths = np.diff(firsts)
    counts = np.bincount(lengths.clip(max=10_000), minlength=3)
    shortest = int((counts[:-1] + counts[1:]).argmax())
    single = (lengths == shortest) | (lengths == shortest + 1)
    period = lengths[single].mean()
    if len(firsts) < _FEWEST_VALUES or single.mean() < _REGULAR or period < (1.25 if fine else 1.9):
        return Held(share, None) if fine else None
    cells = np.r_[0, np.where(single, 1, np.rint(lengths / period).clip(1)).cumsum()].astype(int)
    field = np.full((len(grid.field), cells[-1] + 1), np.nan)
    field[:, cells] = grid.field[:, firsts]
    return Held(share, Grid(field, period * grid.cadence, grid.start + firsts[0] * grid.cadence))
