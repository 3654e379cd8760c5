"""`correct`: a gapped series to its corrected structure function."""

import warnings
from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from sfdask.cube.models import interface
from sfdask.cube.models.library import Model, as_predictor
from sfdask.cube.models.training_limits import interval_warnings
from sfdask.errors import SfdaskError, SfdaskWarning, require_count
from sfdask.files.output import stamp
from sfdask.kernels.direct import moments
from sfdask.kernels.interpolation import interpolate
from sfdask.kernels.s2 import gapped_s2
from sfdask.options import with_options
from sfdask.reading.objects import as_series
from sfdask.results.attributes import provenance, units_to_power
from sfdask.series.data_quality import check_for_filled_gaps, screen_outliers
from sfdask.series.grid import native_grid
from sfdask.series.samples import Duration, Series
from sfdask.series.standardizing import (
    FEWEST_OBSERVED,
    Standardized,
    interval_length,
    interval_starts,
    standardize,
)
from sfdask.warning_log import recording

CURVES = {
    "naive": "from the pairs that exist",
    "lint": "after linear interpolation",
    "corrected": "corrected for the gaps",
    "lower": "lower end of the band",
    "upper": "upper end of the band",
}


class _CorrectedInterval(NamedTuple):
    """One corrected interval."""

    first: int  # its first sample
    weight: int  # observed samples that no earlier interval holds
    missing_percent: float
    flags: list[str]
    on_lag: dict[str, np.ndarray]  # the curves, by their names in the result


@with_options
def correct(
    series: object,
    *,
    model: Model | None = None,
    correlation_time: Duration | None = None,
    correlation_rule: str = "first-zero",
    scale_components: bool = False,
    interval_samples: int | None = None,
    max_lag: int | None = None,
    kurtosis: bool = False,
    despike: bool = False,
) -> xr.Dataset:
    """Estimate the S_2 that a series' standard intervals would have had without gaps.

    This is the paper's method. It averages the series onto a thousandth of its correlation time,
    and describes that averaged series. For a record at its own cadence, use `analyze`.

    Parameters
    ----------
    model : str, path or Dataset, optional
        "gap-aware", which is the default, "cube", or a model of your own.
    max_lag : int, optional
        The longest lag in samples. By default it is a fifth of the interval.
    scale_components : bool, optional
        Scale each component of each interval to variance 1, as the paper does.
    interval_samples : int, optional
        The length of an interval. By default it is ten correlation times.
    kurtosis : bool, optional
        Also give ``kurtosis_naive``, ``kurtosis_lint`` and ``kurtosis_corrected``.

    Returns
    -------
    Dataset
        ``naive``, ``lint``, ``corrected``, ``lower``, ``upper``, ``pairs`` and ``gap_percent``
        on (interval, lag), and ``combined_*`` curves on lag. ``flags`` and the attribute
        ``warnings`` say where the input lies outside what the model was trained on.

    References
    ----------
    Wrench & Parashar, ApJ, doi:10.3847/1538-4357/addc6a.

    The manual: docs/error-cube.md.

    Examples
    --------
    ``sfdask demo --files-only`` saves the file that this reads.

    >>> import sfdask
    >>> series = sfdask.read("sfdask-demo/mag.cdf")
    >>> result = sfdask.correct(series, correlation_time="13h")
    >>> result["corrected"].dims
    ('interval', 'lag')
    """
    predictor = as_predictor(model)
    checked = as_series(series)
    if kurtosis and not predictor.corrects_fourth:
        raise SfdaskError("This model corrects S_2 only. For the kurtosis, use the default one.")
    per_correlation_time = predictor.samples_per_correlation_time
    native = native_grid(checked)
    with recording(passes_on=False) as log:
        outliers = screen_outliers(checked, native, despike)
        check_for_filled_gaps(checked, native)
    warning_texts = [warning.sentence for warning in log.warnings]
    if despike and len(outliers):
        places = np.arange(native.field.shape[1])
        checked = replace(
            checked, values=native.field, seconds=native.start + places * native.cadence
        )
    standard = standardize(
        checked, per_correlation_time, correlation_time, correlation_rule, native
    )
    length = interval_length(standard, predictor.samples, interval_samples)
    max_lag = (
        max(1, length * predictor.max_lag // predictor.samples) if max_lag is None else max_lag
    )
    max_lag = require_count("max_lag", max_lag, 1, length - 1)

    field = standard.grid.field
    observed = standard.grid.observed
    unused = observed.copy()
    rows: list[_CorrectedInterval] = []
    starts = interval_starts(len(observed), length)
    for start in starts:
        window = slice(start, start + length)
        part = field[:, window]
        known = np.count_nonzero(observed[window])
        if known >= FEWEST_OBSERVED and (np.nanmax(part, 1) > np.nanmin(part, 1)).any():
            part = interface.scale_components(part) if scale_components else part
            on_lag = _correct_interval(predictor, part, max_lag, standard.lag_scale, kurtosis)
            missing = 100 - 100 * float(observed[window].mean())
            checked_curves = (on_lag[name] for name in ("naive", "pairs", "borrowed"))
            flags = interval_warnings(predictor, missing, *checked_curves)
            # An overlapping interval counts in the combined curve only for what it adds.
            rows.append(
                _CorrectedInterval(start, int(unused[window].sum()), missing, flags, on_lag)
            )
            unused[window] = False
    if not rows:
        raise SfdaskError(
            f"Too few samples: no interval of {length:,} has {FEWEST_OBSERVED} that are observed "
            "and vary. Use a series with more data."
        )
    units = "1" if scale_components else checked.attrs.get("units")
    result = _assemble(rows, units)
    result = _place_in_time(result, checked, standard, [row.first for row in rows], length)

    if (lengths := predictor.error_correlation(result["lag"].values, length)) is not None:
        meaning = "distance in log lag over which errors are correlated, for fit_power_law"
        result = result.assign_coords(error_correlation=("lag", lengths, {"long_name": meaning}))

    if standard.correlation.warning:
        warning_texts.append(standard.correlation.warning)
    warning_texts += predictor.range_warnings(len(field), length, max_lag, standard.lag_scale)
    for flag, count in Counter(flag for row in rows for flag in row.flags).items():
        warning_texts.append(f"{count} of {len(rows)} intervals: {flag}. Check them with analyze.")
    notes = _notes(checked, len(starts) - len(rows), int(unused.sum()), rows, length)
    notes += log.notes
    if standard.grid.cadence > standard.native_cadence:
        notes.append(
            f"These curves describe the series averaged to {standard.grid.cadence:.4g} s, whose "
            "S_2 is lower at the first lags. For the record at its own cadence, use analyze."
        )
    result.attrs = (
        stamp("result")
        | provenance(checked.attrs)
        | {
            "model": predictor.name,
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
            "warnings": "\n".join(warning_texts),
        }
    )
    for warning in warning_texts:
        warnings.warn(warning, SfdaskWarning, stacklevel=2)
    return result


@with_options
def gap_masks(
    series: object, *, correlation_time: Duration | None = None, samples: int = 10_000
) -> np.ndarray:
    """Give the gaps of a series as one long mask, for the ``gaps`` of `prepare` and `synthesize`.

    The cadence is the one at which ``samples`` span ten correlation times, as in `correct`.

    References
    ----------
    The manual: docs/error-cube.md.

    Examples
    --------
    ``sfdask demo --files-only`` saves the file that this reads.

    >>> import sfdask
    >>> series = sfdask.read("sfdask-demo/mag.cdf")
    >>> gaps = sfdask.gap_masks(series, correlation_time="13h", samples=1000)
    >>> with sfdask.connect() as client:
    ...     report = sfdask.synthesize(client, "made.zarr", intervals=4, samples=1000, gaps=gaps)
    """
    standard = standardize(as_series(series), samples / 10, correlation_time, "first-zero")
    return standard.grid.observed


def _correct_interval(
    predictor: interface.Predictor,
    field: np.ndarray,
    max_lag: int,
    lag_scale: float,
    kurtosis: bool,
) -> dict[str, np.ndarray]:
    observed = ~np.isnan(field[:1])
    lags = np.arange(1, max_lag + 1)
    curves = gapped_s2(field, observed, max_lag)
    gapped = interface.Gapped(field, observed, curves, lag_scale, with_fourth=kurtosis)
    predicted = predictor.predict(gapped)
    on_lag = {
        "naive": curves.naive[0],
        "lint": curves.lint[0],
        "corrected": predicted.s2.value[0],
        "lower": predicted.s2.lower[0],
        "upper": predicted.s2.upper[0],
        "pairs": curves.pairs[0],
        "borrowed": predicted.borrowed[0],
    }
    on_lag["gap_percent"] = 100 * (1 - on_lag["pairs"] / (field.shape[1] - lags))
    if predicted.fourth_factor is not None:
        on_lag["s4_naive"] = moments(field, observed[0], lags, 4)[0]
        filled = interpolate(field, observed[0])
        on_lag["s4_lint"] = moments(filled, np.ones_like(observed[0]), lags, 4)[0]
        on_lag["s4_corrected"] = on_lag["s4_lint"] * predicted.fourth_factor[0]
    return on_lag


def _assemble(rows: list[_CorrectedInterval], units: object) -> xr.Dataset:
    columns = {name: np.array([row.on_lag[name] for row in rows]) for name in rows[0].on_lag}
    columns["weight"] = np.array([row.weight for row in rows])
    columns["missing_percent"] = np.array([row.missing_percent for row in rows])
    dims = ("interval", "lag")
    variables: dict[str, tuple[object, ...]] = {}
    for name, meaning in CURVES.items():
        attrs = {"long_name": f"S_2, {meaning}", "units": units_to_power(units, 2)}
        curves = columns[name]
        combined = _combine(name, columns[name], columns)
        variables[name] = (dims, curves, attrs)
        variables[f"combined_{name}"] = ("lag", combined, attrs)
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
        "flags": ("interval", ["; ".join(row.flags) for row in rows]),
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
    cadence = standard.grid.cadence
    lags = np.arange(1, result.sizes["lag"] + 1)
    starts = standard.grid.start + np.multiply(firsts, cadence)
    return result.assign_coords(
        interval=np.arange(len(firsts)),
        lag=("lag", lags, {"long_name": "lag in samples"}),
        tau=("lag", lags * cadence, {"units": "s"}),
        start=("interval", series.time_at(starts)),
        end=("interval", series.time_at(starts + length * cadence)),
    )


def _notes(
    series: Series, skipped: int, unused: int, rows: list[_CorrectedInterval], length: int
) -> list[str]:
    notes = str(series.attrs.get("notes", "")).splitlines()
    if skipped:
        notes.append(f"Intervals skipped because they are constant or all but empty: {skipped:,}.")
    if unused:
        notes.append(f"Observed samples that are left over, in no interval: {unused:,}.")
    if rest := rows[-1].first % length:
        notes.append(
            f"The last interval ends with the series, and so overlaps the one before it by "
            f"{length - rest:,} samples."
        )
    return notes
