"""``sfdask survey``."""

import click

import sfdask
from sfdask.cli import options as shared
from sfdask.cli import selecting
from sfdask.cli.analyzing import analysis_options
from sfdask.cli.figure_files import FigureFiles
from sfdask.cli.terminal import say

_FLAGS_SHOWN = 5


@click.command()
@click.argument("files", nargs=-1, required=True)
@click.option("--window", required=True, metavar="DURATION", help="Such as 7d.")
@click.option("--step", metavar="DURATION", help="From one window to the next. Default: a window.")
@click.option(
    "-o",
    "--output",
    "outputs",
    multiple=True,
    metavar="PATH",
    help="Save the curves as .nc, or a row for each window as .csv; repeat for both.",
)
@click.option("--overwrite", is_flag=True, help="Replace outputs that exist.")
@shared.plot("the index, level, 1/e time and missing share against time")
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
    """Analyze each window of the long record in FILES (or folders, or globs)."""
    from sfdask.analysis.wording import duration_text

    figures = FigureFiles(plot, overwrite)
    selecting.check_outputs(files, [*outputs], overwrite)
    with shared.checkpoints(options, next(iter(outputs), plot)) as (folder,):
        with shared.client_for(options) as client:
            result = shared.call(
                sfdask.survey, client, files, checkpoint=folder, progress=True, **options
            )
        for output in outputs:
            sfdask.save_result(result, output, overwrite=overwrite)
        flagged, attrs = result.isel(window=result["flags"].values != ""), result.attrs
        low, middle, high = result["index"].to_series().quantile([0.25, 0.5, 0.75])
        facts = {
            "field": attrs["field"],
            "windows": f"{result.sizes['window']:,} of {duration_text(attrs['window'])}, from "
            f"{str(result['start'].values[0])[:19]} to {str(result['end'].values[-1])[:19]}",
            "fit": f"{' to '.join(map(duration_text, attrs['fit_seconds']))}: {attrs['fit_range']}",
            "index": f"median {middle:.2f}, and half of the windows from {low:.2f} to {high:.2f}",
            "flagged": f"{flagged.sizes['window']:,} window(s)",
        }
        for name, value in facts.items():
            say(f"{name:9} {value}")
        for start, flags in list(
            zip(flagged["start"].values, flagged["flags"].values, strict=True)
        )[:_FLAGS_SHOWN]:
            say(f"  {str(start)[:16]}  {flags}")
        for output in outputs:
            say(f"Saved {output}")
        if figures:
            figures.save(sfdask.plots.survey(result))
    if not (outputs or figures):
        say("Nothing was saved. Add -o survey.nc, -o survey.csv or --plot survey.png.")
