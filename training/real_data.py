"""Complete stretches of real records, and the pieces of them that training draws."""

from typing import NamedTuple

import numpy as np

from sfdask.simulation.turbulence import log_uniform

_HELD_OUT = 5  # one stretch in this many sets the width of the intervals
_SEAM = 48  # samples on each side whose strengths a splice makes equal


class RealData(NamedTuple):
    """Stretches without gaps, each on (channel, sample)."""

    fields: list[np.ndarray]  # these resolve the inertial range
    hourly: list[np.ndarray]  # fields with hundreds of 1/e times, each of a few samples
    plasmas: list[np.ndarray]  # B, V and n, at any cadence

    def part(self, held_out: bool) -> "RealData":
        """Return the stretches that are held out, or the others."""
        return RealData._make(
            [each for n, each in enumerate(kind) if (n % _HELD_OUT == 0) == held_out]
            for kind in self
        )


def cut_stretch(rng: np.random.Generator, stretches: list[np.ndarray], samples: int) -> np.ndarray:
    """Cut a piece, perhaps averaged. Long stretches count by the root of their length."""
    lengths = np.array([each.shape[1] for each in stretches])
    chances = np.sqrt(lengths) * np.minimum(lengths / samples, 1) ** 2
    stretch = stretches[rng.choice(len(stretches), p=chances / chances.sum())]
    samples = min(samples, int(stretch.shape[1] * rng.uniform(0.7, 1)))
    step = int(log_uniform(rng, 1, stretch.shape[1] // samples + 1)) if rng.random() < 0.6 else 1
    first = rng.integers(stretch.shape[1] - samples * step + 1)
    return stretch[:, first : first + samples * step].reshape(-1, samples, step).mean(2)


def spliced(rng: np.random.Generator, hourly: list[np.ndarray], samples: int) -> np.ndarray:
    """Join pieces of hourly fields, since few such records are long and complete.

    Each piece starts with the strength that the last one ended with, so a seam is like the edge
    of a sector.
    """
    pieces = [cut_stretch(rng, hourly, samples)]
    while (left := samples - sum(each.shape[1] for each in pieces)) > 0:
        piece = cut_stretch(rng, hourly, max(left, 2 * _SEAM))
        if rng.random() < 0.5:
            piece = piece[:, ::-1]
        ratio = np.linalg.norm(pieces[-1][:, -_SEAM:]) / np.linalg.norm(piece[:, :_SEAM])
        pieces.append(piece * ratio)
    return np.hstack(pieces)[:, :samples]
