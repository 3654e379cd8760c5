"""Dense layers with rectifiers between them, and backpropagation."""

from collections.abc import Sequence

import numpy as np

Layers = list[np.ndarray]  # the weights and the bias of each layer, in turn
_WIDEST_INPUT = 6  # deviations, so that a series unlike any in training cannot drive it far


def standardized(inputs: np.ndarray, mean: np.ndarray, deviation: np.ndarray) -> np.ndarray:
    return ((inputs - mean) / deviation).clip(-_WIDEST_INPUT, _WIDEST_INPUT)


def random_weights(shape: Sequence[int], gain: float, rng: np.random.Generator) -> np.ndarray:
    """Weights that keep the size of a layer's inputs, times ``gain``."""
    return (rng.normal(size=shape) * gain / np.sqrt(shape[0])).astype(np.float32)


def activations(layers: Layers, inputs: np.ndarray) -> list[np.ndarray]:
    """The inputs (row, feature), and what each layer makes of them. A bias may differ by row."""
    found = [inputs]
    for index in range(0, len(layers), 2):
        values = found[-1] @ layers[index]
        values += layers[index + 1]
        found.append(np.maximum(values, 0, out=values) if index < len(layers) - 2 else values)
    return found


def backpropagate(layers: Layers, found: list[np.ndarray], delta: np.ndarray) -> Layers:
    """The loss's gradient for each of ``layers``, from ``delta``, that for the outputs."""
    gradients: Layers = []
    for index in reversed(range(len(layers) // 2)):
        by_row = layers[2 * index + 1].ndim == 2
        gradients[:0] = [found[index].T @ delta, delta if by_row else delta.sum(0)]
        if index:
            delta = delta @ layers[2 * index].T
            delta *= found[index] > 0
    return gradients
