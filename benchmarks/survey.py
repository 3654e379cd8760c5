"""`survey` of 10 and 100 years of made-up 48 s files, against its parts alone.

python benchmarks/survey.py
"""

import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import xarray as xr
from build import peak_memory
from timing import seconds

import sfdask
from sfdask.simulation.gaps import Gaps, simulate_masks
from sfdask.simulation.processes import realize

SAMPLES, WINDOW, WORKERS = 365 * 1800, "30d", 2


def write_years(folder, years):
    field = realize(np.random.default_rng(0), SAMPLES, outer=2000, intermittency=0.5).field.T
    gaps = Gaps("tracking", (70, 70), period=(100 / 365, 100 / 365))
    for year in range(years):
        mask = simulate_masks(gaps, 0, str(year), 1, SAMPLES)[0]
        times = np.datetime64("1980", "ns") + (
            year * SAMPLES + np.flatnonzero(mask)
        ) * np.timedelta64(48, "s")
        series = xr.DataArray(field[mask].astype("f4"), {"time": times}, ("time", "component"), "B")
        series.to_netcdf(folder / f"{year:03}.nc")
    return sorted(folder.glob("*.nc"))


def parts_alone(paths, result):
    """Read each file once, and analyze the windows of ``result``, with no other work."""
    edges = np.r_[result["band_start"], result["band_end"][-1]]
    options = {"bands": edges, "fit_seconds": result.fit_seconds}

    def run():
        series = sfdask.read(paths)
        for first, end in series["time"].values.searchsorted(
            np.column_stack([result["start"], result["end"]])
        ):
            sfdask.analyze(series[first:end], **options)

    with warnings.catch_warnings(action="ignore"):
        return seconds(run)


def main():
    with tempfile.TemporaryDirectory() as folder, sfdask.connect(workers=WORKERS) as client:
        paths = write_years(Path(folder), 100)
        sfdask.survey(client, paths[:2], window=WINDOW)  # warms the workers
        runs = {}
        for years in (10, 100):
            start = time.perf_counter()
            with peak_memory(client) as peaks:
                result = sfdask.survey(client, paths[:years], window=WINDOW)
            runs[years] = time.perf_counter() - start, result, peaks
        # On every worker at once, since busy cores slow each other down.
        alone = np.mean(list(client.run(parts_alone, paths[:10], runs[10][1]).values())) / 10
    for years, (spent, result, peaks) in runs.items():
        print(
            f"{years} years, {result.sizes['window']} windows: {spent:.1f} s, "
            f"{WORKERS * spent / years / alone:.2f} times the parts alone; peak MB: client "
            f"{peaks[0]:.0f}, worker {peaks[1]:.0f}"
        )


if __name__ == "__main__":
    main()
