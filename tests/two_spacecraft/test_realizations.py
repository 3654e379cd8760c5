"""Each of two spacecraft fills the other's gaps."""

import numpy as np
import pytest
import references
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from references import as_read, seen_twice

import sfdask
from sfdask.imputation.kriging import kriging_correction
from sfdask.two_spacecraft.transfer import Transfer

SAMPLES = 3000
TIME = np.arange(SAMPLES)
MASKS = abs(TIME - 1000) > 150, (abs(TIME - 2000) > 150) & (abs(TIME - 1170) > 12)


def test_a_shock_in_one_gap_appears_at_its_time_and_the_other_gap_is_filled_too():
    first, second = seen_twice(0, SAMPLES, 25, own=0.05)
    first[0, 950:] += 40
    second[0, 975:] += 40
    members = sfdask.fill(as_read(first, MASKS[0]), second=as_read(2 * second + 3, MASKS[1]))
    assert_array_equal(members["second_observed"], MASKS[1])
    jumps = members[:, :, 0].diff("time", label="upper").values
    assert_array_equal(jumps.argmax(1), 949)
    assert jumps.max(1).min() > 30

    pairs = zip((members, members["second"]), (first, 2 * second + 3), MASKS, strict=True)
    for drawn, truth, mask in pairs:
        assert_array_equal(drawn.values[:, mask], [truth.T[mask]] * 8)
        alone = sfdask.fill(as_read(truth, mask))
        error, error_alone = (np.std((each.values - truth.T)[:, ~mask]) for each in (drawn, alone))
        assert error < 0.5 * error_alone
        assert 0.5 < drawn.values[:, ~mask].std(0).mean() / error * 2**0.5 < 1.6


def test_an_unrelated_second_changes_nothing():
    first = as_read(references.turbulence(1, SAMPLES, 300), MASKS[0])
    second = as_read(references.turbulence(2, SAMPLES, 300), MASKS[1])
    members = sfdask.fill(first, second=second)
    assert_array_equal(members, sfdask.fill(first))
    assert members["second"].notnull().all()


def test_a_steady_strength_is_kept():
    fields = [each + [[1], [0], [0]] for each in seen_twice(3, SAMPLES, 10, own=0.6)]
    first, second = (each / np.linalg.norm(each, axis=0) for each in fields)
    members = sfdask.fill(as_read(first, MASKS[0]), second=as_read(second), members=2)
    assert np.linalg.norm(members, axis=2)[:, ~MASKS[0]].std() < 0.03


@pytest.mark.parametrize("components", [1, 3])
def test_a_users_statistic_gets_both(components):
    first, second = (each[:components] for each in seen_twice(4, SAMPLES, 0))
    given = as_read(first, MASKS[0])
    options = {"second": as_read(second, MASKS[1]), "members": 6}
    of_two = sfdask.estimate(given, lambda a, b: ((a - b) ** 2).mean(), **options)
    of_one = sfdask.estimate(given, lambda a: ((a - a["second"]) ** 2).mean(), **options)
    assert of_two["value"] == of_one["value"]
    assert float(of_two["value"]) == pytest.approx(np.mean((first - second) ** 2), rel=0.15)


def test_plasma_and_a_second_field_go_together():
    first, second = seen_twice(5, SAMPLES, 12)
    velocity = as_read(20 * first + [[400], [0], [0]], abs(TIME - 500) > 80).assign_attrs(
        units="km/s"
    )
    density = xr.full_like(velocity[:, 0], 5.0).assign_attrs(units="cm^-3")
    plasma = xr.Dataset({"velocity": velocity, "density": density})
    members = sfdask.fill(
        as_read(first, MASKS[0]), plasma=plasma, second=as_read(second), members=2
    )
    assert_array_equal(members["second"][1], second.T)
    assert np.std(members.values - first.T) < 0.1 * first.std()
    assert np.std(members["velocity"].values[:, 420:580, 1] / 20 - first[1, 420:580]) < 1


def test_the_transfer_learns_a_gain_and_a_part_of_a_sample():
    source = references.turbulence(6, SAMPLES, 100)
    turn = np.exp(-2j * np.pi * 0.3 * np.fft.rfftfreq(SAMPLES))
    target = 3 * np.fft.irfft(np.fft.rfft(source) * turn)
    predicted = Transfer(source, np.where(MASKS[0], target, np.nan), MASKS[0]).predict(source)
    steps = np.diff(predicted - target)[:, ~MASKS[0][1:]]
    assert steps.std() < 0.4 * np.diff(3 * source - target).std()


def test_kriging_gives_the_mean_of_an_autoregression():
    frequency = np.geomspace(1e-4, 0.5, 200)
    spectrum = np.log(frequency), -np.log(abs(1 - 0.7 * np.exp(2j * np.pi * frequency)) ** 2)
    guess = np.zeros((1, 2000))
    guess[0, 999:1041] = 1
    observed = abs(np.arange(2000) - 1019.5) > 20
    course = (guess + kriging_correction(guess, observed, spectrum))[0, 1000:1040]
    assert_allclose(course, 0.7 ** np.arange(1, 41) + 0.7 ** np.arange(40, 0, -1), atol=0.02)


@pytest.mark.parametrize("side", [0, 1])
def test_the_zero_level_of_one_field_changes_nothing(side):
    fields = [each / each.std() + [[2], [-2], [0]] for each in references.seen_twice(0, 4000, 40)]
    fields = [5 * each / np.linalg.norm(each, axis=0) for each in fields]
    masks = [np.random.default_rng(seed).random(200).repeat(20) > 0.4 for seed in (1, 2)]
    least = []
    for offset in (0, 3):
        first, second = (
            references.as_read(fields[each] + offset * (each == side), masks[each])
            for each in (0, 1)
        )
        least.append(float(sfdask.analyze(first, second=second, total=False)["s2_cross"].min()))
    assert least[1] == pytest.approx(least[0], rel=0.1)
