"""A small network that mends first estimates, and says how far off they may still be."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

Layers = list[np.ndarray]  # the weights and the bias of each layer, in turn
TAIL = 0.05  # of a 90% interval, on each side
_WIDEST_INPUT = 6  # deviations, so that a record unlike any in training cannot drive it far
_LOG_REACH = (-7, 4)


class Rows(NamedTuple):
    """Things to estimate, one in each row."""

    features: Mapping[str, np.ndarray | float]
    first: np.ndarray  # (row, target)
    scale: np.ndarray  # (row, target): the likely error of ``first``; the network's unit

    def matrix(self) -> np.ndarray:
        matrix = np.empty((len(self.first), len(self.features)), np.float32)
        for column, values in enumerate(self.features.values()):
            matrix[:, column] = values
        return np.nan_to_num(matrix, copy=False).clip(-30, 30)


class Estimate(NamedTuple):
    """Each is (row, target), or (row,) for one target."""

    center: np.ndarray
    below: np.ndarray  # the reach of the 90% interval
    above: np.ndarray

    def target(self, index: int) -> "Estimate":
        return Estimate(*(part[:, index] for part in self))

    @property
    def reach(self) -> np.ndarray:
        return (self.below + self.above) / 2


class Network(NamedTuple):
    """An ensemble. Each target has three outputs: a shift, and the logarithms of two reaches."""

    mean: np.ndarray
    deviation: np.ndarray
    members: list[Layers]
    widening: np.ndarray  # (target,): what makes the intervals hold on unseen data

    def standardize(self, matrix: np.ndarray) -> np.ndarray:
        return ((matrix - self.mean) / self.deviation).clip(-_WIDEST_INPUT, _WIDEST_INPUT)

    def apply(self, matrix: np.ndarray, first: np.ndarray, scale: np.ndarray) -> Estimate:
        inputs = self.standardize(matrix)
        outputs = np.mean([activations(layers, inputs)[-1] for layers in self.members], 0)
        shift, *sides = np.moveaxis(outputs.reshape(*first.shape, 3).astype(float), 2, 0)
        below, above = (reaches(side) * scale * self.widening for side in sides)
        return Estimate(first + shift * scale, below, above)

    def mend(self, rows: Rows) -> Estimate:
        return self.apply(rows.matrix(), rows.first, rows.scale)


def activations(layers: Layers, inputs: np.ndarray) -> list[np.ndarray]:
    found = [inputs]
    for index in range(0, len(layers), 2):
        values = found[-1] @ layers[index]
        values += layers[index + 1]
        found.append(np.maximum(values, 0, out=values) if index < len(layers) - 2 else values)
    return found


def reaches(outputs: np.ndarray) -> np.ndarray:
    return np.exp(outputs.clip(*_LOG_REACH))
