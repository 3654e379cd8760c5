"""The warnings of `analyze` about a record and its fit."""

import numpy as np

from sfdask.analysis import indices
from sfdask.analysis.described import Described
from sfdask.analysis.indices import IndexFit, Span
from sfdask.analysis.ranges.naming import UNNAMED
from sfdask.errors import SfdaskError
from sfdask.series.grid import Grid
from sfdask.series.samples import duration_text
from sfdask.uncertainty.estimate import Estimate
from sfdask.warning_log import note, warn

_MOST_MISSING = 0.95  # beyond this share, the model has seen little
_LONGEST_GAP = 0.75  # the same for one gap
_USUAL_INERTIAL = (-2.15, -1.33)
_FEWEST_TIMES = 20  # 1/e times in a record, for them to be the process's own
_TREND_BLOCKS = 40
_TREND_DEGREE = 4
_TREND_SHARE = 0.93
_TREND_FACTOR = 3
_TREND_SLOPE = 1.35
LAG_FLAGS = {
    "flat": "S_2 has stopped rising",
    "noise": "S_2 is mostly noise",
    "no pairs": "no pair of samples was measured",
}
_FIT = "fit_seconds= (--fit-seconds)"
_LOOK = f"Look at the spectrum, and choose a range with {_FIT}."


def require_a_fit(index: IndexFit, psd_index: IndexFit, given: Span, tau: np.ndarray) -> None:
    """Refuse a user's range that neither curve has points in."""
    if np.isnan(index.value) and np.isnan(psd_index.value):
        raise SfdaskError(
            f"The fit from {given[0]:g} to {given[1]:g} s has too few points: the lags cover "
            f"{tau[0]:.4g} to {tau[-1]:.4g} s. Move it."
        )


def check_fit(
    found: Described, index: IndexFit, given: Span | None, tau: np.ndarray, flags: np.ndarray
) -> None:
    """Warn if there is no index, or if its range is doubtful. ``given`` is the user's range."""
    if np.isnan(index.value):
        advice = "Widen the range" if given else "To fit a range anyway, set one"
        warn("no-index", f"No index from S_2: {index.why}. {advice} with {_FIT}.")
    elif given:
        _check_given_range(given, tau, flags)
    elif found.description.headline and found.description.headline.kind == UNNAMED:
        warn(
            "not-inertial",
            "The data do not show which range is inertial, so the index is that of an unnamed one. "
            + _LOOK,
        )
    elif not (found.description.headline and found.description.headline.kind == "inertial"):
        warn(
            "not-inertial",
            f"No inertial range was found, so the index is that of {index.why}. {_LOOK}",
        )
    elif not _USUAL_INERTIAL[0] < index.value < _USUAL_INERTIAL[1]:
        other = "an outer" if index.value > _USUAL_INERTIAL[1] else "a kinetic"
        warn(
            "not-inertial",
            f"An index of {index.value:.2f} is unusual for an inertial range, so this may be "
            f"{other} one. {_LOOK}",
        )


def note_rival(found: Described, cadence: float) -> None:
    """Say if another description of the spectrum, with another index, nearly ties."""
    rival = found.description.rival
    if rival is not None and found.description.headline is not None:
        low, high = np.divide(rival.span, cadence)
        note(
            f"Two descriptions of the spectrum nearly tie. The other has an index of "
            f"{rival.value:.2f} from {low:.2g} to {high:.2g} Hz."
        )


def _check_given_range(given: Span, tau: np.ndarray, flags: np.ndarray) -> None:
    if given[0] < tau[0] / 1.3 or given[1] > tau[-1] * 1.3:
        warn(
            "fit-range",
            f"The fit from {given[0]:g} to {given[1]:g} s is cut short: the lags cover "
            f"{tau[0]:.4g} to {tau[-1]:.4g} s. Quote that part of the range, or move it.",
        )
    inside = flags[indices.inside(tau, given)]
    if np.mean(inside != "") > 1 / 3:
        kinds = " or ".join(LAG_FLAGS[each] for each in sorted(set(inside) - {""}))
        warn(
            "fit-range",
            f"In much of the fit's range {kinds}, so the index may mislead. Move it with {_FIT}.",
        )


def check_coverage(record: Described) -> None:
    """Warn if the record is nearly all gaps."""
    if record.missing > _MOST_MISSING or record.longest_gap > _LONGEST_GAP * record.samples:
        warn(
            "sparse",
            f"{record.missing:.1%} of the record is missing, so the intervals may be too "
            "narrow. If one gap makes up most of that, analyze its two sides apart.",
        )


def check_bands(record: Described) -> None:
    """Warn if the record is too short for some bands."""
    if empty_bands := np.count_nonzero(np.isnan(record.psd.value)):
        warn(
            "empty-bands",
            f"{empty_bands} band(s) hold no Fourier frequency of this record, and are NaN. "
            "Widen them with bands= (--bands).",
        )


def is_short_for_its_times(seconds: float, e_folding_time: float) -> bool:
    """Say whether the correlation times would grow with a record longer than this."""
    return seconds < _FEWEST_TIMES * e_folding_time


def note_short_record(seconds: float, e_folding_time: Estimate) -> None:
    time = float(e_folding_time.value)
    if is_short_for_its_times(seconds, time):
        note(
            f"The record spans only {seconds / time:.0f} of its 1/e times, so both times would "
            "grow with a longer one."
        )


def strength_factor(grid: Grid) -> float:
    """Return the factor by which the strength changes smoothly over the record; else 1."""
    some = grid.field[:, :: grid.field.shape[1] // 20_000 + 1]
    places = np.flatnonzero(~np.isnan(some[0]))
    if (size := len(places) // _TREND_BLOCKS) < 5:
        return 1.0
    blocks = places[: size * _TREND_BLOCKS].reshape(_TREND_BLOCKS, size)
    strength = np.linalg.norm(some[:, blocks], axis=0)
    # Without a mean field, the strength is itself a fluctuation.
    if np.median(strength.std(1) / (strength.mean(1) + 1e-300)) > 0.25 or not strength.all():
        return 1.0
    times = blocks.mean(1)
    level = np.log(strength.mean(1))
    smooth = np.polynomial.Chebyshev.fit(times, level, _TREND_DEGREE)(times)
    return float(np.exp(np.ptp(smooth))) if smooth.var() > _TREND_SHARE * level.var() else 1.0


def check_trend(found: Described, factor: float, cadence: float) -> None:
    """Warn if a trend sets the long lags. ``factor`` is the `strength_factor`."""
    samples = found.samples
    advice = "Analyze shorter stretches (--start and --end, or survey)."
    lags = samples / np.array([300, 30, 5])
    log_s2 = np.log(found.relative_s2(lags))
    short, long = np.diff(log_s2) / np.diff(np.log(lags))
    if factor > _TREND_FACTOR and found.components > 1:
        warn(
            "trend",
            f"The field's strength changes smoothly by a factor of {factor:.0f}. That trend, and "
            f"not turbulence, sets both times and S_2 at long lags. {advice}",
        )
    elif samples >= 300 and long > max(_TREND_SLOPE, short + 0.2):
        warn(
            "trend",
            f"Beyond {duration_text(lags[1] * cadence)}, S_2 rises as the lag to the power of "
            f"{long:.1f}. A trend, and not turbulence, sets that and both times. {advice}",
        )
