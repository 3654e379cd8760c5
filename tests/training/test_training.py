"""The code that remakes the shipped networks."""

import numpy as np
import pytest
import references
from numpy.testing import assert_allclose

from sfdask.estimators.networks import SHIPPED_FILE
from sfdask.imputation import combining
from sfdask.network.ensemble import Rows, load_ensembles, save_ensembles
from sfdask.uncertainty.interval import Interval
from training.any_statistic.train import train_fills
from training.fit_network import Architecture, TrainingSet
from training.real_data import RealData
from training.train_ensemble import train_ensemble
from training.whole_record.train import train_record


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
    found = Interval(*load_ensembles(tmp_path / "learned.npz")["x"].correct(rows)).part(0)
    assert_allclose(found.value, x, atol=0.04)
    assert_allclose(found.half_width, 0.1645 * np.exp(y), rtol=0.25)
    with pytest.raises(KeyError, match="differ in .'y', 'z'"):
        learned.correct(rows._replace(features={"x": x, "z": y}))


@pytest.mark.slow
@pytest.mark.parametrize(
    "train, file", [(train_record, SHIPPED_FILE), (train_fills, combining.SHIPPED_FILE)]
)
def test_training_makes_networks_like_the_shipped_ones(client, tmp_path, train, file):
    stretches = [references.turbulence(seed, 2000) for seed in range(6)]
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
