"""The two-point structure function and the cross spectrum of two fields, by FFT.

Fields are on (component, sample), and pairs with NaN are skipped.
"""

from typing import NamedTuple

import numpy as np
import scipy.fft

from sfdask.estimators.periodograms import first_bins
from sfdask.kernels.in_fours import rfft_in_fours

_FEWEST_PAIRS = 11
_SHARPEST = 2 / 3  # the power of the shift with which S_2 may rise from its least value


class _Transformed(NamedTuple):
    """A field less its mean, with zeros in its gaps."""

    centered: np.ndarray
    is_known: np.ndarray
    squares: np.ndarray  # of each sample's length
    spectrum: np.ndarray


class Cross:
    """Two fields, at all shifts up to ``reach``. At positive ones, the second is taken later."""

    def __init__(self, first: np.ndarray, second: np.ndarray, reach: int) -> None:
        self._length = scipy.fft.next_fast_len(first.shape[1] + reach, real=True)
        self._shifts = np.arange(-reach, reach + 1)
        self._sides = one, other = self._transformed(first), self._transformed(second)
        products = self._at_shifts(np.einsum("cf,cf->f", one.spectrum.conj(), other.spectrum))
        pairs, squares = self._pairs_and_squares()
        self.s2 = (squares - 2 * products).clip(0) / np.where(
            pairs > _FEWEST_PAIRS - 0.5, pairs, np.nan
        )
        variances = [each.squares.sum() / each.is_known.sum() for each in self._sides]
        self.correlation = (sum(variances) - self.s2) / (2 * np.sqrt(np.prod(variances)))

    def least(self) -> tuple[float, int]:
        """Return the shift at which S_2 is least, refined by a parabola, and its place."""
        if np.isnan(self.s2).all():
            return np.nan, len(self.s2) // 2
        place = int(np.clip(np.nanargmin(self.s2), 1, len(self.s2) - 2))
        before, at, after = self.s2[place - 1 : place + 2]
        part = np.nan_to_num(np.clip((before - after) / (2 * (before - 2 * at + after)), -0.5, 0.5))
        return self._shifts[place] + part, place

    def coherency(self, delay: float, edges: np.ndarray) -> np.ndarray:
        """Return the complex coherency of the steps in some bands, with the delay taken out.

        Steps are nearly white, so the zeros in their gaps smear little power about.
        """
        length = scipy.fft.next_fast_len(len(self._sides[0].is_known) - 1, real=True)
        are_known = [each.is_known[1:] & each.is_known[:-1] for each in self._sides]
        one, other = (
            rfft_in_fours(np.diff(each.centered) * is_known, length)
            for each, is_known in zip(self._sides, are_known, strict=True)
        )
        bounds = first_bins(edges, length)

        def in_bands(a: np.ndarray, b: np.ndarray, turn: np.ndarray | float = 1.0) -> np.ndarray:
            products = np.append(np.einsum("cf,cf->f", a.conj(), b) * turn, 0)
            return np.where(np.diff(bounds), np.add.reduceat(products, bounds)[:-1], np.nan)

        angles = (2 * np.pi * delay / length * np.arange(one.shape[1])).astype(np.float32)
        cross = in_bands(one, other, np.cos(angles) + 1j * np.sin(angles))
        powers = in_bands(one, one).real * in_bands(other, other).real
        shared = (are_known[0] & np.roll(are_known[1], -round(np.nan_to_num(delay)))).mean()
        return cross / np.sqrt(powers) * np.sqrt(are_known[0].mean() * are_known[1].mean()) / shared

    def _transformed(self, field: np.ndarray) -> _Transformed:
        is_known = ~np.isnan(field[0])
        centered = np.where(is_known, field, 0)
        centered -= centered.sum(1, keepdims=True) / np.count_nonzero(is_known)
        centered *= is_known
        squares = np.einsum("ct,ct->t", centered, centered)
        return _Transformed(centered, is_known, squares, scipy.fft.rfft(centered, self._length))

    def _pairs_and_squares(self) -> tuple[np.ndarray, np.ndarray]:
        """Count the pairs at each shift, and sum the squares of their two ends."""
        one, other = self._sides
        if one.is_known.all() and other.is_known.all():
            samples = len(one.is_known)
            late, early = self._shifts.clip(0), (-self._shifts).clip(0)
            first, second = (np.append(0, each.squares.cumsum()) for each in self._sides)
            squares = first[samples - late] - first[early] + second[samples - early] - second[late]
            return samples - abs(self._shifts), squares
        rows = np.array([one.is_known, one.squares, other.is_known, other.squares])
        known1, squares1, known2, squares2 = scipy.fft.rfft(rows, self._length)
        of_pairs = known1.conj() * known2
        of_squares = squares1.conj() * known2 + known1.conj() * squares2
        pairs, squares = self._at_shifts(np.array([of_pairs, of_squares]))
        return pairs, squares

    def _at_shifts(self, cross: np.ndarray) -> np.ndarray:
        return scipy.fft.irfft(cross, self._length)[..., self._shifts]


def if_cusp(delays: np.ndarray) -> np.ndarray:
    """Say what delays in samples truly are, if S_2 has a cusp where `Cross.least` fits a parabola.

    The parabola leans toward the nearest whole shift, by up to a seventh of a sample.
    """
    true = np.linspace(0, 0.5, 100)
    before, at, after = abs(np.array([[-1], [0], [1]]) - true) ** _SHARPEST
    by_parabola = (before - after) / (2 * (before - 2 * at + after))
    whole = np.rint(delays)
    return whole + np.sign(delays - whole) * np.interp(abs(delays - whole), by_parabola, true)
