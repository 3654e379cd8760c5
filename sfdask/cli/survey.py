"""``sfdask survey``."""

from typing import cast

import click

import sfdask
from sfdask.cli import options as shared
from sfdask.cli import saved, selecting
from sfdask.cli.analyze import analysis_options
from sfdask.cli.figure_files import FigureFiles
from sfdask.cli.terminal import say


@click.command()
@click.argument("files", nargs=-1, required=True)
@click.option("--window", metavar="DURATION", help="Such as 7d, 1month or 1year.")
@click.option("--step", metavar="DURATION", help="From one window to the next. Default: a window.")
@click.option("--events", metavar="FILE", help="A table of stretches, in place of --window.")
@click.option("--event-start", metavar="COLUMN", help="Of that table. Default: start.")
@click.option("--event-end", metavar="COLUMN", help="Of that table. Default: end.")
@click.option(
    "--event-keep", multiple=True, metavar="CONDITION", help="Its rows to use, such as 'sc == ACE'."
)
@click.option("--event-before", metavar="DURATION", help="Begin so long before each event.")
@click.option("--event-after", metavar="DURATION", help="End so long after each event.")
@click.option("--event-date-format", help="For ambiguous dates in that table.")
@click.option(
    "--along",
    multiple=True,
    metavar="NAME",
    help="A variable whose mean each window gets. The figure is drawn against the first.",
)
@shared.outputs("Save the curves as .nc, or a row for each window as .csv")
@shared.plot("the index, level, 1/e time and missing share against time")
@shared.panels
@selecting.options
@shared.reading
@analysis_options
@shared.checkpoint
@shared.cluster
def survey(
    files: tuple[str, ...],
    outputs: tuple[str, ...],
    overwrite: bool,
    plot: str | None,
    **options: object,
) -> None:
    """Analyze each window or event of the long record in FILES (or folders, or globs).

    A saved result (.nc) in place of FILES is printed, drawn or converted again.
    """
    figures = FigureFiles(plot, overwrite, layout=shared.take(options, *shared.LAYOUT))
    if saved.shown_again(files, outputs, figures, options):
        return
    if options["window"] is None and options["events"] is None:
        raise click.UsageError("Missing option '--window' or '--events'.")
    table = () if options["events"] is None else (str(options["events"]),)
    selecting.check_outputs(files + cast(tuple, options["plasma"]) + table, outputs, overwrite)
    with shared.checkpoints(options, next(iter(outputs), plot)) as (folder,):
        with shared.client_for(options) as client:
            result = shared.call(
                sfdask.survey, client, files, checkpoint=folder, progress=True, **options
            )
        saved.show(result, outputs, figures)
    if not (outputs or figures):
        say("Nothing was saved. Add -o survey.nc, -o survey.csv or --plot survey.png.")
