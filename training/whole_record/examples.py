"""Gapped records whose complete statistics are known, for the networks to learn from."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.fft

from sfdask.errors import SfdaskError
from sfdask.estimators.correlation_times import Covariance, measure_covariance
from sfdask.estimators.gapped_record import make_record
from sfdask.estimators.increments import (
    TINY,
    Increments,
    block_sums,
    first_estimate,
    measure_increments,
)
from sfdask.estimators.periodograms import Spectra, measure_spectra, periodogram
from sfdask.kernels import record as columns
from sfdask.simulation.gaps import Gaps, simulate_masks
from sfdask.simulation.processes import any_process
from sfdask.simulation.turbulence import log_uniform, turbulent_interval
from training.real_data import RealData, cut_stretch, spliced

KINDS = ("real", "turbulence", "process", "hourly")
_KIND_SHARES = (0.4, 0.21, 0.25, 0.14)
_MASKS_PER_SERIES = 4
_LONGEST_HOURLY = 20_000  # samples
_NONE = np.empty(0, np.int64)


class Truth(NamedTuple):
    """The answers of one example.

    They are in units of the gapped record's variance.
    """

    by_lag: np.ndarray  # (lag, 2): the logarithms of S_2 and of the kurtosis
    cells: np.ndarray  # the periodogram, summed in each cell
    times: np.ndarray


class Example(NamedTuple):
    kind: str
    increments: Increments
    spectra: Spectra
    covariance: Covariance
    truth: Truth


def examples(rng: np.random.Generator, real: RealData) -> Iterator[Example]:
    """One series under a few masks."""
    kind = KINDS[rng.choice(len(KINDS), p=_KIND_SHARES)]
    span = [(50, 1000), (1000, 40_000), (40_000, 250_000)][rng.choice(3, p=[0.1, 0.82, 0.08])]
    samples = int(log_uniform(rng, *span))
    components = rng.choice([1, 2, 3], p=[0.22, 0.03, 0.75])
    process = any_process(rng, samples, components) if kind == "process" else None
    if process:
        field = process.field
    elif kind == "real":
        field = cut_stretch(rng, real.fields, samples)
    elif kind == "hourly":
        field = spliced(rng, real.hourly, min(samples, _LONGEST_HOURLY))
    else:
        step = rng.choice([1, 1, 4]) if samples < 20_000 else 1  # hides the steep small scales
        outer = samples * step * log_uniform(rng, 0.003, 0.5)
        field = turbulent_interval(rng, samples * step, outer)[:, ::step].astype(float)
    if len(field) > components:
        magnitude = components == 1 and rng.random() < 0.3
        field = (
            np.linalg.norm(field, axis=0)[None]
            if magnitude
            else rng.permutation(field)[:components]
        )
    if rng.random() < 0.1 and not process:
        field = field + _tone(rng, field)
    samples = scipy.fft.prev_fast_len(field.shape[1])  # other lengths take five times as long
    field = field[:, :samples]
    complete = make_record(field, np.ones(samples, bool))
    truth: Truth | None = None
    for _ in range(_MASKS_PER_SERIES):
        gapless = process and rng.random() < 0.12  # the networks must leave these as they are
        record = complete if gapless else make_record(field, any_mask(rng, samples))
        if not record.variance:
            continue
        increments = measure_increments(record, _NONE)
        spectra = measure_spectra(record, increments, first_estimate(increments), _NONE)
        if truth is None:
            sums = block_sums(complete.filled, complete.observed, increments.lags).sum(1).T + TINY
            s2, s4 = sums[[columns.ALL_2, columns.ALL_4]] / sums[columns.ALL_PAIRS]
            cells = periodogram(complete, spectra.edges)
            times = measure_covariance(complete).times
            truth = Truth(np.log([s2, s4 / s2**2]).T, cells, times)
        units = complete.variance / record.variance
        rescaled = truth._replace(
            by_lag=truth.by_lag + [np.log(units), 0], cells=truth.cells * units
        )
        increments = increments._replace(block_sums=increments.block_sums.astype(np.float32))
        yield Example(kind, increments, spectra, measure_covariance(record), rescaled)


def any_mask(rng: np.random.Generator, samples: int) -> np.ndarray:
    """Gaps of any kind and scale, sometimes two kinds at once. The two ends are observed."""
    while True:
        longer = samples + samples // 8
        try:
            mask = _one_kind(rng, longer, 92)
            if rng.random() < 0.3:
                mask &= _one_kind(rng, longer, 50)
        except SfdaskError:
            continue
        if rng.random() < 0.05:  # one hole that may be far longer than the data
            size = int(samples * (1 - log_uniform(rng, 0.01, 0.6)))
            first = rng.integers(1, longer - size)
            mask = mask | (rng.random() < 0.5)
            mask[first : first + size] = False
        if len(firsts := np.flatnonzero(mask[: longer - samples + 1] & mask[samples - 1 :])):
            mask = mask[(first := rng.choice(firsts)) : first + samples]
            if 20 <= mask.sum() < samples:
                return mask


def _one_kind(rng: np.random.Generator, samples: int, most: float) -> np.ndarray:
    stretch = int(log_uniform(rng, 1, max(2, samples / 500))) if rng.random() < 0.2 else 1
    count = -(-samples // stretch)
    missing = (0, most) if rng.random() < 0.88 else (0, 3)
    share = (70, 100) if rng.random() < 0.55 and stretch == 1 else (100, 100)
    period = (min(max(1000 / count, 0.05), 30), 35)
    gaps = Gaps("mixed", missing, share, (1, rng.choice([9, 30])), period)
    return simulate_masks(gaps, int(rng.integers(2**62)), "", 1, count)[0].repeat(stretch)[:samples]


def _tone(rng: np.random.Generator, field: np.ndarray) -> np.ndarray:
    """A spin tone, or else instrument noise."""
    level = np.diff(field).std() * log_uniform(rng, 0.3, 8)
    if rng.random() < 0.4:
        return level * rng.standard_normal(field.shape)
    angles = 2 * np.pi * np.arange(field.shape[1]) / log_uniform(rng, 2.3, 100)
    return level * np.sin(angles + rng.uniform(0, 7, (len(field), 1)))
