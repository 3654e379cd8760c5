"""A spectrum's ranges, with intervals that cover the choice among the likely models."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from sfdask.analysis.indices import IndexFit, Span
from sfdask.analysis.ranges import naming
from sfdask.analysis.ranges.fitting import Fit, fit_models
from sfdask.analysis.ranges.model import (
    BREAKS,
    FIRST_INDEX,
    PARAMETERS,
    SAMPLINGS,
    Models,
    Sampler,
    log_source,
)
from sfdask.estimators.corrected_record import CorrectedRecord
from sfdask.uncertainty.estimate import Estimate
from sfdask.uncertainty.interval import NORMAL_90, Interval
from sfdask.uncertainty.slopes import slope_weights

_WIDEST_INTERVAL = 1.5  # of an index that is worth giving
_WIDENING = 1.3  # makes the intervals hold 90% on the training records
_AGREED = 0.8  # the share of the models' weight that must agree on the sampling
# The share of the last band from which a floor is noise. Aliases or a bend can mimic a lower one.
_CLEAR_FLOOR = 0.35
SLOPE_POINTS = 12  # at which a model is evaluated, for its mean slope
# The gaps' share of the width is their share of the variance to this power. A root would be too
# narrow, since gaps also sway the choice among the models.
_GAPS_POWER = 0.35


class SpectralRange(NamedTuple):
    kind: str
    slope: IndexFit  # its span ends where the noise floor overtakes it
    begins: Interval  # the frequency of its break
    in_models: np.ndarray  # its index in each of the likely ones


class Description(NamedTuple):
    """The power laws of a spectrum, in units of the cadence and of the record's variance."""

    fit: Fit
    ranges: list[SpectralRange]
    headline: SpectralRange | None
    rival: IndexFit | None  # the headline of another description that fits nearly as well
    noise: float  # the white floor's density, which is also what it adds to S_2

    @property
    def best(self) -> Models:
        return self.fit.models.take([0])

    @property
    def sampling(self) -> str:
        """The name of the sampling, if the likely models agree on it."""
        sampling = self.fit.models.sampling
        agreed = self.fit.weights[sampling == sampling[0]].sum() > _AGREED
        return SAMPLINGS[sampling[0]] if agreed else "unclear"

    def density(self, frequency: np.ndarray) -> np.ndarray:
        """Return the best model's density, as an instrument would measure it."""
        return np.exp(Sampler(frequency).log_density(self.best)[0][0])

    def index_over(self, span: Span) -> IndexFit:
        """The mean slope of the plasma's own spectrum between two frequencies."""
        log_f = np.log(np.geomspace(*span, SLOPE_POINTS))
        weights = slope_weights(log_f)
        source, gradient = log_source(self.fit.models.parameters, log_f)
        return IndexFit(_mixed(self.fit, source @ weights, gradient @ weights), span)


def describe(record: CorrectedRecord) -> Description:
    """Fit power laws to a record's spectrum, and name their ranges."""
    curve = record.continuum
    samples = record.samples
    fit = fit_models(curve, record.components, 1 - record.missing, samples)
    found = naming.extents(fit, samples)
    ranges = []
    for number, kind in enumerate(naming.kinds_of(fit, found, samples)):
        start = found.start[0, number]
        end = found.end[0, number]
        # Other models speak through their own headline, or else their range in the same place.
        same = ((found.start <= (start + end) / 2).sum(1) - 1).clip(0, fit.models.breaks)
        if number == found.headline[0]:
            same = np.where(found.headline < 0, same, found.headline)
        columns = np.arange(PARAMETERS) - FIRST_INDEX
        gradient = (columns >= 0) & (columns <= same[:, None])
        in_models = (gradient * fit.models.parameters).sum(1)
        index = _mixed(fit, in_models, gradient * 1.0)
        span = float(np.exp(start)), float(np.exp(end))
        ranges.append(SpectralRange(kind, IndexFit(index, span), _break(fit, number), in_models))
    headline = ranges[found.headline[0]] if found.headline[0] >= 0 else None
    if headline and np.ptp(headline.slope.estimate.total()) > _WIDEST_INTERVAL:
        headline = None
    noise = float(fit.weights @ fit.models.floor) if fit.models.has_floor[0] else 0.0
    if noise < _CLEAR_FLOOR * np.exp(curve.log_y[-1]):
        noise = 0.0
    if ranges[-1].kind == "flat":
        noise = float(np.exp(curve.log_y[-3:].mean()))
    return Description(fit, ranges, headline, _rival(fit, found), noise)


def _rival(fit: Fit, found: naming.Extents) -> IndexFit | None:
    model = naming.rival_of(fit, found)
    if model is None:
        return None
    place = model, found.headline[model]
    index = Interval(*np.full(3, fit.models.indices[place]))
    return IndexFit(Estimate(index), (np.exp(found.start[place]), np.exp(found.end[place])))


def _break(fit: Fit, number: int) -> Interval:
    if not number:
        return Interval(*np.full(3, np.nan))
    breaks = np.where(fit.models.free, fit.models.parameters, np.inf)[:, BREAKS]
    nearest = abs(breaks - breaks[0, number - 1]).argmin(1)
    places = breaks[np.arange(len(breaks)), nearest]
    gradient = np.arange(PARAMETERS) == BREAKS.start + nearest[:, None]
    weights = np.where(np.isfinite(places), fit.weights, 0)
    found = _mixed(fit._replace(weights=weights), np.where(weights, places, places[0]), gradient)
    value, low, high = np.exp([found.value, *found.total()])
    return Interval(value, low, np.minimum(high, 0.5))


def _mixed(fit: Fit, values: np.ndarray, gradient: np.ndarray) -> Estimate:
    """The best model's value, within the 5% and 95% points of all models together."""
    total, gaps = (
        np.einsum("ki,kij,kj->k", gradient, each, gradient).clip(0)
        for each in (fit.covariance, fit.from_gaps)
    )
    value = float(values[0])
    deviation = np.sqrt(total) + 1e-9
    grid = np.sort((values + deviation * np.linspace(-3, 3, 9)[:, None]).ravel())
    below = ndtr((grid[:, None] - values) / deviation) @ fit.weights / fit.weights.sum()
    low, high = _WIDENING * (np.interp([0.05, 0.95], below, grid) - value)
    low = min(low, -NORMAL_90 * deviation[0])
    high = max(high, NORMAL_90 * deviation[0])
    share = float(np.clip(fit.weights @ gaps / (fit.weights @ total + 1e-18), 0, 1)) ** _GAPS_POWER
    if share <= 1e-4:
        share = 0.0
    of_gaps = Interval(*(value + share * np.array([0, low, high])))
    return Estimate(of_gaps, given_total=value + np.array([low, high]))
