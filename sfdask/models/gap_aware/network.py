"""A small neural network in NumPy, so that using and training it need nothing more.

The same layers act at every knot. They see that knot's features and a context that is computed
from the whole curve. For S_2 and S_4 each, they return a center and the logarithms of the
distances to the two ends of the band.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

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
CENTER, SIDES = 0, (1, 2)  # along the last axis of the outputs
_CONTEXT, _HIDDEN, _OUTPUTS = 32, 64, 6
_NEIGHBORS = (-3, 0, 3)
_BATCH = 128
_PEAK_RATE, _WEIGHT_DECAY = 3e-3, 0.1


def forward(weights: Weights, local: np.ndarray, overall: np.ndarray) -> np.ndarray:
    """Outputs on (version, knot, order, 3)."""
    return _activations(weights, local, overall)[-1].reshape(*local.shape[:2], 2, 3)


def _activations(w: Weights, local: np.ndarray, overall: np.ndarray) -> list[np.ndarray]:
    count, knots = local.shape[:2]
    # Clipped, so that a series unlike any in training cannot drive the output far.
    local = ((local - w["local_mean"]) / w["local_std"]).clip(-6, 6)
    overall = ((overall - w["overall_mean"]) / w["overall_std"]).clip(-6, 6)
    curve = np.hstack([local[:, ::3].reshape(count, -1), overall])
    around = (np.arange(knots)[:, None] + _NEIGHBORS).clip(0, knots - 1)
    neighbors = local[:, around].reshape(count * knots, -1)
    context = np.maximum(curve @ w["curve"] + w["curve_bias"], 0)
    first = (neighbors @ w["neighbors"]).reshape(count, knots, -1)
    first += (context @ w["context"])[:, None] + w["knot_bias"]
    first = np.maximum(first, 0).reshape(count * knots, -1)
    second = np.maximum(first @ w["second"] + w["second_bias"], 0)
    third = np.maximum(second @ w["third"] + w["third_bias"], 0)
    return [curve, neighbors, context, first, second, third, third @ w["output"] + w["output_bias"]]


def gradients(
    w: Weights,
    local: np.ndarray,
    overall: np.ndarray,
    loss_slope: Callable[[np.ndarray], np.ndarray],
) -> Weights:
    """Backpropagate ``loss_slope``, which maps outputs to the loss's derivative by them."""
    curve, neighbors, context, first, second, third, output = _activations(w, local, overall)
    delta = loss_slope(output.reshape(*local.shape[:2], 2, 3)).reshape(output.shape)
    found = {}
    for layer, inputs in (("output", third), ("third", second), ("second", first)):
        found[layer], found[f"{layer}_bias"] = inputs.T @ delta, delta.sum(0)
        delta = (delta @ w[layer].T) * (inputs > 0)
    found["neighbors"] = neighbors.T @ delta
    by_knot = delta.reshape(*local.shape[:2], -1)
    found["knot_bias"], delta = by_knot.sum(0), by_knot.sum(1)
    found["context"] = context.T @ delta
    delta = (delta @ w["context"].T) * (context > 0)
    return found | {"curve": curve.T @ delta, "curve_bias": delta.sum(0)}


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
    for name in [name for name in DIMS if name not in weights]:
        shape = [sizes[dim] for dim in DIMS[name]]
        gain = 0.0 if name.endswith("bias") else 0.1 if name == "output" else 1.0
        weights[name] = rng.normal(size=shape) * gain / np.sqrt(shape[0])
    return {name: values.astype(np.float32) for name, values in weights.items()}


def fit(
    local: np.ndarray,
    overall: np.ndarray,
    loss_slope: Callable[[np.ndarray, np.ndarray], np.ndarray],
    epochs: int,
    rng: np.random.Generator,
) -> Weights:
    """Minimize with AdamW. ``loss_slope(rows, outputs)`` is the loss's derivative on a batch."""
    some = rng.choice(len(local), min(len(local), 4000), replace=False)
    weights = initial_weights(local[some], overall[some], rng)
    steps = epochs * -(-len(local) // _BATCH)
    momentum: Weights = {}
    power: Weights = {}
    step = 0
    for _ in range(epochs):
        order = rng.permutation(len(local))
        for rows in np.split(order, range(_BATCH, len(local), _BATCH)):
            step += 1
            rate = _PEAK_RATE * min(step / (0.03 * steps), (steps - step + 1) / (0.97 * steps))
            slope = partial(loss_slope, rows)
            for name, gradient in gradients(weights, local[rows], overall[rows], slope).items():
                # The small terms keep idle units out of denormal numbers, which are very slow.
                momentum[name] = 0.9 * momentum.get(name, 0) + 0.1 * gradient + 1e-20
                power[name] = 0.99 * power.get(name, 0) + 0.01 * gradient**2 + 1e-16
                unbiased = (1 - 0.99**step) ** 0.5 / (1 - 0.9**step)
                change = unbiased * momentum[name] / np.sqrt(power[name])
                weights[name] -= rate * (change + _WEIGHT_DECAY * weights[name])
    return weights
