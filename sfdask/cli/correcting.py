"""``sfdask correct``."""

import re
from pathlib import Path
from typing import TYPE_CHECKING

import click

import sfdask
from sfdask.cli import options as shared
from sfdask.cli.figure_files import FigureFiles
from sfdask.cli.terminal import say
from sfdask.files.output import require_writable

if TYPE_CHECKING:
    import xarray as xr

_ROWS_SHOWN = 24


@click.command()
@click.argument("files", nargs=-1, required=True)
@shared.output("Save the curves and fits, as .nc or .csv.", required=False)
@click.option("--spectrum", metavar="FILE", help="Save the equivalent spectrum, as .nc or .csv.")
@click.option(
    "--form", type=click.Choice(["paper", "calibrated"]), default="paper", help="Of the spectrum."
)
@shared.plot("the series, S_2 and spectrum")
@click.option(
    "--plot-interval", type=int, help="Plot this interval (from 0), not the combined curve."
)
@click.option("--model", help="gap-aware (default), cube, or a file.")
@click.option("--start", metavar="TIME", help="Use data from this ISO date or time on.")
@click.option("--end", metavar="TIME", help="Use data up to and including this date or time.")
@shared.reading
@shared.correlation
@click.option(
    "--scale-components", is_flag=True, help="Scale each to variance 1, as the paper does."
)
@click.option("--interval-samples", type=int, help="Default: ten correlation times.")
@click.option("--max-lag", type=int, help="In samples. Default: a fifth of the interval.")
@click.option("--fit-seconds", "seconds", type=(float, float), help="Lags of the power-law fit.")
@click.option("--fit-hertz", "hertz", type=(float, float), help="The same as frequencies, 1/lag.")
@click.option("--kurtosis", is_flag=True, help="Also correct the kurtosis.")
def correct(
    files: tuple[str, ...],
    output: str | None,
    spectrum: str | None,
    form: str,
    overwrite: bool,
    plot: str | None,
    plot_interval: int | None,
    start: str | None,
    end: str | None,
    **options: object,
) -> None:
    """Correct the structure function of the gapped data in FILES (or folders, or globs)."""
    figures, fit_range = FigureFiles(plot, overwrite), shared.take(options, "seconds", "hertz")
    _check_outputs(files, [name for name in (output, spectrum) if name], overwrite)
    series = shared.call(sfdask.read, files, **shared.take(options, *shared.READING))
    series = _between(series, start, end)
    try:
        result = shared.call(sfdask.correct, series, **options)
    except sfdask.SfdaskError as error:
        raise sfdask.SfdaskError(f"{files[0]}{' etc.' * (len(files) > 1)}: {error}") from None
    fit = shared.call(sfdask.fit_power_law, result, **fit_range)
    print_result(result, fit)
    if output:
        fits = fit.rename({name: f"fit_{name}" for name in fit})
        whole = result.assign(fits).assign_attrs(fit_seconds=fit.attrs["seconds"])
        sfdask.save_result(whole, output, overwrite=overwrite)
        say(f"Saved {output}")
    if spectrum:
        sfdask.save_result(
            sfdask.equivalent_spectrum(result, form=form), spectrum, overwrite=overwrite
        )
        say(f"Saved {spectrum}")
    if figures:
        figures.save(
            shared.call(
                sfdask.plots.correction,
                result,
                series,
                interval=plot_interval,
                form=form,
                **fit_range,
            )
        )
    if not (output or spectrum or figures):
        say("Nothing was saved. Add -o result.csv for the curves, or --plot result.png.")


def _check_outputs(files: tuple[str, ...], outputs: list[str], overwrite: bool) -> None:
    from sfdask.reading.listing import list_files
    from sfdask.store.results import require_result_suffix

    taken = {file.resolve() for file in list_files(files)[0]}
    for name in outputs:
        require_result_suffix(name)
        if (path := Path(name).expanduser().resolve()) in taken:
            raise sfdask.SfdaskError(
                f"{name} is also an input or another output. Choose another name."
            )
        taken.add(path)
        require_writable(name, overwrite)


def _between(series: "xr.DataArray", start: str | None, end: str | None) -> "xr.DataArray":
    if not (start or end) or not len(series):
        return series
    try:
        if not all(
            re.fullmatch(r"\d{4}(-[-\d]+([T ][\d:.]+)?)?", time) for time in (start, end) if time
        ):
            raise ValueError("not an ISO date")
        part = series.sel(time=slice(start, end))
    except (ValueError, TypeError, KeyError):
        raise sfdask.SfdaskError(
            "Write --start and --end as YYYY-MM-DD or YYYY-MM-DDTHH:MM."
        ) from None
    if not len(part):
        first, last = (str(time)[:19] for time in series["time"].values[[0, -1]])
        raise sfdask.SfdaskError(
            f"No data lie between --start and --end; they span {first} to {last}."
        )
    return part


def _duration(seconds: float) -> str:
    return f"{seconds:.6g} s" + (f" ({seconds / 3600:.2f} h)" if seconds >= 3600 else "")


def print_result(result: "xr.Dataset", fit: "xr.Dataset") -> None:
    attrs, count = result.attrs, result.sizes["interval"]
    first, last = fit.attrs["seconds"]
    scaled = ", each component scaled" if attrs["scale_components"] else ""
    correlation_time = _duration(attrs["correlation_time"])
    facts = {
        "field": attrs["field"] + scaled,
        "data": f"{attrs['native_missing_percent']:.2f}% missing at {attrs['native_cadence']:g} s",
        "correlation time": f"{correlation_time}: {attrs['correlation_method']}",
        "intervals": f"{count}, {attrs['interval_samples']:,} samples at {attrs['cadence']:.5g} s",
        "model": f"{attrs['model']}, {attrs['normalization']} normalization",
        "fit": f"{first:.4g} to {last:.4g} s ({1 / last:.3g} to {1 / first:.3g} Hz)",
    }
    for name, value in [*facts.items(), *(("note", note) for note in attrs["notes"].splitlines())]:
        say(f"{name:17} {value}")
    say(f"\n{'':36}spectral index\n{'interval':26}missing   naive    LINT  corrected  90% interval")

    def row(label: str, missing: float, part: "xr.Dataset", scope: str, flagged: bool) -> None:
        naive, lint, corrected = part[f"{scope}index"].values
        low, high = (float(part[f"{scope}index_{end}"]) for end in ("lower", "upper"))
        band = f"{low:.2f} to {high:.2f}" if low <= high else "-"
        numbers = f"{missing:7.1f}% {naive:7.2f} {lint:7.2f} {corrected:10.2f}"
        say(f"{label:24} {numbers}  {band}{'  (see warnings)' * flagged}")

    for index in range(min(count, _ROWS_SHOWN)):
        one = result.isel(interval=index)
        label = f"{index:3} {str(one['start'].values)[:19]}"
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
    say("The 90% interval covers the error that the gaps cause, and no other.\n")
