"""Commands that learn a model from stores, or score one."""

from typing import TYPE_CHECKING, cast

import click

import sfdask
from sfdask.cli import options as shared
from sfdask.cli import paths
from sfdask.cli.figure_files import FigureFiles
from sfdask.cli.terminal import say
from sfdask.files.output import require_writable
from sfdask.warning_log import recording, warn

if TYPE_CHECKING:
    import xarray as xr

    from sfdask.cube.store.chunks import Store


def _prepare(
    stores: tuple[str, ...], output: str | None, overwrite: bool, options: shared.Options
) -> list["Store"]:
    """Open the stores and check the output, before any job is queued."""
    from sfdask.cube.store.opening import open_store

    layout = shared.take(options, "gaps", "versions", "correlation_times")
    if pairs := cast(tuple[str, ...], options.pop("names")):
        layout["names"] = dict(pair.partition("=")[::2] for pair in pairs)
    shared.check_checkpoint_flags(options)
    opened = [shared.call(open_store, store, seed=options["seed"], **layout) for store in stores]
    if output:
        require_writable(output, overwrite)
    return opened


_own_stores = shared.group(
    click.option(
        "--name",
        "names",
        multiple=True,
        metavar="OURS=YOURS",
        help="In your own store, such as field=B or sample=time.",
    ),
    shared.flags(["gaps", "versions", "correlation_times", "seed"]),
)


@click.command(cls=paths.Command)
@click.argument("stores", nargs=-1, required=True, type=paths.INPUT)
@shared.output("The cube to write, as netCDF.")
@shared.flags(["statistic"])
@click.option("--bins", type=int, help="On each axis. Default: 25.")
@click.option("--normalization", help="observed (default), or complete for the paper's.")
@click.option("--max-lag", type=int, help="Default: a fifth of the interval.")
@shared.plot("the bias, and FILE-slices of the cube")
@_own_stores
@shared.checkpoint
@shared.cluster
def build(
    stores: tuple[str, ...], output: str, overwrite: bool, plot: str | None, **options: object
) -> None:
    """Build the error cube of one or more STORES."""
    from sfdask.cube.models.error_cube.tables import too_few_intervals

    figures = FigureFiles(plot, overwrite, "slices")
    opened = _prepare(stores, output, overwrite, options)
    with shared.checkpoints(options, output, len(stores)) as checkpoints:
        # Only the sum of the cubes needs enough intervals.
        with shared.client_for(options) as client, recording(passes_on=False):
            cubes = [
                shared.call(
                    sfdask.build_cube, client, store, checkpoint=folder, progress=True, **options
                )
                for store, folder in zip(opened, checkpoints, strict=True)
            ]
        cube = sfdask.add_cubes(*cubes)
        for sentence in too_few_intervals(cube.attrs):
            warn("few-intervals", sentence)
        sfdask.save_model(cube, output, overwrite=overwrite)
    gapped = sum(store.intervals * store.versions for store in opened)
    say(f"Saved {output}: {gapped:,} gapped intervals")
    if figures:
        figures.save(sfdask.plots.bias(cube, opened[0]), sfdask.plots.cube_slices(cube))


@click.command(cls=paths.Command)
@click.argument("stores", nargs=-1, required=True, type=paths.INPUT)
@shared.output("The model to write, as netCDF.")
@click.option(
    "--validation",
    multiple=True,
    metavar="STORE",
    type=paths.INPUT,
    help="Calibrate the band on this store.",
)
@click.option("--members", type=int, help="Networks in the ensemble. Default: 4.")
@click.option("--examples", type=int, help="Gapped intervals for each at most. Default: 100000.")
@click.option("--epochs", type=int, help="Default: 12.")
@_own_stores
@shared.checkpoint
@shared.cluster
def train(
    stores: tuple[str, ...],
    validation: tuple[str, ...],
    output: str,
    overwrite: bool,
    **options: object,
) -> None:
    """Train the gap-aware model on one or more STORES, best made with --gaps mixed."""
    opened = _prepare(stores + validation, output, overwrite, options)
    with shared.checkpoints(options, output) as (folder,):
        with shared.client_for(options) as client:
            model = shared.call(
                sfdask.train,
                client,
                opened[: len(stores)],
                validation=opened[len(stores) :] or None,
                checkpoint=folder,
                progress=True,
                **options,
            )
        sfdask.save_model(model, output, overwrite=overwrite)
    say(f"Saved {output}")


@click.command(cls=paths.Command)
@click.argument("store", type=paths.INPUT)
@click.option(
    "--model",
    "models",
    multiple=True,
    type=paths.INPUT,
    help="gap-aware (default), cube or a file; repeat to compare.",
)
@shared.output("Save every score, as .nc or .csv.", required=False)
@click.option("--slope-lags", type=(int, int), help="Default: 50 500.")
@shared.plot("MAPE against TGP, FILE-table and FILE-cases")
@_own_stores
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
    """Score naive, LINT and corrected S_2 on the gapped intervals of STORE."""
    from sfdask.saving.save_result import require_result_suffix

    figures = FigureFiles(plot, overwrite, "table", "cases")
    if output:
        require_result_suffix(output)
    for model in models:
        sfdask.load_model(model)
    first = models[0] if models else None
    (opened,) = _prepare((store,), output, overwrite, options)
    with shared.checkpoints(options, output) as (folder,):
        with shared.client_for(options) as client:
            chosen = models if len(models) > 1 else first
            scores = shared.call(
                sfdask.evaluate, client, opened, chosen, checkpoint=folder, progress=True, **options
            )
        print_scores(scores)
        if output:
            sfdask.save_result(scores, output, overwrite=overwrite)
            say(f"Saved {output}")
    if figures:
        plots = sfdask.plots
        figures.save(
            plots.mape_by_tgp(scores), plots.score_table(scores), plots.case_studies(opened, first)
        )


def print_scores(scores: "xr.Dataset") -> None:
    normalization = " and ".join(dict.fromkeys(scores["normalization"].values))
    intervals, versions = scores["tgp"].shape
    say(f"\n{intervals:,} intervals x {versions} versions, {normalization} normalization\n")
    say(sfdask.summarize(scores).to_string(float_format="{:.2f}".format, na_rep="-"))
    say("\nMean MAPE (%) by percent missing (TGP), and its standard error\n")
    say(sfdask.summarize(scores, by_tgp=True).to_string(float_format="{:.2f}".format))
