"""How the gap-aware model's layers are arranged, under the names that its files have.

The same layers act at every knot. They see that knot's features and a context that is computed
from the whole curve. For S_2 and S_4 each, they return a center and the logarithms of the
distances to the two ends of the band.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from sfdask.network.adamw import minimize
from sfdask.network.layers import Layers, activations, backpropagate, random_weights, standardized

Weights = dict[str, np.ndarray]
DIMS = {
    "local_mean": ("local_feature",),
    "local_std": ("local_feature",),
    "overall_mean": ("overall_feature",),
    "overall_std": ("overall_feature",),
    "curve": ("curve_feature", "context"),
    "curve_bias": ("context",),
    "context": ("context", "hidden"),
    "neighbors": ("neighbor_feature", "hidden"),
    "knot_bias": ("knot", "hidden"),
    "second": ("hidden", "second_hidden"),
    "second_bias": ("second_hidden",),
    "third": ("second_hidden", "third_hidden"),
    "third_bias": ("third_hidden",),
    "output": ("third_hidden", "output_unit"),
    "output_bias": ("output_unit",),
}
CENTER = 0  # its place along the last axis of the outputs
SIDES = (1, 2)
_CONTEXT = 32
_HIDDEN = 64
_OUTPUTS = 6
_NEIGHBORS = (-3, 0, 3)
_BATCH = 128
_TRAINED = [name for name in DIMS if not name.endswith(("_mean", "_std"))]


def forward(weights: Weights, local: np.ndarray, overall: np.ndarray) -> np.ndarray:
    """Outputs on (version, knot, order, 3)."""
    _, (_, at_knots) = _passes(weights, local, overall)
    return at_knots[-1].reshape(*local.shape[:2], 2, 3)


def _passes(w: Weights, local: np.ndarray, overall: np.ndarray) -> list[tuple[Layers, Layers]]:
    """The layers and activations of the context, whose output is a bias, and of the knots."""
    count, knots = local.shape[:2]
    local = standardized(local, w["local_mean"], w["local_std"])
    overall = standardized(overall, w["overall_mean"], w["overall_std"])
    first = [w["curve"], w["curve_bias"], w["context"], np.zeros(1, np.float32)]
    context = activations(first, np.hstack([local[:, ::3].reshape(count, -1), overall]))
    bias = (context[-1][:, None] + w["knot_bias"]).reshape(count * knots, -1)
    second = [w["neighbors"], bias, *(w[name] for name in _TRAINED[5:])]
    around = (np.arange(knots)[:, None] + _NEIGHBORS).clip(0, knots - 1)
    return [
        (first, context),
        (second, activations(second, local[:, around].reshape(len(bias), -1))),
    ]


def gradients(
    w: Weights,
    local: np.ndarray,
    overall: np.ndarray,
    loss_gradient: Callable[[np.ndarray], np.ndarray],
) -> Weights:
    """Backpropagate ``loss_gradient``, which maps outputs to the loss's derivative by them."""
    context, (layers, found) = _passes(w, local, overall)
    delta = loss_gradient(found[-1].reshape(*local.shape[:2], 2, 3)).reshape(found[-1].shape)
    neighbors, bias, *later = backpropagate(layers, found, delta)
    by_knot = bias.reshape(*local.shape[:2], -1)
    earlier = backpropagate(*context, by_knot.sum(1))[:3]
    return dict(zip(_TRAINED, [*earlier, neighbors, by_knot.sum(0), *later], strict=True))


def initial_weights(local: np.ndarray, overall: np.ndarray, rng: np.random.Generator) -> Weights:
    """Random weights, and the scaling of the features as found in some examples."""
    sizes = dict.fromkeys(("hidden", "second_hidden", "third_hidden"), _HIDDEN) | {
        "curve_feature": local[0, ::3].size + overall.shape[1],
        "neighbor_feature": len(_NEIGHBORS) * local.shape[2],
        "knot": local.shape[1],
        "context": _CONTEXT,
        "output_unit": _OUTPUTS,
    }
    weights = {}
    for name, values in (("local", local.reshape(-1, local.shape[2])), ("overall", overall)):
        weights[f"{name}_mean"] = values.mean(0, float)
        weights[f"{name}_std"] = values.astype(float).std(0) + 0.01
    for name in _TRAINED:
        shape = [sizes[dim] for dim in DIMS[name]]
        gain = 0.0 if name.endswith("bias") else 0.1 if name == "output" else 1.0
        weights[name] = random_weights(shape, gain, rng)
    return {name: values.astype(np.float32) for name, values in weights.items()}


def fit(
    local: np.ndarray,
    overall: np.ndarray,
    loss_gradient: Callable[[np.ndarray, np.ndarray], np.ndarray],
    epochs: int,
    rng: np.random.Generator,
) -> Weights:
    """Minimize with AdamW. ``loss_gradient(rows, outputs)`` is the loss's derivative on a batch."""
    some = rng.choice(len(local), min(len(local), 4000), replace=False)
    weights = initial_weights(local[some], overall[some], rng)
    batches = (
        list(gradients(weights, local[rows], overall[rows], partial(loss_gradient, rows)).values())
        for _ in range(epochs)
        for rows in np.split(rng.permutation(len(local)), range(_BATCH, len(local), _BATCH))
    )
    minimize([weights[name] for name in _TRAINED], batches, epochs * -(-len(local) // _BATCH))
    return weights
