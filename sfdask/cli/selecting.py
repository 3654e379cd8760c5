"""The record that a command is to work on, and the files that it is to write."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, cast

import sfdask
from sfdask.cli import options as shared
from sfdask.files.output import require_writable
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
    chosen = Chosen.of(cast(tuple, given.get("statistics")), bool(given.get("second")))
    if not given.get("plasma") and chosen.takes_plasma_from(files):
        given["plasma"] = files  # a merged file has both
    if given.get("plasma") or given.get("second"):
        series = _with_others(files, reading, given, chosen.needs_temperature)
    else:
        series = shared.call(sfdask.read, files, **reading)
    times = series["time"].values
    part = series[times.searchsorted(start) : times.searchsorted(end)]
    if len(series) and not len(part):
        first, last = (str(time)[:19] for time in times[[0, -1]])
        raise sfdask.SfdaskError(
            f"No data lie between --start and --end; they span {first} to {last}."
        )
    return part


def _with_others(
    files: tuple[str, ...], options: shared.Options, given: shared.Options, needs_temperature: bool
) -> "xr.DataArray":
    """Read the field in a frame that the plasma and the second field have too.

    Those are read into ``given``.
    """
    from sfdask.reading.exclusions import excluded_times
    from sfdask.reading.options import Reading
    from sfdask.reading.plasma import PlasmaOptions, read_plasma
    from sfdask.reading.read import read_with
    from sfdask.reading.second import files_behind, own_files, read_second
    from sfdask.reading.step1_find.contents import contents_of
    from sfdask.reading.together import matched, matched_with_second

    plasma, second = given.get("plasma"), given.get("second")
    options = options | {"exclude": excluded_times(options.get("exclude"))}
    reading = shared.call(Reading, **options)
    field = contents_of(files_behind(files))
    if second:
        name = cast(tuple, given.pop("second_field")) or None
        contents = contents_of(files_behind(second))
        field, reading, of_second = matched_with_second(field, contents, reading, name)
    if plasma:
        names = {*PLASMA, "spacecraft_velocity", "alphas"} - {"plasma"}
        of_plasma = shared.call(PlasmaOptions.of, **{name: given.get(name) for name in names})
        of_plasma = of_plasma.with_temperature(
            cast(tuple, given.get("temperature")) or None, needs_temperature
        )
        reading, of_plasma = matched(field, contents_of(files_behind(plasma)), reading, of_plasma)

    series = read_with(files, reading)
    frame = series.attrs["frame"].lower()
    if second:
        given["second"] = read_second(second, replace(of_second, frame=frame or None))
    if plasma:
        given["plasma"] = read_plasma(plasma, replace(of_plasma, frame=frame))
        # They may have the position too.
        sources = own_files(files_behind(files), files_behind(plasma), files_behind(second or None))
        series.encoding["source"] = "\n".join(map(str, sources))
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


def check_outputs(outputs: tuple[str, ...], overwrite: bool) -> None:
    """Refuse the name of a result before the work that would fill it is done."""
    from sfdask.saving.save_result import require_result_suffix

    for name in outputs:
        require_result_suffix(name)
        require_writable(name, overwrite)
