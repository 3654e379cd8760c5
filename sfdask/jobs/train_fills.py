"""Training the ensemble that corrects any statistic. ``rebuild-any-statistic`` runs this."""

import pickle
from functools import partial
from pathlib import Path

from distributed import Client

from sfdask.files.bundles import write_bytes
from sfdask.jobs.train_ensemble import train_ensemble
from sfdask.models.fills.combining import NAME
from sfdask.models.fills.examples import training_set
from sfdask.models.network.ensemble import Ensembles
from sfdask.models.network.fitting import Architecture, TrainingSet
from sfdask.models.record.real_data import RealData
from sfdask.simulation.gaps import seeded_generator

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
