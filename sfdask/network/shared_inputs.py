"""Inputs that the networks of standard intervals and those of whole records have in common."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

_TINY = 1e-12  # it keeps a logarithm finite where a sum vanishes


class Activity(NamedTuple):
    """S_2 in the blocks of a series, over that of the whole. It comes in patches."""

    at_gaps: np.ndarray  # its mean over the broken pairs
    log_at_gaps: np.ndarray  # the mean of its logarithm there, which bursts sway less
    log_everywhere: np.ndarray  # that mean over all pairs
    patchiness: np.ndarray  # the standard deviation of the logarithm

    @classmethod
    def of(cls, patch: np.ndarray, pairs: np.ndarray, seen: np.ndarray) -> "Activity":
        """Sum it up from each block's activity, pairs and observed pairs, along the last axis."""
        lost = lost_shares(pairs, seen)
        everywhere = pairs / pairs.sum(-1, keepdims=True)
        log_patch = np.log(patch)
        typical = (everywhere * log_patch).sum(-1)
        variance = (everywhere * (log_patch - typical[..., None]) ** 2).sum(-1)
        return cls((lost * patch).sum(-1), (lost * log_patch).sum(-1), typical, np.sqrt(variance))


def lost_shares(pairs: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """Return each block's share of the broken pairs, or of all pairs where none is broken."""
    lost = pairs - seen + 1e-9 * pairs
    return lost / lost.sum(-1, keepdims=True)


@lru_cache
def neighbor_weights(count: int, falloff: float) -> np.ndarray:
    """Return the weights that smooth over so many blocks or knots, by a power of the distance."""
    places = np.arange(count)
    return (1.0 + abs(places - places[:, None])) ** -falloff


def log_ratio(numerator: np.ndarray | float, denominator: np.ndarray | float) -> np.ndarray:
    return np.log((np.maximum(numerator, 0) + _TINY) / (np.maximum(denominator, 0) + _TINY))
