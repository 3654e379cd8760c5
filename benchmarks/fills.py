"""The speed of `fill`, over that of one Fourier transform.

python benchmarks/fills.py
"""

import warnings
from functools import partial

import numpy as np
from timing import seconds

import sfdask
from sfdask.simulation.gaps import Gaps, simulate_masks
from sfdask.simulation.processes import realize


def speed(samples, kind):
    field = realize(np.random.default_rng(0), samples, outer=3000).field
    transform = seconds(partial(np.fft.rfft, field), 3)
    gaps = Gaps(kind, (60, 60) if kind == "tracking" else (20, 20), period=(0.02, 0.02))
    series = np.where(simulate_masks(gaps, 0, "", 1, samples)[0], field, np.nan).T
    spent = seconds(partial(sfdask.fill, series), 3 if samples < 2e6 else 1)
    print(
        f"8 members of {samples:.0e}, {kind}: {spent:.2f} s, {spent / transform:.0f} rffts",
        flush=True,
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    sfdask.fill(np.where(np.arange(999) % 300 > 99, np.nan, np.arange(999.0) % 17))  # compiles
    for size, kind in ((10**6, "tracking"), (10**6, "scattered"), (10**7, "tracking")):
        speed(size, kind)
