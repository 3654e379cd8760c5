"""The parts of the whole-record model. tests/analysis/test_analyze.py tries it as a whole."""

import numpy as np
import pytest
import references
from numpy.testing import assert_allclose

from sfdask.estimators.gapped_record import make_record
from sfdask.estimators.increments import block_sums, first_estimate, measure_increments
from sfdask.estimators.periodograms import fit_spectrum
from sfdask.kernels import record as kernels
from sfdask.kernels.interpolation import gap_edges
from sfdask.simulation.processes import realize

MASK = references.daily_gaps(300, 70, 0.4) & (np.random.default_rng(1).random(300) > 0.1)
MASK[[0, -1]] = True
LAGS = np.array([1, 9, 60, 299])


@pytest.mark.parametrize("components", [1, 2, 3])
def test_sums_match_brute_force(components):
    field = references.turbulence(4, 300, 30)[:components]
    record = make_record(np.where(MASK, field, np.nan), MASK)
    field = field / np.sqrt(field[:, MASK].var(1).sum())
    expected = [
        300 - LAGS,
        *(references.lint(field, MASK, LAGS, order) * (300 - LAGS) for order in (2, 4)),
    ]
    expected.append(references.structure_function(field, MASK, LAGS)[1])
    expected += [np.prod(references.structure_function(field, MASK, LAGS, n), 0) for n in (1, 2, 4)]
    assert_allclose(block_sums(record.filled, record.observed, LAGS).sum(1).T, expected, rtol=1e-6)


def test_the_expected_interpolation_matches_the_covariance_algebra():
    s2, sums = np.arange(300.0) ** (2 / 3), np.zeros((3, 2))
    kernels.expected_broken(MASK, *gap_edges(MASK), np.flatnonzero(~MASK), LAGS[:3], s2, sums)
    blend = references.interpolated(np.eye(300), MASK).T
    between = s2[abs(np.arange(300) - np.arange(300)[:, None])]
    for lag, (weight, total) in zip(LAGS, sums, strict=False):
        broken = (blend[lag:] - blend[:-lag])[~(MASK[lag:] & MASK[:-lag])]
        assert (weight, total) == pytest.approx(
            (len(broken), -0.5 * (broken @ between * broken).sum())
        )


def test_a_process_has_the_s2_that_it_claims_and_the_fit_finds_its_spectrum():
    process = realize(np.random.default_rng(0), 200_000, outer=300, inner=5, noise=0.1)
    record = make_record(process.field, np.ones(200_000, bool))
    found = measure_increments(record, LAGS)
    short = found.lags < 1000
    assert_allclose(
        found.lint()[short] * record.variance, 3 * process.s2[found.lags[short]], rtol=0.1
    )
    log_f, log_density = fit_spectrum(found, first_estimate(found))
    inside = (log_f > np.log(1e-3)) & (log_f < np.log(0.2))
    expected = 6 * np.interp(np.exp(log_f[inside]), process.frequency, process.density)
    assert_allclose(np.exp(log_density[inside]) * record.variance, expected, rtol=0.25)
