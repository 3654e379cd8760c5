import numpy as np
import pytest
import references
from numpy.testing import assert_allclose, assert_array_equal

import sfdask
from sfdask.kernels.s2 import complete_s2
from sfdask.simulation.gaps import KINDS, Gaps, simulate_masks
from sfdask.uncertainty.slopes import log_slope


@pytest.mark.parametrize("kind", KINDS)
def test_masks_depend_on_seed_and_identity_alone(kind):
    masks = simulate_masks(Gaps(kind), 1, "a", 9, 2000)
    assert_array_equal(masks[:4], simulate_masks(Gaps(kind), 1, "a", 4, 2000))
    assert (masks != simulate_masks(Gaps(kind), 2, "a", 9, 2000)).any()
    assert (masks != simulate_masks(Gaps(kind), 1, "b", 9, 2000)).any()


@pytest.mark.parametrize("kind", KINDS)
def test_masks_lack_what_was_asked(kind):
    assert_allclose(
        simulate_masks(Gaps(kind, missing=(60, 60)), 0, "a", 50, 5000).mean(1), 0.4, atol=0.002
    )
    missing = 100 - 100 * simulate_masks(Gaps(kind), 0, "a", 600, 1000).mean(1)
    assert_allclose(np.percentile(missing, [0, 50, 100]), [0, 47.5, 95], atol=6)


def test_only_non_overlapping_chunks_keep_their_share():
    def shares(kind):
        masks = simulate_masks(Gaps(kind, missing=(50, 80)), 0, "a", 200, 10_000)
        return np.array(
            [
                lengths[lengths > 100].sum() / lengths.sum()
                for lengths in map(references.gap_lengths, masks)
            ]
        )

    assert shares("non-overlapping").min() > 0.695
    assert 0.6 < shares("paper").mean() < 0.75


def test_periodic_gaps_repeat():
    gaps = Gaps("periodic", missing=(60, 60), chunk_share=(100, 100), period=(10, 10))
    lengths = references.gap_lengths(simulate_masks(gaps, 0, "a", 1, 10_000)[0])
    assert_allclose(lengths[lengths > 1][1:-1], 600, atol=1)


def test_given_masks_are_used_as_they_are():
    given = np.random.default_rng(0).random((4, 500)) > 0.5
    masks = simulate_masks(Gaps("given", masks=given), 0, "a", 40, 500)
    assert {mask.tobytes() for mask in masks} == {mask.tobytes() for mask in given}


def test_turbulence_varies_as_the_solar_wind_does():
    fields, lags = [references.turbulence(seed) for seed in range(60)], np.arange(20, 201)
    index = 1 + log_slope(lags, np.array([complete_s2(field, 200)[19:] for field in fields]))
    assert 1.5 < np.median(index) < 1.75
    assert np.std(index) > 0.07
    kurtosis = np.median([sfdask.kurtosis(field[0], lags=[2, 1000]) for field in fields], 0)
    assert kurtosis[0] > 2 * kurtosis[1] > 4
    assert 500 < np.median([sfdask.correlation_time(field.T) for field in fields]) < 1500
