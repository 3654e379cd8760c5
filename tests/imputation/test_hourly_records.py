"""Records like the hourly ones far from the Sun: compressions, sectors, and short 1/e times."""

import numpy as np
import pytest
import references
import scipy.signal
from numpy.testing import assert_allclose

import sfdask
from sfdask.imputation.coupling import find_sectors

SAMPLES = 6000
MASK = references.daily_gaps(SAMPLES, 700, 0.6) | (np.arange(SAMPLES) == SAMPLES - 1)


def streams(seed):
    """Dense where the field is strong, with outward waves in both sectors."""
    rng = np.random.default_rng(seed)
    waves, own, slow = (
        references.broken_power_law(rng, SAMPLES, [-5 / 3], [f]) for f in (0.03, 0.03, 0.004)
    )
    compression = np.exp(0.6 * slow[0] / slow[0].std())
    polarity = np.tanh(20 * np.sin(np.arange(SAMPLES) / 77))
    field = compression * (0.3 * waves + np.outer([0, 1, 0], polarity))
    density = 0.3 * compression**1.5
    steps = -polarity * 21.812 * np.diff(0.3 * waves, prepend=0) * compression / np.sqrt(density)
    return field, 0.7 * steps.cumsum(1) + 3 * own + [[450], [0], [0]], density


@pytest.mark.parametrize("seed", [0, pytest.param(1, marks=pytest.mark.slow)])
def test_members_have_the_records_own_coupling_in_each_sector(seed):
    field, velocity, density = streams(seed)
    members = sfdask.fill(
        references.as_read(field), plasma=references.as_plasma(velocity, density, MASK)
    )

    def in_gaps(velocity, density):
        parts = [~MASK & (side * field[1] > 0) for side in (1, -1)]
        gapped = ((np.where(part, field, np.nan), velocity) for part in parts)
        found = []
        for b, v in ((np.diff(b) * 21.812 / np.sqrt(density[1:]), np.diff(v)) for b, v in gapped):
            kinetic, magnetic, cross = (np.nansum(each) for each in (v * v + 0 * b, b * b, v * b))
            found += [2 * cross / (kinetic + magnetic), (kinetic - magnetic) / (kinetic + magnetic)]
        return found

    drawn = [in_gaps(each["velocity"].values.T, each["density"].values) for each in members]
    assert_allclose(np.mean(drawn, 0), in_gaps(velocity, density), atol=0.15)


@pytest.mark.slow
def test_a_short_1_over_e_time_survives_long_gaps():
    errors = []
    for seed in range(5):
        field = streams(seed)[0] * [[1], [0.2], [1]]
        found, truth = (sfdask.analyze(references.as_read(field, each)) for each in (MASK, True))
        errors.append(np.log(found["e_folding_time"] / truth["e_folding_time"]))
    assert np.mean(np.abs(errors)) < 0.2


@pytest.mark.parametrize("seed", range(5))
def test_a_polarity_counts_only_where_the_coupling_turns_with_it(seed):
    field, velocity, density = streams(seed)
    assert find_sectors(np.vstack([field, velocity, density]).T).width
    assert not find_sectors(np.vstack([field, streams(seed + 9)[1], density]).T).width


def test_gaps_of_many_correlation_times_get_no_extra_variance():
    steps = np.random.default_rng(0).standard_normal((3, 30_000))
    field = scipy.signal.lfilter([1], [1, -np.exp(-1 / 30)], steps)
    observed = references.daily_gaps(30_000, 1500, 0.6)
    members = sfdask.fill(references.as_read(field, observed), members=6)
    assert members.values[:, ~observed].var() / field.var() == pytest.approx(1, abs=0.05)
