"""Options that several commands share. One left unset takes the library's default."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, TypeVar

import click

import sfdask
from sfdask.cli import paths
from sfdask.cli.own_functions import statistics
from sfdask.options import OPTIONS

if TYPE_CHECKING:
    from distributed import Client

Options = dict[str, object]
Outcome = TypeVar("Outcome")
Command = Callable[..., None]
Decorator = Callable[[Command], Command]
_CLUSTER = ("cluster", "workers", "jobs", "adaptive")
_SLURM = ("cores", "memory", "walltime", "queue", "account", "qos", "constraint", "directives")
_SLURM_PATHS = ("log_directory", "python")
_NETWORK = ("interface", "scheduler_interface", "scheduler_port")


def group(*decorators: Decorator) -> Decorator:
    """Several options as one decorator."""

    def decorate(command: Command) -> Command:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


def given(options: Options) -> Options:
    """The options that the user set."""
    return {name: value for name, value in options.items() if _is_set(value)}


def _is_set(value: object) -> bool:
    # click gives an empty tuple for a repeatable option that was left out.
    return bool(value) if isinstance(value, tuple) else value is not None


def call(function: Callable[..., Outcome], /, *arguments: object, **options: object) -> Outcome:
    """Call the library with the options that the user set. click has checked their types."""
    return function(*arguments, **given(options))


def take(options: Options, *names: str) -> Options:
    """Remove some options, and return those of them that the user set."""
    return given({name: options.pop(name) for name in names})


@contextmanager
def client_for(options: Options) -> Iterator["Client"]:
    """Start the cluster that the options describe, and take those options out."""
    general = take(options, *_CLUSTER)
    slurm = take(options, *_SLURM, *_SLURM_PATHS, *_NETWORK)
    if slurm and general["cluster"] != "slurm":
        flag = next(iter(slurm)).replace("_", "-").replace("directives", "directive")
        raise sfdask.SfdaskError(
            f"--{flag} applies to SLURM only. Add --cluster slurm, or drop it."
        )
    scheduler = {
        name: slurm.pop(f"scheduler_{name}")
        for name in ("interface", "port")
        if f"scheduler_{name}" in slurm
    }
    if scheduler:
        slurm["scheduler_options"] = scheduler
    if options.pop("no_tls"):
        general["security"] = False
    with call(sfdask.connect, **general, **slurm) as client:
        yield client


def check_checkpoint_flags(options: Options) -> None:
    if options["checkpoint"] and options["no_checkpoint"]:
        raise sfdask.SfdaskError(
            "--checkpoint and --no-checkpoint contradict each other. Give one."
        )


@contextmanager
def checkpoints(options: Options, output: str | None, count: int = 1) -> Iterator[list[str | None]]:
    """Yield ``count`` folders. Default ones are removed once the block has saved its output."""
    from sfdask.cluster.checkpoint import discard_checkpoint

    check_checkpoint_flags(options)
    named = options.pop("checkpoint")
    switched_off = options.pop("no_checkpoint")
    if switched_off or not (named or output):
        yield [None] * count
        return
    first = named or f"{output}.checkpoint"
    folders = [f"{first}-{n + 1}" if n else str(first) for n in range(count)]
    yield [*folders]
    for folder in [] if named else folders:
        discard_checkpoint(folder)


def _fills(
    _context: click.Context, _option: click.Parameter, texts: tuple[str, ...]
) -> list[float] | None:
    try:
        return [float(text) for text in texts if text.lower() != "none"] if texts else None
    except ValueError:
        raise click.BadParameter("give numbers, or 'none'.") from None


def numbers(
    _context: click.Context, _option: click.Parameter, text: str | None
) -> list[float] | None:
    try:
        return None if text is None else [float(each) for each in text.split(",")]
    except ValueError:
        raise click.BadParameter("give numbers with commas between them.") from None


def _only_one(_context: click.Context, _option: click.Parameter, names: tuple[str, ...]) -> object:
    if len(names) > 1:
        raise click.BadParameter("this command writes one file, so give it once.")
    return next(iter(names), None)


_overwrite = click.option("--overwrite", is_flag=True, help="Replace outputs that exist.")


def output(meaning: str, required: bool = True) -> Decorator:
    option = partial(
        click.option, multiple=True, metavar="PATH", type=paths.OUTPUT, callback=_only_one
    )
    return group(option("-o", "--output", required=required, help=meaning), _overwrite)


def outputs(meaning: str) -> Decorator:
    option = partial(click.option, multiple=True, metavar="PATH", type=paths.OUTPUT)
    return group(
        option("-o", "--output", "outputs", help=f"{meaning}; repeat for both."), _overwrite
    )


def plot(meaning: str) -> Decorator:
    return click.option(
        "--plot", metavar="FILE", type=paths.OUTPUT, help=f"Save {meaning} (.png, .pdf or .svg)."
    )


verbose = click.option(
    "-v", "--verbose", is_flag=True, help="Print all numbers and notes, and not just the main ones."
)


def _names(_context: click.Context, _option: click.Parameter, text: str | None) -> object:
    return None if text is None else [name.strip() for name in text.split(",")]


# How a flag differs from its entry in `sfdask.options`.
_SPELLINGS = {"fills": "--fill", "total": "--no-total", "despike": "--despike/--no-despike"}
_SETTINGS: dict[str, dict] = {
    "fills": {"callback": _fills},
    "lags": {"callback": numbers},
    "bands": {"callback": numbers},
    "statistics": {"callback": statistics},
    "panels": {"callback": _names},
    "size": {"type": click.Choice(["one-column", "two-column"])},
    "despike": {"default": None},
    "total": {"flag_value": False, "default": None, "help": "Leave out the total intervals."},
}


def flags(*groups: Iterable[str]) -> Decorator:
    """Give a command the flags of some options, by their names in `sfdask.options`."""
    return group(*(_flag(name) for names in groups for name in names))


def _flag(name: str) -> Decorator:
    option = OPTIONS[name]
    settings: dict = {"help": option.meaning, "metavar": option.placeholder}
    if option.flag_takes is bool:
        settings["is_flag"] = True
    elif "FILE" in (option.placeholder or ""):
        settings["type"] = paths.INPUT
    else:
        settings["type"] = option.flag_takes
    if option.repeats:
        settings |= {"multiple": True, "help": f"{option.meaning} Repeat it for several."}
    spelling = _SPELLINGS.get(name, "--" + name.replace("_", "-"))
    return click.option(spelling, name, **settings | _SETTINGS.get(name, {}))


cluster = group(
    click.option(
        "--cluster", default="local", help="local (default), slurm, or a scheduler's address."
    ),
    click.option(
        "--workers",
        type=int,
        help="Local workers. Default: one for each core, and 4 on a login node.",
    ),
    click.option("--jobs", type=int, help="SLURM jobs. Default: 1."),
    click.option("--adaptive", is_flag=True, help="Hold only the SLURM jobs needed, up to --jobs."),
    click.option(
        "--cores",
        type=int,
        help="Cores for each SLURM job. Default: ask for 4, and use all it gets.",
    ),
    click.option("--memory", help="Memory for each SLURM job. Default: 2GiB for each core."),
    click.option("--walltime", help="Wall time of each SLURM job. Default: 00:30:00."),
    click.option("--partition", "--queue", "queue", help="SLURM partition."),
    click.option("--account", help="SLURM account."),
    click.option("--qos", help="SLURM quality of service."),
    click.option("--constraint", help="The features that SLURM's nodes must have."),
    click.option(
        "--directive",
        "directives",
        multiple=True,
        metavar="OPTION",
        help="Any other option of sbatch, such as --directive=--exclusive. Repeat it for several.",
    ),
    click.option("--log-directory", help="For SLURM workers' logs. Default: sfdask-logs."),
    click.option("--python", help="The nodes' Python. Default: this one."),
    click.option("--interface", help="The nodes' network. Default: the one toward this host."),
    click.option(
        "--scheduler-interface", help="This host's network. Default: the one toward the nodes."
    ),
    click.option(
        "--scheduler-port",
        type=click.IntRange(1, 65535),
        help="The port to which the nodes connect. Default: any that is free.",
    ),
    click.option("--no-tls", is_flag=True, help="No keys: anyone on the machine can connect."),
)
checkpoint = group(
    click.option(
        "--checkpoint", metavar="PATH", help="Keeps finished work. Default: OUTPUT.checkpoint."
    ),
    click.option("--no-checkpoint", is_flag=True, help="Do not save finished work."),
)
