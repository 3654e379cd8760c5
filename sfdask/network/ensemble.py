"""Ensembles of small networks, which correct first estimates and give their intervals."""

from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sfdask.network.layers import Layers, activations, standardized

_LOG_HALF_WIDTHS = (-7, 4)
_BATCH = 100  # rows. More would wake BLAS's threads, which then spin for longer than all the work


class Rows(NamedTuple):
    """Things to estimate, one in each row."""

    features: Mapping[str, np.ndarray | float]
    first: np.ndarray  # (row, target)
    scale: np.ndarray  # (row, target): the likely error of ``first``; the network's unit

    def matrix(self, names: Sequence[str]) -> np.ndarray:
        """Return the features on (row, name). They must be exactly those that are named."""
        if differing := set(names) ^ set(self.features):
            raise KeyError(f"The network's inputs differ in {sorted(differing)}. Train it again.")
        matrix = np.empty((len(self.first), len(names)), np.float32)
        for column, name in enumerate(names):
            matrix[:, column] = self.features[name]
        return np.nan_to_num(matrix, copy=False).clip(-30, 30)


class Ensemble(NamedTuple):
    """Networks whose outputs are averaged. `network.loss` describes those."""

    inputs: tuple[str, ...]  # the names of the features, in their order
    mean: np.ndarray
    deviation: np.ndarray
    networks: list[Layers]
    widening: np.ndarray  # (target,): what makes the intervals hold on unseen data

    def apply(self, matrix: np.ndarray, first: np.ndarray, scale: np.ndarray) -> np.ndarray:
        """Return the estimates and the two ends of their 90% intervals, on (3, row, target)."""
        # In single precision, the last digits would depend on the number of BLAS threads.
        inputs = standardized(matrix, self.mean, self.deviation).astype(float)
        batches = np.array_split(inputs, len(inputs) // _BATCH + 1)
        outputs = np.concatenate(list(map(self._outputs, batches)))
        shift, *sides = np.moveaxis(outputs.reshape(*first.shape, 3).astype(float), 2, 0)
        below, above = (half_widths(side) * scale * self.widening for side in sides)
        value = first + shift * scale
        return np.array([value, value - below, value + above])

    def correct(self, rows: Rows) -> np.ndarray:
        """Correct some first estimates, and return what `apply` does."""
        return self.apply(rows.matrix(self.inputs), rows.first, rows.scale)

    def _outputs(self, inputs: np.ndarray) -> np.ndarray:
        return np.mean([activations(layers, inputs)[-1] for layers in self.networks], 0)


def half_widths(outputs: np.ndarray) -> np.ndarray:
    return np.exp(outputs.clip(*_LOG_HALF_WIDTHS))


Ensembles = dict[str, Ensemble]


def save_ensembles(ensembles: Ensembles, provenance: str, path: Path) -> None:
    arrays = {"provenance": np.array(provenance)}
    for name, ensemble in ensembles.items():
        for part in ("inputs", "mean", "deviation", "widening"):
            arrays[f"{name}.{part}"] = np.array(getattr(ensemble, part))
        for place, layer in enumerate(zip(*ensemble.networks, strict=True)):
            arrays[f"{name}.layer{place}"] = np.array(layer, np.float16)
    np.savez(path, allow_pickle=False, **arrays)


@cache
def load_ensembles(path: Path) -> Ensembles:
    ensembles = {}
    with np.load(path) as file:
        for name in [key.removesuffix(".mean") for key in file if key.endswith(".mean")]:
            count = sum(key.startswith(f"{name}.layer") for key in file)
            layers = [file[f"{name}.layer{place}"].astype(np.float32) for place in range(count)]
            ensembles[name] = Ensemble(
                inputs=tuple(file[f"{name}.inputs"].tolist()),
                mean=file[f"{name}.mean"],
                deviation=file[f"{name}.deviation"],
                networks=[list(network) for network in zip(*layers, strict=True)],
                widening=file[f"{name}.widening"],
            )
    return ensembles
