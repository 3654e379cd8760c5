"""The two indices that are quoted, and what to know before quoting them."""

import numpy as np

from sfdask.analysis import indices
from sfdask.analysis.described import Described
from sfdask.analysis.indices import IndexFit, Span
from sfdask.analysis.ranges.description import SLOPE_POINTS, Description
from sfdask.analysis.ranges.model import SAMPLINGS, structure_function
from sfdask.analysis.ranges.naming import FLAT_INDEX
from sfdask.estimators.increments import knot_lags
from sfdask.estimators.periodograms import band_centers
from sfdask.uncertainty.estimate import Estimate
from sfdask.uncertainty.slopes import log_slope, slope_weights
from sfdask.warning_log import warn

NARROWEST = 8  # the factor that the lags of a default range span, where they can
_REACH_OF_S2 = (-2.6, -1.15)  # beyond these indices, its slope hardly responds
_SAMPLING_FAULTS = {"thinned": "aliasing", "averaged": "averaging over each sample"}
_SAMPLING_LAGS = 10  # below which those faults bias S_2
_SMALL_BIAS = 0.03  # of an index, which a default range may have at no cost
_LARGE_BIAS = 0.1  # which is worth a warning
# A default range is as wide in log lag as it can be. Each fault costs it so much of that width,
# for each unit. They are large, so that width only decides among ranges that are nearly faultless.
_BIAS_COST = 30
_OVERHANG_COST = 30  # of lags that lie outside the power law
_NARROWNESS_COST = 40  # the largest, since a slope over very few lags is mostly noise


def default_indices(found: Described) -> tuple[IndexFit, IndexFit]:
    """Give both indices that of one range of the spectrum: the inertial one, if there is one."""
    description = found.description
    if description.headline is not None:
        index = description.headline.slope._replace(why=f"the {description.headline.kind} range")
        return index._replace(span=_lags_that_show(found, index)), index
    if description.noise > 0 or description.ranges[-1].slope.value > FLAT_INDEX:
        none = IndexFit(why="S_2 is flat or dominated by noise at nearly all lags")
    else:
        none = IndexFit(why="the record is too short or sparse to show a power law")
    return none, none


def given_indices(found: Described, lags: Span, frequencies: Span) -> tuple[IndexFit, IndexFit]:
    """Fit straight lines to S_2 over some lags, and to the spectrum over some frequencies."""
    in_s2, in_bands = found.tone_shares()
    s2 = indices.without_tones(found.s2, in_s2, is_spectrum=False)
    psd = indices.without_tones(found.psd, in_bands, is_spectrum=True)
    of_s2 = _fitted(found.lags, s2, lags, is_spectrum=False)
    of_spectrum = _fitted(band_centers(found.edges), psd, frequencies, is_spectrum=True)
    return of_s2, of_spectrum


def _fitted(x: np.ndarray, curve: Estimate, span: Span, is_spectrum: bool) -> IndexFit:
    chosen = indices.inside(x, span) & (curve.value > 0)
    if chosen.sum() < 2:
        return IndexFit(why="the range holds fewer than two points")
    fit = indices.straight_fit(x[chosen], curve.part(chosen), is_spectrum)
    span = x[chosen][0], x[chosen][-1]
    return IndexFit(fit._replace(given_total=fit.total()), span, "the range that was given")


def _lags_that_show(found: Described, index: IndexFit) -> Span:
    """Find the widest run of lags within a range, over which the slope of S_2 gives its index."""
    lags = knot_lags(max(found.samples / 20, NARROWEST))
    log_lags = np.log(lags)
    log_s2 = np.log(structure_function(found.description.best, lags, found.samples))

    # Every run of two lags or more is a candidate, with a row in ``is_within``.
    first, last = np.triu_indices(len(lags), 1)
    places = np.arange(len(lags))
    is_within = (places >= first[:, None]) & (places <= last[:, None])
    width = log_lags[last] - log_lags[first]

    indices_of_runs = -1 - slope_weights(log_lags, is_within) @ log_s2
    bias = (abs(indices_of_runs - index.value) - _SMALL_BIAS).clip(0)
    shortest = np.log(1 / index.span[1])
    longest = np.log(min(1 / index.span[0], found.outer_scale))
    overhang = (shortest - log_lags[first]).clip(0) + (log_lags[last] - longest).clip(0)
    narrowness = (np.log(NARROWEST) - width).clip(0)

    cost = _BIAS_COST * bias + _OVERHANG_COST * overhang + _NARROWNESS_COST * narrowness
    best = (width - cost).argmax()
    return float(lags[first[best]]), float(lags[last[best]])


def check_bias(found: Described, index: IndexFit, psd_index: IndexFit) -> None:
    """Warn where a slope over a given range is not the index of the plasma's spectrum."""
    description = found.description
    causes = []
    if description.noise > 0:
        causes.append("noise")
    sampling = SAMPLINGS[description.best.sampling[0]]
    if sampling in _SAMPLING_FAULTS:
        causes.append(_SAMPLING_FAULTS[sampling])
    cause = " or ".join(causes)
    findings = _bias_of_s2(found, index, cause), _bias_of_spectrum(description, psd_index, cause)
    if any(findings):
        warn("biased-slope", " ".join(filter(None, findings)))


def is_within_reach_of_s2(index: float) -> bool:
    """Say whether the slope of S_2 can show such a spectral index."""
    return _REACH_OF_S2[0] < index < _REACH_OF_S2[1]


def _bias_of_s2(found: Described, index: IndexFit, cause: str) -> str:
    """Say how the slope of S_2 misleads, or nothing if it does not."""
    if np.isnan(index.value):
        return ""
    description = found.description
    lags = found.lags[indices.inside(found.lags, index.span)]
    frequencies = min(1 / lags[-1], 0.4), min(1 / lags[0], 0.5)  # none lies past Nyquist's
    true_index = description.index_over(frequencies).value
    if not is_within_reach_of_s2(true_index):
        remedy = "Quote psd_index"
        if true_index <= _REACH_OF_S2[0]:
            remedy += ", or add the statistic multipoint"
        return (
            f"The spectrum's index in the fit's range is near {true_index:.2f}, and the slope of "
            f"S_2 gives none near or beyond -1 or -3. {remedy}."
        )

    model_s2 = structure_function(description.best, lags, found.samples)
    bias = -1 - log_slope(lags, model_s2) - true_index
    lower, upper = index.estimate.total()
    if abs(bias) <= _LARGE_BIAS or lower <= true_index <= upper:
        return ""
    if not cause or (lags[0] >= _SAMPLING_LAGS and not description.noise):
        cause = "a bend nearby"
    return (
        f"The slope of S_2 is biased in the fit's range, by {cause}: it gives {index.value:.2f}, "
        f"and the plasma's spectrum there {true_index:.2f}. Move the range, or give none."
    )


def _bias_of_spectrum(description: Description, psd_index: IndexFit, cause: str) -> str:
    """Say how the slope of the spectrum misleads, or nothing if it does not."""
    if np.isnan(psd_index.value) or not cause:
        return ""
    frequency = np.geomspace(*psd_index.span, SLOPE_POINTS)
    measured_index = log_slope(frequency, description.density(frequency))
    true_index = description.index_over(psd_index.span).value
    if not abs(measured_index - true_index) > _LARGE_BIAS:
        return ""
    return (
        f"The spectrum's slope is biased in the fit's range, by {cause}: it is "
        f"{psd_index.value:.2f}, and the plasma's own {true_index:.2f}. "
        "Give no range, and the fit allows for that."
    )
