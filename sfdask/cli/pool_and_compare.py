"""``sfdask pool`` and ``sfdask compare``."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

import sfdask
from sfdask.cli import options as shared
from sfdask.cli import paths, saved, selecting
from sfdask.cli.figure_files import FigureFiles
from sfdask.errors import shortened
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


@click.command(cls=paths.Command)
@click.argument("files", nargs=-1, required=True, type=paths.INPUT)
@click.option("--by", metavar="NAME", help="A variable or a column of the events, or 'survey'.")
@click.option(
    "--bins", metavar="N|X,X,...", callback=shared.numbers, help="Their count, or their edges."
)
@_fit_seconds
@shared.outputs("Save the medians and trends, as .nc or .csv")
@shared.plot("each group's medians")
@shared.flags(FIGURE)
@shared.verbose
def pool(
    files: tuple[str, ...],
    bins: list[float] | None,
    outputs: tuple[str, ...],
    overwrite: bool,
    plot: str | None,
    verbose: bool,
    **options: object,
) -> None:
    """Give the medians of groups of windows, and their trends, from the surveys in FILES (.nc).

    A saved result of this command is printed, drawn or converted again.
    """
    figures = FigureFiles(plot, overwrite, layout=shared.take(options, *FIGURE))
    selecting.check_outputs(outputs, overwrite)
    results = _loaded(files)
    result, *others = results.values()
    is_pooled = result.attrs["sfdask_format"] == "pool" and not others
    if not is_pooled or bins or shared.given(options):
        is_count = bins is not None and len(bins) == 1 and bins[0].is_integer()
        with selecting.blaming(files):
            result = shared.call(
                sfdask.pool, results, bins=int(bins[0]) if bins and is_count else bins, **options
            )
    saved.show(result, outputs, figures, verbose)


@click.command(cls=paths.Command)
@click.argument("files", nargs=-1, required=True, type=paths.INPUT)
@click.option("--groups", type=(str, str), metavar="FIRST SECOND", help="The two to compare.")
@click.option("--by", metavar="NAME", help="The column of a survey's events that has those groups.")
@click.option("--pair-by", metavar="NAME", help="A column whose equal values mark the pairs.")
@_fit_seconds
@shared.outputs("Save the differences and ratios, as .nc or .csv")
@shared.plot("the ratios and differences")
@shared.flags(FIGURE)
@shared.verbose
def compare(
    files: tuple[str, ...],
    groups: tuple[str, str] | None,
    by: str | None,
    outputs: tuple[str, ...],
    overwrite: bool,
    plot: str | None,
    verbose: bool,
    **options: object,
) -> None:
    """Say how two saved results (.nc) differ: two records, two surveys, or two groups of one.

    A saved result of this command is printed, drawn or converted again.
    """
    figures = FigureFiles(plot, overwrite, layout=shared.take(options, *FIGURE))
    selecting.check_outputs(outputs, overwrite)
    pair = [each.assign_attrs(label=name) for name, each in _loaded(files).items()]
    if by and len(pair) <= 2:
        groups = groups or _the_two_kinds(pair[0], by)
        pair = [_kind_of(pair[0], by, groups[0]), _kind_of(pair[-1], by, groups[1])]
    elif groups and len(pair) <= 2:
        pair = [_group(pair[0], groups[0]), _group(pair[-1], groups[1])]
    if len(pair) == 1 and pair[0].attrs["sfdask_format"] == "comparison":
        saved.show(pair[0], outputs, figures, verbose)
        return
    if len(pair) != 2:
        raise click.UsageError(
            "Give two different results, one of pool with --groups, or a survey with --by."
        )
    with selecting.blaming(files):
        result = shared.call(sfdask.compare, *pair, **options)
    saved.show(result, outputs, figures, verbose)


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
    if "window" in pooled.dims:
        raise sfdask.SfdaskError(
            f"{pooled.attrs['label']} is a survey. Name the column that has its groups, with --by."
        )
    labels = [str(each) for each in pooled["group"].values] if "group" in pooled.dims else []
    if label not in labels:
        raise sfdask.SfdaskError(
            f"{pooled.attrs['label']} has no group {label!r}. Choose from those that pool gave: "
            f"{'; '.join(labels) or 'none'}"
        )
    return pooled.isel(group=labels.index(label)).assign_attrs(label=label)


def _kinds(survey: "xr.Dataset", by: str) -> list[str]:
    """Return the kind of each window, as it is typed."""
    from sfdask.studies.grouping import values_by

    if "window" not in survey.dims:
        raise sfdask.SfdaskError(f"--by splits a survey, and {survey.attrs['label']} is none.")
    (column,) = values_by([survey], [survey.attrs["label"]], by)
    return [f"{each:.15g}" if isinstance(each, float) else str(each) for each in column.values]


def _the_two_kinds(survey: "xr.Dataset", by: str) -> tuple[str, str]:
    kinds = sorted(set(_kinds(survey, by)) - {"", "nan"})
    if len(kinds) != 2:
        raise sfdask.SfdaskError(
            f"Choose two of the kinds in {by}, with --groups: {shortened(kinds)}"
        )
    return kinds[0], kinds[1]


def _kind_of(survey: "xr.Dataset", by: str, label: str) -> "xr.Dataset":
    kinds = _kinds(survey, by)
    if label not in kinds:
        raise sfdask.SfdaskError(
            f"{survey.attrs['label']} has no {by} {label!r}. Choose from: "
            f"{shortened(sorted(set(kinds)))}"
        )
    return survey.isel(window=[kind == label for kind in kinds]).assign_attrs(label=label)
