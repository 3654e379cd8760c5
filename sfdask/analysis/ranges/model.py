"""Smoothly joined power laws, as sampling and white noise show them (eq. 13 of docs/method.md).

Frequencies are in cycles for each sample. Many models are handled at once, one in each row.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

MOST_BREAKS = 3
SAMPLINGS = ("plain", "thinned", "averaged")
# The columns of the parameters. All but the index and its steps are logarithms.
LEVEL = 0
FIRST_INDEX = 1
FLOOR = 2 + 2 * MOST_BREAKS
STEPS = slice(2, 2 + MOST_BREAKS)
BREAKS = slice(2 + MOST_BREAKS, FLOOR)
INDEX_AND_STEPS = slice(FIRST_INDEX, 2 + MOST_BREAKS)
SHARPNESS = FLOOR + 1
PARAMETERS = FLOOR + 2
LOG_NYQUIST = np.log(0.5)
_ALIASES = np.array([-4, -3, -2, -1, 1, 2, 3])  # further ones are as white as the floor
_ALIAS_INDICES = np.linspace(-12, 1, 131)


class Models(NamedTuple):
    parameters: np.ndarray  # (model, PARAMETERS). Steps that a model lacks are zero
    breaks: np.ndarray  # how many each has
    sampling: np.ndarray  # its place in SAMPLINGS
    has_floor: np.ndarray

    def take(self, chosen: np.ndarray | list[int]) -> "Models":
        return Models(*(each[chosen] for each in self))

    @property
    def free(self) -> np.ndarray:
        """Which parameters each model has."""
        used = np.arange(MOST_BREAKS) < self.breaks[:, None]
        return np.column_stack(
            [np.ones((len(used), 2), bool), used, used, self.has_floor, used[:, 0]]
        )

    @property
    def indices(self) -> np.ndarray:
        """The spectral indices, on (model, range). Ranges that a model lacks repeat its last."""
        return self.parameters[:, INDEX_AND_STEPS].cumsum(1)

    @property
    def floor(self) -> np.ndarray:
        return np.exp(self.parameters[:, FLOOR]) * self.has_floor


def log_source(parameters: np.ndarray, log_f: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The log density of the plasma on (model, frequency), and its derivative by each parameter."""
    sharpness = np.exp(parameters[:, SHARPNESS, None, None])
    past = sharpness * (log_f - parameters[:, BREAKS, None])
    tail = np.exp(-abs(past))
    gradient = np.zeros((len(parameters), PARAMETERS, len(log_f)))
    gradient[:, LEVEL] = 1
    gradient[:, FIRST_INDEX] = log_f
    gradient[:, STEPS] = (np.maximum(past, 0) + np.log1p(tail)) / sharpness
    linear = (parameters[:, None, : STEPS.stop] @ gradient[:, : STEPS.stop])[:, 0]
    gradient[:, BREAKS] = -parameters[:, STEPS, None] * np.where(past > 0, 1, tail) / (1 + tail)
    by_sharpness = (
        gradient[:, BREAKS] * past / sharpness + parameters[:, STEPS, None] * gradient[:, STEPS]
    )
    gradient[:, SHARPNESS] = -by_sharpness.sum(1)
    return linear, gradient


class Sampler:
    """What an instrument makes of the plasma's spectrum, at some frequencies."""

    def __init__(self, frequency: np.ndarray) -> None:
        self.frequency = frequency
        self.log_f = np.log(np.r_[frequency, 0.5])
        self.gain = np.array([frequency**0, frequency**0, np.sinc(frequency) ** 2])

    @cached_property
    def _aliases(self) -> np.ndarray:
        """Tabulate the aliases of a power law.

        It is on (sampling, index, frequency): what folds back, over the density at Nyquist's.
        """
        folded = abs(self.frequency + _ALIASES[:, None])
        powers = np.exp(_ALIAS_INDICES[:, None, None] * np.log(2 * folded))
        thinned = powers.sum(1)
        return np.array([0 * thinned, thinned, (powers * np.sinc(folded) ** 2).sum(1)])

    def log_density(self, models: Models) -> tuple[np.ndarray, np.ndarray]:
        """Return what `log_source` does, for the spectrum as it is measured."""
        source, by_source = log_source(models.parameters, self.log_f)
        density = np.exp(source.clip(-200, 200))
        spacing = _ALIAS_INDICES[1] - _ALIAS_INDICES[0]
        place = (models.indices[:, -1].clip(-11.9, 0.8) - _ALIAS_INDICES[0]) / spacing
        below = self._aliases[models.sampling, place.astype(int)]
        rise = self._aliases[models.sampling, place.astype(int) + 1] - below
        folded = density[:, -1:] * (below + rise * (place % 1)[:, None])
        direct = density[:, :-1] * self.gain[models.sampling]
        floor = models.floor[:, None]
        total = direct + folded + floor
        gradient = by_source[..., :-1] * (direct / total)[:, None]
        gradient += by_source[..., -1:] * (folded / total)[:, None]
        gradient[:, INDEX_AND_STEPS] += (density[:, -1:] * rise / spacing / total)[:, None]
        gradient[:, FLOOR] = floor / total
        return np.log(total), gradient


def structure_function(model: Models, lags: np.ndarray, samples: int) -> np.ndarray:
    """The S_2 that one model gives a record of this length."""
    edges = np.geomspace(0.25 / samples, 0.5, int(16 * np.log10(2 * samples)))
    density = np.exp(Sampler(np.sqrt(edges[:-1] * edges[1:])).log_density(model)[0][0])
    phases = 2 * np.pi * lags[:, None] * edges
    return np.diff(phases - np.sin(phases)) @ density / (np.pi * lags)
