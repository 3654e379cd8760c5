"""Gapped records and many kinds of statistics, for the network of `combining` to learn from."""

from functools import partial

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.stats import zscore

from sfdask.imputation.combining import pose
from sfdask.imputation.coupling import DENSITY, FIELD, VELOCITY
from sfdask.imputation.imputer import Imputer
from sfdask.imputation.paired_imputer import PairedImputer
from sfdask.imputation.trials import REALIZATIONS, Role, Trials, run_trials
from sfdask.kernels.pairs import ALFVEN_SPEED
from sfdask.simulation.gaps import Gaps, simulate_masks
from sfdask.simulation.processes import any_process
from sfdask.simulation.turbulence import log_uniform
from training.any_statistic.example_statistics import SLOPES, field_statistics, plasma_statistics
from training.fit_network import TrainingSet
from training.real_data import RealData, cut_stretch, spliced
from training.whole_record.examples import any_mask

_FEWER = (2, 3, 4, 6, 8, 12, 16)
_LAGS = 5
_PAIRED = 0.36  # share of the records
_GAPPED_CHANNELS = (slice(7), slice(3, 7), slice(3), None)  # the last: each instrument its own
_GAPPED_SHARES = (0.44, 0.36, 0.08, 0.12)


def training_set(rng: np.random.Generator, real: RealData, records: int) -> TrainingSet:
    """Gap some records, and make a row of each number that their statistics give.

    A row's kind is 1 for a slope, 2 with plasma, and else 0.
    """
    parts: list[TrainingSet] = []
    for _ in range(records):
        paired = rng.random() < _PAIRED
        field, mask = _gapped(rng, _any_plasma(rng, real) if paired else _any_field(rng, real))
        lags = np.geomspace(rng.uniform(1, 3), len(mask) / rng.uniform(5, 20), _LAGS).astype(int)
        if paired:
            measure = partial(plasma_statistics, lags)
            imputer: Imputer = PairedImputer(_with_plasma_gaps(rng, field, mask))
        else:
            measure = partial(
                field_statistics, lags, rng.uniform(0.5, 5), int(rng.integers(len(field)))
            )
            imputer = Imputer(np.ascontiguousarray(np.where(mask, field, np.nan).T))
        truth = measure(field.T, Role.REALIZATION)
        trials = run_trials(imputer, measure, REALIZATIONS, int(rng.integers(2**31)))
        for count in (REALIZATIONS, rng.choice([REALIZATIONS, *_FEWER])):
            some, true = _disguised(rng, trials.first(count), truth)
            problem = pose(some, imputer)
            rows = problem.rows
            residual = (problem.forward(true)[:, None] - rows.first) / np.where(
                rows.scale > 0, rows.scale, np.nan
            )
            # A statistic's own units must not set its weight, but the size of the gaps may.
            unit = np.full_like(residual, 0.02 + 0.3 * (1 - mask.mean()) ** 2)
            kind = np.where(paired, 2, np.arange(len(unit)) < SLOPES)
            parts.append(TrainingSet.of(rows._replace(scale=unit), residual * unit, 0, kind, 1))
    return TrainingSet.joined(parts)


def _any_field(rng: np.random.Generator, real: RealData) -> np.ndarray:
    samples = int(log_uniform(rng, *((300, 2000) if rng.random() < 0.15 else (2000, 25_000))))
    kind = rng.choice(["fine", "hourly", "process"], p=[0.68, 0.2, 0.12])
    if kind == "fine":
        field = cut_stretch(rng, real.fields, samples)
    elif kind == "hourly":
        field = spliced(rng, real.hourly, min(samples, 10_000))
    else:
        field = any_process(rng, samples, 3).field
    if rng.random() > 0.12:
        return field
    return np.linalg.norm(field, axis=0)[None] if rng.random() < 0.5 else field[[rng.integers(3)]]


def _any_plasma(rng: np.random.Generator, real: RealData) -> np.ndarray:
    """Draw B, V and n on (7, sample). Most are real, and some get the glitches of moments."""
    if real.plasmas and rng.random() < 0.82:
        record = cut_stretch(rng, real.plasmas, int(log_uniform(rng, 600, 8000)))
    else:
        record = _made_up_plasma(rng, real.fields)
    if rng.random() < 0.2:
        size = np.diff(record[VELOCITY]).std() * log_uniform(rng, 2, 12)
        for first in rng.integers(record.shape[1], size=int(log_uniform(rng, 2, 60))):
            glitch = slice(first, first + int(log_uniform(rng, 1, 30)))
            record[VELOCITY, glitch] += size * rng.standard_normal((3, 1))
            record[DENSITY, glitch] *= np.exp(0.4 * rng.standard_normal())
    return record


def _with_plasma_gaps(rng: np.random.Generator, record: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """Give one instrument the gaps, or both. Returns (sample, 7)."""
    gapped = record.T.copy()
    channels = _GAPPED_CHANNELS[rng.choice(len(_GAPPED_SHARES), p=_GAPPED_SHARES)]
    if channels is not None:
        gapped[~mask, channels] = np.nan
        return gapped
    # Each gap is one of the field, of the plasma, or of both.
    gap_numbers = np.cumsum(np.diff(mask, prepend=True)) // 2
    kinds = rng.integers(3, size=gap_numbers[-1] + 1)[gap_numbers]
    gapped[~mask & (kinds != 0), FIELD] = np.nan
    gapped[~mask & (kinds != 1), VELOCITY.start :] = np.nan
    return gapped


def _made_up_plasma(rng: np.random.Generator, fields: list[np.ndarray]) -> np.ndarray:
    """Give a real field a plasma that is made of other real fields."""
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
    logged = (rng.random(len(truth)) < 0.5) & (trials.realizations > 0).all(0)
    offset = rng.normal(0, 3, len(truth))
    blind = np.where(rng.random(len(truth)) < 0.25, np.nan, 0)
    with np.errstate(all="ignore"):
        offset -= np.log(trials.realizations[0])
        realizations, inflated, naive, lint, cross_validated, truth = (
            np.where(logged, np.log(each) + offset, each) for each in (*trials[:5], truth)
        )
    return Trials(
        realizations,
        inflated,
        naive + blind,
        lint,
        cross_validated + [blind, *np.zeros((2, len(blind)))],
        trials.controls,
    ), truth
