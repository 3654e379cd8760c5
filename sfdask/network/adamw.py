"""AdamW (Loshchilov & Hutter 2019), with a rate that warms up and then falls linearly."""

from collections.abc import Iterable

import numpy as np

from sfdask.network.layers import Layers

_PEAK_RATE = 3e-3
_WARM_UP = 0.03
_WEIGHT_DECAY = 0.1


def minimize(parameters: Layers, gradients: Iterable[Layers], steps: int) -> None:
    """Change ``parameters`` in place. ``gradients`` yields theirs on each of ``steps`` batches."""
    means, squares = ([np.zeros_like(each) for each in parameters] for _ in range(2))
    for step, batch in enumerate(gradients, 1):
        falling = (steps - step + 1) / ((1 - _WARM_UP) * steps)
        rate = _PEAK_RATE * min(step / (_WARM_UP * steps), falling)
        unbiased = (1 - 0.99**step) ** 0.5 / (1 - 0.9**step)
        for values, gradient, mean, square in zip(parameters, batch, means, squares, strict=True):
            # The small terms keep idle units out of denormal numbers, which are very slow.
            mean[...] = 0.9 * mean + 0.1 * gradient + 1e-20
            square[...] = 0.99 * square + 0.01 * gradient**2 + 1e-16
            values -= rate * (unbiased * mean / np.sqrt(square) + _WEIGHT_DECAY * values)
