"""`correct`: a gapped series to its corrected structure function."""

import warnings
from typing import Any

import numpy as np
import xarray as xr

from sfdask.analysis.cautions import interval_cautions, series_cautions
from sfdask.analysis.structure import provenance, units_to_power
from sfdask.errors import SfdaskError, SfdaskWarning, require_count
from sfdask.files.output import stamp
from sfdask.kernels.direct import interpolate, moments
from sfdask.kernels.s2 import gapped_s2
from sfdask.models import interface
from sfdask.models.gap_aware.predictor import GapAwarePredictor
from sfdask.models.library import Model, as_predictor
from sfdask.reading.objects import as_series
from sfdask.series.samples import Duration, Series
from sfdask.series.windows import (
    FEWEST_OBSERVED,
    Standardized,
    interval_length,
    interval_starts,
    standardize,
)

CURVES = {
    "naive": "from the pairs that exist",
    "lint": "after linear interpolation",
    "corrected": "corrected for the gaps",
    "lower": "lower end of the band",
    "upper": "upper end of the band",
}
_Rows = dict[str, Any]


def correct(
    series: Any,
    *,
    model: Model | None = None,
    correlation_time: Duration | None = None,
    correlation_rule: str = "first-zero",
    scale_components: bool = False,
    interval_samples: int | None = None,
    max_lag: int | None = None,
    kurtosis: bool = False,
) -> xr.Dataset:
    """Estimate the S_2 that a gapped series would have had without its gaps.

    Parameters
    ----------
    series : what `read` returns, or a pandas or NumPy equivalent, with NaN or no row in gaps
    model : "gap-aware" (the default), "cube", a path or a Dataset
    correlation_time : seconds or a timedelta; by default estimated with ``correlation_rule``
    scale_components : scale each component of each interval to variance 1, as the paper does
    interval_samples : the length of an interval; by default ten correlation times
    max_lag : in samples; by default a fifth of the interval
    kurtosis : also give ``kurtosis_naive``, ``kurtosis_lint`` and ``kurtosis_corrected``

    Returns
    -------
    Dataset
        ``naive``, ``lint``, ``corrected``, ``lower``, ``upper``, ``pairs`` and ``gap_percent``
        on (interval, lag), and ``combined_*`` curves on lag. ``flags`` and the attribute
        ``warnings`` say where the input lies outside what the model was trained on.
    """
    predictor, checked = as_predictor(model), as_series(series)
    if kurtosis and not isinstance(predictor, GapAwarePredictor):
        raise SfdaskError("A cube corrects S_2 only. For the kurtosis, use the gap-aware model.")
    per_correlation_time = predictor.samples_per_correlation_time
    standard = standardize(checked, per_correlation_time, correlation_time, correlation_rule)
    length = interval_length(standard, predictor.samples, interval_samples)
    max_lag = (
        max(1, length * predictor.max_lag // predictor.samples) if max_lag is None else max_lag
    )
    max_lag = require_count("max_lag", max_lag, 1, length - 1)

    field, observed = standard.grid.field, standard.grid.observed
    unused = observed.copy()
    rows: list[_Rows] = []
    starts = interval_starts(len(observed), length)
    for start in starts:
        window = slice(start, start + length)
        part = field[:, window]
        known = np.count_nonzero(observed[window])
        if known >= FEWEST_OBSERVED and (np.nanmax(part, 1) > np.nanmin(part, 1)).any():
            part = interface.scale_components(part) if scale_components else part
            row = _correct_interval(predictor, part, max_lag, standard.lag_scale, kurtosis)
            # An overlapping interval counts in the combined curve only for what it adds.
            rows.append(row | {"first": start, "weight": np.count_nonzero(unused[window])})
            unused[window] = False
    if not rows:
        raise SfdaskError(
            f"Too few samples: no interval of {length:,} has {FEWEST_OBSERVED} that are observed "
            "and vary. Use a series with more data."
        )
    units = "1" if scale_components else checked.attrs.get("units")
    result = _assemble({key: np.array([row[key] for row in rows]) for key in rows[0]}, units)
    result = _place_in_time(result, checked, standard, [row["first"] for row in rows], length)

    if isinstance(predictor, GapAwarePredictor):
        lengths = predictor.error_correlation(result["lag"].values, length)
        meaning = "distance in log lag over which errors are correlated, for fit_power_law"
        result = result.assign_coords(error_correlation=("lag", lengths, {"long_name": meaning}))

    cautions = series_cautions(predictor, standard, length, max_lag)
    flagged = [row["flags"] for row in rows if row["flags"]]
    for flag in dict.fromkeys(flag for flags in flagged for flag in flags.split("; ")):
        count = sum(flag in flags for flags in flagged)
        cautions.append(f"{count} of {len(rows)} intervals: {flag}.")
    notes = _notes(checked, len(starts) - len(rows), int(unused.sum()), rows, length)
    result.attrs = (
        stamp("result")
        | provenance(checked.attrs)
        | {
            "model": predictor.kind,
            "model_digest": predictor.digest[:16],
            "normalization": predictor.normalization,
            "band": predictor.band,
            "correlation_time": standard.correlation.seconds,
            "correlation_method": standard.correlation.method,
            "cadence": standard.grid.cadence,
            "native_cadence": standard.native_cadence,
            "native_missing_percent": standard.missing,
            "interval_samples": length,
            "scale_components": int(scale_components),
            "unused_samples": int(unused.sum()),
            "notes": "\n".join(notes),
            "warnings": "\n".join(cautions),
        }
    )
    for caution in cautions:
        warnings.warn(caution, SfdaskWarning, stacklevel=2)
    return result


def gap_masks(
    series: Any, *, correlation_time: Duration | None = None, samples: int = 10_000
) -> np.ndarray:
    """The gaps of a series as one long mask, for the ``gaps`` of `prepare` and `synthesize`.

    The cadence is the one at which ``samples`` span ten correlation times, as in `correct`.
    """
    standard = standardize(as_series(series), samples / 10, correlation_time, "first-zero")
    return standard.grid.observed


def _correct_interval(
    predictor: interface.Predictor,
    field: np.ndarray,
    max_lag: int,
    lag_scale: float,
    kurtosis: bool,
) -> _Rows:
    observed, lags = ~np.isnan(field[:1]), np.arange(1, max_lag + 1)
    curves = gapped_s2(field, observed, max_lag)
    prediction = predictor.predict(interface.Gapped(field, observed, curves, lag_scale))
    found = prediction._asdict() | {
        "naive": curves.naive,
        "lint": curves.lint,
        "pairs": curves.pairs,
    }
    row: _Rows = {name: values[0] for name, values in found.items()}
    row["gap_percent"] = 100 * (1 - row["pairs"] / (field.shape[1] - lags))
    row["missing_percent"] = 100 - 100 * observed.mean()
    if kurtosis and isinstance(predictor, GapAwarePredictor):
        row["s4_naive"] = moments(field, observed[0], lags, 4)[0]
        filled = interpolate(field, observed[0])
        row["s4_lint"] = moments(filled, np.ones_like(observed[0]), lags, 4)[0]
        fourth = predictor.predict_order(field, observed, row["s4_lint"][None], 4)
        row["s4_corrected"] = fourth.corrected[0]
    row["flags"] = "; ".join(interval_cautions(predictor, row))
    return row


def _assemble(columns: dict[str, np.ndarray], units: object) -> xr.Dataset:
    dims = ("interval", "lag")
    variables: dict[str, Any] = {}
    for name, meaning in CURVES.items():
        attrs = {"long_name": f"S_2, {meaning}", "units": units_to_power(units, 2)}
        curves, combined = columns[name], _combine(name, columns[name], columns)
        variables[name], variables[f"combined_{name}"] = (
            (dims, curves, attrs),
            ("lag", combined, attrs),
        )
        # S_4 itself is not given out: corrected, it does not reliably beat LINT on real data.
        if (fourth := columns.get(f"s4_{name}")) is not None:
            attrs = {"long_name": f"kurtosis, {meaning}", "units": "1"}
            with np.errstate(invalid="ignore", divide="ignore"):
                variables[f"kurtosis_{name}"] = dims, fourth / curves**2, attrs
                pooled = _combine(name, fourth, columns) / combined**2
            variables[f"combined_kurtosis_{name}"] = "lag", pooled, attrs
    variables |= {
        "pairs": (dims, columns["pairs"], {"long_name": "pairs with both samples observed"}),
        "gap_percent": (dims, columns["gap_percent"], {"units": "%"}),
        "borrowed": (dims, columns["borrowed"], {"long_name": "the cube's bin was thin or empty"}),
        "missing_percent": ("interval", columns["missing_percent"], {"units": "%"}),
        "flags": ("interval", columns["flags"]),
    }
    return xr.Dataset(variables)


def _combine(name: str, curves: np.ndarray, columns: dict[str, np.ndarray]) -> np.ndarray:
    """The mean over intervals, weighted by observed samples; for naive, by pairs."""
    weights = np.broadcast_to(columns["weight"][:, None] * 1.0, curves.shape)
    if name == "naive":
        weights = weights * columns["pairs"] / (100 - columns["missing_percent"][:, None])
    with np.errstate(invalid="ignore"):
        return np.where(weights > 0, curves * weights, 0).sum(0) / weights.sum(0)


def _place_in_time(
    result: xr.Dataset, series: Series, standard: Standardized, firsts: list[int], length: int
) -> xr.Dataset:
    cadence, lags = standard.grid.cadence, np.arange(1, result.sizes["lag"] + 1)
    return result.assign_coords(
        interval=np.arange(len(firsts)),
        lag=("lag", lags, {"long_name": "lag in samples"}),
        tau=("lag", lags * cadence, {"units": "s"}),
        start=("interval", series.time_at(np.multiply(firsts, cadence))),
        end=("interval", series.time_at(np.add(firsts, length) * cadence)),
    )


def _notes(series: Series, skipped: int, unused: int, rows: list[_Rows], length: int) -> list[str]:
    notes = str(series.attrs.get("notes", "")).splitlines()
    if skipped:
        notes.append(f"Intervals skipped because they are constant or all but empty: {skipped:,}.")
    if unused:
        notes.append(f"Observed samples that are left over, in no interval: {unused:,}.")
    if rest := rows[-1]["first"] % length:
        notes.append(
            f"The last interval ends with the series, and so overlaps the one before it by "
            f"{length - rest:,} samples."
        )
    return notes
