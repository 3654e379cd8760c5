"""One gapped vector S_2 (3 x 10,000, 2,000 lags) beside other packages.

pip install ".[benchmark]" && python benchmarks/kernel.py
"""

import fluidsf
import gstools
import numba
import numpy as np
import pairstat
import scipy.fft
from timing import FIGURES, plain_transforms, seconds

import sfdask
from sfdask.kernels.s2 import gapped_s2
from sfdask.plots.style import new_figure
from sfdask.simulation.gaps import Gaps, simulate_masks
from sfdask.simulation.turbulence import turbulent_interval

SAMPLES, LAGS = 10_000, 2000
FIELD = turbulent_interval(np.random.default_rng(0), SAMPLES, 1000).astype(float)
OBSERVED = simulate_masks(Gaps(missing=(30, 30)), 0, "benchmark", 1, SAMPLES)[0]
GAPPED = np.where(OBSERVED, FIELD, np.nan)


@numba.njit(fastmath={"reassoc", "contract"})
def direct(field, weight, max_lag):
    """The best plain loop that we could write: no branches, so that it vectorizes."""
    x, y, z, s2 = field[0], field[1], field[2], np.empty(max_lag)
    for lag in range(1, max_lag + 1):
        late_x, late_y, late_z, late_weight = x[lag:], y[lag:], z[lag:], weight[lag:]
        total = pairs = 0.0
        for t in range(len(late_x)):
            both = weight[t] * late_weight[t]
            total += both * (
                (late_x[t] - x[t]) ** 2 + (late_y[t] - y[t]) ** 2 + (late_z[t] - z[t]) ** 2
            )
            pairs += both
        s2[lag - 1] = total / pairs
    return s2


def with_gstools():
    return sum(2 * gstools.vario_estimate_axis(row)[1 : LAGS + 1] for row in GAPPED)


def with_pairstat():
    positions = np.zeros((3, OBSERVED.sum()))
    positions[0] = np.flatnonzero(OBSERVED)
    found = pairstat.vsf_props(
        positions,
        None,
        val_a=np.ascontiguousarray(FIELD[:, OBSERVED]),
        val_b=None,
        dist_bin_edges=np.arange(LAGS + 1) + 0.5,
        stat_kw_pairs=[("omoment2", {})],
    )
    return found[0]["omoment2"]


def with_fluidsf():
    times = np.arange(float(SAMPLES))
    results = (
        fluidsf.generate_structure_functions_1d(row, times, ["LL"], boundary=None) for row in GAPPED
    )
    return sum(result["SF_LL"][1 : LAGS + 1] for result in results)


PEERS = {
    "fluidsf": (with_fluidsf, 3),
    "gstools": (with_gstools, 3),
    "pairstat": (with_pairstat, 3),
    "direct numba loop": (lambda: direct(FIELD, OBSERVED * 1.0, LAGS), 100),
}
OURS = {
    "sfdask.structure_function": (lambda: sfdask.structure_function(GAPPED.T)["sf"].values, 1000),
    "sfdask kernel": (lambda: gapped_s2(GAPPED, OBSERVED[None], LAGS).naive[0], 1000),
}


def main():
    reference, times = PEERS["direct numba loop"][0](), {}
    for name, (compute, repeats) in (PEERS | OURS).items():
        difference = abs(compute() / reference - 1).max()
        assert difference < 1e-6, name
        times[name] = seconds(compute, repeats)
        print(f"{name:28}{1000 * times[name]:10.3f} ms   differs by {difference:.0e}")
    best = min(times[name] for name in PEERS)
    for name in OURS:
        print(f"{name} is {best / times[name]:.1f} times as fast as the best of the others")
    for name, fft in (("numpy.fft", np.fft), ("scipy.fft", scipy.fft)):
        ratio = plain_transforms(fft) / times["sfdask kernel"]
        print(f"The 11 transforms alone take {name} {ratio:.1f} times as long as the whole kernel")

    figure = new_figure(6.5, 2.6)
    axes = figure.subplots()
    colors = ["#009E73" if name in OURS else "0.6" for name in times]
    bars = axes.barh(list(times), [1000 * each for each in times.values()], color=colors, log=True)
    axes.bar_label(bars, fmt=lambda ms: f"{float(f'{ms:.2g}'):g}", padding=3)
    axes.set(xlabel="one gapped vector $S_2$ (ms)", xlim=(0.05, 10_000))
    figure.savefig(FIGURES / "speed.png", dpi=110)


if __name__ == "__main__":
    main()
