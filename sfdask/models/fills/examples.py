"""Gapped records and many kinds of statistics, for the network of `combining` to learn from."""

from functools import partial

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.stats import zscore

from sfdask.kernels.statistics import ALFVEN_SPEED
from sfdask.models.fills.combining import pose
from sfdask.models.fills.example_statistics import SLOPES, field_statistics, plasma_statistics
from sfdask.models.fills.filler import Filler
from sfdask.models.fills.paired import PairedFiller
from sfdask.models.fills.trials import MEMBERS, Trials, run_trials
from sfdask.models.network.fitting import TrainingSet
from sfdask.models.record.examples import any_mask, cut_stretch
from sfdask.simulation.gaps import Gaps, simulate_masks
from sfdask.simulation.processes import any_process
from sfdask.simulation.turbulence import log_uniform

_FEWER = (2, 3, 4, 6, 8, 12, 16)
_LAGS = 5
_PAIRED = 0.3


def training_set(
    rng: np.random.Generator, stretches: list[np.ndarray], records: int
) -> TrainingSet:
    """Gap some records, and make a row of each number that their statistics give.

    ``stretches`` are of a field, or have the seven channels of a field and its plasma. A row's
    kind is 1 for a slope, 2 with plasma, and else 0.
    """
    parts: list[TrainingSet] = []
    fields, plasmas = ([each for each in stretches if len(each) == count] for count in (3, 7))
    for _ in range(records):
        paired = rng.random() < _PAIRED
        field, mask = _gapped(
            rng, any_plasma(rng, fields, plasmas) if paired else _any_field(rng, fields)
        )
        lags = np.geomspace(rng.uniform(1, 3), len(mask) / rng.uniform(5, 20), _LAGS).astype(int)
        if paired:
            measure = partial(plasma_statistics, lags)
            gapped = field.copy()
            gapped[[slice(7), slice(3, 7), slice(3)][rng.choice(3, p=[0.5, 0.45, 0.05])], ~mask] = (
                np.nan
            )
            filler: Filler = PairedFiller(gapped)
        else:
            measure = partial(
                field_statistics, lags, rng.uniform(0.5, 5), int(rng.integers(len(field)))
            )
            filler = Filler(field, mask)
        truth = measure(field.T, True)
        trials = run_trials(filler, measure, MEMBERS, int(rng.integers(2**31)))
        for count in (MEMBERS, rng.choice([MEMBERS, *_FEWER])):
            some, true = _disguised(rng, trials.first(count), truth)
            problem = pose(some, filler)
            rows = problem.rows
            residual = (problem.forward(true)[:, None] - rows.first) / np.where(
                rows.scale > 0, rows.scale, np.nan
            )
            # A statistic's own units must not set its weight, but the size of the gaps may.
            unit = np.full_like(residual, 0.02 + 0.3 * (1 - mask.mean()) ** 2)
            kind = np.where(paired, 2, np.arange(len(unit)) < SLOPES)
            parts.append(TrainingSet.of(rows._replace(scale=unit), residual * unit, 0, kind, 1))
    return TrainingSet.joined(parts)


def _any_field(rng: np.random.Generator, stretches: list[np.ndarray]) -> np.ndarray:
    samples = int(log_uniform(rng, *((300, 2000) if rng.random() < 0.15 else (2000, 25_000))))
    real = rng.random() < 0.85
    field = cut_stretch(rng, stretches, samples) if real else any_process(rng, samples, 3).field
    if rng.random() > 0.12:
        return field
    return np.linalg.norm(field, axis=0)[None] if rng.random() < 0.5 else field[[rng.integers(3)]]


def any_plasma(
    rng: np.random.Generator, fields: list[np.ndarray], plasmas: list[np.ndarray]
) -> np.ndarray:
    """A real one, or since those are few, a real field with a plasma made up from real fields."""
    if plasmas and rng.random() < 0.35:
        real = plasmas[rng.integers(len(plasmas))]
        samples = int(real.shape[1] * rng.uniform(0.5, 1))
        return real[:, (first := rng.integers(real.shape[1] - samples + 1)) : first + samples]
    cuts = [
        cut_stretch(rng, fields, samples) for samples in [int(log_uniform(rng, 1500, 12_000))] * 3
    ]
    field, other, slow = (each[:, : min(cut.shape[1] for cut in cuts)] for each in cuts)
    steps, others = (np.diff(each, prepend=each[:, :1]) for each in (field, other))
    activity = [uniform_filter1d(np.linalg.norm(each, axis=0), 50) for each in (steps, others)]
    others *= np.sqrt(activity[0] * activity[0].mean() / (activity[1] * activity[1].mean() + 1e-30))
    coupling = np.tanh(rng.normal(0, 1) + rng.uniform(0.3, 1.5) * zscore(slow[0])) * rng.uniform(
        0.5, 1
    )
    density = 5 * np.exp(rng.uniform(0.1, 0.7) * zscore(np.linalg.norm(slow, axis=0)).clip(-4, 4))
    change = (
        ALFVEN_SPEED / np.sqrt(density) * (coupling * steps + log_uniform(rng, 0.2, 1) * others)
    )
    velocity = change.cumsum(1) + rng.normal(
        0, change.std() * log_uniform(rng, 0.05, 2), change.shape
    )
    velocity[0] += 20 * velocity.std(1).max()
    return np.vstack([field, velocity, density])


def _gapped(rng: np.random.Generator, field: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    samples = field.shape[1]
    if rng.random() < 0.5:
        return field, any_mask(rng, samples)
    gaps = Gaps(rng.choice(["paper", "tracking", "tracking", "bursts"]), (5, 88), period=(3, 20))
    mask = simulate_masks(gaps, int(rng.integers(2**62)), "", 1, samples)[0]
    first, last = np.flatnonzero(mask)[[0, -1]]
    if last - first < 200:
        return field, any_mask(rng, samples)
    return field[:, first : last + 1], mask[first : last + 1]


def _disguised(
    rng: np.random.Generator, trials: Trials, truth: np.ndarray
) -> tuple[Trials, np.ndarray]:
    """Change statistics as users would: some to logarithms, and some so that they fail on NaN."""
    logged = (rng.random(len(truth)) < 0.5) & (trials.members > 0).all(0)
    offset = rng.normal(0, 3, len(truth))
    blind = np.where(rng.random(len(truth)) < 0.25, np.nan, 0)
    with np.errstate(all="ignore"):
        offset -= np.log(trials.members[0])
        members, livelier, naive, lint, shifted, truth = (
            np.where(logged, np.log(each) + offset, each) for each in (*trials[:5], truth)
        )
    return Trials(
        members,
        livelier,
        naive + blind,
        lint,
        shifted + [blind, np.zeros(len(blind))],
        trials.controls,
    ), truth
