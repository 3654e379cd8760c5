"""`correct`: a gapped series to its corrected structure function."""

from collections import Counter
from typing import NamedTuple

import numpy as np
import xarray as xr

from sfdask.cube.models import interface
from sfdask.cube.models.library import Model, as_predictor
from sfdask.cube.models.training_limits import interval_warnings
from sfdask.cube.step1_correlation_time import find_correlation
from sfdask.cube.step5_result import CorrectedInterval, assemble, place_in_time
from sfdask.cube.step5_stretches import joined
from sfdask.errors import SfdaskError, require_count
from sfdask.files.output import stamp
from sfdask.kernels.direct import moments
from sfdask.kernels.interpolation import interpolate
from sfdask.options import with_options
from sfdask.reading.objects import as_series
from sfdask.results.attributes import provenance
from sfdask.screening.screen import screen
from sfdask.screening.screening import Screening
from sfdask.series.samples import Duration, Series, as_seconds
from sfdask.series.standardizing import (
    FEWEST_OBSERVED,
    Standardized,
    interval_length,
    interval_starts,
    standardize,
)
from sfdask.series.stretches import mean_over_stretches, stretches_of
from sfdask.warning_log import note, recording, warn


class _Settings(NamedTuple):
    """The options of `correct`."""

    predictor: interface.Predictor
    correlation_time: Duration | None
    rule: str
    scales: bool  # each component to variance 1
    interval_samples: int | None
    max_lag: int | None
    kurtosis: bool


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
    despike: bool = True,
) -> xr.Dataset:
    """Estimate the S_2 that a series' standard intervals would have had without gaps.

    This is the paper's method. It averages the series onto a thousandth of its correlation time,
    and describes that averaged series. For a record at its own cadence, use `analyze`.

    Parameters
    ----------
    model : str, path or Dataset, optional
        "gap-aware", which is the default, "cube", or a model of your own. With a cube of another
        statistic than S_2, all curves are of that statistic.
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

        Stretches that lie far apart are corrected apart. ``stretch`` then numbers them along
        ``interval``, and each interval has the ``tau`` and the combined curves of its own stretch.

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
        raise SfdaskError(
            f"This model corrects {predictor.statistic.words} alone. Leave out kurtosis= "
            "(--kurtosis), or use the default model."
        )
    settings = _Settings(
        predictor,
        correlation_time,
        correlation_rule,
        scale_components,
        interval_samples,
        max_lag,
        kurtosis,
    )
    with recording() as log:
        for sentence in str(checked.attrs.get("notes", "")).splitlines():
            note(sentence)
        screening = Screening(despike)
        checked = screening.of(checked)
        screening.tell()
        stretches = _stretches(checked, correlation_time, predictor.correlation_times)
        parts = [_correct_stretch(each, settings) for each in stretches]
        result = parts[0] if len(parts) == 1 else _of_several(parts, stretches, checked)
    of_model = {
        "statistic": predictor.statistic.name,
        "order": predictor.statistic.order,
        "model": predictor.name,
        "model_digest": predictor.digest[:16],
        "normalization": predictor.normalization,
        "band": predictor.band,
        "scale_components": int(scale_components),
    }
    result.attrs = stamp("result") | provenance(checked.attrs) | of_model | result.attrs
    start = result["start"].values[0]
    return result.assign_attrs(log.as_attrs() | screening.attrs(start), first_start=str(start))


def _stretches(series: Series, correlation_time: Duration | None, span: float) -> list[Series]:
    """Part the stretches that lie far apart. A hole that fits into an interval parts none."""
    if correlation_time is None:
        return stretches_of(series)
    return stretches_of(series, span * as_seconds("correlation_time", correlation_time))


def _correct_stretch(series: Series, settings: _Settings) -> xr.Dataset:
    """Standardize one stretch, and correct each of its intervals."""
    predictor = settings.predictor
    correlation = find_correlation(series, settings.correlation_time, settings.rule)
    standard = standardize(series, predictor.samples_per_correlation_time, correlation)
    length = interval_length(standard, predictor.samples, settings.interval_samples)
    max_lag = settings.max_lag
    if max_lag is None:
        max_lag = max(1, length * predictor.max_lag // predictor.samples)
    max_lag = require_count("max_lag", max_lag, 1, length - 1)

    lags = predictor.statistic.lags(max_lag)
    rows, unused = _correct_intervals(standard, length, lags, settings)
    units = "1" if settings.scales else series.attrs.get("units")
    result = assemble(rows, predictor.statistic, lags, units)
    result = place_in_time(result, series, standard.grid, [row.first for row in rows], length)
    if (lengths := predictor.error_correlation(result["lag"].values, length)) is not None:
        meaning = "distance in log lag over which errors are correlated, for fit_power_law"
        result = result.assign_coords(error_correlation=("lag", lengths, {"long_name": meaning}))

    components = len(series.values)
    predictor.check_range(components, length, max_lag, standard.lag_scale)
    for flag, count in Counter(flag for row in rows for flag in row.flags).items():
        warn("untrained", f"{count} of {len(rows)} intervals: {flag}. Check them with analyze.")
    if standard.grid.cadence > standard.native_cadence:
        note(
            f"These curves describe the series averaged to {standard.grid.cadence:.4g} s, whose "
            "S_2 is lower at the first lags. For the record at its own cadence, use analyze."
        )
    return result.assign_attrs(
        correlation_time=correlation.seconds,
        correlation_method=correlation.method,
        cadence=standard.grid.cadence,
        native_cadence=standard.native_cadence,
        native_missing_percent=standard.missing,
        interval_samples=length,
        unused_samples=unused,
    )


def _correct_intervals(
    standard: Standardized, length: int, lags: np.ndarray, settings: _Settings
) -> tuple[list[CorrectedInterval], int]:
    """Correct the intervals that have data. Also count the observed samples that none holds."""
    observed = standard.grid.observed
    unused = observed.copy()
    rows: list[CorrectedInterval] = []
    starts = interval_starts(len(observed), length)
    for start in starts:
        window = slice(start, start + length)
        field = standard.grid.field[:, window]
        known = np.count_nonzero(observed[window])
        if known < FEWEST_OBSERVED or not (np.nanmax(field, 1) > np.nanmin(field, 1)).any():
            continue
        if settings.scales:
            field = interface.scale_components(field)
        predictor = settings.predictor
        measured = predictor.statistic.measure(field, observed[None, window], lags)
        gapped = interface.Gapped(field, observed[None, window], measured, standard.lag_scale)
        on_lag = _correct_interval(predictor, gapped._replace(with_fourth=settings.kurtosis))
        missing = 100 - 100 * float(observed[window].mean())
        flags = interval_warnings(predictor, missing, measured, on_lag["borrowed"])
        # An overlapping interval counts in the combined curve only for what it adds.
        rows.append(CorrectedInterval(start, int(unused[window].sum()), missing, flags, on_lag))
        unused[window] = False
    if not rows:
        raise SfdaskError(
            f"Too few samples: no interval of {length:,} has {FEWEST_OBSERVED} that are observed "
            "and vary. Use a series with more data."
        )
    if skipped := len(starts) - len(rows):
        note(f"Intervals skipped because they are constant or all but empty: {skipped:,}.")
    if unused.any():
        note(f"Observed samples that are left over, in no interval: {unused.sum():,}.")
    if rest := rows[-1].first % length:
        note(
            f"The last interval ends with the series, and so overlaps the one before it by "
            f"{length - rest:,} samples."
        )
    return rows, int(unused.sum())


def _of_several(parts: list[xr.Dataset], stretches: list[Series], whole: Series) -> xr.Dataset:
    """Join the results of stretches that lie far apart."""
    note(
        f"The series has {len(parts)} stretches that lie far apart. Each has its own correlation "
        "time, intervals and combined curves."
    )
    samples = [each.valid_samples for each in stretches]
    if left_out := whole.valid_samples - sum(samples):
        note(f"Observed samples that lie far from all stretches, and are left out: {left_out:,}.")
    times = [part.attrs["correlation_time"] for part in parts]
    return joined(parts).assign_attrs(
        correlation_time=float(mean_over_stretches(times, samples)),
        correlation_method=parts[0].attrs["correlation_method"].partition(", at")[0],
        unused_samples=left_out + sum(part.attrs["unused_samples"] for part in parts),
    )


@with_options
def gap_masks(
    series: object, *, correlation_time: Duration | None = None, samples: int = 10_000
) -> np.ndarray:
    """Give the gaps of a series as one long mask, for the ``gaps`` of `prepare` and `synthesize`.

    The cadence is the one at which ``samples`` span ten correlation times, as in `correct`.
    The holes between stretches that lie far apart are left out, and filled gaps count as gaps.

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
    masks = []
    for stretch in _stretches(screen(as_series(series)).series, correlation_time, 10):
        correlation = find_correlation(stretch, correlation_time, "first-zero")
        masks.append(standardize(stretch, samples / 10, correlation).grid.observed)
    return np.concatenate(masks)


def _correct_interval(
    predictor: interface.Predictor, gapped: interface.Gapped
) -> dict[str, np.ndarray]:
    field, observed, measured = gapped.field, gapped.observed, gapped.measured
    lags = measured.lags
    predicted = predictor.predict(gapped)
    on_lag = {
        "naive": measured.naive[0],
        "lint": measured.lint[0],
        "corrected": predicted.curve.value[0],
        "lower": predicted.curve.lower[0],
        "upper": predicted.curve.upper[0],
        "pairs": measured.s2.pairs[0],
        "borrowed": predicted.borrowed[0],
    }
    on_lag["gap_percent"] = 100 * (1 - on_lag["pairs"] / (field.shape[1] - lags))
    if measured.statistic.is_ratio:  # a ratio is combined from its two parts
        on_lag["s2_lint"] = measured.s2.lint[0]
        on_lag["s2"] = np.where(on_lag["pairs"] > 0, measured.s2.naive[0], measured.s2.lint[0])
    if predicted.fourth_factor is not None:
        on_lag["s4_naive"] = moments(field, observed[0], lags, 4)[0]
        filled = interpolate(field, observed[0])
        on_lag["s4_lint"] = moments(filled, np.ones_like(observed[0]), lags, 4)[0]
        on_lag["s4_corrected"] = on_lag["s4_lint"] * predicted.fourth_factor[0]
    return on_lag
