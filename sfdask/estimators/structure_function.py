"""Structure functions of a series as it is: any order, robust estimators, kurtosis."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import xarray as xr

from sfdask.errors import SfdaskError, in_unit, require_choice, require_count
from sfdask.files.output import stamp
from sfdask.kernels.direct import moments
from sfdask.kernels.even_orders import MOST_TERMS, count_terms, even_moments
from sfdask.kernels.interpolation import interpolate
from sfdask.kernels.s2 import gapped_s2
from sfdask.options import with_options
from sfdask.reading.objects import as_series
from sfdask.results.attributes import provenance, units_to_power
from sfdask.results.meanings import explained
from sfdask.series.grid import MAX_CELLS, native_grid

ESTIMATORS = ("mean", "cressie-hawkins", "dowd")
_FEWEST_LAGS_FOR_FFT = 40
_MOST_DIRECT_LAGS = 2000
_LOG_LAGS = 200


@with_options
def structure_function(
    series: object,
    *,
    max_lag: int | None = None,
    lags: Sequence[int] | np.ndarray | None = None,
    order: float = 2,
    gaps: str = "skip",
    estimator: str = "mean",
) -> xr.Dataset:
    """Compute S_p, the mean of ``|x(t + lag) - x(t)|^p``, at the series' own cadence.

    Parameters
    ----------
    max_lag : int, optional
        Take all lags from 1 to this, in samples. By default it is a fifth of the series. Where
        that is over 2,000, odd orders and robust estimators take up to 200, even in the logarithm.
    lags : array of int, optional
        Take these lags instead.
    gaps : {"skip", "interpolate"}, optional
        Whether to give the naive estimate from the pairs that exist, or LINT.
    order : float, optional
        The power p.
    estimator : {"mean", "cressie-hawkins", "dowd"}, optional
        The last two estimate S_2 robustly for each component, assuming Gaussian increments.

    Returns
    -------
    Dataset
        ``sf`` and ``pairs`` on ``lag``, with ``tau`` in seconds. ``sf`` is NaN without pairs.

    References
    ----------
    Frisch 1995, Turbulence, Cambridge University Press.

    The manual: docs/glossary.md.

    Examples
    --------
    >>> import sfdask
    >>> sfdask.structure_function([0, 1, float("nan"), 3], max_lag=3)["sf"].values
    array([1., 4., 9.])
    """
    require_choice("gaps", gaps, ("skip", "interpolate"))
    require_choice("estimator", estimator, ESTIMATORS)
    if not isinstance(order, int | float | np.number) or not 0 < order < np.inf:
        raise SfdaskError(f"order must be a positive number, not {order!r}.")
    if estimator != "mean" and order != 2:
        raise SfdaskError(f"The {estimator} estimator is for order 2 only. Use estimator='mean'.")
    checked = as_series(series)
    grid = native_grid(checked, thin=True)
    field = grid.field
    observed = grid.observed
    chosen = choose_lags(len(observed), max_lag, lags)
    terms = count_terms(len(field), order) if estimator == "mean" else np.inf
    if max_lag is None and lags is None and terms > MOST_TERMS and len(chosen) > _MOST_DIRECT_LAGS:
        chosen = lags = np.unique(np.geomspace(1, len(chosen), _LOG_LAGS).round().astype(np.int64))
    if gaps == "interpolate":
        field = interpolate(field, observed)
        observed = np.ones_like(observed)
    if estimator != "mean":
        values, pairs = _robust_s2(field, observed, chosen, estimator)
    elif order == 2 and len(chosen) >= _FEWEST_LAGS_FOR_FFT:
        curves = gapped_s2(field, observed[None], int(chosen.max()))
        wanted = slice(None) if lags is None else chosen - 1
        values = curves.naive[0, wanted]
        pairs = curves.pairs[0, wanted]
    elif terms <= MOST_TERMS and len(chosen) >= terms * _FEWEST_LAGS_FOR_FFT:
        values, pairs = even_moments(field, observed, chosen, order)
    else:
        values, pairs = moments(field, observed, chosen, order)
    result = _blank_result(len(chosen) if lags is None else tuple(chosen)).copy()
    variables = result.variables
    for name, array in (("sf", values), ("pairs", pairs), ("tau", chosen * grid.cadence)):
        variables[name].data = array
    variables["sf"].attrs["units"] = units_to_power(checked.attrs.get("units"), order)
    result.attrs.update(order=order, gaps=gaps, estimator=estimator, cadence=grid.cadence)
    result.attrs.update(provenance(checked.attrs))
    return result


@with_options
def kurtosis(
    series: object,
    *,
    max_lag: int | None = None,
    lags: Sequence[int] | np.ndarray | None = None,
    gaps: str = "skip",
) -> xr.DataArray:
    """Compute S_4/S_2² at the series' own cadence. Gaussian scalars give 3.

    Parameters
    ----------
    max_lag : int, optional
        Take all lags from 1 to this, in samples. By default it is a fifth of the series.
    lags : array of int, optional
        Take these lags instead.
    gaps : {"skip", "interpolate"}, optional
        Whether to give the naive estimate from the pairs that exist, or LINT.

    References
    ----------
    Frisch 1995, Turbulence, Cambridge University Press.

    Examples
    --------
    >>> import sfdask
    >>> sfdask.kurtosis([0, 0, 0, 0, 1], max_lag=1).values
    array([4.])
    """
    second, fourth = (
        structure_function(series, max_lag=max_lag, lags=lags, order=order, gaps=gaps)["sf"]
        for order in (2, 4)
    )
    return (fourth / second**2).rename("kurtosis").assign_attrs(long_name="kurtosis", units="1")


def between_orders(order: int | np.ndarray, second: np.ndarray, fourth: np.ndarray) -> np.ndarray:
    """Return the log of a factor on S_p, from those of the factors on S_2 and S_4.

    It is linear in p between the orders 0, 2 and 4, and beyond them.

    >>> between_orders(np.array([1, 3, 6]), 2.0, 5.0)
    array([1. , 3.5, 8. ])
    """
    return np.where(order < 2, order / 2 * second, second + (order - 2) / 2 * (fourth - second))


@lru_cache(maxsize=4)
def _blank_result(chosen: int | tuple[int, ...]) -> xr.Dataset:
    """Copying a Dataset is quick; building one takes longer than computing S_2."""
    lags = np.arange(1, chosen + 1) if isinstance(chosen, int) else np.array(chosen)
    blank = xr.Dataset(
        {"sf": ("lag", lags), "pairs": ("lag", lags)},
        {"lag": lags, "tau": ("lag", lags, {"units": "s"})},
        stamp("result"),
    )
    return explained(blank, "structure_function")


def choose_lags(
    samples: int, max_lag: int | None, lags: Sequence[int] | np.ndarray | None
) -> np.ndarray:
    if lags is None:
        max_lag = max(1, samples // 5) if max_lag is None else max_lag
        name = f"For a series of {samples:,} samples, max_lag"
        return np.arange(1, require_count(name, max_lag, 1, samples - 1) + 1, dtype=np.int64)
    if max_lag is not None:
        raise SfdaskError("max_lag and lags contradict each other. Give one of them.")
    if isinstance(lags, range) and lags[samples:]:  # so that a huge one is never built
        lags = [samples]
    chosen = np.atleast_1d(in_unit("lags, which count samples,", lags, None))
    numeric = chosen.ndim == 1 and chosen.size and chosen.dtype.kind in "iuf"
    if not numeric or not ((chosen >= 1) & (chosen < samples) & (chosen % 1 == 0)).all():
        last = f"to {samples - 1}" if samples < MAX_CELLS else "on"
        raise SfdaskError(f"lags must be whole numbers of samples from 1 {last}.")
    return chosen.astype(np.int64)


def _robust_s2(
    field: np.ndarray, observed: np.ndarray, lags: np.ndarray, estimator: str
) -> tuple[np.ndarray, np.ndarray]:
    """Cressie & Hawkins (1980) or Dowd (1984), summed over components."""
    values = np.full(len(lags), np.nan)
    pairs = np.zeros(len(lags), np.int64)
    for index, lag in enumerate(lags):
        both = observed[lag:] & observed[:-lag]
        sizes = abs(np.compress(both, field[:, lag:] - field[:, :-lag], 1))
        count = pairs[index] = sizes.shape[1]
        if count and estimator == "dowd":
            values[index] = 2.198 * (np.median(sizes, 1, overwrite_input=True) ** 2).sum()
        elif count:
            bias = 0.457 + 0.494 / count + 0.045 / count**2
            values[index] = (np.sqrt(sizes).mean(1) ** 4).sum() / bias
    return values, pairs
