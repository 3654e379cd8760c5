"""Random processes whose structure function and spectrum are known exactly."""

from typing import NamedTuple

import numpy as np
import scipy.fft

from sfdask.simulation.turbulence import envelope, log_uniform


class Process(NamedTuple):
    """One realization, and what all of them give on average, up to a common factor."""

    field: np.ndarray  # (component, sample)
    s2: np.ndarray  # at every lag from 0
    frequency: np.ndarray  # in cycles for each sample
    density: np.ndarray


def realize(
    rng: np.random.Generator,
    samples: int,
    components: int = 3,
    index: float = -5 / 3,
    outer: float = np.inf,
    inner: float = 0.0,
    noise: float = 0.0,
    intermittency: float = 0.0,
) -> Process:
    """A power law that flattens above ``outer`` samples and steepens below ``inner``.

    ``noise`` is the variance of white noise over S_2 at the first lag. ``intermittency`` is the
    power of a lognormal envelope on the innovations, which leaves the spectrum as it is.
    """
    # Steps are drawn and added up, so that the series need not return to where it began.
    length = scipy.fft.next_fast_len(2 * samples, real=True)
    frequency = np.arange(length // 2 + 1).clip(0.3) / length
    gain = (2 * np.sin(np.pi * frequency)) ** 2
    density = (gain + outer**-2.0) ** (index / 2) / (1 + (inner * frequency) ** 2) ** 0.5
    density += noise * (gain * density).mean()
    innovations = rng.standard_normal((components, length), np.float32)
    if intermittency:
        innovations *= envelope(rng, frequency[1:].astype(np.float32), length) ** intermittency
    steps = scipy.fft.rfft(innovations) * np.sqrt(gain * density).astype(np.float32)
    covariance = scipy.fft.irfft(gain * density, length)[: samples - 1]
    s2 = np.r_[0, (2 * covariance.cumsum() - covariance[0]).cumsum()]
    field = scipy.fft.irfft(steps, length)[:, :samples].cumsum(1, float)
    return Process(field, s2, frequency, density)


def any_process(rng: np.random.Generator, samples: int, components: int) -> Process:
    """Draw a process: from white noise to nearly smooth, and from Gaussian to intermittent."""
    return realize(
        rng,
        samples,
        components,
        index=-rng.uniform(1.35, 2.05) if rng.random() < 0.7 else -rng.uniform(0.8, 3),
        outer=log_uniform(rng, 0.5, samples) if rng.random() < 0.6 else np.inf,
        inner=log_uniform(rng, 1, 50) if rng.random() < 0.3 else 0,
        noise=log_uniform(rng, 0.05, 100) if rng.random() < 0.25 else 0,
        intermittency=rng.uniform(0.3, 1.3) if rng.random() < 0.55 else 0,
    )
