"""``sfdask pool`` and ``sfdask compare``."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

import sfdask
from sfdask.cli import options as shared
from sfdask.cli import saved, selecting
from sfdask.cli.figure_files import FigureFiles
from sfdask.options import (
    FIGURE,
)

if TYPE_CHECKING:
    import xarray as xr

_fit_seconds = click.option(
    "--fit-seconds",
    type=(str, str),
    metavar="LOW HIGH",
    help="Lags over which to fit the indices again. Default: where all ranges overlap.",
)


@click.command()
@click.argument("files", nargs=-1, required=True)
@click.option("--by", metavar="NAME", help="A variable or a column of the events, or 'survey'.")
@click.option(
    "--bins", metavar="N|X,X,...", callback=shared.numbers, help="Their count, or their edges."
)
@_fit_seconds
@shared.outputs("Save the medians and trends, as .nc or .csv")
@shared.plot("each group's medians")
@shared.flags(FIGURE)
def pool(
    files: tuple[str, ...],
    bins: list[float] | None,
    outputs: tuple[str, ...],
    overwrite: bool,
    plot: str | None,
    **options: object,
) -> None:
    """Give the medians of groups of windows, and their trends, from the surveys in FILES (.nc).

    A saved result of this command is printed, drawn or converted again.
    """
    figures = FigureFiles(plot, overwrite, layout=shared.take(options, *FIGURE))
    selecting.check_names(files, outputs, overwrite)
    results = _loaded(files)
    result, *others = results.values()
    is_pooled = result.attrs["sfdask_format"] == "pool" and not others
    if not is_pooled or bins or shared.given(options):
        is_count = bins is not None and len(bins) == 1 and bins[0].is_integer()
        with selecting.blaming(files):
            result = shared.call(
                sfdask.pool, results, bins=int(bins[0]) if bins and is_count else bins, **options
            )
    saved.show(result, outputs, figures)


@click.command()
@click.argument("files", nargs=-1, required=True)
@click.option("--groups", type=(str, str), metavar="FIRST SECOND", help="Of a result of pool.")
@_fit_seconds
@shared.outputs("Save the differences and ratios, as .nc or .csv")
@shared.plot("the ratios and differences")
@shared.flags(FIGURE)
def compare(
    files: tuple[str, ...],
    groups: tuple[str, str] | None,
    outputs: tuple[str, ...],
    overwrite: bool,
    plot: str | None,
    **options: object,
) -> None:
    """Say how two saved results (.nc) differ: two records, two surveys, or two groups of a pool.

    A saved result of this command is printed, drawn or converted again.
    """
    figures = FigureFiles(plot, overwrite, layout=shared.take(options, *FIGURE))
    selecting.check_names(files, outputs, overwrite)
    pair = [each.assign_attrs(label=name) for name, each in _loaded(files).items()]
    if groups and len(pair) <= 2:
        pair = [_group(pair[0], groups[0]), _group(pair[-1], groups[1])]
    if len(pair) == 1 and pair[0].attrs["sfdask_format"] == "comparison":
        saved.show(pair[0], outputs, figures)
        return
    if len(pair) != 2:
        raise click.UsageError("Give two different results, or one of pool with --groups.")
    with selecting.blaming(files):
        result = shared.call(sfdask.compare, *pair, **options)
    saved.show(result, outputs, figures)


def _loaded(files: tuple[str, ...]) -> "dict[str, xr.Dataset]":
    """Load results under their files' names, without the folders if those are not needed."""
    files = tuple(dict.fromkeys(files))
    stems = [Path(file).stem for file in files]
    results = {}
    for name, file in zip(stems if len(set(stems)) == len(files) else files, files, strict=True):
        if (result := saved.load((file,), any_kind=True)) is None:
            raise sfdask.SfdaskError(
                f"{file} is missing, or is no netCDF result of sfdask. Save one with -o NAME.nc."
            )
        results[name] = result
    return results


def _group(pooled: "xr.Dataset", label: str) -> "xr.Dataset":
    labels = [str(each) for each in pooled["group"].values] if "group" in pooled.dims else []
    if label not in labels:
        raise sfdask.SfdaskError(
            f"{pooled.attrs['label']} has no group {label!r}. Choose from those that pool gave: "
            f"{'; '.join(labels) or 'none'}"
        )
    return pooled.isel(group=labels.index(label)).assign_attrs(label=label)
