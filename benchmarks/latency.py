"""What a user waits for: a command, `prepare`, and `analyze` of a long record.

python benchmarks/latency.py DATA_FOLDER      (with wind/ in it)
"""

import subprocess
import sys
import tempfile
import tracemalloc
import warnings
from functools import partial
from pathlib import Path

import cdflib
import numpy as np
import xarray as xr
from cdflib.cdfwrite import CDF
from timing import seconds

import sfdask
from sfdask.cluster.memory import reuse_freed_memory
from sfdask.simulation.gaps import Gaps, simulate_masks
from sfdask.simulation.processes import realize


def command(*arguments):
    line = [sys.executable, *map(str, arguments)]
    subprocess.run(line, check=True, capture_output=True)  # fills the caches
    return seconds(lambda: subprocess.run(line, check=True, capture_output=True), 5)


def peak_bytes(action):
    tracemalloc.start()
    action()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def start_up(data):
    imports = command("-c", "import xarray, numba, scipy.interpolate, cdflib")
    for verb in ("analyze", "correct"):
        spent = command("-m", "sfdask", verb, next(data.glob("wind/*20200101*")))
        print(f"sfdask {verb} on a day of Wind: {spent:.2f} s, {spent / imports:.2f} imports")


def preparing(folder, gapped, time_level, files=16, samples=1_600_000):
    """Files like PSP's of six hours at 73 Hz. ``time_level`` 0 leaves the time uncompressed."""
    rng, kept = np.random.default_rng(0), np.ones(samples, bool)
    for start in rng.integers(samples, size=20 * gapped):
        kept[start : start + 200] = False
    for number in range(files):
        field = realize(rng, samples, outer=30_000).field.T[kept].astype(np.float32)
        epochs = 7 * 10**17 + 10**15 * number + 13_653_333 * np.flatnonzero(kept)
        with CDF(folder / f"{number}.cdf", delete=True) as file:
            spec = {"Num_Elements": 1, "Rec_Vary": True, "Compress": time_level, "Dim_Sizes": []}
            file.write_var(
                spec | {"Variable": "epoch", "Data_Type": CDF.CDF_TIME_TT2000}, {}, epochs
            )
            spec |= {"Variable": "B", "Data_Type": CDF.CDF_FLOAT, "Dim_Sizes": [3], "Compress": 1}
            file.write_var(spec, {"UNITS": "nT", "DEPEND_0": "epoch", "FILLVAL": -1e31}, field)
    paths = sorted(folder.glob("*.cdf"))
    reuse_freed_memory()  # as on the worker, so that the bare read is at its best
    with sfdask.connect(workers=1) as client:

        def prepare(some):
            return sfdask.prepare(client, some, folder / "store", overwrite=True)

        def read_bare():
            return [cdflib.CDF(path).varget(name).size for path in paths for name in ("epoch", "B")]

        intervals = prepare(paths).intervals
        times = np.array([(seconds(partial(prepare, paths)), seconds(read_bare)) for _ in range(5)])
        client.run(tracemalloc.start)
        prepare(paths[:2])
        [(_, peak)] = client.run(tracemalloc.get_traced_memory).values()
    spent, ratio = np.median(times[:, 0]), np.median(times[:, 0] / times[:, 1])
    print(
        f"prepare, gaps {gapped}, time at gzip {time_level}: {intervals} intervals, "
        f"{files * samples / spent / 1e6:.1f} M samples/s, {ratio:.2f} times the bare read, "
        f"{peak / samples:.0f} bytes for each sample"
    )


def long_record(samples):
    field = realize(np.random.default_rng(0), samples, outer=3000).field.T.copy()
    mask = simulate_masks(Gaps("tracking", (60, 60), period=(0.02, 0.02)), 0, "", 1, samples)[0]
    transform = seconds(partial(np.fft.rfft, field.T.copy()), 3)  # contiguous, as NumPy likes it
    field[~mask] = np.nan
    series = xr.DataArray(
        field, {"time": np.arange(samples).astype("M8[s]").astype("M8[ns]")}, ("time", "component")
    )
    peak = peak_bytes(lambda: sfdask.analyze(series))
    spent = seconds(lambda: sfdask.analyze(series))
    print(
        f"analyze {samples:.0e} samples: {spent:.2f} s, {spent / transform:.1f} times one rfft, "
        f"{peak / field.nbytes:.1f} times the input in memory"
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    start_up(Path(sys.argv[1]))
    long_record(10**6)
    long_record(10**7)
    with tempfile.TemporaryDirectory() as folder:
        for gapped, time_level in ((False, 1), (True, 1), (True, 0)):
            preparing(Path(folder), gapped, time_level)
