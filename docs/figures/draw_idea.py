"""Draws the pictures of docs/method.md from the demo's month. Run it in this folder."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import sfdask
from sfdask.simulation.demo_files import CADENCE, complete_month, is_tracked

TRUE, NAIVE, LINT, OURS = "0.15", "#E69F00", "#0072B2", "#009E73"

field = complete_month()["B_RTN"]
times = pd.date_range("2020-01-01", periods=len(field), freq=f"{CADENCE}s")
last = np.flatnonzero(is_tracked())[-1] + 1
table = pd.DataFrame(field, times, [f"B{axis} [nT]" for axis in "RTN"])[:last]
seen = is_tracked()[:last]
complete = sfdask.read(table)
gapped = sfdask.read(table[seen])

shown = np.arange(3 * 1800, 5 * 1800 + 675)
hours = (shown - shown[0]) * CADENCE / 3600
radial = field[:last, 0]
measured = np.where(seen, radial, np.nan)[shown]
fillings = {
    "What happened": (radial, "0.65"),
    "A straight line": (np.interp(np.arange(last), np.flatnonzero(seen), radial[seen]), LINT),
    "One member": (sfdask.fill(gapped, members=1).values[0, :, 0], OURS),
}
figure, axes = plt.subplots(3, sharex=True, sharey=True, figsize=(7, 4.6), layout="constrained")
for panel, (title, (values, color)) in zip(axes, fillings.items(), strict=True):
    panel.plot(hours, values[shown], color=color, linewidth=0.8)
    panel.plot(hours, measured, color=TRUE, linewidth=0.8)
    panel.set_title(title, loc="left", fontsize=10)
    panel.set_ylabel("$B_R$ (nT)")
axes[-1].set_xlabel("hours")
figure.savefig("idea-gaps.png", dpi=110)

result = sfdask.analyze(gapped)
truth = sfdask.analyze(complete)["s2"].values
lags = result["tau"] / 3600
figure, axes = plt.subplots(1, 2, figsize=(8, 3.3), layout="constrained")
for panel, unit in zip(axes, (1, truth), strict=True):
    panel.plot(lags, result["s2_naive"] / unit, ".-", color=NAIVE, label="observed pairs")
    panel.plot(lags, result["s2_lint"] / unit, color=LINT, label="interpolated")
    panel.plot(lags, result["s2"] / unit, color=OURS, label="sfdask")
    ends = (result["s2_lower"] / unit, result["s2_upper"] / unit)
    panel.fill_between(lags, *ends, color=OURS, alpha=0.2, linewidth=0, label="90%, gaps only")
    panel.plot(lags, truth / unit, "--", color=TRUE, label="without gaps")
    panel.set(xscale="log", xlabel="lag (hours)")
axes[0].set(yscale="log", ylabel="$S_2$ (nT$^2$)")
axes[0].legend(frameon=False, fontsize=9)
axes[1].set_ylabel("over $S_2$ without gaps")
figure.savefig("idea-curves.png", dpi=110)
