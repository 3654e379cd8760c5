"""Synthetic vector turbulence, as varied as the solar wind.

White noise is modulated by a lognormal cascade, which makes it intermittent, and then filtered
to the wanted spectrum. Some intervals also get discontinuities, a slow rotation like a magnetic
cloud's, a nearly constant magnitude like Alfvénic wind's, or instrument noise.
"""

import numpy as np
import scipy.fft

from sfdask.kernels.in_fours import irfft_in_fours, rfft_in_fours


def turbulent_interval(rng: np.random.Generator, samples: int, outer_scale: float) -> np.ndarray:
    """A (3, sample) float32 field in nT, with a correlation time near ``outer_scale`` samples."""
    # Twice the length is generated, so that the interval is not periodic.
    length = scipy.fft.next_fast_len(2 * samples, real=True)
    frequency = (np.arange(1, length // 2 + 1) / length).astype(np.float32)
    noise = rng.standard_normal((3, length), np.float32) * envelope(rng, frequency, length)
    spectrum = rfft_in_fours(noise, length)
    spectrum[:, 0] = 0
    spectrum[:, 1:] *= _amplitude(rng, frequency, outer_scale)
    field = irfft_in_fours(spectrum, length)[:, :samples]
    field *= np.exp(rng.normal(0, 0.25, (3, 1))) / field.std()
    if rng.random() < 0.5:
        field += _discontinuities(rng, samples, outer_scale)
    if rng.random() < 0.3:
        field += _slow_rotation(rng, samples, outer_scale)
    field += rng.normal(size=(3, 1)) * rng.uniform(0, 1.5)
    if rng.random() < 0.5:
        field /= ((field * field).sum(0) + np.float32(0.3)) ** np.float32(rng.uniform(0.2, 0.5))
    if rng.random() < 0.15:
        level = np.diff(field).std() * log_uniform(rng, 0.1, 1.5)
        field += np.float32(level) * rng.standard_normal(field.shape, np.float32)
    return field * np.float32(log_uniform(rng, 0.5, 20))


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _amplitude(rng: np.random.Generator, frequency: np.ndarray, outer_scale: float) -> np.ndarray:
    """Three power laws: the energy-containing, the inertial and the steep small-scale range."""
    shallow = rng.uniform(0, 1.2)
    inertial = rng.uniform(1.45, 1.8)
    steep = rng.uniform(2.3, 3.2)
    outer = 0.7 * outer_scale * float(np.exp(rng.normal(0, 0.8)))
    inner = log_uniform(rng, 1, 20)
    log_power = (
        -shallow * np.log(frequency)
        - (inertial - shallow) / 2 * np.log1p((2 * np.pi * outer * frequency) ** 2)
        - (steep - inertial) / 2 * np.log1p((inner * frequency) ** 2)
    )
    return np.exp(log_power / 2)


def envelope(rng: np.random.Generator, frequency: np.ndarray, length: int) -> np.ndarray:
    """The exponential of three noises: 1/f (the cascade), slow (streams) and white (sheets)."""
    cascade = rng.uniform(0.1, 0.31)
    streams = rng.uniform(0, 0.7)
    sheets = rng.uniform(0, 0.9)
    slow = 1 / (1 + (frequency * length / log_uniform(rng, 1.5, 12)) ** 2)
    variance = cascade**2 / (frequency * length) + streams**2 * slow / slow.sum()
    variance += sheets**2 / len(frequency)
    phases = rng.standard_normal(2 * len(frequency), np.float32).view(np.complex64)
    spectrum = np.r_[np.complex64(0), phases * np.sqrt(variance) * (length / 2)]
    return np.exp(scipy.fft.irfft(spectrum, length))


def _discontinuities(rng: np.random.Generator, samples: int, outer_scale: float) -> np.ndarray:
    """The field steps between independent levels at random times, some steps sharp."""
    count = 1 + rng.poisson(samples / outer_scale * log_uniform(rng, 0.1, 3))
    times = np.sort(rng.uniform(0, samples, count))
    widths = np.minimum(np.exp(rng.uniform(0, 4.5, count)), np.diff(times, append=samples))
    corners = np.column_stack([times, times + widths]).ravel()
    levels = rng.normal(size=(3, count + 1)) * np.exp(rng.normal(0, 0.5, count + 1))
    levels *= log_uniform(rng, 0.2, 1.3)
    return np.array([np.interp(np.arange(samples), corners, row.repeat(2)[1:-1]) for row in levels])


def _slow_rotation(rng: np.random.Generator, samples: int, outer_scale: float) -> np.ndarray:
    periods = outer_scale * np.exp(rng.uniform(np.log(4), np.log(40), (3, 1)))
    angles = 2 * np.pi * (np.arange(samples) / periods + rng.random((3, 1)))
    mixing = rng.normal(size=(3, 3)) * log_uniform(rng, 0.25, 2)
    return mixing.astype(np.float32) @ np.sin(angles.astype(np.float32))
