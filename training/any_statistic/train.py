"""Training the ensemble that corrects any statistic."""

import pickle
from functools import partial
from pathlib import Path

from distributed import Client

from sfdask.files.bundles import write_bytes
from sfdask.imputation.combining import NAME
from sfdask.network.ensemble import Ensembles
from sfdask.simulation.gaps import seeded_generator
from training.any_statistic.examples import training_set
from training.fit_network import Architecture, TrainingSet
from training.real_data import RealData
from training.train_ensemble import train_ensemble

# The rows of one record are much alike, so a larger network or more epochs learn them by heart.
_DESIGN = Architecture(hidden=(48, 32), epochs=2)


def train_fills(
    client: Client, real: RealData, work: Path, batches: int, records: int = 50
) -> Ensembles:
    """Train on ``batches`` of so many ``records``. ``work`` must be trusted: it holds a pickle."""
    write_bytes(str(work / "stretches"), pickle.dumps(real))
    return {
        NAME: train_ensemble(client, NAME, _DESIGN, partial(_rows, work, records), work, batches)
    }


def _rows(work: Path, records: int, batch: str, held_out: bool) -> TrainingSet:
    real = pickle.loads((work / "stretches").read_bytes()).part(held_out)
    return training_set(seeded_generator(0, "statistics", batch), real, records)
