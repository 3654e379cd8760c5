"""Values with the interval that gaps leave them."""

from typing import NamedTuple

import numpy as np

from sfdask.network.ensemble import Estimate


class Bounded(NamedTuple):
    """Values with the two ends of their 90% interval."""

    value: np.ndarray
    lower: np.ndarray
    upper: np.ndarray

    @classmethod
    def of(cls, logarithm: Estimate) -> "Bounded":
        """Undo the logarithm of a network's estimate."""
        center, below, above = logarithm
        return cls(np.exp(center), np.exp(center - below), np.exp(center + above))

    def times(self, factor: np.ndarray | float) -> "Bounded":
        return Bounded(*(each * factor for each in self))

    def part(self, chosen: np.ndarray | int) -> "Bounded":
        return Bounded(*(each[chosen] for each in self))
