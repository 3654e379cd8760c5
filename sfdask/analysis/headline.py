"""The two indices that are quoted, and what to know before quoting them."""

import numpy as np

from sfdask.analysis import indices
from sfdask.analysis.described import Described
from sfdask.analysis.indices import IndexFit, Span
from sfdask.analysis.ranges.model import structure_function
from sfdask.analysis.ranges.naming import FLAT_INDEX
from sfdask.estimators.increments import knot_lags
from sfdask.estimators.periodograms import band_centers
from sfdask.uncertainty.slopes import log_slope, slope_weights
from sfdask.warning_log import warn

NARROWEST = 8  # the factor that the lags of a default range span, where they can
_REACH_OF_S2 = (-2.6, -1.15)  # beyond these indices, its slope hardly responds
_SAMPLING_FAULTS: tuple[list[str], ...] = ([], ["aliasing"], ["averaging over each sample"])
_SMALL_BIAS = 0.03
_LARGE_BIAS = 0.1


def default_indices(found: Described) -> tuple[IndexFit, IndexFit]:
    """Give both indices that of one range of the spectrum: the inertial one, if there is one."""
    if (headline := found.description.headline) is None:
        flat = found.description.noise > 0 or found.description.ranges[-1].slope.value > FLAT_INDEX
        why = "S_2 is flat or dominated by noise at nearly all lags"
        none = IndexFit(
            why=why if flat else "the record is too short or sparse to show a power law"
        )
        return none, none
    index = headline.slope._replace(why=f"the {headline.kind} range")
    lags = _telling_lags(found, index)
    return index._replace(span=lags), index


def given_indices(found: Described, lags: Span, frequencies: Span) -> tuple[IndexFit, IndexFit]:
    """Fit straight lines to S_2 over some lags, and to the spectrum over some frequencies."""
    return _fitted(found, lags, is_spectrum=False), _fitted(found, frequencies, is_spectrum=True)


def _fitted(found: Described, span: Span, is_spectrum: bool) -> IndexFit:
    x, curve = (band_centers(found.edges), found.psd) if is_spectrum else (found.lags, found.s2)
    chosen = indices.inside(x, span) & (curve.value > 0)
    if chosen.sum() < 2:
        return IndexFit(why="the range holds fewer than two points")
    fit = indices.straight_fit(x[chosen], curve.part(chosen), is_spectrum)
    span = x[chosen][0], x[chosen][-1]
    return IndexFit(fit._replace(given_total=fit.total()), span, "the range that was given")


def _telling_lags(found: Described, index: IndexFit) -> Span:
    """The widest run of lags within the range over which the slope of S_2 gives its index."""
    samples = found.samples
    description = found.description
    lags = knot_lags(max(samples / 20, NARROWEST))
    log_s2 = np.log(structure_function(description.best, lags, samples))
    ends = np.log([1 / index.span[1], min(1 / index.span[0], found.outer_scale)])
    log_lags = np.log(lags)
    slope = -1 - index.value
    first, last = np.triu_indices(len(lags), 1)
    within = (np.arange(len(lags)) >= first[:, None]) & (np.arange(len(lags)) <= last[:, None])
    bias = abs(slope_weights(log_lags, within) @ log_s2 - slope)
    width = log_lags[last] - log_lags[first]
    outside = (ends[0] - log_lags[first]).clip(0) + (log_lags[last] - ends[1]).clip(0)
    narrow = (np.log(NARROWEST) - width).clip(0)
    best = (width - 30 * (bias - _SMALL_BIAS).clip(0) - 30 * outside - 40 * narrow).argmax()
    return float(lags[first[best]]), float(lags[last[best]])


def check_bias(found: Described, index: IndexFit, psd_index: IndexFit) -> None:
    """Warn where a slope over a given range is not the index of the plasma's spectrum."""
    description = found.description
    causes = _SAMPLING_FAULTS[description.best.sampling[0]]
    if description.noise > 0:
        causes = ["noise", *causes]
    cause = " or ".join(causes)
    if np.isfinite(index.value):
        lags = found.lags
        lags = lags[indices.inside(lags, index.span)]
        true = description.index_over((min(1 / lags[-1], 0.4), min(1 / lags[0], 0.5))).value
        s2 = structure_function(description.best, lags, found.samples)
        bias = -1 - log_slope(lags, s2) - true
        if not _REACH_OF_S2[0] < true < _REACH_OF_S2[1]:
            steep = ", or add the statistic multipoint" if true < np.mean(_REACH_OF_S2) else ""
            warn(
                "biased-slope",
                f"The spectrum's index in the fit's range is near {true:.2f}, and the slope of S_2 "
                f"gives none near or beyond -1 or -3. Quote psd_index{steep}.",
            )
        elif (
            abs(bias) > _LARGE_BIAS
            and not index.estimate.total()[0] <= true <= index.estimate.total()[1]
        ):
            why = cause if cause and lags[0] < 10 or description.noise else ""
            warn(
                "biased-slope",
                f"The slope of S_2 is biased in the fit's range, by {why or 'a bend nearby'}: it "
                f"gives {index.value:.2f}, and the plasma's spectrum there {true:.2f}. Leave the "
                "range out, or move it.",
            )
    if np.isfinite(psd_index.value) and cause:
        frequency = np.geomspace(*psd_index.span, 12)
        seen = log_slope(frequency, description.density(frequency))
        if abs(seen - (true := description.index_over(psd_index.span).value)) > _LARGE_BIAS:
            warn(
                "biased-slope",
                f"The spectrum's slope is biased in the fit's range, by {cause}: it is "
                f"{psd_index.value:.2f}, and the plasma's own {true:.2f}.",
            )
