"""Commands that fetch data and make stores."""

import click

import sfdask
from sfdask.cli import options as shared
from sfdask.cli import paths
from sfdask.cli.figure_files import FigureFiles
from sfdask.cli.terminal import say
from sfdask.options import (
    CORRELATION,
    READING,
    STORE_LAYOUT,
)

_OF_THE_CUT = ("samples", "correlation_times", "max_missing", "block", "despike")
_layout = shared.group(
    shared.output("The store to write. An unfinished one is resumed."),
    shared.flags(STORE_LAYOUT),
    click.option(
        "--gaps-from",
        multiple=True,
        metavar="FILES",
        type=paths.INPUT,
        help="Copy the gaps of these data.",
    ),
    click.option("--missing", type=(float, float), help="Range of percent missing. Default: 0 95."),
)


def _gaps(options: dict[str, object]) -> "sfdask.Gaps":
    kind = options.pop("gaps")
    files = options.pop("gaps_from")
    settings = shared.take(options, "missing")
    if kind and files:
        raise sfdask.SfdaskError("--gaps and --gaps-from contradict each other. Give one of them.")
    if not files:
        return shared.call(sfdask.Gaps, kind or "paper", **settings)
    masks = shared.call(
        sfdask.gap_masks, shared.call(sfdask.read, files), samples=options["samples"]
    )
    return shared.call(sfdask.Gaps, "given", masks=masks, **settings)


@click.command(cls=paths.Command)
@click.argument("files", nargs=-1, required=True, type=paths.INPUT)
@_layout
@shared.flags(READING, CORRELATION, ["despike", "block", "max_missing"])
@shared.plot("the standardization of the first file")
@shared.flags(["size"])
@shared.cluster
def prepare(files: tuple[str, ...], output: str, plot: str | None, **options: object) -> None:
    """Turn nearly complete FILES (or folders, or globs) into a store of gapped intervals."""
    figures = FigureFiles(plot, bool(options["overwrite"]), layout=shared.take(options, "size"))
    gaps = _gaps(options)
    with shared.client_for(options) as client:
        report = shared.call(
            sfdask.prepare, client, files, output, gaps=gaps, progress=True, **options
        )
    say(report)
    if figures:
        series = shared.call(
            sfdask.read,
            next(iter(report.kept)),
            **shared.take(options, *READING),
        )
        cut = shared.take(options, *CORRELATION, *_OF_THE_CUT) | figures.layout
        figures.save(shared.call(sfdask.plots.standardization, series, **cut))


@click.command(cls=paths.Command)
@click.option("--intervals", type=int, required=True, help="Complete intervals to generate.")
@_layout
@shared.cluster
def synthesize(output: str, **options: object) -> None:
    """Make a store of synthetic turbulence."""
    gaps = _gaps(options)
    with shared.client_for(options) as client:
        say(shared.call(sfdask.synthesize, client, output, gaps=gaps, progress=True, **options))


@click.command()
@click.argument("dataset")
@click.argument("start")
@click.argument("end")
@click.option("-o", "--output", "directory", default=".", help="Folder to fill. Default: this one.")
@click.option("--base-url", help="A mirror of NASA's SPDF archive; or set SFDASK_BASE_URL.")
@click.option("--retries", type=int, help="Default: 4.")
def fetch(dataset: str, start: str, end: str, **options: object) -> None:
    """Download DATASET from START to END (YYYY-MM-DD, both included).

    DATASET is psp, psp-4, wind, wind-3s, voyager1, voyager2, solo, ace, maven or omni.
    For a mission's plasma, add -plasma, as in wind-plasma. The files of omni have both.
    """
    files = shared.call(sfdask.fetch, dataset, start, end, **options)
    say(f"{len(files)} files in {options['directory']}")
