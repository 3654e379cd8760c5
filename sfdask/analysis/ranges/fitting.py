"""Fitting every likely model to a spectrum, and weighing them (eq. 15 of docs/method.md).

A model's cost is -2 ln(likelihood), plus a price for each part that makes it less plain.
"""

from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from sfdask.analysis.ranges import band_errors
from sfdask.analysis.ranges.band_errors import MISFITS
from sfdask.analysis.ranges.least_squares import NARROWEST, PRIOR_PRECISION, SHARPNESSES, Problem
from sfdask.analysis.ranges.model import (
    BREAKS,
    FLOOR,
    MOST_BREAKS,
    PARAMETERS,
    SAMPLINGS,
    SHARPNESS,
    STEPS,
    Models,
    Sampler,
    log_source,
)
from sfdask.estimators.networks import Curve
from sfdask.estimators.periodograms import independent_components

_HIGHEST_BREAK = 0.25  # in cycles for each sample
_LOWEST_BREAK_CYCLES = 8  # in the record
_BANDS_FOR_A_RANGE = 6

_BREAK_COST = 8.0
_FLOOR_COST = 5.0
_KNOWN_FLOOR_COST = 1.0  # more than a floor gains by chance
_TEMPERATURE = 2.0  # so that an interval heeds the models that nearly won
_LIKELY = 20  # the most by which a model's cost may exceed the least
_NEARLY_WHITE = -0.7  # an index
_LEAST_STEP = 0.15  # of the index, for a physicist to speak of two ranges
_NEAR_NYQUIST = np.log(0.1)

_STARTING_PLACES = 4  # for breaks
_STARTING_SHIFT = 0.3  # in log frequency, which keeps the last of them inside the limits
_STARTING_FLOOR = 1.5  # below the least log density
_STARTING_STEPS = 8
_FINAL_STEPS = 6
_KEPT_SHAPES = 6
_DISTINCT = 0.7  # in log frequency, between the breaks of two shapes
_NO_BREAK = 9  # a log frequency that is far from all others


class Fit(NamedTuple):
    """The likely models, the best first."""

    models: Models
    weights: np.ndarray
    covariance: np.ndarray  # (model, parameter, parameter)
    from_gaps: np.ndarray  # the part of it that gaps cause
    first_frequency: float

    def by_sampling(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the value and the cost of the best model for each way in which data are sampled.

        Those are each sampling as it is, and then each with a floor that is known to be there.
        """
        cost = 2 * _TEMPERATURE * np.log(self.weights[0] / self.weights)
        with_floor = np.where(self.models.has_floor, cost - _FLOOR_COST + _KNOWN_FLOOR_COST, np.inf)
        is_its = self.models.sampling == np.arange(len(SAMPLINGS))[:, None]
        costs = np.vstack([np.where(is_its, each, np.inf) for each in (cost, with_floor)])
        least = costs.min(1)
        return values[np.where(least < np.inf, costs.argmin(1), 0)], least.clip(max=_LIKELY)


def fit_models(curve: Curve, components: int, observed_share: float, samples: int) -> Fit:
    """Fit every likely model to a spectrum, and weigh them.

    ``curve`` has the gap-corrected means of bands that are even in log frequency.
    """
    log_f = np.log(curve.x)
    chance = 1 / (curve.bins * independent_components(components))  # a band's relative variance
    log_y = curve.log_y + chance / 2  # the log of a mean is too low by this
    break_limits = np.log([_LOWEST_BREAK_CYCLES / samples, _HIGHEST_BREAK])
    problem = Problem(Sampler(curve.x), log_y, break_limits)

    of_gaps = band_errors.gap_covariance(curve, chance * (1 / observed_share - 1))
    of_lines = band_errors.line_variance(log_f, log_y, chance / observed_share)
    errors = of_gaps + np.diag(chance + of_lines) + band_errors.misfit_covariances(log_f)
    factors = np.linalg.cholesky(errors)
    whitening = np.linalg.inv(factors).mT.copy()  # one for each misfit
    log_determinants = 2 * np.log(np.linalg.diagonal(factors)).sum(1)

    # First find where breaks may lie, under the middle misfit alone.
    starts = _starting_models(problem, log_f, whitening[1])
    cost = problem.minimize(starts, whitening[1:2], _STARTING_STEPS) + _cost_of_form(starts)
    shapes = _distinct_shapes(starts, cost)

    # Then try each of those shapes in all its variants.
    models, misfit = _variants(shapes)
    cost = problem.minimize(models, whitening, _FINAL_STEPS) + _cost_of_form(models)
    cost += log_determinants[misfit]

    likely = cost.argsort()[: np.count_nonzero(cost < cost.min() + _LIKELY)]
    models = models.take(likely)
    covariance, from_gaps = _covariances(problem, models, whitening[misfit[likely]], of_gaps)
    return Fit(models, weights_of(cost[likely]), covariance, from_gaps, float(curve.x[0]))


def weights_of(cost: np.ndarray) -> np.ndarray:
    weights = np.exp((cost.min() - cost) / (2 * _TEMPERATURE))
    return np.asarray(weights / weights.sum())


def _covariances(
    problem: Problem, models: Models, whitening: np.ndarray, of_gaps: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the covariance of each model's parameters, and the part of it that gaps cause."""
    _, gradient = problem.sampler.log_density(models)
    whitened = (gradient * models.free[..., None]) @ whitening
    covariance = np.linalg.inv(whitened @ whitened.mT + PRIOR_PRECISION)
    covariance *= models.free[:, None] & models.free[..., None]
    influence = covariance @ whitened @ whitening.mT  # of each band on each parameter
    return covariance, influence @ of_gaps @ influence.mT


def _cost_of_form(models: Models) -> np.ndarray:
    """Charge each model for its breaks and its floor, and more for a doubtful break."""
    has_break = models.free[:, STEPS]
    slight_breaks = (has_break & (abs(models.parameters[:, STEPS]) < _LEAST_STEP)).sum(1)
    # Aliases and a fall just below Nyquist's frequency cancel, and so can mimic anything there.
    breaks_late = (has_break & (models.parameters[:, BREAKS] > _NEAR_NYQUIST)).any(1)
    cancels = breaks_late & (models.sampling == SAMPLINGS.index("thinned"))
    # A floor is a plainer account of a flat end than a last range is.
    ends_flat = (models.breaks > 0) & (models.indices[:, -1] > _NEARLY_WHITE)
    charged_breaks = models.breaks + 2 * slight_breaks + cancels + ends_flat
    return _BREAK_COST * charged_breaks + _FLOOR_COST * models.has_floor


def _starting_models(problem: Problem, log_f: np.ndarray, whitening: np.ndarray) -> Models:
    """Put breaks at every choice of a few places, each with the straight lines that suit it."""
    lowest, highest = problem.break_limits
    by_room = int((highest - lowest) / NARROWEST) + 1
    by_bands = len(log_f) // _BANDS_FOR_A_RANGE - 1
    most_breaks = max(min(MOST_BREAKS, by_bands, by_room), 0)
    places = np.linspace(lowest, highest, 2 * _STARTING_PLACES)[1::2] - _STARTING_SHIFT
    choices: list[tuple[float, ...]] = []
    for count in range(most_breaks + 1):
        choices += combinations(places, count)

    parameters = np.zeros((len(choices), PARAMETERS))
    for row, breaks in zip(parameters, choices, strict=True):
        row[BREAKS][: len(breaks)] = breaks
    parameters[:, FLOOR] = problem.log_y.min() - _STARTING_FLOOR
    parameters[:, SHARPNESS] = SHARPNESSES.mean()
    models = Models(
        parameters,
        breaks=np.array(list(map(len, choices))),
        sampling=np.full(len(choices), SAMPLINGS.index("averaged")),
        has_floor=np.ones(len(choices), bool),
    )
    problem.keep_in_bounds(models)

    # With the breaks held, the model is linear in its level, its index and its steps.
    linear = slice(STEPS.stop)
    _, gradient = log_source(parameters, log_f)
    design = (gradient * models.free[..., None])[:, linear] @ whitening
    normal = design @ design.mT + PRIOR_PRECISION[linear, linear]
    right = design @ (problem.log_y @ whitening)[:, None]
    parameters[:, linear] = np.linalg.solve(normal, right)[..., 0]
    return models


def _distinct_shapes(models: Models, cost: np.ndarray) -> Models:
    """Keep the best model for each number of breaks, and then others whose breaks lie elsewhere."""
    breaks = np.where(models.free, models.parameters, _NO_BREAK)[:, BREAKS]
    distinct: list[int] = []
    for model in cost.argsort():
        distances = abs(breaks[distinct] - breaks[model]).max(1)
        if (distances > _DISTINCT).all():
            distinct.append(model)

    best_with: dict[int, int] = {}  # so many breaks
    others = []
    for model in distinct:
        if models.breaks[model] not in best_with:
            best_with[models.breaks[model]] = model
        elif cost[model] < cost.min() + _LIKELY:
            others.append(model)
    best = [best_with[count] for count in sorted(best_with)]
    return models.take([*best, *others][:_KEPT_SHAPES])


def _variants(shapes: Models) -> tuple[Models, np.ndarray]:
    """Give each shape each sampling, with and without a floor, once for each misfit.

    Returns those models, in one run for each misfit, and the number of each model's misfit.
    """
    counts = len(MISFITS), len(shapes.breaks), len(SAMPLINGS), 2
    misfit, shape, sampling, has_floor = np.transpose(list(product(*map(range, counts))))
    return shapes.take(shape)._replace(sampling=sampling, has_floor=has_floor > 0), misfit
