"""``sfdask analyze``."""

import importlib.util
import re
import sys
from pathlib import Path
from types import ModuleType
from typing import cast

import click

import sfdask
from sfdask.cli import options as shared
from sfdask.cli import saved, selecting
from sfdask.cli.figure_files import FigureFiles
from sfdask.cli.terminal import say


def _statistics(
    _context: click.Context, _option: click.Parameter, texts: tuple[str, ...]
) -> object:
    names = [name.strip() for text in texts for name in text.split(",")]
    return tuple(_own_function(name) if ".py:" in name else name for name in names)


def _own_function(name: str) -> object:
    path, _, function = name.rpartition(":")
    try:
        return getattr(_imported(Path(path).absolute()), function)
    except (Exception, SystemExit) as error:  # it is the user's own code
        raise click.BadParameter(f"{path} gives no {function} ({error!r}).") from None


def _imported(path: Path) -> ModuleType:
    """Import a user's file, so that it can import the modules beside it, as a script can."""
    sys.path.append(str(path.parent))
    sys.dont_write_bytecode = True  # it would miss an edit that comes within the same second
    name = re.sub(r"\W", "_", path.stem)
    while (taken := importlib.util.find_spec(name)) and taken.origin != str(path):
        name = f"users_{name}"  # such as for statistics.py
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = str(path)
    module.__spec__ = importlib.util.spec_from_file_location(name, path)
    exec(compile(path.read_bytes(), path, "exec"), vars(module))
    return module


analysis_options = shared.group(
    click.option(
        "--fit-seconds",
        type=(str, str),
        metavar="LOW HIGH",
        help="Lags of a straight fit, such as 10min 10h. Default: the inertial range.",
    ),
    click.option("--fit-hertz", type=(float, float), help="The same as frequencies, 1/lag."),
    click.option(
        "--lags",
        metavar="N,N,...",
        callback=shared.numbers,
        help="In samples. Default: 10 in each decade.",
    ),
    click.option(
        "--bands",
        metavar="F,F,...",
        callback=shared.numbers,
        help="Edges in hertz. Default: 10 in each decade.",
    ),
    click.option(
        "--statistics",
        multiple=True,
        metavar="NAME,NAME,...",
        callback=_statistics,
        help="exponents, increments, anisotropy, helicity, taylor, multipoint, wavelet, regime, "
        "alfvenicity, or your own as FILE.py:FUNCTION.",
    ),
    shared.plasma,
    shared.flow,
    shared.despike,
    click.option(
        "--no-total",
        "total",
        flag_value=False,
        default=None,
        help="Skip the intervals that cover the finite sample, to save time with statistics.",
    ),
    click.option("--resamples", type=int, help="Keep so many draws from each interval, in .nc."),
    click.option(
        "--components",
        is_flag=True,
        help="Also each component, and the magnitude.",
    ),
    click.option("--speed", type=float, help="Of the flow in km/s, for lengths and wavenumbers."),
    click.option(
        "--model", help="gap-aware, cube or a file, to give S_2 at the lags that it covers."
    ),
)


@click.command()
@click.argument("files", nargs=-1, required=True)
@shared.outputs("Save everything, as .nc or .csv")
@shared.plot("the series, S_2, spectrum, local slope and kurtosis")
@shared.panels
@selecting.options
@shared.reading
@analysis_options
def analyze(
    files: tuple[str, ...],
    outputs: tuple[str, ...],
    overwrite: bool,
    plot: str | None,
    **options: object,
) -> None:
    """Give the S_2, spectrum, index and scales of the record in FILES (or folders, or globs).

    A saved result (.nc) in place of FILES is printed, drawn or converted again.
    """
    figures = FigureFiles(plot, overwrite, layout=shared.take(options, *shared.LAYOUT))
    if saved.shown_again(files, outputs, figures, options):
        return
    selecting.check_outputs(files + cast(tuple, options["plasma"]), outputs, overwrite)
    series = selecting.read(files, options)
    with selecting.blaming(files):
        result = shared.call(sfdask.analyze, series, **options)
    saved.show(result, outputs, figures, series)
    if not (outputs or figures):
        say("Nothing was saved. Add -o result.csv for the curves, or --plot result.png.")
