"""The one trainer of the ensembles that correct first estimates.

Workers make rows, and keep them in a folder that they share. Then each fits one network.
"""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from distributed import Client

from sfdask.cluster.reduction import Reduction, reduce
from sfdask.files.bundles import Arrays, as_bytes
from sfdask.network.ensemble import Ensemble
from sfdask.network.layers import standardized
from sfdask.network.loss import residual_histogram, widening
from sfdask.simulation.gaps import seeded_generator
from sfdask.uncertainty.interval import Interval
from training.fit_network import Architecture, TrainingSet, fit

# From the name of a batch, and whether it is held out, to its rows. It runs on a worker.
MakeRows = Callable[[str, bool], TrainingSet]
_NETWORKS = 2
_FOR_EACH_CHECK = 5  # batches to learn from, for each that sets the width of the intervals


def train_ensemble(
    client: Client, name: str, design: Architecture, make_rows: MakeRows, work: Path, batches: int
) -> Ensemble:
    """Train on so many ``batches`` of rows, and calibrate the intervals on further ones."""
    learning = [work / f"{name}.learning-{n}.npz" for n in range(batches)]
    checking = [
        work / f"{name}.checking-{n}.npz" for n in range(max(1, batches // _FOR_EACH_CHECK))
    ]
    sums = reduce(client, Reduction(name, learning, partial(_write_rows, make_rows, False), {}))
    reduce(client, Reduction(name, checking, partial(_write_rows, make_rows, True), {}))
    mean, square = sums["sums"] / sums["count"]
    deviation = np.sqrt(np.maximum(square - mean**2, 0)) + 0.01
    untrained = Ensemble(
        inputs=tuple(_load(learning[0]).names.tolist()),
        mean=mean.astype(np.float32),
        deviation=deviation.astype(np.float32),
        networks=[],
        widening=np.ones(1),
    )
    keys = [f"layer{place}" for place in range(2 * len(design.hidden) + 2)]
    task = partial(_fit_network, name, design, untrained, learning)
    layers = reduce(client, Reduction("fit", range(_NETWORKS), task, {}, keys))
    networks = [[layers[key][number] for key in keys] for number in range(_NETWORKS)]
    return _calibrated(untrained._replace(networks=networks), list(map(_load, checking)))


def _write_rows(make_rows: MakeRows, held_out: bool, path: Path) -> Arrays:
    rows = make_rows(path.suffixes[0].lstrip("."), held_out)
    path.write_bytes(as_bytes(rows._asdict()))
    inputs = rows.inputs.astype(float)
    return {"count": np.array(len(inputs)), "sums": np.array([inputs.sum(0), (inputs**2).sum(0)])}


def _load(path: Path) -> TrainingSet:
    with np.load(path) as file:
        return TrainingSet(**file)


def _fit_network(
    name: str, design: Architecture, untrained: Ensemble, paths: list[Path], number: int
) -> Arrays:
    parts = []
    for rows in map(_load, paths):
        inputs = standardized(rows.inputs, untrained.mean, untrained.deviation)
        parts.append(rows._replace(inputs=inputs.astype(np.float16)))
    layers = fit(TrainingSet.joined(parts), design, seeded_generator(0, name, str(number)))
    return {f"layer{place}": layer[None] for place, layer in enumerate(layers)}


def _calibrated(ensemble: Ensemble, held_out: list[TrainingSet]) -> Ensemble:
    """Widen the intervals until they hold on each kind of row."""
    by_kind: dict[int, np.ndarray] = {}  # each on (target, bin)
    for rows in held_out:
        inputs = rows.inputs.astype(np.float32)
        estimate = Interval(*ensemble.apply(inputs, 0 * rows.scale, rows.scale))
        residual = np.where(rows.scale > 1e-7, rows.residual - estimate.value, np.nan)
        side = np.where(residual > 0, estimate.above, estimate.below)
        for kind in np.unique(rows.kind):
            counted = (rows.kind == kind) & (rows.weight == 1)
            targets = zip(residual.T, side.T, strict=True)
            found = np.array([residual_histogram(*target, counted) for target in targets])
            by_kind[kind] = found + by_kind.get(kind, 0)
    return ensemble._replace(widening=widening(np.array(list(by_kind.values()))).max(0))
