"""The memory of `survey` for a hundred and for ten thousand events, in made-up 48 s files.

python benchmarks/events.py
"""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from build import peak_memory
from survey import WORKERS, write_years

import sfdask

YEARS = 4


def main():
    rng = np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as folder, sfdask.connect(workers=WORKERS) as client:
        paths = write_years(Path(folder), YEARS)
        for count in (100, 10_000):
            starts = pd.Timestamp("1980") + pd.to_timedelta(rng.uniform(0, 365 * YEARS, count), "D")
            ends = starts + pd.to_timedelta(rng.uniform(4, 30, count), "h")
            events = pd.DataFrame({"start": starts, "end": ends})
            began = time.perf_counter()
            with peak_memory(client) as peaks:
                result = sfdask.survey(client, paths, events=events, fit_seconds=(200, 2000))
            print(
                f"{count:,} events: {time.perf_counter() - began:.0f} s; peak MB: client "
                f"{peaks[0]:.0f}, worker {peaks[1]:.0f}; the result has {result.nbytes / 1e6:.0f}"
            )


if __name__ == "__main__":
    main()
