"""How often the intervals of `pool` hold, and how wide they are, on made-up surveys.

python benchmarks/pooling.py [SEED]
"""

import sys

import numpy as np
import scipy.signal
import xarray as xr

import sfdask

TRIALS = 2000


def survey(rng, windows, autocorrelation, overlap):
    """Lognormal values with a median of 1. ``overlap`` windows share each stretch of time."""
    memory = autocorrelation ** (1 / overlap)
    steps = rng.standard_normal((windows + overlap + 199, TRIALS))
    series = scipy.signal.lfilter([1], [1, -memory], steps, axis=0)[200:]
    means = scipy.signal.convolve(series, np.ones((overlap, 1)), "valid")
    starts = np.datetime64("2020-01-01", "ns") + np.arange(windows) * np.timedelta64(1, "D")
    times = {"start": ("window", starts), "end": ("window", starts + np.timedelta64(overlap, "D"))}
    found = {"value": (("window", "trial"), np.exp(means / means.std()))}
    return xr.Dataset(found | {"radius": ("window", np.geomspace(1, 10, windows))}, times)


def score(pooled, name, truth, scale):
    """The share that holds, and the mean width over that of the estimates' own middle 90%."""
    value, low, high = (scale(pooled[name + end]) for end in ("", "_total_lower", "_total_upper"))
    needed = np.ptp(np.quantile(value, [0.05, 0.95]))
    held = np.mean((low <= truth) & (truth <= high)).item()
    return f"{held:.0%}, {(high - low).mean() / needed:.2f}"


def main(seed):
    rng = np.random.default_rng(seed)
    print("| windows | overlap | | neighbors correlate by 0 | 0.4 | 0.8 |")
    for windows, overlap in ((30, 1), (120, 1), (120, 4), (1000, 1)):
        surveys = [
            survey(rng, windows, autocorrelation, overlap) for autocorrelation in (0, 0.4, 0.8)
        ]
        medians = [score(sfdask.pool(each), "value", 0, np.log) for each in surveys]
        trends = [
            score(sfdask.pool(e, "radius", 1), "value_trend", 0, np.positive) for e in surveys
        ]
        for name, cells in (("median", medians), ("trend", trends)):
            print(f"| {windows} | {1 - 1 / overlap:.0%} | {name} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 0)
