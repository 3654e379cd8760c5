import numpy as np
import pytest
import twins
from numpy.testing import assert_array_equal

import sfdask
from sfdask.series.outliers import find_outliers

FIELD = twins.turbulence(3, 3000, 300)


def outliers(field):
    return find_outliers(field, ~np.isnan(field[0]))


@pytest.mark.parametrize("places", [[0], [1], [120], [0, 9], [1500, 1510], [2900], [2999]])
def test_a_spike_goes_wherever_it_is_and_its_neighbors_stay(places):
    spiked = FIELD.copy()
    spiked[1, places] += 40 * FIELD.std()
    assert_array_equal(outliers(spiked), places)


def test_a_livelier_part_far_away_hides_nothing():
    spiked = FIELD.copy()
    spiked[0, 1000:1040] += 40 * FIELD.std()
    stormy = FIELD[:, -1:] + 100 * (twins.turbulence(4, 30_000, 300) * np.linspace(0, 1, 30_000))
    assert_array_equal(outliers(np.hstack([spiked, stormy])), np.arange(1000, 1040))


def test_spikes_are_found_where_they_abound():
    spiked, places = FIELD.copy(), np.arange(10, 3000, 14)
    spiked[2, places] += 30 * FIELD.std()
    assert_array_equal(outliers(spiked), places)


def test_removed_samples_are_drawn_as_removed():
    spiked = FIELD.copy()
    spiked[1, [0, 700]] += 40 * FIELD.std()
    series = twins.as_read(spiked)
    figure = sfdask.plots.analysis(sfdask.analyze(series, despike=True), series)
    removed, *kept = figure.axes[0].get_lines()
    assert removed.get_label() == "removed"
    assert_array_equal(removed.get_ydata(), spiked[:, [0, 700]].ravel())
    assert_array_equal(kept[1].get_ydata(), np.delete(spiked[1], [0, 700]))
