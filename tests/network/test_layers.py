import numpy as np
import pytest

from sfdask.network.layers import activations, backpropagate


def test_gradients_match_finite_differences():
    rng = np.random.default_rng(0)
    layers = [rng.normal(size=shape) for shape in ((4, 6), 6, (6, 5), 5, (5, 3), 3)]
    inputs, delta = rng.normal(size=(7, 4)), rng.normal(size=(7, 3))
    for place, gradient in enumerate(backpropagate(layers, activations(layers, inputs), delta)):
        step = 1e-7 * rng.normal(size=gradient.shape)
        up, down = (
            activations(
                [each + s * (n == place) if n == place else each for n, each in enumerate(layers)],
                inputs,
            )[-1]
            for s in (step, -step)
        )
        assert ((up - down) * delta).sum() / 2 == pytest.approx((gradient * step).sum(), rel=1e-4)
