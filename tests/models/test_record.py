"""The parts of the whole-record model. tests/analysis/test_analyze.py tries it as a whole."""

import numpy as np
import pytest
import twins
from numpy.testing import assert_allclose

from sfdask.jobs.train_ensemble import train_ensemble
from sfdask.jobs.train_fills import train_fills
from sfdask.jobs.train_record import train_record
from sfdask.kernels import record as kernels
from sfdask.models.fills import combining
from sfdask.models.network.ensemble import Rows, load_ensembles, save_ensembles
from sfdask.models.network.fitting import Architecture, TrainingSet
from sfdask.models.network.layers import activations, backpropagate
from sfdask.models.record.estimates import SHIPPED_FILE
from sfdask.models.record.gapped import gap_edges, make_record
from sfdask.models.record.increments import block_sums, first_estimate, measure_increments
from sfdask.models.record.real_data import RealData
from sfdask.models.record.spectra import fit_spectrum
from sfdask.simulation.processes import realize

MASK = twins.daily_gaps(300, 70, 0.4) & (np.random.default_rng(1).random(300) > 0.1)
MASK[[0, -1]] = True
LAGS = np.array([1, 9, 60, 299])


@pytest.mark.parametrize("components", [1, 2, 3])
def test_sums_match_brute_force(components):
    field = twins.turbulence(4, 300, 30)[:components]
    record = make_record(np.where(MASK, field, np.nan), MASK)
    field = field / np.sqrt(field[:, MASK].var(1).sum())
    expected = [
        300 - LAGS,
        *(twins.lint(field, MASK, LAGS, order) * (300 - LAGS) for order in (2, 4)),
    ]
    expected.append(twins.structure_function(field, MASK, LAGS)[1])
    expected += [np.prod(twins.structure_function(field, MASK, LAGS, n), 0) for n in (1, 2, 4)]
    assert_allclose(block_sums(record.filled, record.observed, LAGS).sum(1).T, expected, rtol=1e-6)


def test_the_expected_interpolation_matches_the_covariance_algebra():
    s2, sums = np.arange(300.0) ** (2 / 3), np.zeros((3, 2))
    kernels.expected_broken(MASK, *gap_edges(MASK), np.flatnonzero(~MASK), LAGS[:3], s2, sums)
    blend = twins.interpolated(np.eye(300), MASK).T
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


def test_gradients_match_finite_differences():
    rng = np.random.default_rng(0)
    layers = [rng.normal(size=shape) for shape in ((4, 6), 6, (6, 5), 5, (5, 3), 3)]
    inputs, delta = rng.normal(size=(7, 4)), rng.normal(size=(7, 3))
    for place, gradient in enumerate(backpropagate(layers, activations(layers, inputs), delta)):
        step = 1e-7 * rng.normal(size=gradient.shape)
        up, down = (
            activations(
                [each + s * (n == place) if n == place else each for n, each in enumerate(layers)],
                inputs,
            )[-1]
            for s in (step, -step)
        )
        assert ((up - down) * delta).sum() / 2 == pytest.approx((gradient * step).sum(), rel=1e-4)


def test_the_trainer_learns_a_known_correction_and_its_interval(client, tmp_path):
    def made_up_rows(batch, _held_out):
        """The truth lies x deviations above the first estimate, with noise that grows with y."""
        rng = np.random.default_rng(list(batch.encode()))
        x, y = rng.uniform(-1, 1, (2, 4000))
        rows = Rows({"x": x, "y": y}, np.zeros((4000, 1)), np.ones((4000, 1)))
        return TrainingSet.of(rows, (x + 0.1 * np.exp(y) * rng.normal(size=4000))[:, None], 0, 0, 1)

    learned = train_ensemble(client, "x", Architecture((16,), 25), made_up_rows, tmp_path, 2)
    save_ensembles({"x": learned}, "", tmp_path / "learned.npz")
    x, y = np.array([[-0.7, 0, 0.7], [-0.8, 0, 0.8]])
    # In another order than in training.
    rows = Rows({"y": y, "x": x}, np.zeros((3, 1)), np.ones((3, 1)))
    found = load_ensembles(tmp_path / "learned.npz")["x"].correct(rows).target(0)
    assert_allclose(found.center, x, atol=0.04)
    assert_allclose(found.half_width, 0.1645 * np.exp(y), rtol=0.25)
    with pytest.raises(KeyError, match="differ in .'y', 'z'"):
        learned.correct(rows._replace(features={"x": x, "z": y}))


@pytest.mark.slow
@pytest.mark.parametrize(
    "train, file", [(train_record, SHIPPED_FILE), (train_fills, combining.SHIPPED_FILE)]
)
@pytest.mark.slow
def test_training_makes_networks_like_the_shipped_ones(client, tmp_path, train, file):
    stretches = [twins.turbulence(seed, 2000) for seed in range(6)]
    trained, shipped = (
        train(client, RealData(stretches, stretches, []), tmp_path, 1, 3),
        load_ensembles(file),
    )
    assert set(trained) == set(shipped)
    for name, ensemble in trained.items():
        assert ensemble.inputs == shipped[name].inputs
        assert ensemble.widening.shape == shipped[name].widening.shape
        assert list(map(np.shape, ensemble.networks[0])) == list(
            map(np.shape, shipped[name].networks[0])
        )
