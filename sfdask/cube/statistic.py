"""The statistics that a cube can learn and `evaluate` can score, and their gapped estimates."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from sfdask.errors import SfdaskError, require_choice
from sfdask.kernels.even_orders import even_moments
from sfdask.kernels.interpolation import interpolate
from sfdask.kernels.orders import HIGHEST_ORDER, MOST_COMPONENTS, gapped_orders
from sfdask.kernels.s2 import Curves, gapped_s2
from sfdask.results.attributes import units_to_power

_LAGS_PER_DECADE = 10


class CurveStatistic(NamedTuple):
    """A structure function S_p, or the kurtosis S_4/S_2²."""

    name: str
    order: int
    is_ratio: bool = False  # whether S_p is divided by S_2 to the power p/2

    @property
    def words(self) -> str:
        return self.name if self.is_ratio else f"S_{self.order}"

    @property
    def label(self) -> str:
        return self.name if self.is_ratio else f"$S_{self.order}$"

    def units(self, of_field: object) -> str:
        return "1" if self.is_ratio else units_to_power(of_field, self.order)

    def lags(self, max_lag: int) -> np.ndarray:
        """Return every lag for S_2, which comes by FFT, and else lags that are even in the log."""
        if self == S2:
            return np.arange(1, max_lag + 1)
        count = 1 + int(np.ceil(_LAGS_PER_DECADE * np.log10(max_lag)))
        return np.unique(np.rint(np.geomspace(1, max_lag, count)).astype(int))

    def from_moments(self, second: np.ndarray, of_order: np.ndarray) -> np.ndarray:
        """Return the statistic, given S_2 and S_p. Factors on those two combine in the same way."""
        if not self.is_ratio:
            return of_order
        with np.errstate(invalid="ignore", divide="ignore"):
            return of_order / second ** (self.order / 2)

    def measure(self, field: np.ndarray, observed: np.ndarray, lags: np.ndarray) -> "Measured":
        """Estimate it for a (component, sample) series under (version, sample) masks."""
        if self == S2:
            s2 = _s2_at(field, observed, lags)
            return Measured(self, lags, s2.naive, s2.lint, s2)
        if len(field) > MOST_COMPONENTS:
            raise SfdaskError(
                f"{self.words} is for up to {MOST_COMPONENTS} components here, not {len(field)}. "
                "Select fewer."
            )
        s2, of_order = gapped_orders(field, observed, lags, self.order)
        naive = self.from_moments(s2.naive, of_order.naive)
        lint = self.from_moments(s2.lint, of_order.lint)
        return Measured(self, lags, naive, lint, s2)


class Measured(NamedTuple):
    """The naive and LINT estimates of a statistic, on (version, lag)."""

    statistic: CurveStatistic
    lags: np.ndarray  # in samples
    naive: np.ndarray
    lint: np.ndarray
    s2: Curves  # at the same lags. It gives the cube's axes

    def versions(self, which: slice) -> "Measured":
        s2 = Curves(*(array[which] for array in self.s2))
        return self._replace(naive=self.naive[which], lint=self.lint[which], s2=s2)


STATISTICS = {f"s{p}": CurveStatistic(f"s{p}", p) for p in range(1, HIGHEST_ORDER + 1)}
STATISTICS["kurtosis"] = CurveStatistic("kurtosis", 4, is_ratio=True)
S2 = STATISTICS["s2"]


def statistic_named(name: object) -> CurveStatistic:
    require_choice("statistic", name, tuple(STATISTICS))
    return STATISTICS[str(name)]


def statistic_of(attrs: Mapping[str, object]) -> CurveStatistic:
    """Return the statistic of a model or a result. Those of earlier releases are all of S_2."""
    return statistic_named(attrs.get("statistic", S2.name))


def _s2_at(field: np.ndarray, observed: np.ndarray, lags: np.ndarray) -> Curves:
    if len(observed) == 1:
        return _s2_of_one_version(field, observed[0], lags)
    every = gapped_s2(field, observed, int(lags[-1]))
    if len(lags) == lags[-1] and (np.diff(lags) == 1).all():
        return every
    naive, lint, pairs = (each.take(lags - 1, 1) for each in every[:3])
    return Curves(naive, lint, pairs, every.variance)


def _s2_of_one_version(field: np.ndarray, observed: np.ndarray, lags: np.ndarray) -> Curves:
    """Do without the fast kernel, which takes as long to compile as 4,000 of these take."""
    field = field.astype(float)
    naive, pairs = even_moments(field, observed, lags, 2)
    lint, _ = even_moments(interpolate(field, observed), np.ones_like(observed), lags, 2)
    variance = field[:, observed].var(1).sum()
    return Curves(naive[None], lint[None], pairs[None], np.array([variance]))
