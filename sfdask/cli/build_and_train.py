"""Commands that learn a model from stores."""

from typing import TYPE_CHECKING, cast

import click

import sfdask
from sfdask.cli import options as shared
from sfdask.cli import paths
from sfdask.cli.figure_files import FigureFiles
from sfdask.cli.terminal import say
from sfdask.files.output import require_writable
from sfdask.warning_log import recording

if TYPE_CHECKING:
    from sfdask.cube.store.chunks import Store


def open_stores(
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


own_stores = shared.group(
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
@shared.flags(["size"])
@own_stores
@shared.checkpoint
@shared.cluster
def build(
    stores: tuple[str, ...], output: str, overwrite: bool, plot: str | None, **options: object
) -> None:
    """Build the error cube of one or more STORES."""
    from sfdask.cube.models.error_cube.tables import check_intervals

    figures = FigureFiles(plot, overwrite, "slices", layout=shared.take(options, "size"))
    opened = open_stores(stores, output, overwrite, options)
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
        check_intervals(cube.attrs)
        sfdask.save_model(cube, output, overwrite=overwrite)
    gapped = sum(store.intervals * store.versions for store in opened)
    say(f"Saved {output}: {gapped:,} gapped intervals")
    if figures:
        figures.save(
            shared.call(sfdask.plots.bias, cube, opened[0], **figures.layout),
            shared.call(sfdask.plots.cube_slices, cube, **figures.layout),
        )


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
@own_stores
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
    opened = open_stores(stores + validation, output, overwrite, options)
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
