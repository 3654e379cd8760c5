"""``sfdask survey``."""

import click

import sfdask
from sfdask.cli import options as shared
from sfdask.cli import paths, saved, selecting
from sfdask.cli.figure_files import FigureFiles
from sfdask.options import (
    ANALYSIS,
    EVENTS,
    FIGURE,
    FLOW,
    PLASMA,
    POSITIONS,
    READING,
    SECOND,
    SPAN,
    WINDOWS,
)


@click.command(cls=paths.Command)
@click.argument("files", nargs=-1, required=True, type=paths.INPUT)
@shared.flags(WINDOWS, EVENTS)
@shared.outputs("Save the curves as .nc, or a row for each window as .csv")
@shared.plot("the index, level, 1/e time and statistics against time")
@shared.flags(FIGURE)
@shared.verbose
@shared.flags(SPAN, READING, ANALYSIS, PLASMA, FLOW, SECOND, POSITIONS)
@shared.checkpoint
@shared.cluster
def survey(
    files: tuple[str, ...],
    outputs: tuple[str, ...],
    overwrite: bool,
    plot: str | None,
    verbose: bool,
    **options: object,
) -> None:
    """Analyze each window or event of the long record in FILES (or folders, or globs).

    A saved result (.nc) in place of FILES is printed, drawn or converted again.
    """
    figures = FigureFiles(plot, overwrite, layout=shared.take(options, *FIGURE))
    if saved.shown_again(files, outputs, figures, verbose, options):
        return
    if options["window"] is None and options["events"] is None:
        raise click.UsageError("Missing option '--window' or '--events'.")
    selecting.check_outputs(outputs, overwrite)
    with shared.checkpoints(options, next(iter(outputs), plot)) as (folder,):
        with shared.client_for(options) as client:
            result = shared.call(
                sfdask.survey, client, files, checkpoint=folder, progress=True, **options
            )
        saved.show(result, outputs, figures, verbose)
