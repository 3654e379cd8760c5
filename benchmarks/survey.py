"""`survey` of 10 and 100 years of made-up 48 s files, against its parts alone.

python benchmarks/survey.py
"""

import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr
from build import peak_memory
from timing import seconds

import sfdask
from sfdask.simulation.gaps import Gaps, simulate_masks
from sfdask.simulation.processes import realize

SAMPLES, WINDOW, WORKERS = 365 * 1800, "30d", 2
REPEATS = {10: 7, 100: 3}  # for each number of years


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

        def survey(years):
            return sfdask.survey(client, paths[:years], window=WINDOW)

        decade, peaks = survey(10), {}  # this also warms the workers
        for years in REPEATS:  # first, since the parts alone hold ten years at once
            with peak_memory(client) as peaks[years]:
                survey(years)

        def alone():
            """For one year. On every worker at once, since busy cores slow each other down."""
            return np.mean(list(client.run(parts_alone, paths[:10], decade).values())) / 10

        for years, repeats in REPEATS.items():
            # Each survey is compared with its neighbors in time, since the machine's speed drifts.
            first = alone()
            spent, after = np.transpose(
                [(seconds(partial(survey, years)), alone()) for _ in range(repeats)]
            )
            ratios = WORKERS * spent / years / ((np.r_[first, after[:-1]] + after) / 2)
            print(
                f"{years} years: {np.median(spent):.1f} s, {np.median(ratios):.2f} "
                f"({ratios.min():.2f} to {ratios.max():.2f}) times the parts alone; peak MB: "
                f"client {peaks[years][0]:.0f}, worker {peaks[years][1]:.0f}"
            )


if __name__ == "__main__":
    main()
