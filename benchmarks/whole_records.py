"""Score `analyze` on real records whose statistics without gaps are known.

python benchmarks/whole_records.py DATA_FOLDER [--held-out]

sfdask sees the gapped series alone. The truth and the peers are computed here, so no error in
sfdask can cancel itself. Errors are of the logarithm, but for the two indices.
"""

import cases
import numpy as np
import scores
from scipy import fft, signal

import sfdask


def moments(field, observed, lags):
    """Return S_2 and the kurtosis of the observed pairs."""
    s2, kurtosis = np.full((2, len(lags)), np.nan)
    for place, lag in enumerate(lags):
        squares = ((field[:, lag:] - field[:, :-lag]) ** 2).sum(0)[observed[lag:] & observed[:-lag]]
        if squares.any():
            s2[place] = squares.mean()
            kurtosis[place] = (squares**2).mean() / squares.mean() ** 2
    return scores.across(lags, s2), scores.across(lags, kurtosis)


def correlate(first, second):
    size = fft.next_fast_len(2 * first.shape[-1])
    return fft.irfft(fft.rfft(first, size).conj() * fft.rfft(second, size), size)


def centered(field, observed):
    """Take the observed mean away, and put zeros in the gaps."""
    return (field - field[:, observed].mean(1, keepdims=True)) * observed


def band_means(samples, density, edges):
    band = np.digitize(fft.rfftfreq(samples), edges)
    return (np.bincount(band, density) / np.maximum(np.bincount(band), 1))[1 : len(edges)]


def periodogram(field, observed, edges):
    """One-sided, summed over components. With gaps, this is Lomb and Scargle's on an even grid."""
    taper = signal.windows.tukey(len(observed), 0.1) * observed
    power = (abs(fft.rfft(centered(field, observed) * taper)) ** 2).sum(0)
    return band_means(len(observed), 2 * power / (taper**2).sum(), edges)


def blackman_tukey(field, observed, edges):
    """Take the spectrum from the covariance of the observed steps, with a window for each band."""
    samples = len(observed)
    x, weight = centered(field, observed), observed * 1.0
    energy = (x * x).sum(0)
    sums = correlate(weight, energy) + correlate(energy, weight) - 2 * correlate(x, x).sum(0)
    pairs = np.rint(correlate(weight, weight)[: samples // 2])
    known = np.flatnonzero(pairs > 0)
    s2 = np.interp(np.arange(samples // 2), known, sums[known] / pairs[known])
    covariance = np.r_[s2[1], np.diff(s2, 2) / 2]
    gain = np.maximum((2 * np.sin(np.pi * fft.rfftfreq(samples))) ** 2, 1e-30)
    found = []
    for band, low in enumerate(edges[:-1]):
        reach = min(samples // 5, int(6 / low))
        part = covariance[:reach] * (0.5 + 0.5 * np.cos(np.pi * np.arange(reach) / reach))
        density = 2 * (2 * fft.rfft(part, samples).real - part[0]) / gain
        found.append(band_means(samples, density, edges)[band])
    return np.array(found)


def two_times(field, observed):
    """Find where the autocovariance falls to 1/e, and its integral up to its first zero."""
    samples = len(observed)
    x = centered(field, observed)
    pairs = np.rint(correlate(observed * 1.0, observed * 1.0)[:samples])
    lags = np.flatnonzero(pairs > 0)
    covariance = correlate(x, x).sum(0)[lags] / pairs[lags] * (samples - lags)
    shape = covariance / covariance[0]
    past = max(np.argmax(shape < 1 / np.e), 1)
    crossing = np.interp(1 / np.e, shape[[past, past - 1]], lags[[past, past - 1]])
    end = max(np.argmax(shape < 0), 1) + 1
    return crossing, np.trapezoid(shape[:end].clip(0), lags[:end])


def settings(samples):
    return {
        "lags": np.unique(
            np.geomspace(1, samples // 5, int(8 * np.log10(samples / 5))).astype(int)
        ),
        "bands": np.geomspace(8 / samples, 0.4, int(4 * np.log10(0.05 * samples)) + 1),
        "fit_seconds": (samples / 300, samples / 30),
        "fit_hertz": (30 / samples, 1000 / samples),
    }


def slope(x, y, span):
    inside = (x >= span[0]) & (x <= span[1])
    return np.polyfit(np.log(x[inside]), np.log(y[inside]), 1)[0]


def statistics(field, observed, lags, bands, fit_seconds, fit_hertz):
    s2, kurtosis = moments(field, observed, lags)
    psd = periodogram(field, observed, bands)
    e_folding_time, correlation_time = two_times(field, observed)
    return {
        "s2": s2,
        "kurtosis": kurtosis,
        "psd": psd,
        "index": -1 - slope(lags, s2, fit_seconds),
        "psd_index": slope(np.sqrt(bands[1:] * bands[:-1]), psd, fit_hertz),
        "e_folding_time": e_folding_time,
        "correlation_time": correlation_time,
    }


def score(field, observed):
    options = settings(len(observed))
    everywhere = np.ones_like(observed)
    result = sfdask.analyze(
        cases.labelled(np.where(observed, field, np.nan)), despike=False, **options
    )
    peers = {
        "naive": statistics(field, observed, **options),
        "lint": statistics(cases.interpolate(field, observed), everywhere, **options),
        "blackman_tukey": {"psd": blackman_tukey(field, observed, options["bands"])},
    }
    for name, truth in statistics(field, everywhere, **options).items():
        estimates = {who: found[name] for who, found in peers.items() if name in found}
        estimates |= scores.ours(result, name)
        if "index" not in name:
            truth = np.log(truth)
            estimates = {who: np.log(np.maximum(each, 1e-300)) for who, each in estimates.items()}
        yield scores.errors_of(name, truth, estimates)


def with_one_hole(fields, versions):
    rng = np.random.default_rng(0)
    for field in fields * versions:
        samples = field.shape[1]
        length = int(rng.uniform(0.9, 0.98) * samples)
        first = rng.integers(1, samples - length)
        yield field, (np.arange(samples) < first) | (np.arange(samples) >= first + length)


def conditions(data, is_held_out):
    """Name each set of gapped records."""
    fields = cases.held_out(data, 3) if is_held_out else cases.fields(data)
    print(len(fields), "records of", [field.shape[1] for field in fields])
    found = {family: cases.gapped(fields, data, family, 12) for family in cases.FAMILIES}
    if is_held_out:
        return found
    rng = np.random.default_rng(0)
    noisy = [field + rng.normal(0, 3 * np.diff(field).std(), field.shape) for field in fields]
    return found | {
        "1,000 samples": cases.gapped(fields, data, "random", 20, 1000),
        "one component": cases.gapped([field[2:] for field in fields], data, "random", 12),
        "Voyager 2, with a noise floor": cases.gapped(noisy, data, "Voyager 2", 12),
        "one hole of 90 to 98%": with_one_hole(fields, 12),
    }


if __name__ == "__main__":
    parser = cases.command_line(__doc__)
    parser.add_argument("--held-out", action="store_true", help="use Voyager 2 and Helios")
    given = parser.parse_args()
    for label, some in conditions(given.data, given.held_out).items():
        scores.show(label, [rows for case in some for rows in score(*case)])
