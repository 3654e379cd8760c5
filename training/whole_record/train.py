"""Training the whole-record model."""

import pickle
from functools import partial
from pathlib import Path

from distributed import Client

from sfdask.files.bundles import write_bytes
from sfdask.network.ensemble import Ensembles
from sfdask.simulation.gaps import seeded_generator
from training.fit_network import TrainingSet
from training.real_data import RealData
from training.train_ensemble import train_ensemble
from training.whole_record.examples import examples
from training.whole_record.rows import ARCHITECTURES, training_set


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
