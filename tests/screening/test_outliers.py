import numpy as np
import pytest
import references
from numpy.testing import assert_allclose, assert_array_equal

import sfdask
from sfdask.kernels.distances import distances_from, step_sizes
from sfdask.screening.outliers import find_outliers

FIELD = references.turbulence(3, 3000, 300)


def outliers(field):
    return np.flatnonzero(find_outliers(field, np.arange(field.shape[1]), 1))


@pytest.mark.parametrize("places", [[0], [1], [120], [0, 9], [1500, 1510], [2900], [2999]])
def test_a_spike_goes_wherever_it_is_and_its_neighbors_stay(places):
    spiked = FIELD.copy()
    spiked[1, places] += 40 * FIELD.std()
    assert_array_equal(outliers(spiked), places)


def test_a_livelier_part_far_away_hides_nothing():
    spiked = FIELD.copy()
    spiked[0, 1000:1040] += 40 * FIELD.std()
    stormy = FIELD[:, -1:] + 100 * (
        references.turbulence(4, 30_000, 300) * np.linspace(0, 1, 30_000)
    )
    assert_array_equal(outliers(np.hstack([spiked, stormy])), np.arange(1000, 1040))


def test_spikes_are_found_where_they_abound():
    spiked, places = FIELD.copy(), np.arange(10, 3000, 14)
    spiked[2, places] += 30 * FIELD.std()
    assert_array_equal(outliers(spiked), places)


def test_removed_samples_are_drawn_as_removed():
    spiked = FIELD.copy()
    spiked[1, [0, 700]] += 40 * FIELD.std()
    series = references.as_read(spiked)
    figure = sfdask.plots.analysis(sfdask.analyze(series), series)
    removed, *kept = figure.axes[0].get_lines()
    assert removed.get_label() == "removed"
    assert_array_equal(removed.get_ydata(), spiked[:, [0, 700]].ravel())
    assert_array_equal(kept[1].get_ydata(), np.delete(spiked[1], [0, 700]))


def wandering(samples=6000):
    """A field that never jumps. Nine samples in ten lie within 1 of its middle."""
    field = references.broken_power_law(np.random.default_rng(5), samples, [-1.67], [0.02])
    return 30 + field / np.quantile(np.linalg.norm(field, axis=0), 0.9)


def with_a_roll(height, length=400, ramp=60, offset_after=0.0):
    field = wandering()
    corners = 3000 + np.array([0, ramp, length - ramp, length])
    field[1] += np.interp(np.arange(6000), corners, [0, height, height, offset_after])
    return field


@pytest.mark.parametrize(("height", "length"), [(8, 400), (30, 200), (8, 850)])
def test_a_smooth_roll_goes_with_its_ramps_and_little_more(height, length):
    found = outliers(with_a_roll(height, length))
    assert_array_equal(found, np.arange(found[0], found[-1] + 1))
    assert abs(found[0] - 3000) < 20 and abs(found[-1] - 3000 - length) < 20


@pytest.mark.parametrize(
    "shape", [{"height": 4.5}, {"height": 8, "length": 1300}, {"height": 9, "offset_after": 4.5}]
)
def test_what_is_too_small_or_too_long_for_a_roll_or_does_not_come_back_stays(shape):
    assert not len(outliers(with_a_roll(**shape)))


@pytest.mark.parametrize(
    ("samples", "stays", "goes"), [(2, 3, 6), (40, 6.5, 10), (190, 6.5, 11)], ids=str
)
def test_an_abrupt_excursion_must_go_far(samples, stays, goes):
    def found(height):
        field = wandering(2000)  # too short for rolls
        field[2, 900 : 900 + samples] += height
        return outliers(field)

    assert not len(found(stays))
    assert_array_equal(found(goes), np.arange(900, 900 + samples))


def test_the_distances_equal_numpys():
    assert_allclose(step_sizes(FIELD), np.linalg.norm(np.diff(FIELD), axis=0), rtol=1e-6)
    levels = FIELD[:, ::125][:, :23]
    of_each = levels[:, (np.arange(3000) // 125).clip(max=22)]
    expected = np.linalg.norm(FIELD - of_each, axis=0)
    assert_allclose(distances_from(FIELD, levels, 125), expected, rtol=1e-6)
