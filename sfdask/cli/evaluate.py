"""``sfdask evaluate``."""

from typing import TYPE_CHECKING

import click

import sfdask
from sfdask.cli import options as shared
from sfdask.cli import paths
from sfdask.cli.build_and_train import open_stores, own_stores
from sfdask.cli.figure_files import FigureFiles
from sfdask.cli.own_functions import name_or_function
from sfdask.cli.terminal import say

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

_OF_SLOPES = ("slope_bias", "slope_error")  # which need a third decimal


@click.command(cls=paths.Command)
@click.argument("store", type=paths.INPUT)
@click.option(
    "--model",
    "models",
    multiple=True,
    type=paths.INPUT,
    help="gap-aware (default), cube, a model's file, analyze, fill, cressie-hawkins, dowd, or "
    "FILE.py:FUNCTION for your own way to fill gaps. Repeat it to compare.",
)
@shared.flags(["statistic"])
@click.option("--limit", type=int, help="Score at most so many gapped intervals.")
@shared.output("Save every score, as .nc or .csv.", required=False)
@click.option("--slope-lags", type=(int, int), help="Default: 50 500.")
@shared.plot("MAPE against TGP, FILE-table and FILE-cases")
@shared.flags(["size"])
@own_stores
@shared.checkpoint
@shared.cluster
def evaluate(
    store: str,
    models: tuple[str, ...],
    output: str | None,
    overwrite: bool,
    plot: str | None,
    **options: object,
) -> None:
    """Score naive, LINT and other methods on the gapped intervals of STORE."""
    from sfdask.cube.statistic import statistic_named
    from sfdask.saving.save_result import require_result_suffix
    from sfdask.scoring.methods import named_methods

    figures = FigureFiles(plot, overwrite, "table", "cases", layout=shared.take(options, "size"))
    if output:
        require_result_suffix(output)
    entries = [name_or_function(each) for each in models or ["gap-aware"]]
    chosen = entries if len(entries) > 1 else entries[0]
    statistic = statistic_named(options["statistic"] or "s2")
    named_methods(chosen, statistic)  # to refuse a wrong one before any job is queued
    (opened,) = open_stores((store,), output, overwrite, options)
    with shared.checkpoints(options, output) as (folder,):
        with shared.client_for(options) as client:
            scores = shared.call(
                sfdask.evaluate, client, opened, chosen, checkpoint=folder, progress=True, **options
            )
        print_scores(scores)
        if output:
            sfdask.save_result(scores, output, overwrite=overwrite)
            say(f"Saved {output}")
    if figures:
        plots = sfdask.plots
        cases = {"statistic": statistic.name} | figures.layout
        figures.save(
            shared.call(plots.mape_by_tgp, scores, **figures.layout),
            shared.call(plots.score_table, scores, **figures.layout),
            shared.call(plots.case_studies, opened, entries[0], **cases),
        )


def print_scores(scores: "xr.Dataset") -> None:
    from sfdask.cube.statistic import statistic_of
    from sfdask.scoring.tables import independent_groups

    normalization = " and ".join(dict.fromkeys(scores["normalization"].values))
    intervals, versions = scores["tgp"].shape
    words = statistic_of(scores.attrs).words
    say(
        f"\n{words} of {intervals:,} intervals x {versions} versions, {normalization} normalization"
    )
    if "corrected" in scores["estimator"]:
        say(f"corrected is {scores['method'].sel(estimator='corrected').item()}")
    table = sfdask.summarize(scores)
    _print(table[["mape", "difference", "slope_bias", "coverage", "failed"]])
    groups, kind = independent_groups(scores)
    say("\nThe difference is from the best mean MAPE, on the same gapped intervals.")
    say(f"Its 90% interval comes from resampling {groups.max() + 1:,} {kind}.")
    _print(table[["slope_ape", "slope_error"]])
    say("\nMean MAPE (%) by percent missing (TGP), and its standard error")
    _print(sfdask.summarize(scores, by_tgp=True))


def _print(table: "pd.DataFrame") -> None:
    formats = {column: "{:.3f}".format for column in table if column[0] in _OF_SLOPES}
    say("\n" + table.to_string(float_format="{:.2f}".format, formatters=formats, na_rep="-"))
