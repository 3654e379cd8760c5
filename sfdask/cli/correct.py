"""``sfdask correct``."""

from typing import TYPE_CHECKING

import click

import sfdask
from sfdask.cli import options as shared
from sfdask.cli import paths, selecting
from sfdask.cli.figure_files import FigureFiles
from sfdask.cli.terminal import say
from sfdask.options import (
    CORRELATION,
    READING,
    SPAN,
)
from sfdask.warning_log import recording

if TYPE_CHECKING:
    import xarray as xr

_ROWS_SHOWN = 24


@click.command(cls=paths.Command)
@click.argument("files", nargs=-1, required=True, type=paths.INPUT)
@shared.outputs("Save the curves and fits, as .nc or .csv")
@click.option(
    "--spectrum",
    metavar="FILE",
    type=paths.OUTPUT,
    help="Save the equivalent spectrum, as .nc or .csv.",
)
@click.option(
    "--form", type=click.Choice(["paper", "calibrated"]), default="paper", help="Of the spectrum."
)
@shared.plot("the series, S_2 and spectrum")
@shared.flags(["size"])
@click.option(
    "--plot-interval", type=int, help="Plot this interval (from 0), not the combined curve."
)
@click.option("--model", type=paths.INPUT, help="gap-aware (default), cube, or a file.")
@shared.flags(SPAN, READING, CORRELATION)
@click.option(
    "--scale-components", is_flag=True, help="Scale each to variance 1, as the paper does."
)
@click.option("--interval-samples", type=int, help="Default: ten correlation times.")
@click.option("--max-lag", type=int, help="In samples. Default: a fifth of the interval.")
@click.option(
    "--fit-seconds", "seconds", type=(str, str), help="Lags of the fit, such as 10min 10h."
)
@click.option(
    "--fit-hertz", "hertz", type=(float, float), help="The same on the frequencies of --form."
)
@shared.flags(["despike"])
@click.option("--kurtosis", is_flag=True, help="Also correct the kurtosis.")
def correct(
    files: tuple[str, ...],
    outputs: tuple[str, ...],
    spectrum: str | None,
    form: str,
    overwrite: bool,
    plot: str | None,
    plot_interval: int | None,
    **options: object,
) -> None:
    """Correct the S_2 of FILES in the paper's standard intervals, averaged to a set cadence."""
    from sfdask.cube.step5_stretches import apart

    figures = FigureFiles(plot, overwrite, layout=shared.take(options, "size"))
    fit_range = shared.take(options, "seconds", "hertz")
    selecting.check_outputs((*outputs, *filter(None, [spectrum])), overwrite)
    series = selecting.read(files, options)
    with selecting.blaming(files):
        result = shared.call(sfdask.correct, series, **options)
    # The calibrated form has its own frequencies and its own curve, so that is what is fitted.
    curves = (
        sfdask.equivalent_spectrum(result, form=form) if spectrum or form != "paper" else result
    )
    fit = shared.call(sfdask.fit_power_law, result if form == "paper" else curves, **fit_range)
    _print_facts(result)
    for stretch, of_stretch in zip(apart(result), apart(curves), strict=True):
        fitted = stretch if form == "paper" else of_stretch
        with recording(passes_on=False):  # the fit above has warned of its range
            _print_stretch(stretch, shared.call(sfdask.fit_power_law, fitted, **fit_range))
    say("The 90% interval covers the error that the gaps cause, and no other.\n")
    for output in outputs:
        fits = fit.rename({name: f"fit_{name}" for name in fit})
        whole = result.assign(fits).assign_attrs(fit_seconds=fit.attrs["seconds"])
        sfdask.save_result(whole, output, overwrite=overwrite)
        say(f"Saved {output}")
    if spectrum:
        sfdask.save_result(curves, spectrum, overwrite=overwrite)
        say(f"Saved {spectrum}")
    if figures:
        figures.save(
            shared.call(
                sfdask.plots.correction,
                result,
                series,
                interval=plot_interval,
                form=form,
                **fit_range | figures.layout,
            )
        )
    if not (outputs or spectrum or figures):
        say("Nothing was saved. Add -o result.csv for the curves, or --plot result.png.")


def _duration(seconds: float) -> str:
    return f"{seconds:.6g} s" + (f" ({seconds / 3600:.2f} h)" if seconds >= 3600 else "")


def _print_facts(result: "xr.Dataset") -> None:
    attrs = result.attrs
    scaled = ", each component scaled" if attrs["scale_components"] else ""
    say(f"{'field':17} {attrs['field']}{scaled}")
    if "set_aside" in attrs:
        say(f"{'set aside':17} {attrs['set_aside']}")
    say(f"{'model':17} {attrs['model']}, {attrs['normalization']} normalization")
    for note in attrs["notes"].splitlines():
        say(f"{'note':17} {note}")


def _print_stretch(result: "xr.Dataset", fit: "xr.Dataset") -> None:
    from sfdask.cube.statistic import S2, statistic_of

    attrs = result.attrs
    count = result.sizes["interval"]
    first, last = fit.attrs["seconds"]
    correlation_time = _duration(attrs["correlation_time"])
    facts = {
        "data": f"{attrs['native_missing_percent']:.2f}% missing at {attrs['native_cadence']:g} s",
        "correlation time": f"{correlation_time}: {attrs['correlation_method']}",
        "intervals": f"{count}, {attrs['interval_samples']:,} samples at {attrs['cadence']:.5g} s",
        "fit": "{:.4g} to {:.4g} s ({:.3g} to {:.3g} Hz)".format(first, last, *fit.attrs["hertz"]),
    }
    if "stretch" in attrs:
        start, end = (
            str(time)[:10] for time in (result["start"].values[0], result["end"].values[-1])
        )
        say(f"\n{'stretch':17} {start} to {end}")
    for name, value in facts.items():
        say(f"{name:17} {value}")
    statistic = statistic_of(attrs)
    slope, heading = "index", "spectral index"
    if statistic != S2:
        slope, heading = "slope", f"slope of {statistic.words}"
    say(f"\n{'':36}{heading}\n{'interval':26}missing   naive    LINT  corrected  90%, gaps only")

    def row(label: str, missing: float, part: "xr.Dataset", scope: str, flagged: bool) -> None:
        naive, lint, corrected = part[scope + slope].values
        low, high = (float(part.get(f"{scope}index_{end}", 0)) for end in ("lower", "upper"))
        band = f"{low:.2f} to {high:.2f}" if low < high else "-"
        numbers = f"{missing:7.1f}% {naive:7.2f} {lint:7.2f} {corrected:10.2f}"
        say(f"{label:24} {numbers}  {band}{('  (see warnings)' if flagged else '')}")

    for index in range(min(count, _ROWS_SHOWN)):
        one = result.isel(interval=index)
        label = f"{int(one['interval']):3} {str(one['start'].values)[:19]}"
        row(
            label,
            float(one["missing_percent"]),
            fit.isel(interval=index),
            "",
            bool(one["flags"].item()),
        )
    if count > _ROWS_SHOWN:
        say(f"    and {count - _ROWS_SHOWN:,} more, which -o saves")
    if count > 1:
        row("    combined", float(result["missing_percent"].mean()), fit, "combined_", False)
    if "kurtosis_lint" in result:
        _print_curves(result, "kurtosis", "combined_kurtosis_")
    if statistic != S2:
        _print_curves(result, statistic.words, "combined_")


def _print_curves(result: "xr.Dataset", words: str, prefix: str) -> None:
    from sfdask.summaries.corrections import quoted_lags

    say(f"\n{words + ' at':34}naive    LINT  corrected")
    for place in quoted_lags(result):
        one = result.isel(lag=place)
        naive, lint, corrected = (one[prefix + n].item() for n in ("naive", "lint", "corrected"))
        say(f"    {_duration(one['tau'].item()):27} {naive:7.4g} {lint:7.4g} {corrected:10.4g}")
