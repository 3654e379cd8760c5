"""Equations 10 and 18 of docs/method.md, and that each shipped network earns its place.

The records are made with seeds that training did not use. A network is switched off by taking its
first estimate for its answer, so each test fails if the product already does that.
"""

import numpy as np
import pytest
import references
from numpy.testing import assert_allclose

import sfdask
from sfdask.estimators.networks import shipped
from sfdask.imputation import combining
from sfdask.network.ensemble import Ensemble, Rows, load_ensembles


def test_a_network_shifts_the_first_estimate_and_sets_its_two_half_widths():
    def network(shift):
        # One hidden unit passes the standardized input on, if that is positive.
        hidden = [np.ones((1, 1)), np.zeros(1)]
        return [*hidden, np.array([[shift, 0, 0]]), np.log([1, 2, 3])]

    ensemble = Ensemble(("x",), np.array([1]), np.array([2]), [network(1), network(3)], 1.5)
    rows = Rows({"x": np.array([2.0, -5.0])}, np.array([[10.0], [20]]), np.array([[0.1], [0.2]]))
    center, lower, upper = ensemble.correct(rows)[..., 0]
    assert_allclose(center, [10 + 0.1 * 2 * 0.5, 20])
    assert_allclose(center - lower, [1.5 * 0.1 * 2, 1.5 * 0.2 * 2])
    assert_allclose(upper - center, [1.5 * 0.1 * 3, 1.5 * 0.2 * 3])


def switch_off(monkeypatch, ensemble):
    apply = Ensemble.apply

    def without_shift(self, matrix, first, scale):
        found = apply(self, matrix, first, scale)
        return found - found[0] + first if self is ensemble else found

    monkeypatch.setattr(Ensemble, "apply", without_shift)


def cases(count, samples):
    """Complete records with their gaps."""
    for seed in range(count):
        observed = references.daily_gaps(samples, samples // (3 + seed % 9), 0.65)
        observed[-20:] = True
        yield references.turbulence(90_000 + seed, samples, samples / 15), observed


@pytest.fixture(scope="module")
def records():
    """Each gapped record, with what `analyze` gives for it and for the complete one."""
    found = []
    for field, observed in cases(24, 2000):
        series = references.as_read(field, observed)
        found.append((series, sfdask.analyze(series), sfdask.analyze(references.as_read(field))))
    return found


@pytest.mark.parametrize(
    "network, names",
    [("lags", ["s2", "kurtosis"]), ("bands", ["psd"]), ("times", ["e_folding_time"])],
)
def test_analyze_errs_more_without_each_network(records, monkeypatch, network, names):
    switch_off(monkeypatch, shipped()[network])
    errors = []
    for series, found, truth in records:
        pair = found, sfdask.analyze(series)
        errors.append([[abs(np.log(e[n] / truth[n])).mean() for n in names] for e in pair])
    with_it, without = np.mean(errors, 0)
    assert (with_it < 0.97 * without).all()


def test_estimate_errs_more_without_its_network(monkeypatch):
    def sizes(series):
        steps = [series.values[lag:] - series.values[:-lag] for lag in (1, 4, 16, 64)]
        return np.log([[np.nanmean(abs(each) ** order) for each in steps] for order in (1, 2, 4)])

    def error():
        errors = []
        for field, observed in cases(16, 1500):
            found = sfdask.estimate(
                references.as_read(field, observed), sizes, members=6, total=False
            )
            errors.append(abs(found["value"].values - sizes(references.as_read(field))).mean())
        return np.mean(errors)

    with_it = error()
    switch_off(monkeypatch, load_ensembles(combining.SHIPPED_FILE)[combining.NAME])
    assert with_it < 0.97 * error()
