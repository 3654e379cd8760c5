"""Loading a saved result, and showing any result."""

import warnings
from contextlib import suppress
from typing import TYPE_CHECKING, cast

import sfdask
from sfdask.cli import options as shared
from sfdask.cli import selecting
from sfdask.cli.figure_files import FigureFiles
from sfdask.cli.terminal import say

if TYPE_CHECKING:
    import xarray as xr

_OTHER_KINDS = ("estimate", "pool", "comparison")
_MOST_BYTES = 8 << 30


def load(files: tuple[str, ...], any_kind: bool = False) -> "xr.Dataset | None":
    """Load a result of `analyze` or `survey`, or of ``any_kind``, if the files are just one."""
    from sfdask.files.netcdf import load_netcdf, netcdf_attrs
    from sfdask.files.output import require_format
    from sfdask.files.urls import absolute_url
    from sfdask.saving.save_result import with_own_names
    from sfdask.summaries.summarize import with_its_windows

    attrs: dict[str, object] = {}
    if len(files) == 1 and files[0].lower().endswith(".nc"):
        with suppress(sfdask.SfdaskError):  # reading it as data says what is wrong
            attrs = netcdf_attrs(absolute_url(files[0]))
    if (kind := attrs.get("sfdask_format")) not in (
        "analysis",
        "survey",
        *(_OTHER_KINDS if any_kind else ()),
    ):
        return None
    require_format(attrs, str(kind), files[0], "Make it again.")
    result = with_its_windows(with_own_names(load_netcdf(absolute_url(files[0]), _MOST_BYTES)))
    is_input = any_kind and kind == "survey"  # whose flags `pool` heeds
    for sentence in () if is_input else str(result.attrs.get("warnings", "")).splitlines():
        warnings.warn(sentence, sfdask.SfdaskWarning, stacklevel=1)
    return result


def shown_again(
    files: tuple[str, ...],
    outputs: tuple[str, ...],
    figures: FigureFiles,
    verbose: bool,
    options: shared.Options,
) -> bool:
    """Whether the files are a saved result, which is then shown."""
    if (result := load(files)) is None:
        return False
    if along := cast(tuple, options.pop("along", ())):
        result.attrs["along"] = "\n".join(along)
    chosen = [
        name
        for name, value in shared.given(options).items()
        if value not in (False, "local") or name == "despike"
    ]
    if chosen:
        raise sfdask.SfdaskError(
            f"{files[0]} is a saved result, which --{chosen[0].replace('_', '-')} cannot change. "
            "Name the data files, or drop the option."
        )
    selecting.check_outputs(outputs, figures.overwrite)
    show(result, outputs, figures, verbose)
    return True


def show(
    result: "xr.Dataset",
    outputs: tuple[str, ...],
    figures: FigureFiles,
    verbose: bool,
    series: "xr.DataArray | None" = None,
) -> None:
    """Print a result, and save it and its figure."""
    from sfdask.cli.table import print_summary
    from sfdask.summaries.summarize import is_whole, summary_of

    summary = summary_of(result)
    print_summary(summary, verbose)
    options = []
    if not verbose and (hidden := summary.hidden_lines()):
        options.append(f"--verbose for {hidden:,} more line(s)")
    if not (outputs or figures):
        options += ["-o result.nc to save it", "--plot result.png to draw it"]
    if options:
        say(f"Add {', or '.join(options)}.")
    for output in outputs:
        sfdask.save_result(result, output, overwrite=figures.overwrite)
        say(f"Saved {output}")
    if not figures:
        return
    if not is_whole(result):
        raise sfdask.SfdaskError(
            "This selection lacks what the figure needs. Draw the whole result."
        )
    # Each kind of result has a figure of its name.
    draw = getattr(sfdask.plots, result.attrs["sfdask_format"])
    figure = shared.call(draw, result, series=series, **figures.layout)
    figures.save(figure)
