"""The index that `analyze` quotes with no options, on simulated processes and on real files.

python benchmarks/headline.py DATA_FOLDER
"""

from collections import Counter

import cases
import numpy as np
import pandas as pd

import sfdask
from sfdask.results.rows import row_of
from sfdask.results.wording import in_one_phrase
from sfdask.simulation.gaps import Gaps, simulate_masks
from sfdask.simulation.processes import realize

FOLDERS = "wind", "ace", "dscovr", "omni", "psp", "solo", "maven", "voyager1", "voyager2"


def simulated(intermittency, gapped, trials=300):
    """How often the printed interval holds the process's inertial index, with no options."""
    rng, held = np.random.default_rng(1), []
    for trial in range(trials):
        samples = 1024 * int(rng.integers(2, 20))
        shape = {"index": -rng.uniform(1.4, 2), "outer": samples * 10 ** rng.uniform(-2, 1)}
        process = realize(rng, samples, intermittency=intermittency, **shape)
        mask = simulate_masks(Gaps("mixed", (5, 85)), 1, str(trial), 1, samples)[0] | (not gapped)
        result = sfdask.analyze(np.where(mask, process.field, np.nan).T)
        if result["index"].notnull():
            low, high = (float(result[f"index_total_{end}"]) for end in ("lower", "upper"))
            held.append({"index": float(low <= shape["index"] <= high), "width": high - low})
    found = pd.DataFrame(held)
    print(
        f"intermittency {intermittency}, gaps {gapped}:",
        found.mean().round(3).to_dict(),
        found.count().to_dict(),
        flush=True,
    )


def real_files(data):
    """Say which range gives each file's index."""
    kinds = Counter()
    for path in sorted(file for folder in FOLDERS for file in (data / folder).glob("*.*")):
        try:
            result = sfdask.analyze(sfdask.read(path))
        except sfdask.SfdaskError:
            continue
        kinds[why := result["index"].attrs["range"]] += 1
        index = in_one_phrase(row_of(result, "index", ""))
        print(f"{path.name[:44]:45} {index:30} {why}", flush=True)
    print(kinds)


def false_outliers(fields):
    pieces = []
    for field in fields:
        pieces += np.array_split(field, field.shape[1] // 5000, 1)
    lost = [sfdask.analyze(each.T).outliers for each in fields + pieces]
    print(f"outliers: {sum(lost)} samples in all, of {len(lost)} clean series")


if __name__ == "__main__":
    data = cases.command_line(__doc__).parse_args().data
    real_files(data)
    false_outliers(cases.fields(data))
    for intermittency in (0, 1):
        for gapped in (False, True):
            simulated(intermittency, gapped)
