"""Options that several commands share. One left unset takes the library's default."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, TypeVar

import click

import sfdask

if TYPE_CHECKING:
    from distributed import Client

Options = dict[str, object]
Outcome = TypeVar("Outcome")
Command = Callable[..., None]
Decorator = Callable[[Command], Command]
READING = ("field", "time", "date_format", "fills", "valid_range", "keep", "exclude")
PLASMA = (
    "velocity",
    "density",
    "plasma_shift",
    "plasma_valid_range",
    "spacecraft_velocity",
    "alphas",
)
LAYOUT = ("panels", "size")
_CLUSTER = ("cluster", "workers", "jobs", "adaptive")
_SLURM = ("cores", "memory", "walltime", "queue", "account", "log_directory", "python")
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
    slurm = take(options, *_SLURM, *_NETWORK)
    if slurm and general["cluster"] != "slurm":
        flag = next(iter(slurm)).replace("_", "-")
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
    option = partial(click.option, multiple=True, metavar="PATH", callback=_only_one)
    return group(option("-o", "--output", required=required, help=meaning), _overwrite)


def outputs(meaning: str) -> Decorator:
    option = partial(click.option, multiple=True, metavar="PATH")
    return group(
        option("-o", "--output", "outputs", help=f"{meaning}; repeat for both."), _overwrite
    )


def plot(meaning: str) -> Decorator:
    return click.option("--plot", metavar="FILE", help=f"Save {meaning} (.png, .pdf or .svg).")


def _names(_context: click.Context, _option: click.Parameter, text: str | None) -> object:
    return None if text is None else [name.strip() for name in text.split(",")]


panels = group(
    click.option("--panels", metavar="NAME,NAME,...", callback=_names, help="Of the figure."),
    click.option(
        "--size",
        type=click.Choice(["one-column", "two-column"]),
        help="Of the figure, for a paper.",
    ),
)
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
reading = group(
    click.option("--field", multiple=True, help="Variable or column to read; repeat for several."),
    click.option("--time", multiple=True, help="Time variable or column; repeat for several."),
    click.option("--date-format", help="For ambiguous dates, such as '%d/%m/%Y %H:%M'."),
    click.option(
        "--fill",
        "fills",
        multiple=True,
        metavar="VALUE",
        callback=_fills,
        help="Marks gaps, in place of those found; repeat for several, or 'none'.",
    ),
    click.option("--valid-range", type=(float, float), help="In place of the file's own."),
    click.option(
        "--keep", multiple=True, metavar="CONDITION", help="Rows to use, such as 'Q_FLAG == 0'."
    ),
    click.option(
        "--exclude",
        multiple=True,
        metavar="START/END|FILE",
        help="Times that are bad, or a table of them with start and end; repeat for several.",
    ),
)
plasma = group(
    click.option(
        "--plasma",
        multiple=True,
        metavar="FILES",
        help="Of the plasma; repeat for several, or quote a glob.",
    ),
    click.option(
        "--velocity", multiple=True, help="The plasma's variable; repeat for several columns."
    ),
    click.option("--density", help="The plasma's variable."),
    click.option(
        "--plasma-shift",
        type=float,
        metavar="SECONDS",
        help="Added to the plasma's time stamps. Default: as the files say.",
    ),
    click.option(
        "--plasma-valid-range",
        type=(float, float),
        help="Of the velocity, in place of the file's own.",
    ),
)
flow = group(
    click.option(
        "--spacecraft-velocity",
        metavar="V,V,V|NAME",
        help="In km/s and in the velocity's frame. Default: as the plasma's files have it.",
    ),
    click.option(
        "--alphas", metavar="RATIO|NAME", help="Their number for each proton, to count their mass."
    ),
    click.option(
        "--temperature",
        multiple=True,
        help="The protons' temperature or thermal speed, for the statistic regime. Repeat for the "
        "parallel and the perpendicular.",
    ),
)
correlation = group(
    click.option(
        "--correlation-time", metavar="DURATION", help="Such as 1200 or 17.5h. Default: estimated."
    ),
    click.option("--correlation-rule", help="first-zero (default), or scripts for the paper's."),
)
despike = click.option("--despike", is_flag=True, help="Turn outliers into gaps.")
