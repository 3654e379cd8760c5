"""Fitting one network of `perceptron`."""

from typing import NamedTuple

import numpy as np

from sfdask.models.record.perceptron import TAIL, Layers, activations, reaches

_BATCH_ROWS = 1024
_PEAK_RATE, _WARM_UP, _WEIGHT_DECAY = 3e-3, 0.03, 0.1
_SLOPE_WEIGHT, _REACH_WEIGHT = 0.7, 1.0


class Lessons(NamedTuple):
    """Rows with their answers."""

    inputs: np.ndarray  # (row, feature)
    miss: np.ndarray  # (row, target): the truth less the first estimate; NaN if it is unknown
    scale: np.ndarray  # (row, target)
    example: np.ndarray  # (row,): rows of one curve share a number, and follow each other
    weight: np.ndarray  # (row,)


class Shape(NamedTuple):
    """How one network is built and taught."""

    hidden: tuple[int, ...]
    epochs: int
    run: int = 1  # neighboring rows whose slope must come out right too
    shifts: bool = True  # false if the first estimate stands, and only needs its interval


def fit(lessons: Lessons, shape: Shape, rng: np.random.Generator) -> Layers:
    """Minimize with AdamW: absolute errors for the center, so a median, and quantile losses."""
    sizes = [lessons.inputs.shape[1], *shape.hidden, 3 * lessons.miss.shape[1]]
    layers: Layers = []
    for inputs, outputs in zip(sizes, sizes[1:], strict=False):
        layers += [
            rng.normal(0, inputs**-0.5, (inputs, outputs)).astype("f4"),
            np.zeros(outputs, "f4"),
        ]
    layers[-2] *= 0.1
    layers[-2][:, ::3] *= shape.shifts
    # Runs that overhang a curve's end repeat its last row, so that every row is seen as often.
    firsts = np.flatnonzero(np.diff(lessons.example, prepend=-1))
    curve = np.repeat(
        np.arange(len(firsts)), counts := np.diff(firsts, append=len(lessons.example))
    )
    batch = min(_BATCH_ROWS, 32 + len(curve) // 500) // shape.run
    steps = shape.epochs * len(curve) // (batch * shape.run)
    momentum, power = ([np.zeros_like(layer) for layer in layers] for _ in range(2))
    for step in range(1, steps + 1):
        middles = rng.integers(len(curve), size=batch)[:, None]
        first = firsts[curve[middles]]
        rows = (middles + np.arange(shape.run) - shape.run // 2).clip(
            first, first + counts[curve[middles]] - 1
        )
        found = activations(layers, lessons.inputs[rows.ravel()].astype("f4"))
        gradients = backpropagate(layers, found, _loss_slope(lessons, rows, found[-1], shape))
        rate = _PEAK_RATE * min(step / (_WARM_UP * steps), (steps - step + 1) / steps)
        unbiased = (1 - 0.99**step) ** 0.5 / (1 - 0.9**step)
        for layer, gradient, mean, square in zip(layers, gradients, momentum, power, strict=True):
            # The small terms keep idle units out of denormal numbers, which are very slow.
            mean += 0.1 * (gradient - mean) + 1e-20
            square += 0.01 * (gradient**2 - square) + 1e-18
            layer -= rate * (unbiased * mean / np.sqrt(square) + _WEIGHT_DECAY * layer)
    layers[-2][:, ::3] *= shape.shifts
    layers[-1][::3] *= shape.shifts
    return layers


def backpropagate(layers: Layers, found: list[np.ndarray], delta: np.ndarray) -> Layers:
    """The loss's derivative by each layer, from ``delta``, its derivative by the outputs."""
    gradients: Layers = []
    for index in reversed(range(len(layers) // 2)):
        gradients[:0] = [found[index].T @ delta, delta.sum(0)]
        if index:
            delta = delta @ layers[2 * index].T
            delta *= found[index] > 0
    return gradients


def _loss_slope(
    lessons: Lessons, rows: np.ndarray, outputs: np.ndarray, shape: Shape
) -> np.ndarray:
    scale, miss = lessons.scale[rows], lessons.miss[rows]
    outputs = outputs.reshape(*scale.shape, 3)
    weight = lessons.weight[rows][..., None] * (np.isfinite(miss) & (scale > 1e-7))
    error = outputs[..., 0] * scale * shape.shifts - np.nan_to_num(miss)
    pull = np.sign(error)
    if shape.run > 1:
        tilt = np.linspace(-2, 2, shape.run)[:, None]
        pull += _SLOPE_WEIGHT * tilt * np.sign((tilt * error).sum(1, keepdims=True))
    slope = np.empty_like(outputs)
    # Light gaps have small errors, and would be ignored if they did not count for more.
    slope[..., 0] = (
        shape.shifts * weight * pull * scale / np.sqrt(scale.mean(1, keepdims=True) + 0.002)
    )
    for side, excess in ((1, error), (2, -error)):
        # Taken in the logarithm, so that narrow intervals learn as fast as wide ones.
        missed = excess > reaches(outputs[..., side]) * scale
        slope[..., side] = _REACH_WEIGHT * weight * (TAIL - missed)
    return slope.reshape(rows.size, -1) / np.float32(rows.size)
