"""Training the whole-record model. ``models/shipped/rebuild-whole-record`` runs this."""

import pickle
from functools import partial
from pathlib import Path

from distributed import Client

from sfdask.files.bundles import write_bytes
from sfdask.jobs.train_ensemble import train_ensemble
from sfdask.models.network.ensemble import Ensembles
from sfdask.models.network.fitting import TrainingSet
from sfdask.models.record.examples import examples
from sfdask.models.record.real_data import RealData
from sfdask.models.record.training import ARCHITECTURES, training_set
from sfdask.simulation.gaps import seeded_generator


def train_record(
    client: Client, real: RealData, work: Path, batches: int, series: int = 125
) -> Ensembles:
    """Train each ensemble in turn, on ``batches`` of so many ``series``.

    ``work`` must be trusted, since it holds pickles. Examples that it has already are kept.
    """
    write_bytes(str(work / "stretches"), pickle.dumps(real))
    ensembles: Ensembles = {}
    for name, design in ARCHITECTURES.items():
        make_rows = partial(_rows, name, dict(ensembles), work, series)
        ensembles[name] = train_ensemble(client, name, design, make_rows, work, batches)
    return ensembles


def _rows(
    name: str, earlier: Ensembles, work: Path, series: int, batch: str, held_out: bool
) -> TrainingSet:
    path = work / f"{batch}.pickle"
    if not path.exists():  # examples are measured once, for all ensembles
        rng = seeded_generator(0, "examples", batch)
        real = pickle.loads((work / "stretches").read_bytes()).part(held_out)
        found = [each for _ in range(series) for each in examples(rng, real)]
        write_bytes(str(path), pickle.dumps(found))
    cases = pickle.loads(path.read_bytes())
    return training_set(name, earlier, cases, seeded_generator(0, name, batch))
