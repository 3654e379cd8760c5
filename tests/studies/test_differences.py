"""The arithmetic of `compare` (eq. 24 of docs/method.md), on results whose numbers are set here."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import sfdask

ENDS = ("", "_total_lower", "_total_upper")


def result_of(kind, **variables):
    """A result whose variables are given as (value, lower, upper), each a number or a row."""
    found = xr.Dataset(attrs={"sfdask_format": kind, "statistics": "alfvenicity helicity"})
    for name, three in variables.items():
        for end, values in zip(ENDS, three, strict=True):
            found[name + end] = ("number",) * np.ndim(values), values
    return found


def three_of(result, name):
    return [float(result[name + end]) for end in ENDS]


def test_each_end_of_a_difference_takes_the_two_errors_that_lead_toward_it():
    first = result_of("estimate", x=(-10, -10 - 3, -10 + 5))
    second = result_of("estimate", x=(2, 2 - 12, 2 + 4))
    assert_allclose(three_of(sfdask.compare(first, second), "x"), [-12, -12 - 5, -12 + 13])
    assert_allclose(three_of(sfdask.compare(second, first), "x"), [12, 12 - 13, 12 + 5])


def test_a_ratio_is_a_difference_of_logarithms():
    first = result_of("estimate", x=6 * np.exp([0, -0.3, 0.5]))
    second = result_of("estimate", x=2 * np.exp([0, -1.2, 0.4]))
    found = sfdask.compare(first, second)
    assert_allclose(three_of(found, "x_ratio"), 3 * np.exp([0, -0.5, 1.3]))


@pytest.mark.parametrize("name", ["cross_helicity", "magnetic_helicity"])
def test_helicities_are_turned_to_one_polarity_with_their_ends(name):
    inward = result_of("analysis", **{name: (0.6, 0.6, 0.6)}).assign(outward_sign=1.0)
    outward = result_of("analysis", **{name: (-0.5, -0.8, -0.4)}).assign(outward_sign=-1.0)
    # Turned, the second is 0.5, from 0.4 to 0.8.
    assert_allclose(three_of(sfdask.compare(inward, outward), name), [0.1, -0.2, 0.2])
    # Two of one polarity stay as they are.
    found = sfdask.compare(inward, outward.assign(outward_sign=1.0))
    assert_allclose(three_of(found, name), [1.1, 1.0, 1.4])


@pytest.mark.parametrize(
    "numbers, deviations, differs",
    [(1, 1.9, False), (1, 2.2, True), (20, 2.2, False), (20, 3.0, False), (20, 3.5, True)],
)
def test_among_many_numbers_a_difference_must_be_larger(numbers, deviations, differs):
    """A chance of 5% among 20 numbers is 3.0 deviations, or 3.3 if a jackknife gave the errors."""
    zero = np.zeros(numbers)
    values = zero - np.eye(numbers)[0] * deviations
    first = result_of("estimate", x=(values, values - 1.7, values + 1.7))
    found = sfdask.compare(first, result_of("estimate", x=(zero, zero, zero)))
    assert found.attrs["supported"] == ("x[0]" if differs else "")
