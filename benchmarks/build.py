"""The paper's full size, 10,731 x 25 intervals, and a tenth of it. Needs 1.5 GB of disk.

python benchmarks/build.py              everything
python benchmarks/build.py quick        50,000 gapped intervals alone
NUMBA_CPU_NAME=haswell NUMBA_CPU_FEATURES=+avx2 python benchmarks/build.py quick    limited to AVX2
"""

import multiprocessing
import os
import sys
import tempfile
import threading
from contextlib import contextmanager

import numpy as np
import psutil
import xarray as xr
from timing import plain_transforms, seconds

import sfdask

FULL, VERSIONS = 10_731, 25


def baseline(client):
    """On as many cores at once as the client has workers."""
    workers = len(client.nthreads())
    with multiprocessing.get_context("spawn").Pool(workers) as pool:
        return float(np.mean(pool.starmap(plain_transforms, [()] * workers, 1)))


@contextmanager
def peak_memory(client):
    """Yields a list that ends up with the client's and the largest worker's peak, in MB."""
    processes = [psutil.Process(pid) for pid in (os.getpid(), *client.run(os.getpid).values())]
    peaks, done = [0.0, 0.0], threading.Event()

    def watch():
        while not done.wait(0.02):
            own, *workers = (process.memory_info().rss / 1e6 for process in processes)
            peaks[:] = max(peaks[0], own), max(peaks[1], *workers)

    threading.Thread(target=watch, daemon=True).start()
    yield peaks
    done.set()


def measure_build(store, intervals, workers):
    """From cold workers, so that importing and compiling count too."""
    with sfdask.connect(workers=workers) as client:
        before = baseline(client)
        with peak_memory(client) as peaks:
            cold = seconds(lambda: sfdask.build_cube(client, store))
        between = baseline(client)
        warm = seconds(lambda: sfdask.build_cube(client, store))
        plain = np.mean([before, between, baseline(client)])
    each = np.array([cold, warm]) * workers / (intervals * VERSIONS)
    print(f"build {intervals} x {VERSIONS} on {workers} worker(s), baseline {1e3 * plain:.3f} ms")
    for state, total, share in zip(("cold", "warm"), (cold, warm), each, strict=True):
        print(f"  {state}: {total:.1f} s, {1e3 * share:.3f} ms each, {share / plain:.2f} baselines")
    print(f"  peak MB: client {peaks[0]:.0f}, worker {peaks[1]:.0f}")
    return cold, warm, plain


def quick():
    """A warm build, and the same content as a user's own store in other chunks."""
    with tempfile.TemporaryDirectory() as folder, sfdask.connect(workers=2) as client:
        ours, theirs = f"{folder}/ours", f"{folder}/theirs"
        sfdask.synthesize(client, ours, intervals=2000, seed=1)
        copy = xr.open_zarr(ours)[["field", "observed"]].drop_encoding().drop_attrs()
        copy["field"] = copy["field"].transpose("interval", "sample", "component")
        copy.chunk(interval=50).to_zarr(theirs, zarr_format=3, consolidated=False)
        sfdask.build_cube(client, ours)
        builds = [lambda store=store: sfdask.build_cube(client, store) for store in (ours, theirs)]
        builds.append(lambda: sfdask.build_cube(client, ours, statistic="kurtosis"))
        runs = [(baseline(client), *map(seconds, builds)) for _ in range(7)]
    # Each ratio is of neighbors in time, because a shared machine's speed drifts.
    plain, own, foreign, kurtosis = np.transpose(runs)
    print(f"50,000 gapped intervals: {np.median(own):.1f} s")
    over_ours = {"user's store": foreign / own, "kurtosis": kurtosis / own}
    for name, ratios in ({"baselines": 2 * own / 50_000 / plain} | over_ours).items():
        print(f"  {name}: {np.median(ratios):.2f} ({ratios.min():.2f} to {ratios.max():.2f})")


def main():
    quick()
    with tempfile.TemporaryDirectory() as folder:
        full, tenth = f"{folder}/full", f"{folder}/tenth"
        with sfdask.connect(workers=2) as client:
            making = seconds(lambda: sfdask.synthesize(client, full, intervals=FULL, seed=1))
            sfdask.synthesize(client, tenth, intervals=FULL // 10, seed=1)
        measure_build(tenth, FULL // 10, 2)
        cold, two, plain_two = measure_build(full, FULL, 2)
        _, one, plain_one = measure_build(full, FULL, 1)
        print(
            f"two workers: {one / two:.2f} times one; the baseline: {2 * plain_one / plain_two:.2f}"
        )
        print(f"synthesize: {making:.1f} s, {making / cold:.2f} times the build")
        for model in ("cube", "gap-aware"):
            with sfdask.connect(workers=2) as client:
                scoring = seconds(lambda model=model: sfdask.evaluate(client, full, model))
            print(f"evaluate {model}: {scoring:.1f} s, {scoring / cold:.2f} times the build")


if __name__ == "__main__":
    quick() if sys.argv[1:] == ["quick"] else main()
