"""Training examples for the gap-aware model, and the loss that it minimizes."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from sfdask.cube.models.gap_aware import architecture
from sfdask.cube.models.gap_aware.features import (
    LAG_SHARE,
    Features,
    gap_features,
    knot_lags,
)
from sfdask.cube.models.gap_aware.predictor import ORDERS, SHORTEST
from sfdask.cube.models.knots import KNOTS
from sfdask.kernels.direct import moments
from sfdask.network.loss import loss_gradient
from sfdask.uncertainty.slopes import slope_weights

_VARIED_SHARE = 0.4
_VERSIONS_PER_VARIANT = 5


class Examples(NamedTuple):
    """Gapped intervals, one in each row."""

    local: np.ndarray
    overall: np.ndarray
    target: np.ndarray  # (row, knot, order): what the first estimate of log(truth/LINT) misses
    scale: np.ndarray  # (row, knot, order)


def variants(
    field: np.ndarray, observed: np.ndarray, rng: np.random.Generator
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Share an interval's masks between itself and shorter, coarser or scalar copies of it."""
    samples = field.shape[1]
    varied = rng.binomial(1, _VARIED_SHARE, -(-len(observed) // _VERSIONS_PER_VARIANT))
    varied = varied.repeat(_VERSIONS_PER_VARIANT)[: len(observed)].astype(bool)
    if not varied.all():
        yield field[:3], observed[~varied]
    for first in range(0, varied.sum(), _VERSIONS_PER_VARIANT):
        masks = observed[varied][first : first + _VERSIONS_PER_VARIANT]
        components = rng.choice([1, 2, 3], p=[0.35, 0.05, 0.6])
        part = field[rng.permutation(len(field))[:components]]
        length = samples
        if components == 3 or rng.random() < 0.6:
            length = int(samples * (min(SHORTEST, samples) / samples) ** rng.random())
        step = int((samples // length + 1) ** rng.random())
        start = rng.integers(samples - length * step + 1)
        part = part[:, start : start + length * step].reshape(len(part), length, step).mean(2)
        masks = masks[:, np.arange(length) * samples // length]
        if len(masks := masks[masks.sum(1) >= 10]):
            yield part, np.ascontiguousarray(masks)


def true_log_ratio(field: np.ndarray, features: Features) -> np.ndarray:
    """log(truth/LINT) on (version, knot, order), from the complete ``field``."""
    lags = knot_lags(field.shape[1])
    complete = np.ones(field.shape[1], bool)
    truth = np.column_stack([moments(field, complete, lags, order)[0] for order in ORDERS])
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.log(truth / features.lint)


def make_examples(field: np.ndarray, observed: np.ndarray) -> Examples:
    """Examples from a complete interval under several masks, stored in half precision."""
    features = gap_features(field, observed)
    target = true_log_ratio(field, features) - features.first
    usable = np.isfinite(target).all((1, 2))
    return Examples(
        features.local[usable].astype(np.float16),
        features.overall[usable],
        target[usable].astype(np.float32),
        features.scale[usable].astype(np.float32),
    )


def fit_network(examples: Examples, epochs: int, rng: np.random.Generator) -> architecture.Weights:
    """Train one network of the ensemble."""
    return architecture.fit(
        examples.local, examples.overall, partial(_loss_gradient, examples), epochs, rng
    )


def lag_weights(samples: int) -> np.ndarray:
    """The share of all lags that each knot stands for."""
    spacing = np.gradient(knot_lags(samples).astype(float)) + 1e-9
    return spacing / spacing.sum()


_REFERENCE = 2000 * LAG_SHARE
_KNOT_WEIGHTS = (0.4 / KNOTS + 0.6 * lag_weights(_REFERENCE))[:, None].astype(np.float32)
_INERTIAL = (knot_lags(_REFERENCE) >= 45) & (knot_lags(_REFERENCE) <= 520)
_SLOPE = slope_weights(np.log(knot_lags(_REFERENCE)), lag_weights(_REFERENCE) * _INERTIAL)
_ORDER_WEIGHTS = np.array([1, 0.15], np.float32)
_SLOPE_WEIGHT = 0.5  # of the inertial slope's error in the loss, beside that of the level
_BAND_WEIGHT = 0.4


def _loss_gradient(examples: Examples, rows: np.ndarray, outputs: np.ndarray) -> np.ndarray:
    """The derivative of the absolute errors of level, slope and steps, and the band's loss."""
    scale = examples.scale[rows]
    error = outputs[..., 0] * scale - examples.target[rows]

    pull = _KNOT_WEIGHTS * np.sign(error)
    pull += _SLOPE_WEIGHT * _SLOPE[:, None] * np.sign(_SLOPE @ error)[:, None]
    steps = np.sign(np.diff(error, axis=1)) / KNOTS
    pull[:, 1:] += steps
    pull[:, :-1] -= steps

    half_widths = np.exp(outputs[..., 1:].clip(-12, 5))
    band_weights = _BAND_WEIGHT * _KNOT_WEIGHTS * _ORDER_WEIGHTS * (scale > 1e-9)
    return loss_gradient(error, pull * _ORDER_WEIGHTS, scale, half_widths, band_weights) / len(rows)
