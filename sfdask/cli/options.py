"""Options that several commands share. One left unset takes the library's default."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import click

import sfdask

Decorator = Callable[[Any], Any]
_CLUSTER = ("cluster", "workers", "jobs", "adaptive")
_SLURM = ("cores", "memory", "walltime", "queue", "account", "log_directory")


def group(*decorators: Decorator) -> Decorator:
    """Several options as one decorator."""

    def decorate(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


def given(options: dict[str, Any]) -> dict[str, Any]:
    """The options that the user set."""
    return {name: value for name, value in options.items() if value not in (None, ())}


def take(options: dict[str, Any], *names: str) -> dict[str, Any]:
    """Remove some options, and return those of them that the user set."""
    return given({name: options.pop(name) for name in names})


@contextmanager
def client_for(options: dict[str, Any]) -> Iterator[Any]:
    """Start the cluster that the options describe, and take those options out."""
    general, slurm = take(options, *_CLUSTER), take(options, *_SLURM)
    if slurm and general["cluster"] != "slurm":
        flag = next(iter(slurm)).replace("_", "-")
        raise sfdask.SfdaskError(
            f"--{flag} applies to SLURM only. Add --cluster slurm, or drop it."
        )
    if options.pop("no_tls"):
        general["security"] = False
    with sfdask.connect(**general, **slurm) as client:
        yield client


def output(meaning: str, required: bool = True) -> Decorator:
    return group(
        click.option("-o", "--output", required=required, metavar="PATH", help=meaning),
        click.option("--overwrite", is_flag=True, help="Replace outputs that exist."),
    )


def plot(meaning: str) -> Decorator:
    return click.option("--plot", metavar="FILE", help=f"Save {meaning} (.png, .pdf or .svg).")


cluster = group(
    click.option(
        "--cluster", default="local", help="local (default), slurm, or a scheduler's address."
    ),
    click.option("--workers", type=int, help="Local workers. Default: one for each core."),
    click.option("--jobs", type=int, help="SLURM jobs. Default: 1."),
    click.option("--adaptive", is_flag=True, help="Hold only the SLURM jobs needed, up to --jobs."),
    click.option("--cores", type=int, help="Cores for each SLURM job. Default: 4."),
    click.option("--memory", help="Memory for each SLURM job. Default: 2GiB for each core."),
    click.option("--walltime", help="Wall time of each SLURM job. Default: 00:30:00."),
    click.option("--partition", "--queue", "queue", help="SLURM partition."),
    click.option("--account", help="SLURM account."),
    click.option("--log-directory", help="For SLURM workers' logs. Default: sfdask-logs."),
    click.option("--no-tls", is_flag=True, help="No keys: anyone on the machine can connect."),
)
checkpoint = group(
    click.option(
        "--checkpoint", metavar="PATH", help="Keeps finished work. Default: OUTPUT.checkpoint."
    ),
    click.option("--no-checkpoint", is_flag=True, help="Do not save finished work."),
)
reading = group(
    click.option("--field", multiple=True, help="Variable or column to read; repeat for several."),
    click.option("--time", multiple=True, help="Time variable or column; repeat for several."),
    click.option("--date-format", help="For ambiguous dates, such as '%d/%m/%Y %H:%M'."),
    click.option(
        "--correlation-time", metavar="DURATION", help="Such as 1200 or 17.5h. Default: estimated."
    ),
    click.option("--correlation-rule", help="first-zero (default), or scripts for the paper's."),
)
