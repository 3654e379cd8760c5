"""Reading the real records that the shipped networks learn from."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import xarray as xr

from sfdask.imputation.channels import open_channels
from sfdask.kernels.interpolation import gap_edges, interpolate
from sfdask.quiet import warnings_ignored
from sfdask.reading.objects import as_series
from sfdask.reading.plasma import PlasmaOptions
from sfdask.reading.read import read
from sfdask.screening.screening import Screening
from sfdask.series.grid import native_grid
from training.real_data import RealData

_HOUR = 3600
_AVERAGES = (900, _HOUR)  # in seconds, of a year with a faster cadence
_LONGEST_INTERPOLATED = 20  # samples; a longer gap ends a stretch
_MOST_INTERPOLATED = 0.07  # share of a stretch
_SHORTEST = 2000  # samples
_SHORTEST_HOURLY = 700


def read_real_data(paths: Iterable[str]) -> RealData:
    """Gather the complete stretches of some files and folders.

    A file with "plasma" in its path has B, V and n without gaps, as netCDF or as the arrays
    ``rows_0`` and so on. A folder is one long record: hourly with its plasma, or else a field
    that is averaged. Any other file is a field.
    """
    real = RealData([], [], [])
    for path in sorted(map(Path, paths), key=lambda each: each.name):
        with warnings_ignored():
            if path.is_dir():
                _add_long_record(real, path)
            elif "plasma" in str(path):
                real.plasmas.extend(_plasmas(path))
            else:
                field = native_grid(as_series(read(path))).field
                real.fields.extend(complete_stretches(field, _SHORTEST))
    return real


def complete_stretches(
    values: np.ndarray, shortest: int, most_interpolated: float = _MOST_INTERPOLATED
) -> Iterator[np.ndarray]:
    """Find the nearly complete parts of (channel, sample), and interpolate their short gaps."""
    observed = ~np.isnan(values).any(0)
    starts, ends = gap_edges(observed)
    cuts = (ends - starts > _LONGEST_INTERPOLATED) | (starts == 0) | (ends == len(observed))
    for first, stop in zip([0, *ends[cuts]], [*starts[cuts], len(observed)], strict=True):
        known = observed[first:stop]
        if len(known) >= shortest and known.mean() >= 1 - most_interpolated:
            yield interpolate(values[:, first:stop], known)


def _plasmas(path: Path) -> list[np.ndarray]:
    if path.suffix == ".npz":
        with np.load(path) as file:
            return [file[key].T.astype(float) for key in file if key.startswith("rows_")]
    plasma = xr.load_dataset(path)
    return [np.column_stack([plasma["B"], plasma["V"], plasma["n"]]).T.astype(float)]


def _add_long_record(real: RealData, folder: Path) -> None:
    grid = native_grid(as_series(read(folder)))
    if grid.cadence < _HOUR:
        for seconds in _AVERAGES:
            step = round(seconds / grid.cadence)
            whole = grid.field[:, : grid.field.shape[1] // step * step]
            means = np.nanmean(whole.reshape(len(whole), -1, step), 2)
            real.hourly.extend(complete_stretches(means, _SHORTEST_HOURLY))
        return
    real.hourly.extend(complete_stretches(grid.field, _SHORTEST_HOURLY))
    real.plasmas.extend(complete_stretches(paired_rows(folder), _SHORTEST_HOURLY))


def paired_rows(paths: Path) -> np.ndarray:
    """Read files that have both field and plasma, as (7, sample) with NaN in gaps."""
    channels, _ = open_channels(read(paths), 1, 0, Screening(False), True, paths, PlasmaOptions())
    return channels.rows().T
