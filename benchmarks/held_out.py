"""The scorers on Voyager 2 and Helios, hourly missions that no model learned from or was tuned on.

python benchmarks/held_out.py DATA_FOLDER SCORING_FOLDER
"""

import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np

from sfdask.jobs.training_files import complete_stretches, paired_rows

MISSIONS = ("voyager2/19[78]?", "helios1/197?", "helios2")
SHORTEST, MOST_BRIDGED = 700, 0.1  # these missions have few long stretches without gaps


def best_parts(rows):
    """Cut the most complete months out of a record, and bridge their gaps."""
    share = np.convolve(~np.isnan(rows).any(0), np.ones(SHORTEST) / SHORTEST, "valid")
    while share.max() > 1 - MOST_BRIDGED:
        first = share.argmax()
        share[max(first - SHORTEST, 0) : first + SHORTEST] = 0
        yield from complete_stretches(rows[:, first : first + SHORTEST], 500, MOST_BRIDGED)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    data, scoring = map(Path, sys.argv[1:])
    records = [paired_rows(data / "coho" / each) for each in MISSIONS]
    plasmas = [part for rows in records for part in best_parts(rows)]
    fields = [part for rows in records for part in best_parts(rows[:3])]
    print(f"{len(plasmas)} stretches with plasma, and {len(fields)} of the field", flush=True)
    with np.load(scoring / "whole.npz") as file:
        masks = {name: file[name] for name in file if not name.startswith("series")}
    with tempfile.TemporaryDirectory() as folder:
        rows = {f"rows_{n}": each.T for n, each in enumerate(plasmas)}
        np.savez(f"{folder}/plasma.npz", cadences=[3600.0] * len(rows), **rows)
        np.savez(f"{folder}/field.npz", **masks, **{f"series_{n}": e for n, e in enumerate(fields)})
        for scorer, cases in (("plasma", "plasma"), ("whole", "field"), ("anything", "field")):
            options = ["--cases", f"{folder}/{cases}.npz", "--versions", "6"]
            subprocess.run([sys.executable, scoring / f"{scorer}.py", *options], check=True)
