"""The time and memory of statistics on long records.

python benchmarks/long_statistics.py DATA_FOLDER     (with voyager1/ in it)
The comparison with fluidsf needs the extra "benchmark".
"""

import sys
import time
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import xarray as xr
from timing import cpu_seconds

import sfdask
from sfdask.reading.objects import as_series
from sfdask.series.grid import native_grid
from sfdask.simulation.processes import realize

SIX = ["exponents", "increments", "anisotropy", "helicity", "taylor", "alfvenicity"]


def record(samples, mask):
    """Return a field and its plasma, both with these gaps."""
    rng = np.random.default_rng(0)
    field, own = (realize(rng, samples, outer=3000, intermittency=0.6).field.T for _ in range(2))
    field, own = (3 * each / each.std() for each in (field, own))
    seen = np.where(np.resize(mask, samples), 1, np.nan)[:, None]
    seen[[0, -1]] = 1
    times = {"time": np.datetime64("2020-01-01", "ns") + np.arange(samples).astype("m8[s]")}
    vector = ("time", "component")
    plasma = {
        "velocity": (vector, seen * (7 * field + 3 * own + [400, 0, 0]), {"units": "km/s"}),
        "density": ("time", 5 * np.exp(0.05 * seen * own)[:, 0], {"units": "cm^-3"}),
    }
    field = xr.DataArray(seen * (field + [4, 0, 0]), times, vector, attrs={"units": "nT"})
    return field, xr.Dataset(plasma, times)


def six_statistics(samples, mask):
    field, plasma = record(samples, mask)
    rows = np.nan_to_num(field.values.T).copy()
    transform = cpu_seconds(lambda: np.fft.rfft(rows), 7)
    start = time.perf_counter()
    spent = cpu_seconds(lambda: sfdask.analyze(field, plasma=plasma, statistics=SIX))
    print(
        f"six statistics of {samples:,} samples: {spent:.1f} s of CPU in "
        f"{time.perf_counter() - start:.1f} s, {spent / transform:.0f} rffts",
        flush=True,
    )


def peak_bytes(action):
    tracemalloc.start()
    result = action()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak, result


def memory(mask):
    field, plasma = record(2_000_000, mask)
    for label, given in (("both", field), ("the plasma", record(2_000_000, True)[0])):
        peak, members = peak_bytes(lambda given=given: sfdask.fill(given, plasma=plasma))
        size = members.nbytes + members["velocity"].nbytes + members["density"].nbytes
        print(f"fill with gaps in {label}: {peak / size:.2f} times its result", flush=True)
    field = field[:1_000_000]
    peak, _ = peak_bytes(lambda: sfdask.analyze(field, statistics="wavelet"))
    print(f"wavelets: {peak / field.nbytes:.1f} times the field", flush=True)


def beside_fluidsf():
    """It takes one component and every lag at a time, so the record is short."""
    import fluidsf

    field = record(20_000, True)[0]
    ours = cpu_seconds(lambda: sfdask.analyze(field, statistics="exponents"), 3)
    x = np.arange(len(field), dtype=float)
    theirs = cpu_seconds(
        lambda: [
            fluidsf.generate_structure_functions_1d(each, x, ["LL", "LLL"], boundary=None)
            for each in field.values.T.copy()
        ]
    )
    print(f"20,000 complete samples: fluidsf takes {theirs / ours:.1f} times as long")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    voyager = native_grid(as_series(sfdask.read(Path(sys.argv[1], "voyager1/*2011*")))).observed
    warm_field, warm_plasma = record(70_000, voyager)
    sfdask.analyze(warm_field, plasma=warm_plasma, statistics=[*SIX, "wavelet"])  # compiles
    for size in (300_000, 3_000_000):
        six_statistics(size, voyager)
    memory(voyager)
    beside_fluidsf()
