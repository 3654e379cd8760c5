"""The rows that each network learns from. Its inputs include what the earlier networks give."""

from collections.abc import Iterator

import numpy as np

from sfdask.estimators.correlation_times import time_rows
from sfdask.estimators.increments import first_estimate
from sfdask.estimators.network_inputs import lag_rows
from sfdask.estimators.networks import band_means, estimate_by_lag
from sfdask.estimators.spectrum import band_rows
from sfdask.network.ensemble import Ensembles, Rows
from sfdask.simulation.turbulence import log_uniform
from training.fit_network import Architecture, TrainingSet
from training.whole_record.examples import KINDS, Example

_Labelled = Iterator[tuple[Rows, np.ndarray, np.ndarray | float]]  # with their truth and weight


def training_set(
    name: str, earlier: Ensembles, cases: list[Example], rng: np.random.Generator
) -> TrainingSet:
    """Make the rows of the ensemble ``name`` from some examples."""
    return TrainingSet.joined(
        [
            TrainingSet.of(rows, truth - rows.first, number, KINDS.index(example.kind), weight)
            for number, example in enumerate(cases)
            for rows, truth, weight in _ROWS[name](example, earlier, rng)
        ]
    )


def _of_lags(example: Example, _earlier: Ensembles, _rng: np.random.Generator) -> _Labelled:
    increments = example.increments
    if increments.layout.missing:
        weight = np.where(increments.lags <= increments.layout.samples / 4, 1, 0.3)
        yield lag_rows(increments, first_estimate(increments)), example.truth.by_lag, weight


def _of_bands(example: Example, earlier: Ensembles, rng: np.random.Generator) -> _Labelled:
    if example.increments.layout.missing:
        by_lag = estimate_by_lag(example.increments, earlier)
        bins = _some_bands(example, rng)
        rows = band_rows(example.spectra, bins, by_lag.increments, by_lag.rows, by_lag.s2)
        yield rows, np.log(band_means(example.truth.cells, example.spectra.edges, bins))[:, None], 1


def _of_times(example: Example, earlier: Ensembles, _rng: np.random.Generator) -> _Labelled:
    if example.increments.layout.missing:
        by_lag = estimate_by_lag(example.increments, earlier)
        rows = time_rows(example.covariance, by_lag.increments, by_lag.rows, by_lag.s2)
        yield rows, np.log(example.truth.times)[None], 1


def _some_bands(example: Example, rng: np.random.Generator) -> np.ndarray:
    """Bands of any width that users may ask for, made of whole cells."""
    edges = example.spectra.edges
    ratio = 10 ** (1 / log_uniform(rng, 2, 16))
    wanted = log_uniform(rng, 1, 8) * ratio ** np.arange(int(np.log(edges[-1]) / np.log(ratio)) + 2)
    chosen = np.unique(edges[edges.searchsorted(wanted).clip(max=len(edges) - 1)])
    return np.column_stack([chosen[:-1], chosen[1:]])


_ROWS = {"lags": _of_lags, "bands": _of_bands, "times": _of_times}
ARCHITECTURES = {
    "lags": Architecture((128, 96, 64), 8, run=8),
    "bands": Architecture((128, 96, 64), 10, run=4),
    "times": Architecture((64, 64), 30),
}
