"""Random numbers inside kernels, which cannot hold one of NumPy's generators."""

import numpy as np

from sfdask.kernels.jit import helper


@helper
def uniform(state: np.ndarray) -> float:
    """Draw from 0 to 1, by Steele, Lea and Flood's SplitMix64. ``state`` is one uint64."""
    state[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = (state[0] ^ (state[0] >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float(np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(11))) / 2.0**53


@helper
def normal(state: np.ndarray) -> float:
    return np.sqrt(-2 * np.log(1 - uniform(state))) * np.cos(2 * np.pi * uniform(state))


@helper
def first_above(rising: np.ndarray, value: int) -> int:
    """The place of the first that is greater than ``value``, or the length."""
    low = 0
    high = len(rising)
    while low < high:
        middle = (low + high) // 2
        if rising[middle] > value:
            high = middle
        else:
            low = middle + 1
    return low
