"""Fitting one network of an ensemble."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sfdask.network.adamw import minimize
from sfdask.network.ensemble import Rows, half_widths
from sfdask.network.layers import Layers, activations, backpropagate, random_weights
from sfdask.network.loss import loss_gradient

_BATCH_ROWS = 1024
_SLOPE_WEIGHT = 0.7


class TrainingSet(NamedTuple):
    """Rows with their answers."""

    names: np.ndarray  # (feature,)
    inputs: np.ndarray  # (row, feature)
    residual: np.ndarray  # (row, target): the truth less the first estimate; NaN if it is unknown
    scale: np.ndarray  # (row, target)
    example: np.ndarray  # (row,): rows of one curve share a number, and follow each other
    kind: np.ndarray  # (row,): the intervals must hold on each kind, not only on their mixture
    weight: np.ndarray  # (row,)

    @classmethod
    def of(
        cls,
        rows: Rows,
        residual: np.ndarray,
        example: int,
        kind: np.ndarray | int,
        weight: np.ndarray | float,
    ) -> "TrainingSet":
        """Make the set of one example's ``rows``."""
        names = list(rows.features)
        count = len(residual)
        return cls(
            names=np.array(names),
            inputs=rows.matrix(names).astype(np.float16),
            residual=residual.astype(np.float32),
            scale=rows.scale.astype(np.float32),
            example=np.full(count, example),
            kind=np.broadcast_to(kind, count).astype(int),
            weight=np.broadcast_to(weight, count).astype(np.float32),
        )

    @classmethod
    def joined(cls, parts: Sequence["TrainingSet"]) -> "TrainingSet":
        names = parts[0].names
        if any(not np.array_equal(part.names, names) for part in parts):
            raise KeyError("The rows of one network must have their features in one order.")
        columns = zip(*(part[1:] for part in parts), strict=True)
        return cls(names, *map(np.concatenate, columns))


class Architecture(NamedTuple):
    """How one network is built and trained."""

    hidden: tuple[int, ...]
    epochs: int
    run: int = 1  # neighboring rows whose slope must come out right too


def fit(data: TrainingSet, design: Architecture, rng: np.random.Generator) -> Layers:
    """Minimize absolute errors for the center, which makes it a median, and quantile losses."""
    sizes = [data.inputs.shape[1], *design.hidden, 3 * data.residual.shape[1]]
    layers: Layers = []
    for shape in zip(sizes, sizes[1:], strict=False):
        layers += [random_weights(shape, 1, rng), np.zeros(shape[1], np.float32)]
    layers[-2] *= 0.1
    firsts = np.flatnonzero(np.diff(data.example, prepend=-1))
    counts = np.diff(firsts, append=len(data.example))
    curve = np.repeat(np.arange(len(firsts)), counts)
    batch = min(_BATCH_ROWS, 32 + len(curve) // 500) // design.run

    def gradients() -> Layers:
        # Runs that overhang a curve's end repeat its last row, so that every row is seen as often.
        middles = rng.integers(len(curve), size=batch)[:, None]
        first = firsts[curve[middles]]
        count = counts[curve[middles]]
        rows = (middles + np.arange(design.run) - design.run // 2).clip(first, first + count - 1)
        found = activations(layers, data.inputs[rows.ravel()].astype(np.float32))
        return backpropagate(layers, found, _loss_gradient(data, rows, found[-1], design))

    steps = design.epochs * len(curve) // (batch * design.run)
    minimize(layers, (gradients() for _ in range(steps)), steps)
    return layers


def _loss_gradient(
    data: TrainingSet, rows: np.ndarray, outputs: np.ndarray, design: Architecture
) -> np.ndarray:
    scale = data.scale[rows]
    residual = data.residual[rows]
    outputs = outputs.reshape(*scale.shape, 3)
    weight = data.weight[rows][..., None] * (np.isfinite(residual) & (scale > 1e-7))
    error = outputs[..., 0] * scale - np.nan_to_num(residual)
    gradient = np.sign(error)
    if design.run > 1:
        tilt = np.linspace(-2, 2, design.run)[:, None]
        gradient += _SLOPE_WEIGHT * tilt * np.sign((tilt * error).sum(1, keepdims=True))
    total = loss_gradient(error, gradient, scale, half_widths(outputs[..., 1:]))
    return (total * weight[..., None]).reshape(rows.size, -1) / np.float32(rows.size)
