"""``sfdask fill``."""

import click

import sfdask
from sfdask.cli import options as shared
from sfdask.cli import paths, selecting
from sfdask.cli.terminal import say
from sfdask.options import (
    PLASMA,
    READING,
    SECOND,
    SPAN,
)


@click.command(cls=paths.Command)
@click.argument("files", nargs=-1, required=True, type=paths.INPUT)
@shared.output("Save the realizations, as .nc or .csv.")
@click.option("--members", type=int, help="How many complete series. Default: 8.")
@shared.flags(["seed", "despike"], PLASMA, SECOND, SPAN, READING)
def fill(files: tuple[str, ...], output: str, overwrite: bool, **options: object) -> None:
    """Save complete series that the gapped record in FILES could have been, for other tools."""
    selecting.check_outputs((output,), overwrite)
    series = selecting.read(files, options)
    with selecting.blaming(files):
        members = shared.call(sfdask.fill, series, **options)
    sfdask.save_result(members, output, overwrite=overwrite)
    simulated = 1 - float(members["observed"].mean())
    say(f"Saved {output}: {len(members):,} realizations of {members.sizes['time']:,} samples.")
    say(f"{simulated:.1%} of each is simulated, and the variable 'observed' says which.")
