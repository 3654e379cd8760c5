"""Values with one 90% interval."""

from typing import NamedTuple

import numpy as np

NORMAL_90 = 1.645  # standard deviations from the middle of a normal variable to its 95% point


class Interval(NamedTuple):
    """Values with the two ends of their 90% interval. All three have one shape."""

    value: np.ndarray
    lower: np.ndarray
    upper: np.ndarray

    @classmethod
    def around(cls, value: np.ndarray, below: np.ndarray, above: np.ndarray) -> "Interval":
        """Make an interval that reaches so far below and above its value."""
        return cls(value, value - below, value + above)

    @classmethod
    def without_ends(cls, value: np.ndarray) -> "Interval":
        """Make one for values whose interval is unknown. Its ends are NaN."""
        unknown = np.broadcast_to(np.nan, value.shape)
        return cls(value, unknown, unknown)

    @property
    def ends(self) -> tuple[np.ndarray, np.ndarray]:
        return self.lower, self.upper

    @property
    def below(self) -> np.ndarray:
        return self.value - self.lower

    @property
    def above(self) -> np.ndarray:
        return self.upper - self.value

    @property
    def half_width(self) -> np.ndarray:
        return (self.upper - self.lower) / 2

    def exp(self) -> "Interval":
        """Undo a logarithm."""
        return Interval(*np.exp(self))

    def times(self, factor: np.ndarray | float) -> "Interval":
        """Multiply by a positive factor."""
        return Interval(self.value * factor, self.lower * factor, self.upper * factor)

    def part(self, chosen: np.ndarray | int) -> "Interval":
        """Select along the last axis."""
        return Interval(self.value[..., chosen], self.lower[..., chosen], self.upper[..., chosen])
