"""``sfdask analyze``."""

import click

import sfdask
from sfdask.cli import options as shared
from sfdask.cli import paths, saved, selecting
from sfdask.cli.figure_files import FigureFiles
from sfdask.options import (
    ANALYSIS,
    FIGURE,
    FLOW,
    PLASMA,
    POSITIONS,
    READING,
    SECOND,
    SPAN,
)
from sfdask.warning_log import recording


@click.command(cls=paths.Command)
@click.argument("files", nargs=-1, required=True, type=paths.INPUT)
@shared.outputs("Save everything, as .nc or .csv")
@shared.plot("the series, S_2, the spectrum and the statistics")
@shared.flags(FIGURE)
@shared.verbose
@shared.flags(SPAN, READING, ANALYSIS, PLASMA, FLOW, SECOND, POSITIONS)
def analyze(
    files: tuple[str, ...],
    outputs: tuple[str, ...],
    overwrite: bool,
    plot: str | None,
    verbose: bool,
    **options: object,
) -> None:
    """Give the S_2, spectrum, index and scales of the record in FILES (or folders, or globs).

    A saved result (.nc) in place of FILES is printed, drawn or converted again.
    """
    figures = FigureFiles(plot, overwrite, layout=shared.take(options, *FIGURE))
    if saved.shown_again(files, outputs, figures, verbose, options):
        return
    selecting.check_outputs(outputs, overwrite)
    with recording() as log:
        series = selecting.read(files, options)
        with selecting.blaming(files):
            result = shared.call(sfdask.analyze, series, **options)
    result.attrs["warnings"] = log.as_attrs()["warnings"]  # with those of reading
    saved.show(result, outputs, figures, verbose, series)
