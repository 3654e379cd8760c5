"""The time and memory of statistics. Times are ratios of CPU time.

python benchmarks/statistics_speed.py DATA_FOLDER [--long]     (with voyager1/ in it)

`--long` adds 3 million samples, the memory, and fluidsf, which needs the extra "benchmark". With
NUMBA_CPU_NAME=haswell NUMBA_CPU_FEATURES= before the command, the kernels use AVX2 and no more.
"""

import sys
import tracemalloc
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr
from timing import cpu_seconds

import sfdask
from sfdask.reading.objects import as_series
from sfdask.series.grid import native_grid
from sfdask.simulation.processes import realize

FOUR = ["alfvenicity", "exponents", "regime", "anisotropy"]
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


def ratio(action, baseline, repeats):
    """Each ratio is of neighbors in time, because a shared machine's speed drifts."""
    action()
    return np.median([cpu_seconds(action) / cpu_seconds(baseline, 3) for _ in range(repeats)])


def over_plain_analyze(samples, mask, repeats):
    # The gaps are squeezed, so that a short record has several.
    field, plasma = record(samples, mask[:: max(10_000 // samples, 1)])
    with_four = partial(sfdask.analyze, field, plasma=plasma, statistics=FOUR)
    return ratio(with_four, partial(sfdask.analyze, field), repeats)


def over_one_transform(samples, mask, repeats):
    field, plasma = record(samples, mask)
    with_six = partial(sfdask.analyze, field, plasma=plasma, statistics=SIX)
    return ratio(with_six, partial(np.fft.rfft, np.nan_to_num(field.values.T).copy()), repeats)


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
    for names in (["wavelet"], ["wavelet", "helicity"]):
        peak, _ = peak_bytes(partial(sfdask.analyze, field, statistics=names))
        print(f"{' and '.join(names)}: {peak / field.nbytes:.1f} times the field", flush=True)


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
    for size, repeats in ((1440, 15), (10_000, 9), (14_400, 5), (100_000, 3)):
        found = over_plain_analyze(size, voyager, repeats)
        print(f"four statistics of {size:,} samples: {found:.1f} plain analyses", flush=True)
    print(f"six statistics of 300,000 samples: {over_one_transform(300_000, voyager, 3):.0f} rffts")
    if "--long" in sys.argv:
        print(f"and of 3,000,000: {over_one_transform(3_000_000, voyager, 1):.0f} rffts")
        memory(voyager)
        beside_fluidsf()
