"""Flat samples: those that repeat the one before, or lie on the line between two others.

All functions take valid samples only, on (component, sample).
"""

from typing import NamedTuple

import numpy as np

_SINGLE_PRECISION = 1.2e-7  # many files hold their values so, whatever they were read into
_UNITS = 10.0 ** -np.arange(8)  # of a last digit
_OUTLIERS = 0.02  # share of the values, which may be
_LOOKED_AT = 1500
_JITTER = 1e-3  # of a step. With more, a line in time is no line in the rows


class Differences(NamedTuple):
    """The steps or the bends of a series, which vanish at its flat samples."""

    values: np.ndarray
    seconds: np.ndarray
    is_bend: bool
    reach: int = 1  # the samples from the middle of a bend to its two sides

    @property
    def places(self) -> slice:
        """The samples that have a difference."""
        return slice(self.reach, self.values.shape[1] - self.is_bend * self.reach)

    @property
    def dimensions(self) -> int:
        """The components that vary."""
        some = self.values[:, :: self.values.shape[1] // _LOOKED_AT + 1]
        return max(int(np.count_nonzero(np.ptp(some, axis=1))), 1)

    def at(self, places: np.ndarray) -> np.ndarray:
        """Return the differences at some samples, with the components along the first axis."""
        middle = self.values.take(places, 1)
        step = middle - self.values.take(places - self.reach, 1)
        if not self.is_bend:
            return step
        return self.values.take(places + self.reach, 1) - middle - step


def repeats(values: np.ndarray) -> np.ndarray:
    """Mark the samples that equal the one before."""
    marked = np.zeros(values.shape[1], bool)
    marked[1:] = values[0, 1:] == values[0, :-1]
    for row in values[1:] if marked.any() else ():
        marked[1:] &= row[1:] == row[:-1]
    return marked


def on_lines(values: np.ndarray, seconds: np.ndarray, reach: int = 1) -> np.ndarray:
    """Mark the samples that lie on the line between those ``reach`` before and after them.

    The line may run through the rows or through their times, and rounding may blur it.
    """
    marked = np.zeros(values.shape[1], bool)
    rounding = rounding_of(values)
    marked[_within_rounding(values, rounding, reach, 0.5)] = True
    steps = np.diff(seconds[:_LOOKED_AT])
    if np.median(abs(np.diff(steps))) > _JITTER * np.median(steps):
        before, after = seconds[: -2 * reach], seconds[2 * reach :]
        share = (seconds[reach:-reach] - before) / (after - before)
        marked[_within_rounding(values, 2 * rounding, reach, share)] = True
    return marked


def rounding_of(values: np.ndarray) -> np.ndarray:
    """Return by how much rounding may have changed each component."""
    return np.array([last_digit(sizes) / 2 + 2 * _noise(sizes) for sizes in sorted_sizes(values)])


def sorted_sizes(values: np.ndarray) -> np.ndarray:
    """Return the sizes of some values of each component, rising, and without the very largest."""
    sizes = np.sort(abs(values[:, :: values.shape[1] // _LOOKED_AT + 1]))
    return sizes[:, : sizes.shape[1] - int(_OUTLIERS * sizes.shape[1])]


def last_digit(sizes: np.ndarray) -> float:
    """Return the unit of the last decimal digit of some rising sizes, or 0 if they have none.

    The largest decide, since a format with so many significant digits rounds them most.

    >>> last_digit(np.array([1.25, 1.5, 3.75])), last_digit(np.array([1 / 3, 0.5, 0.7]))
    (0.01, 0.0)
    """
    usual = sizes[len(sizes) * 7 // 10]
    large = sizes[sizes.searchsorted(10 ** np.floor(np.log10(usual)) if usual else 0) :]
    noise = _noise(sizes)
    units = _UNITS[(_UNITS > 4 * noise) & (_UNITS < large[-1] - large[0]), None]
    is_unit = (abs(large - units * np.rint(large / units)) <= noise).all(1)
    return float(units[is_unit].max(initial=0))


def _noise(sizes: np.ndarray) -> float:
    return _SINGLE_PRECISION * float(sizes[-1])


def _within_rounding(
    values: np.ndarray, rounding: np.ndarray, reach: int, share: float | np.ndarray
) -> np.ndarray:
    """List the samples that are a blend of their two sides, with this ``share`` of the later."""
    before, middle, after = values[0, : -2 * reach], values[0, reach:-reach], values[0, 2 * reach :]
    misfit = after - before
    misfit *= share
    misfit += before
    misfit -= middle
    # Few samples pass in the first component, so the others are only looked at there.
    found = np.flatnonzero(np.abs(misfit, out=misfit) <= rounding[0])
    for row, unit in zip(values[1:], rounding[1:], strict=True):
        shares = share[found] if isinstance(share, np.ndarray) else share
        blend = row[found] + shares * (row[found + 2 * reach] - row[found])
        found = found[abs(blend - row[found + reach]) <= unit]
    return found + reach
