"""The spectrum of `analyze` against those of nifty-ls and celerite2, on real records with gaps.

python benchmarks/peers.py DATA_FOLDER

It needs the extra "benchmark".
"""

import cases
import celerite2
import nifty_ls
import numpy as np
import pandas as pd
import scipy.optimize
import scipy.signal
from whole_records import periodogram, settings, slope

import sfdask

REALIZATIONS = 24


def in_bands(frequency, density, edges):
    which = np.digitize(frequency, edges)
    return np.array([density[which == band].mean() for band in range(1, len(edges))])


def lomb_scargle(field, mask):
    """With the same taper, on the same frequencies, scaled so that white noise comes out right."""
    taper, times = scipy.signal.windows.tukey(len(mask), 0.1)[mask], np.flatnonzero(mask) * 1.0
    values = (field[:, mask] - field[:, mask].mean(1, keepdims=True)) * taper
    count = (len(mask) - 1) // 2
    grid = {"fmin": 1 / len(mask), "fmax": count / len(mask), "Nf": count}
    found = nifty_ls.lombscargle(times, values, normalization="psd", nthreads=1, **grid)
    return found.freq(), 2 * found.power.sum(0) / np.mean(taper**2)


def fit_oscillators(field, mask):
    """Maximum likelihood for seven damped oscillators, which can form any slope down to -4."""
    times, values = (
        np.flatnonzero(mask) * 1.0,
        field[:, mask] - field[:, mask].mean(1, keepdims=True),
    )
    periods = np.geomspace(4, 2 * len(mask), 7)

    def kernel(logs):
        terms = (
            celerite2.terms.SHOTerm(sigma=s, rho=p, Q=0.45)
            for s, p in zip(np.exp(logs), periods, strict=False)
        )
        return celerite2.terms.TermSum(*terms)

    def cost(logs):
        process = celerite2.GaussianProcess(
            kernel(logs), t=times, diag=np.exp(2 * logs[-1]), quiet=True
        )
        return -sum(map(process.log_likelihood, values)) / values.size

    start = np.log(values.std() * np.r_[(periods / periods[-1]) ** (1 / 3), 0.01])
    bounds = np.column_stack([start - 7, start + 4])
    best = scipy.optimize.minimize(cost, start, bounds=bounds, options={"ftol": 1e-6}).x
    return kernel(best), np.exp(2 * best[-1])


def gaussian_process(field, mask):
    kernel, noise = fit_oscillators(field, mask)
    covariance = kernel.get_value(np.arange(16 * len(mask) + 1.0))  # of the sampled process
    density = np.fft.hfft(covariance)[: 16 * len(mask) : 32] + noise
    return np.arange(len(density)) / len(mask), 2 * len(field) * density


def gaussian_realizations(field, mask):
    """By Matheron's rule: a draw, less its own kriged part, plus that of the data."""
    kernel, noise = fit_oscillators(field, mask)
    times = np.arange(len(mask)) * 1.0
    whole, seen = (celerite2.GaussianProcess(kernel, t=t, diag=noise) for t in (times, times[mask]))
    mean = field[:, mask].mean(1, keepdims=True)
    rng = np.random.default_rng(0)
    for _ in range(REALIZATIONS):
        drawn = whole.dot_tril(rng.standard_normal((len(mask), 3))).T
        rest = [seen.predict(each, t=times) for each in (field - mean - drawn)[:, mask]]
        yield np.where(mask, field, mean + drawn + rest)


def errors(field, mask):
    """Give each package's error in the logarithm of the spectrum, and in its index."""
    options = settings(len(mask)) | {"despike": False}
    edges = options["bands"]
    truth = periodogram(field, np.ones_like(mask), edges)
    spectra = {
        "sfdask": sfdask.analyze(np.where(mask, field, np.nan).T, **options)["psd"].values,
        "nifty-ls": in_bands(*lomb_scargle(field, mask), edges),
        "celerite2": in_bands(*gaussian_process(field, mask), edges),
    }
    found = {}
    for name, psd in spectra.items():
        found[f"{name} psd"] = abs(np.log(psd / truth)).mean()
        middles = np.sqrt(edges[1:] * edges[:-1])
        found[f"{name} index"] = abs(slope(middles, psd / truth, options["fit_hertz"]))
    return found


if __name__ == "__main__":
    data = cases.command_line(__doc__).parse_args().data
    fields = cases.fields(data)
    for family in cases.FAMILIES[:2]:
        rows = [errors(*case) for case in cases.gapped(fields, data, family, 3, 8000)]
        print(family, len(rows), pd.DataFrame(rows).mean().round(3).to_dict(), flush=True)
