"""What the benchmarks share: timing, and the baseline that speeds are compared with."""

import time
from pathlib import Path

import numpy as np

from sfdask.cluster.memory import reuse_freed_memory

FIGURES = Path(__file__).parents[1] / "docs/figures"


def seconds(action, repeats=1, clock=time.perf_counter):
    """The median time of ``action``."""
    times = []
    for _ in range(repeats):
        start = clock()
        action()
        times.append(clock() - start)
    return float(np.median(times))


def cpu_seconds(action, repeats=1):
    """The same in CPU time, of all threads together."""
    return seconds(action, repeats, time.process_time)


def plain_transforms(fft=np.fft, repeats=3000):
    """Seconds for the 8 forward and 3 inverse transforms that the plain FFT method needs.

    They run as two batches and reuse freed memory, as sfdask does. Otherwise they take two to
    three times as long, which would flatter sfdask.
    """
    reuse_freed_memory()
    signals = np.random.default_rng(0).normal(size=(8, 12_000))
    spectra, sums = np.empty((8, 6001), complex), np.empty((3, 12_000))
    outs = ({"out": spectra}, {"out": sums}) if fft is np.fft else ({}, {})
    return seconds(lambda: fft.irfft(fft.rfft(signals, **outs[0])[:3], **outs[1]), repeats)
