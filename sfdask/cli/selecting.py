"""The record that a command is to work on, and the files that it is to write."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, cast

import sfdask
from sfdask.cli import options as shared
from sfdask.files.output import require_writable
from sfdask.files.urls import absolute_url
from sfdask.options import (
    PLASMA,
    READING,
)

if TYPE_CHECKING:
    import xarray as xr


def read(files: tuple[str, ...], given: shared.Options) -> "xr.DataArray":
    """Read the files, and take the options that say how out of ``given``."""
    from sfdask.series.samples import time_limits
    from sfdask.statistics.chosen import Chosen

    limits = shared.take(given, "start", "end")
    start, end = time_limits(limits.get("start"), limits.get("end"))
    reading = shared.take(given, *READING)
    chosen = Chosen.of(cast(tuple, given.get("statistics")))
    if not given.get("plasma") and chosen.takes_plasma_from(files):
        given["plasma"] = files  # a merged file has both
    series = (
        _with_plasma(files, reading, given, chosen.needs_temperature)
        if given.get("plasma")
        else shared.call(sfdask.read, files, **reading)
    )
    times = series["time"].values
    part = series[times.searchsorted(start) : times.searchsorted(end)]
    if len(series) and not len(part):
        first, last = (str(time)[:19] for time in times[[0, -1]])
        raise sfdask.SfdaskError(
            f"No data lie between --start and --end; they span {first} to {last}."
        )
    return part


def _with_plasma(
    files: tuple[str, ...], options: shared.Options, given: shared.Options, needs_temperature: bool
) -> "xr.DataArray":
    """The field, in a frame that the plasma has too. That is read into ``given``."""
    from sfdask.reading.listing import list_files
    from sfdask.reading.lists.exclusions import excluded_times
    from sfdask.reading.options import Reading
    from sfdask.reading.plasma import PlasmaOptions, read_plasma
    from sfdask.reading.read import read_with
    from sfdask.reading.together import contents_of, matched

    field, plasma = (
        contents_of(list_files(each).files) for each in (files, cast(tuple, given["plasma"]))
    )
    names = {*PLASMA, "spacecraft_velocity", "alphas"} - {"plasma"}
    of_plasma = shared.call(PlasmaOptions.of, **{name: given.get(name) for name in names})
    of_plasma = of_plasma.with_temperature(
        cast(tuple, given.get("temperature")) or None, needs_temperature
    )
    options = options | {"exclude": excluded_times(options.get("exclude"))}
    reading, of_plasma = matched(field, plasma, shared.call(Reading, **options), of_plasma)
    series = read_with(files, reading)
    frame = series.attrs["frame"].lower()
    given["plasma"] = read_plasma(given["plasma"], replace(of_plasma, frame=frame))
    return series


@contextmanager
def blaming(files: tuple[str, ...]) -> Iterator[None]:
    """Name the files in an error about their series."""
    try:
        yield
    except sfdask.SfdaskError as error:
        raise sfdask.SfdaskError(
            f"{files[0]}{(' etc.' if len(files) > 1 else '')}: {error}"
        ) from None


def check_outputs(files: tuple[str, ...], outputs: tuple[str, ...], overwrite: bool) -> None:
    from sfdask.reading.listing import list_files

    check_names(tuple(map(str, list_files(files).files)), outputs, overwrite)


def check_names(inputs: tuple[str, ...], outputs: tuple[str, ...], overwrite: bool) -> None:
    from sfdask.saving.save_result import require_result_suffix

    taken = set(map(absolute_url, inputs))
    for name in outputs:
        require_result_suffix(name)
        if (url := absolute_url(name)) in taken:
            raise sfdask.SfdaskError(
                f"{name} is also an input or another output. Choose another name."
            )
        taken.add(url)
        require_writable(name, overwrite)
