"""Figures of single series: a correction, the standardization, and case studies."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sfdask.analysis.refit import fit_power_law
from sfdask.cube.step5_result import CURVES
from sfdask.cube.step5_stretches import apart
from sfdask.cube.step6_equivalent_spectrum import equivalent_spectrum
from sfdask.errors import require_count
from sfdask.options import with_options
from sfdask.plots.style import draw_curves, draw_series, labelled, new_figure, without_removed
from sfdask.reading.objects import as_series
from sfdask.series.samples import Duration, Series

_MOST_STRETCHES = 4


@with_options
def correction(
    result: xr.Dataset,
    series: object = None,
    *,
    interval: int | None = None,
    seconds: tuple[Duration, Duration] | None = None,
    hertz: tuple[float, float] | None = None,
    form: str = "paper",
) -> Figure:
    """Draw the series, its S_2 and its equivalent spectrum with the fitted index.

    Parameters
    ----------
    result : Dataset
        A result of `correct`.
    series : DataArray, optional
        The record that the result is of, to draw above it.
    interval : int, optional
        The one interval to draw. By default the combined curves are drawn, for each of up to
        four stretches.
    seconds : (duration, duration), optional
        The range of lags. By default it is the paper's lags 50 to 500, in proportion for fewer.
    hertz : (float, float), optional
        The same as 1/lag, or in a spectrum's own frequencies.
    form : {"paper", "calibrated"}, optional
        The form of the spectrum, as for `equivalent_spectrum`.

    References
    ----------
    Wrench & Parashar, ApJ, doi:10.3847/1538-4357/addc6a.

    Examples
    --------
    ``sfdask demo --files-only`` saves the file that this reads.

    >>> import sfdask
    >>> series = sfdask.read("sfdask-demo/mag.cdf")
    >>> result = sfdask.correct(series, correlation_time="13h")
    >>> figure = sfdask.plots.correction(result, series)
    """
    if interval is not None:
        last = result.sizes["interval"] - 1
        result = result.isel(interval=[require_count("interval", interval, 0, last)])
    stretches = apart(result)
    layout = "bck" if "kurtosis_lint" in result else "bc"
    rows = [layout] if series is None else ["a" * len(layout), layout]
    count = min(len(stretches), _MOST_STRETCHES)
    figure = new_figure(2 + 3.5 * len(layout), count * (3.6 if series is None else 5.8))
    if count < len(stretches):
        figure.suptitle(f"the first {count} of {len(stretches)} stretches")
    for part, stretch in zip(figure.subfigures(count, squeeze=False).flat, stretches, strict=False):
        axes = part.subplot_mosaic(";".join(rows), height_ratios=[1, 1.9][-len(rows) :])
        _draw_stretch(axes, stretch, series, interval is None, form, seconds, hertz)
    return figure


def _draw_stretch(
    axes: dict[str, Axes],
    shown: xr.Dataset,
    series: object,
    is_combined: bool,
    form: str,
    seconds: tuple[Duration, Duration] | None,
    hertz: tuple[float, float] | None,
) -> None:
    """Draw the combined curves of one stretch, or the curves of its only interval."""
    prefix = "combined_" if is_combined else ""
    curves = xr.Dataset({name: shown[prefix + name] for name in CURVES}, attrs=shown.attrs)
    if not is_combined:
        curves = curves.isel(interval=0)
    if series is not None:
        start = shown["start"].values[0]
        origin = np.datetime64(shown.attrs.get("first_start", str(start)))
        kept = without_removed(axes["a"], _between(series, shown), shown, origin)
        draw_series(axes["a"], kept)
        missing = f"{float(shown['missing_percent'].mean()):.0f}% missing"
        axes["a"].set_title(
            f"{np.datetime_as_string(start, 'D')}, {missing}", loc="left", fontsize=10
        )

    axes["b"].set(xscale="log", yscale="log", xlabel=r"lag $\tau$ (s)")
    axes["b"].set_ylabel(labelled("$S_2$", curves["corrected"].attrs.get("units")))
    draw_curves(axes["b"], curves["tau"].values, curves)
    axes["b"].legend(frameon=False, loc="lower right")
    spectrum = equivalent_spectrum(curves, form=form)
    _draw_spectrum(axes["c"], spectrum, fit_power_law(spectrum, seconds=seconds, hertz=hertz))
    if "k" in axes:
        kurtosis = {
            name: shown[f"{prefix}kurtosis_{name}"].values.ravel()
            for name in ("naive", "lint", "corrected")
        }
        axes["k"].set(
            xscale="log", yscale="log", xlabel=r"lag $\tau$ (s)", ylabel="kurtosis $S_4/S_2^2$"
        )
        draw_curves(axes["k"], curves["tau"].values, kurtosis)


def _between(series: object, shown: xr.Dataset) -> Series:
    """Return the part of a series that some intervals cover."""
    checked = as_series(series)
    times = checked.time_at(checked.row_seconds)
    return checked.part(*times.searchsorted([shown["start"].values[0], shown["end"].values[-1]]))


def _draw_spectrum(axes: Axes, spectrum: xr.Dataset, fit: xr.Dataset) -> None:
    frequency = spectrum["frequency"].values
    paper = spectrum.attrs["form"] == "paper"
    axes.set(
        xscale="log",
        yscale="log",
        xlabel=r"frequency $1/\tau$ (Hz)" if paper else r"frequency $1/2\pi\tau$ (Hz)",
    )
    axes.set_ylabel(
        labelled(
            r"$\tau S_2/6$" if paper else "power density", spectrum["corrected"].attrs["units"]
        )
    )
    draw_curves(axes, frequency, spectrum)
    first, last = fit.attrs["seconds"]
    inside = (spectrum["tau"].values >= first) & (spectrum["tau"].values <= last)
    index = float(fit["index"].sel(estimator="corrected"))
    if np.isnan(index):
        axes.set_title("no index: S_2 is level in the fit's range", loc="left", fontsize=10)
        return
    half_width = float(fit["index_upper"]) - index
    inside &= np.isfinite(spectrum["corrected"].values)
    power_law = frequency[inside] ** index
    level = 3 * np.median(spectrum["corrected"].values[inside] / power_law)
    axes.plot(frequency[inside], level * power_law, color="black")
    axes.axvspan(*frequency[inside][[0, -1]], color="0.93", zorder=0)
    interval = f" ± {half_width:.2f} (90%, gaps only)" if half_width >= 0.005 else ""
    axes.set_title(f"index {index:.2f}{interval}".replace("-", "−"), loc="left", fontsize=10)
