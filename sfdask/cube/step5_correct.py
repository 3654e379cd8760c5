"""`correct`: a gapped series to its corrected structure function."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from sfdask.cube.models.interface import Predictor
from sfdask.cube.models.library import Model, as_predictor
from sfdask.cube.step1_correlation_time import find_correlation
from sfdask.cube.step5_intervals import Correction, correct_intervals, warn_of_flags
from sfdask.cube.step5_result import assemble, place_in_time
from sfdask.cube.step5_stretches import joined, parted
from sfdask.errors import SfdaskError, require_count
from sfdask.files.output import stamp
from sfdask.options import with_options
from sfdask.reading.objects import as_series
from sfdask.results.attributes import provenance
from sfdask.results.meanings import explained
from sfdask.screening.screening import Screening
from sfdask.series.data_quality import repeat_notes
from sfdask.series.samples import Duration, Series
from sfdask.series.standardizing import interval_length, standardize
from sfdask.series.stretches import mean_over_stretches
from sfdask.warning_log import note, recording


class _Cutting(NamedTuple):
    """What the user has said of the intervals. The rest follows from the model and the series."""

    correlation_time: Duration | None
    correlation_rule: str
    interval_samples: int | None
    max_lag: int | None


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
    if kurtosis and not predictor.corrects_fourth:
        raise SfdaskError(
            f"This model corrects {predictor.statistic.words} alone. Leave out kurtosis= "
            "(--kurtosis), or use the default model."
        )
    cutting = _Cutting(correlation_time, correlation_rule, interval_samples, max_lag)
    correction = Correction(predictor, scales=scale_components, with_kurtosis=kurtosis)
    record = as_series(series)

    screening = Screening(despike)
    with recording() as log:
        repeat_notes(record)
        record = screening.of(record)
        screening.tell()
        stretches = parted(record, correlation_time, predictor.correlation_times)
        parts = [_correct_stretch(each, cutting, correction) for each in stretches]
        result = parts[0] if len(parts) == 1 else _of_several(parts, stretches, record)

    result = explained(result, "correct", predictor.statistic.words)
    result.attrs = stamp("result") | provenance(record.attrs) | _describe(correction) | result.attrs
    start = result["start"].values[0]
    return result.assign_attrs(log.as_attrs() | screening.attrs(start), first_start=str(start))


def _correct_stretch(series: Series, cutting: _Cutting, correction: Correction) -> xr.Dataset:
    """Standardize one stretch, and correct each of its intervals."""
    predictor = correction.predictor
    correlation = find_correlation(series, cutting.correlation_time, cutting.correlation_rule)
    standard = standardize(series, predictor.samples_per_correlation_time, correlation)
    length = interval_length(standard, predictor.samples, cutting.interval_samples)
    max_lag = _longest_lag(cutting.max_lag, length, predictor)
    lags = predictor.statistic.lags(max_lag)
    rows = correct_intervals(standard, length, lags, correction)

    predictor.check_range(len(series.values), length, max_lag, standard.lag_scale)
    warn_of_flags(rows)
    if standard.grid.cadence > standard.native_cadence:
        note(
            f"These curves describe the series averaged to {standard.grid.cadence:.4g} s, whose "
            "S_2 is lower at the first lags. For the record at its own cadence, use analyze."
        )

    units = "1" if correction.scales else series.attrs.get("units")
    result = assemble(rows, predictor.statistic, lags, units)
    result = place_in_time(result, series, standard.grid, [row.first for row in rows], length)
    error_lengths = predictor.error_correlation(lags, length)
    if error_lengths is not None:
        result.coords["error_correlation"] = "lag", error_lengths
    used = sum(row.weight for row in rows)
    return result.assign_attrs(
        correlation_time=correlation.seconds,
        correlation_method=correlation.method,
        cadence=standard.grid.cadence,
        native_cadence=standard.native_cadence,
        native_missing_percent=standard.missing,
        interval_samples=length,
        unused_samples=int(np.count_nonzero(standard.grid.observed)) - used,
    )


def _longest_lag(given: int | None, length: int, predictor: Predictor) -> int:
    """Check the user's, or take the same share of an interval as the model has learned."""
    if given is None:
        given = max(1, length * predictor.max_lag // predictor.samples)
    return require_count("max_lag", given, 1, length - 1)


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


def _describe(correction: Correction) -> dict[str, object]:
    predictor = correction.predictor
    return {
        "statistic": predictor.statistic.name,
        "order": predictor.statistic.order,
        "model": predictor.name,
        "model_digest": predictor.digest[:16],
        "normalization": predictor.normalization,
        "band": predictor.band,
        "scale_components": int(correction.scales),
    }
