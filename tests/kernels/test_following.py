import numpy as np
import references
from numpy.testing import assert_allclose

from sfdask.kernels import following

RNG = np.random.default_rng(0)
VALUES, WEIGHTS = RNG.normal(size=(50, 6)), RNG.uniform(1, 2, 50)
GAPPED = np.where(RNG.random((50, 6)) < 0.15, np.nan, RNG.normal(size=(50, 6)))
GAPPED[[0, -1], 1] = np.nan


def test_pinning_equals_its_reference():
    found, expected = VALUES.copy(), VALUES.copy()
    following.pin(found, GAPPED, 1, 4)
    for channel in (1, 2, 3):
        misfit = (GAPPED - VALUES)[:, channel]
        expected[:, channel] += references.interpolated(misfit[None], ~np.isnan(misfit))[0]
    assert_allclose(found, expected)


def test_the_sums_of_a_coupling_equal_their_references():
    found, expected = np.zeros((2, 2, 3, 7))
    following.coupling_sums(GAPPED, 3, 0, WEIGHTS, found)
    for band, lag in enumerate(following.LAGS):
        for t, change in enumerate(GAPPED[lag:] - GAPPED[:-lag]):
            other = change[:3] * WEIGHTS[[t, t + lag]].mean()
            if np.isfinite(change).all():
                expected[band, :, (t + lag // 2) // 8] += 1, change[3:] @ other, other @ other
    assert_allclose(found, expected)


def test_following_equals_its_reference():
    found, slopes = VALUES.copy(), RNG.normal(size=(2, 7))
    following.add_coupled(found, 3, VALUES, 0, WEIGHTS, slopes)
    steps = np.diff(VALUES[:, :3], axis=0)
    slow = np.transpose([np.convolve(each, np.ones(7) / 7, "same") for each in steps.T])
    fast_slope, slow_slope = (WEIGHTS * slopes.repeat(8, 1)[:, :50])[:, 1:, None]
    added = (fast_slope * (steps - slow) + slow_slope * slow).cumsum(0)
    assert_allclose(found[1:, 3:], VALUES[1:, 3:] + added)
