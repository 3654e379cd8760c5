"""Slow, obvious versions of what the kernels compute, and series to try them on."""

from fractions import Fraction

import numpy as np
import scipy.signal
import xarray as xr

from sfdask.simulation.turbulence import turbulent_interval


def structure_function(field, observed, lags, order=2):
    values, pairs = [], []
    for lag in lags:
        both = observed[lag:] & observed[:-lag]
        changes = (field[:, lag:] - field[:, :-lag]).compress(both, 1)
        sizes = np.sqrt((changes**2).sum(0))
        values.append((sizes**order).mean() if both.any() else np.nan)
        pairs.append(both.sum())
    return np.array(values), np.array(pairs)


def interpolated(field, observed):
    t = np.arange(len(observed))
    return np.array([np.interp(t, t[observed], row[observed]) for row in field])


def lint(field, observed, lags, order=2):
    return structure_function(interpolated(field, observed), observed | True, lags, order)[0]


def cube_sums(store, bins, max_lag, normalization):
    """Count, sum and sum of squares for LINT on (lag, gap, power), and for naive on (lag, gap)."""
    dataset = xr.open_zarr(store)
    samples, lags = dataset.sizes["sample"], range(1, max_lag + 1)
    lag_edges = np.logspace(0, np.log10(max_lag), bins + 1) - 0.01
    lag_edges[-1] = max_lag + 1
    power_edges = np.logspace(-2, 1, bins + 1)
    cube, table = np.zeros((3, bins, bins, bins)), np.zeros((3, bins, bins))
    for field, masks in zip(
        dataset["field"].values.astype(float), dataset["observed"].values, strict=True
    ):
        if normalization == "complete":
            field = (field - field.mean(1, keepdims=True)) / field.std(1, keepdims=True)
        truth = structure_function(field, np.ones(samples, bool), lags)[0]
        for mask in masks:
            naive, pairs = structure_function(field, mask, lags)
            filled = lint(field, mask, lags)
            scale = 1 if normalization == "complete" else 3 / field[:, mask].var(1).sum()
            for n, lag in enumerate(lags):
                i = sum(lag >= edge for edge in lag_edges[1:-1])
                j = min(bins - 1, int(bins * (1 - Fraction(int(pairs[n]), samples - lag))))
                k = sum(scale * filled[n] >= edge for edge in power_edges[1:-1])
                cube[:, i, j, k] += (100 * (filled[n] / truth[n] - 1)) ** np.arange(3)
                if pairs[n]:
                    table[:, i, j] += (100 * (naive[n] / truth[n] - 1)) ** np.arange(3)
    return cube, table


def turbulence(seed, samples=10_000, outer_scale=1000):
    return turbulent_interval(np.random.default_rng(seed), samples, outer_scale).astype(float)


def seen_twice(seed, samples, delay, own=0.15):
    """A field at two spacecraft. The second sees it so many samples later. Each adds its own."""

    def with_unit_steps(seed, samples, outer_scale):
        field = turbulence(seed, samples, outer_scale)
        return (field - field.mean(1, keepdims=True)) / np.diff(field).std()

    shared = with_unit_steps(seed, samples + 1000, 200)
    places = 500 + np.arange(samples)
    noises = (own * with_unit_steps(seed + step, samples, 30) for step in (1000, 2000))
    return shared[:, places] + next(noises), shared[:, places - delay] + next(noises)


def as_read(field, observed=True, cadence=1.0):
    """A (component, sample) array in the form that `read` returns."""
    steps = (np.arange(field.shape[1]) * cadence * 1e9).astype("m8[ns]")
    return xr.DataArray(
        np.where(observed, field, np.nan).T,
        {"time": np.datetime64("2020-01-01", "ns") + steps},
        ("time", "component"),
        attrs={"units": "nT"},
    )


def daily_gaps(samples, period=1400, share=0.6):
    return np.arange(samples) % period < (1 - share) * period


def files_of(folder):
    """The content of every file under a folder."""
    return {str(p.relative_to(folder)): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def gap_lengths(mask):
    edges = np.flatnonzero(np.diff(np.r_[1, mask, 1]))
    return edges[1::2] - edges[::2]


def band_spectrum(field, edges, cadence=1.0):
    """The mean of scipy's one-sided periodogram in each band, summed over components."""
    window = scipy.signal.windows.tukey(field.shape[1], 0.1)
    frequency, density = scipy.signal.periodogram(field, 1 / cadence, window)
    which = np.digitize(frequency, edges)
    return np.array([density.sum(0)[which == n].mean() for n in range(1, len(edges))])


def autocorrelation(field):
    centered = field - field.mean(1, keepdims=True)
    summed = sum(scipy.signal.correlate(row, row)[len(row) - 1 :] for row in centered)
    return summed / summed[0]


def fractional_brownian(rng, samples, hurst, components=3):
    """Exactly, by circulant embedding. Its S_2 is proportional to lag ** (2 * hurst)."""
    covariance = np.diff(abs(np.arange(-1, samples + 2)) ** (2.0 * hurst), 2) / 2
    eigenvalues = np.fft.rfft(np.r_[covariance, covariance[-2:0:-1]]).real.clip(0)
    noise = np.fft.rfft(rng.normal(size=(components, 2 * samples)))
    return np.fft.irfft(noise * np.sqrt(eigenvalues))[:, :samples].cumsum(1)


def broken_power_law(rng, samples, indices, breaks, finer=1):
    """A Gaussian vector whose spectrum is flat below the first break. ``finer`` takes means."""
    size = 2 * samples * finer
    frequency, density = np.fft.rfftfreq(size, 1 / finer), 1.0
    for step, at in zip(np.diff([0, *indices]), breaks, strict=True):
        density = density * (1 + (frequency / at) ** 4) ** (step / 4)
    field = np.fft.irfft(np.fft.rfft(rng.normal(size=(3, size))) * np.sqrt(density))
    field = field[:, : samples * finer].reshape(3, samples, finer).mean(2)
    return field / field.std()


def morlet(field, frequency):
    """The power of the wavelets at every sample, and their turning about the first axis."""
    width = 6 / (2 * np.pi * frequency)
    t = np.arange(-int(5 * width), int(5 * width) + 1)
    wavelet = np.exp(2j * np.pi * frequency * t - (t / width) ** 2 / 2)
    wavelet *= np.sqrt(2) / np.linalg.norm(wavelet)
    x, y, z = (np.convolve(each, wavelet, "same") for each in field)
    return abs(x) ** 2 + abs(y) ** 2 + abs(z) ** 2, 2 * (y * z.conj()).imag


def as_plasma(velocity, density, observed=True, cadence=1.0, **attrs):
    """A (3, sample) velocity and a density, as users hand them over."""
    flow = as_read(velocity, observed, cadence).assign_attrs({"units": "km/s"} | attrs)
    return xr.Dataset({"velocity": flow, "density": ("time", np.where(observed, density, np.nan))})


def alfvenicity(field, velocity, density, lag, cadence=1.0):
    """By Elsasser variables."""
    flow = velocity.mean(1)
    v = velocity[:, lag:] - velocity[:, :-lag]
    b = 21.812 * (field[:, lag:] - field[:, :-lag]) / np.sqrt((density[lag:] + density[:-lag]) / 2)
    plus, minus = (((v + sign * b) ** 2).sum(0) for sign in (1, -1))
    third = np.mean(flow @ (v - b) * plus + flow @ (v + b) * minus) / (flow @ flow)
    return {
        "s2_velocity": (v**2).sum(0).mean(),
        "cross_helicity": (plus - minus).mean() / (plus + minus).mean(),
        "residual_energy": 2 * ((v + b) * (v - b)).sum(0).mean() / (plus + minus).mean(),
        "cascade_rate": 3e6 / 8 * third / (lag * cadence),
        "s2_elsasser_plus": plus.mean(),
        "s2_elsasser_minus": minus.mean(),
        "cascade_rate_plus": 3e6
        / 4
        * np.mean(flow @ (v - b) * plus)
        / (flow @ flow * lag * cadence),
        "cascade_rate_minus": 3e6
        / 4
        * np.mean(flow @ (v + b) * minus)
        / (flow @ flow * lag * cadence),
    }


def resampled_gap(values, gap, first, gain, turned, smoothing, edge_weights, fading):
    """The inside of a gap between two samples, from the donor that begins at ``first``."""
    (a, b), span = gap, gap[1] - gap[0]
    ours = values[a - smoothing : b + smoothing + 1]
    source = values[first - smoothing : first + span + smoothing + 1]
    inside, share = slice(smoothing + 1, smoothing + span), np.arange(span + 1)[:, None] / span

    def axes(one, other):
        mean = (one + other) / np.linalg.norm(one + other)
        chord = other - one - (other - one) @ mean * mean
        chord /= np.linalg.norm(chord)
        return np.array([mean, chord, np.cross(mean, chord)])

    def bent(ours, source, weights):
        misfit = ours - gain * source
        before, after = misfit[1 : smoothing + 1].mean(0), misfit[-smoothing - 1 : -1].mean(0)
        left = np.r_[fading, np.zeros(span)][: span + 1, None] * (1 - share)
        bend = before + share * (after - before)
        bend += (misfit[smoothing] - before) * left + (misfit[-smoothing - 1] - after) * left[::-1]
        outer = misfit[[0, -1]] - [before, after] - np.outer([-1, 1], after - before) / span
        return gain * source[inside] + (bend + weights @ outer)[1:-1]

    weights = edge_weights[span, : span + 1] * (smoothing == 1)
    if not turned:
        return bent(ours, source, weights)
    turn = axes(*values[[a, b]]).T @ axes(*values[[first, first + span]])
    filled = bent(ours, source @ turn.T, weights)
    strengths = (np.linalg.norm(each, axis=1, keepdims=True) for each in (ours, source))
    factor = bent(*strengths, 0 * weights) / np.linalg.norm(filled, axis=1, keepdims=True)
    return filled * factor.clip(0.5, 1.6)


def threaded_cluster(workers, processes):
    """As Dask makes one by default, with several threads in each worker, but on loopback."""
    from distributed import LocalCluster

    return LocalCluster(
        n_workers=workers,
        threads_per_worker=4,
        processes=processes,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        worker_dashboard_address="127.0.0.1:0",
    )


def by_definition(field, mask, lags, name):
    """A statistic from its definition, over the pairs that the mask leaves."""
    found = []
    for lag in lags:
        sizes = np.linalg.norm(field[:, lag:] - field[:, :-lag], axis=0)[mask[lag:] & mask[:-lag]]
        if not len(sizes):
            found.append(np.nan)
        elif name == "kurtosis":
            found.append(np.mean(sizes**4) / np.mean(sizes**2) ** 2)
        else:
            found.append(np.mean(sizes ** int(name[1])))
    return np.array(found)
