"""A record with its gaps listed and interpolated."""

from typing import NamedTuple

import numpy as np

from sfdask.kernels.interpolation import gap_edges, interpolate_gaps

_LENGTH_POINTS = 64


class GapLayout(NamedTuple):
    """What matters of the gaps, in a few numbers."""

    samples: int
    missing: float  # share of the samples
    gaps: int
    typical: float  # mean length of the gap that a missing sample is in
    longest: int
    typical_run: float  # mean length of the unbroken run that an observed sample is in
    log_lengths: np.ndarray
    in_longer: np.ndarray  # share of the samples that lie in gaps longer than each

    def share_in_gaps_over(self, lengths: np.ndarray) -> np.ndarray:
        return np.interp(np.log(lengths), self.log_lengths, self.in_longer)

    def stretches(self, share: np.ndarray | float, scale: np.ndarray) -> np.ndarray:
        """About how many independent pieces ``share`` of the record makes, seen at ``scale``."""
        return 1 + share * self.samples / (scale + self.typical)


class Record(NamedTuple):
    """An evenly sampled series of up to three components whose first and last samples exist."""

    filled: np.ndarray  # (component, sample): interpolated, with observed mean 0 and variance 1
    variance: float  # that it had, summed over components
    observed: np.ndarray
    starts: np.ndarray  # the first sample of each gap
    ends: np.ndarray  # and the first one after it
    layout: GapLayout


def make_record(field: np.ndarray, observed: np.ndarray, in_place: bool = False) -> Record:
    """Scale a series, and interpolate its gaps linearly.

    ``field`` is (component, sample). What it holds in the gaps is ignored.
    """
    filled = np.array(field, float, order="C", copy=None if in_place else True)
    observed = np.ascontiguousarray(observed)
    variance = 0.0
    for component in filled:
        known = component[observed]
        component -= (mean := known.mean())
        known -= mean
        variance += float(np.square(known, out=known).mean())  # a dot would wake BLAS's threads
    starts, ends = gap_edges(observed)
    interpolate_gaps(filled, starts, ends)
    filled *= variance**-0.5 if variance else 0.0
    return Record(filled, variance, observed, starts, ends, _describe(len(observed), starts, ends))


def _describe(samples: int, starts: np.ndarray, ends: np.ndarray) -> GapLayout:
    lengths = np.sort(ends - starts)
    runs = np.r_[starts, samples] - np.r_[0, ends]
    missing = int(lengths.sum())
    points = np.geomspace(0.5, samples, _LENGTH_POINTS)
    in_shorter = np.r_[0, lengths.cumsum()][lengths.searchsorted(points, "right")]
    return GapLayout(
        samples,
        missing / samples,
        len(lengths),
        float(lengths @ lengths) / max(missing, 1),
        int(lengths.max(initial=0)),
        float(runs @ runs) / (samples - missing),
        np.log(points),
        (missing - in_shorter) / samples,
    )
