import numpy as np
import pytest
import references
from numpy.testing import assert_allclose

from sfdask.kernels import block_bootstrap


@pytest.mark.parametrize("turned", [0, 3])
@pytest.mark.parametrize("smoothing", [1, 3])
def test_a_bridge_equals_its_reference(turned, smoothing):
    rng, gap, first = np.random.default_rng(0), (60, 72), 20
    values = np.ascontiguousarray(rng.normal(size=(100, 3)).cumsum(0) + [20, 0, 5])
    ready = np.ones(100, bool)
    ready[gap[0] + 1 : gap[1]] = False
    edge_weights, fading = rng.uniform(-0.3, 0, (16, 16, 2)), np.array([1, 0.5, 0.2, 0])
    expected = references.resampled_gap(
        values, gap, first, np.exp(0.3), turned, smoothing, edge_weights, fading
    )

    sums = np.column_stack([np.arange(100.0)] * 2)
    runs = np.array([first]), np.array([1]), np.array([0])  # one donor, so no choice
    rules = block_bootstrap.BootstrapRules(
        1, 1, 4, smoothing, 1.0, 0.0, 0.0, 0.0, 0.0, 0.3, 0.0, 0.0, 0.0
    )
    given = sums, np.array([gap]), runs, block_bootstrap.ChannelUse(3, turned), edge_weights
    state = np.zeros(1, np.uint64)
    block_bootstrap.resample_gaps(
        values, ready, *given, np.array([fading] * 2), rules, state, block_bootstrap.work_for(3)
    )
    assert_allclose(values[gap[0] + 1 : gap[1]], expected)
    assert ready.all()
