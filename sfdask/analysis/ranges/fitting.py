"""Fitting every likely model to a spectrum, and weighing them (eq. 14 and 15 of docs/method.md)."""

from itertools import combinations, product
from typing import NamedTuple

import numpy as np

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

NARROWEST = np.log(4)  # of a range between two breaks
_HIGHEST_BREAK = 0.25
_LOWEST_BREAK_CYCLES = 8
_BANDS_FOR_A_RANGE = 6
# Real spectra stray from any such model, smoothly, by about one of these in the logarithm.
_MISFITS = np.array([0.01, 0.04, 0.12])
_MISFIT_LENGTH = 0.5
_GAP_LENGTH = 2.5  # in log frequency, over which bands share the error of their gaps
_LEVEL_SHARE = 0.8
_TILT_SHARE = 0.75
_BREAK_COST = 8.0  # in -2 ln(likelihood)
_FLOOR_COST = 5.0  # likewise
_TEMPERATURE = 2.0  # so that an interval heeds the models that nearly won
_LINE_EXCESS = 0.25  # a band this far above its neighbors, beyond chance, holds a line
_NEARLY_WHITE = -0.7
_LEAST_STEP = 0.15  # of the index, for a physicist to speak of two ranges
_SHARPNESSES = np.log([3, 7])  # a softer break would make an index an extrapolation
_STARTS = 4
_KEPT_SHAPES = 6
_WIDEST_PRIOR = np.array([30, 10, *[10] * MOST_BREAKS, *[1.5] * MOST_BREAKS, 2.0, 0.4])


class Fit(NamedTuple):
    """The likely models, the best first."""

    models: Models
    weights: np.ndarray
    covariance: np.ndarray  # (model, parameter, parameter)
    from_gaps: np.ndarray  # the part of it that gaps cause
    first_frequency: float


def fit_models(curve: Curve, components: int, observed_share: float, samples: int) -> Fit:
    """Fit every likely model to a spectrum, and weigh them.

    ``curve`` has the gap-corrected means of bands that are even in log frequency.
    """
    log_f = np.log(curve.x)
    sampler = Sampler(curve.x)
    chance = 1 / (curve.bins * components**0.8)  # components are unequal, so they count for less
    log_y = curve.log_y + chance / 2  # the log of a mean is too low by this
    gaps = _gap_covariance(curve, chance * (1 / observed_share - 1))
    errors = gaps + np.diag(chance + _line_variance(log_f, log_y, chance / observed_share))
    misfit = np.exp(-abs(log_f - log_f[:, None]) / _MISFIT_LENGTH)
    factors = np.linalg.cholesky(errors + _MISFITS[:, None, None] ** 2 * misfit)
    whitening = np.linalg.inv(factors).transpose(0, 2, 1).copy()
    limits = np.log([_LOWEST_BREAK_CYCLES / samples, _HIGHEST_BREAK])

    def improved(models: Models, whiten: np.ndarray, steps: int) -> tuple[Models, np.ndarray]:
        models, squares = _minimize(models, sampler, log_y, whiten, limits, steps)
        return models, squares + _cost_of_form(models)

    shapes = _distinct(*improved(_starts(log_f, log_y, whitening[1], limits), whitening[1:2], 8))
    models, cost = improved(_variants(shapes), whitening, 6)
    of_misfit = np.arange(len(cost)) * len(_MISFITS) // len(cost)
    cost += 2 * np.log(np.einsum("kii->ki", factors)).sum(1)[of_misfit]
    likely = cost.argsort()[: np.count_nonzero(cost < cost.min() + 10 * _TEMPERATURE)]
    models = models.take(likely)
    whiten = whitening[of_misfit[likely]]
    weights = np.exp((cost.min() - cost[likely]) / (2 * _TEMPERATURE))
    gradient = (sampler.log_density(models)[1] * models.free[..., None]) @ whiten
    covariance = np.linalg.inv(gradient @ gradient.transpose(0, 2, 1) + np.diag(_WIDEST_PRIOR**-2))
    covariance *= models.free[:, None] & models.free[..., None]
    influence = covariance @ gradient @ whiten.transpose(0, 2, 1)
    from_gaps = influence @ gaps @ influence.transpose(0, 2, 1)
    return Fit(models, weights / weights.sum(), covariance, from_gaps, float(curve.x[0]))


def _cost_of_form(models: Models) -> np.ndarray:
    used = models.free[:, STEPS]
    slight = (used & (abs(models.parameters[:, STEPS]) < _LEAST_STEP)).sum(1)
    # Aliases and a fall just below Nyquist's frequency cancel, and so can mimic anything there.
    falls = (used & (models.parameters[:, BREAKS] > np.log(0.1))).any(1)
    cancelling = falls & (models.sampling == SAMPLINGS.index("thinned"))
    # A floor is a plainer account of a flat end than a last range is.
    flat_end = (models.breaks > 0) & (models.indices[:, -1] > _NEARLY_WHITE)
    return (
        _BREAK_COST * (models.breaks + 2 * slight + cancelling + flat_end)
        + _FLOOR_COST * models.has_floor
    )


def _gap_covariance(curve: Curve, independent: np.ndarray) -> np.ndarray:
    """Gaps cost each band some of its frequencies. The rest of their error is shared."""
    variance = (curve.half_width / 1.645) ** 2
    shared = np.maximum(variance - independent, 0.25 * variance)
    level = _LEVEL_SHARE * shared.min()  # how active the gaps are moves every band alike
    tilt = _TILT_SHARE * np.sqrt(shared - level)
    apart = np.log(curve.x / curve.x[:, None]) / _GAP_LENGTH
    return np.diag(independent) + level + np.outer(tilt, tilt) * np.exp(-(apart**2) / 2)


def _line_variance(log_f: np.ndarray, log_y: np.ndarray, chance: np.ndarray) -> np.ndarray:
    """Makes a band count for little if a spin tone or a wave lifts it."""
    place = np.arange(len(log_f))
    chords = []
    for before, after in ((1, 1), (2, 1), (1, 2), (2, 2)):
        a = (place - before).clip(0)
        b = (place + after).clip(max=place[-1])
        share = (log_f - log_f[a]) / np.maximum(log_f[b] - log_f[a], 1e-9)
        chords.append(log_y[a] + share * (log_y[b] - log_y[a]))
    excess = log_y - np.median(chords, 0)
    return np.where(excess > _LINE_EXCESS + 3 * np.sqrt(chance), 4 * excess**2, 0)


def _starts(log_f: np.ndarray, log_y: np.ndarray, whiten: np.ndarray, limits: np.ndarray) -> Models:
    """Breaks at a few places, each set with the straight lines that suit it."""
    room = int((limits[1] - limits[0]) / NARROWEST) + 1
    counts = range(max(min(MOST_BREAKS, len(log_f) // _BANDS_FOR_A_RANGE - 1, room), 0) + 1)
    places = np.linspace(limits[0], limits[1], 2 * _STARTS)[1::2] - 0.3
    sets = [each for count in counts for each in combinations(places, count)]
    parameters = np.zeros((len(sets), PARAMETERS))
    breaks = np.array([len(each) for each in sets])
    parameters[:, BREAKS] = [[*each, *[0] * (MOST_BREAKS - len(each))] for each in sets]
    parameters[:, FLOOR] = log_y.min() - 1.5
    parameters[:, SHARPNESS] = _SHARPNESSES.mean()
    models = Models(
        parameters, breaks, np.full(len(sets), SAMPLINGS.index("averaged")), breaks >= 0
    )
    _keep_in_bounds(models, limits)
    linear = slice(STEPS.stop)
    design = (log_source(parameters, log_f)[1] * models.free[..., None])[:, linear] @ whiten
    normal = design @ design.transpose(0, 2, 1) + np.diag(_WIDEST_PRIOR[linear] ** -2)
    parameters[:, linear] = np.linalg.solve(normal, design @ (log_y @ whiten)[:, None])[..., 0]
    return models


def _distinct(models: Models, cost: np.ndarray) -> Models:
    """The best for each number of breaks, and then others whose breaks lie elsewhere."""
    breaks = np.where(models.free, models.parameters, 9)[:, BREAKS]
    kept = list[int]()
    for place in cost.argsort():
        if all(abs(breaks[place] - breaks[other]).max() > 0.7 for other in kept):
            kept.append(place)
    best = np.unique(models.breaks[kept], return_index=True)[1]
    others = [each for n, each in enumerate(kept) if n not in best and cost[each] < cost.min() + 20]
    return models.take([*np.array(kept)[best], *others][:_KEPT_SHAPES])


def _variants(shapes: Models) -> Models:
    """Each shape with each sampling, with and without a floor, once for each misfit."""
    kinds = product(_MISFITS, range(len(shapes.breaks)), range(len(SAMPLINGS)), (0, 1))
    shape, sampling, has_floor = np.array(list(kinds), int).T[1:]
    return shapes.take(shape)._replace(sampling=sampling, has_floor=has_floor > 0)


def _keep_in_bounds(models: Models, limits: np.ndarray) -> None:
    models.parameters[:, SHARPNESS] = models.parameters[:, SHARPNESS].clip(*_SHARPNESSES)
    breaks = models.parameters[:, BREAKS]
    lowest = limits[0]
    for number in range(MOST_BREAKS):
        highest = limits[1] - NARROWEST * (models.breaks - 1 - number)
        breaks[:, number] = np.minimum(np.maximum(breaks[:, number], lowest), highest)
        lowest = breaks[:, number] + NARROWEST


def _minimize(
    models: Models,
    sampler: Sampler,
    log_y: np.ndarray,
    whitening: np.ndarray,
    limits: np.ndarray,
    steps: int,
) -> tuple[Models, np.ndarray]:
    """Levenberg-Marquardt for all at once. Equal runs of them take each ``whitening`` in turn.

    scipy's solvers take one problem at a time, which would cost a survey most of its time.
    """
    free = models.free[..., None]
    shape = (len(whitening), -1, len(log_y))

    def linearized(some: Models) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        fitted, gradient = sampler.log_density(some)
        residual = ((log_y - fitted).reshape(shape) @ whitening).reshape(fitted.shape)
        gradient = ((gradient * free).reshape(shape) @ whitening).reshape(gradient.shape)
        normal = gradient @ gradient.transpose(0, 2, 1)
        return (residual**2).sum(1), normal, gradient @ residual[..., None]

    current = linearized(models)
    damping = np.full(len(free), 20.0)
    for _ in range(steps):
        ridge = damping[:, None, None] * np.diag(_WIDEST_PRIOR**-2)
        step = np.linalg.solve(current[1] + ridge, current[2])[..., 0]
        step /= abs(step[:, BREAKS.start :]).max(1, keepdims=True).clip(1.5) / 1.5
        trial = models._replace(parameters=models.parameters + step)
        _keep_in_bounds(trial, limits)
        found = linearized(trial)
        better = found[0] < current[0]
        for old, new in zip((models.parameters, *current), (trial.parameters, *found), strict=True):
            old[better] = new[better]
        damping *= np.where(better, 0.25, 16)
    return models, current[0]
