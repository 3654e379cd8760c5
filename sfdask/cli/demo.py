"""``sfdask demo``: the whole job on synthetic data."""

import itertools
import os
import tempfile
from typing import TYPE_CHECKING

import click

import sfdask
from sfdask.cli.evaluate import print_scores
from sfdask.cli.figure_files import FigureFiles
from sfdask.cli.terminal import say

if TYPE_CHECKING:
    import xarray as xr


@click.command()
@click.option(
    "--plot", metavar="FILE", help="The picture. Default: a free name like sfdask-demo.png."
)
@click.option("--overwrite", is_flag=True, help="Replace the picture if it exists.")
@click.option("--intervals", type=int, default=800, show_default=True, help="To learn from.")
@click.option("--workers", type=int, help="Default: one for each core, up to 8.")
@click.option("--files-only", is_flag=True, help="Save the made-up files, and do no more.")
def demo(
    plot: str | None, overwrite: bool, intervals: int, workers: int | None, files_only: bool
) -> None:
    """Build a cube from synthetic turbulence, score it on unseen data, and analyze a record.

    The record is a made-up month of field and plasma, which is saved in sfdask-demo/.
    """
    from sfdask.cli.table import print_summary
    from sfdask.cluster.connection import default_workers
    from sfdask.simulation.demo_files import write_demo_files
    from sfdask.summaries.summarize import summary_of

    field_file, plasma_file = write_demo_files()
    say(f"Made-up field and plasma are in {field_file} and {plasma_file}")
    if files_only:
        return
    names = (f"sfdask-demo{f'-{n}' if n > 1 else ''}.png" for n in itertools.count(1))
    figures = FigureFiles(
        plot or next(name for name in names if not os.path.exists(name)), overwrite
    )
    with tempfile.TemporaryDirectory(prefix="sfdask-") as folder:
        training, unseen = (os.path.join(folder, name) for name in ("training", "unseen"))
        with sfdask.connect(
            workers=min(default_workers(), 8) if workers is None else workers
        ) as client:
            say(f"Making {intervals:,} intervals to learn from, and 100 unseen ones")
            sfdask.synthesize(client, training, intervals=intervals, seed=101, progress=True)
            sfdask.synthesize(client, unseen, intervals=100, seed=102, progress=True)
            say("Building a cube, and scoring it beside the shipped gap-aware model")
            cube = sfdask.build_cube(client, training, progress=True)
            models: dict[str, xr.Dataset | str] = {"cube": cube, "gap-aware": "gap-aware"}
            print_scores(sfdask.evaluate(client, unseen, models, progress=True))
    say(f"\nAnalyzing {field_file}: a month with an index of -5/3, seen for nine hours a day\n")
    series = sfdask.read(field_file)
    result = sfdask.analyze(series)
    print_summary(summary_of(result), verbose=False)
    figures.save(sfdask.plots.analysis(result, series))
