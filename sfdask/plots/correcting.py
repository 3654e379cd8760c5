"""The figure of a result of `correct`."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sfdask.analysis.refit import fit_power_law
from sfdask.cube.statistic import S2, statistic_of
from sfdask.cube.step5_result import CURVES
from sfdask.cube.step5_stretches import apart
from sfdask.cube.step6_equivalent_spectrum import equivalent_spectrum
from sfdask.errors import require_count
from sfdask.options import with_options
from sfdask.plots.layout import Size, arrange, finish, width_of
from sfdask.plots.style import (
    curve_label,
    date_axis,
    draw_curves,
    draw_series,
    labelled,
    without_removed,
)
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
    size: Size = None,
) -> Figure:
    """Draw the series, its S_2 and its equivalent spectrum with the fitted index.

    Another statistic than S_2 has no spectrum.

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
    names = ["series"] * (series is not None) + ["curves"]
    names += ["spectrum"] * (statistic_of(result.attrs) == S2)
    names += ["kurtosis"] * ("kurtosis_lint" in result)
    shown = stretches[:_MOST_STRETCHES]
    figure, panels = arrange([name == "series" for name in names] * len(shown), size, None)
    if len(shown) < len(stretches):
        figure.suptitle(f"the first {len(shown)} of {len(stretches)} stretches")
    for number, stretch in enumerate(shown):
        axes = dict(zip(names, panels[number * len(names) :], strict=False))
        _draw_stretch(axes, stretch, series, interval is None, form, seconds, hertz)
        if series is not None:
            date_axis(axes["series"], most_ticks=int(1.4 * width_of(size)))
    return finish(figure, panels, is_own=False)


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
    statistic = statistic_of(shown.attrs)
    prefix = "combined_" if is_combined else ""
    curves = xr.Dataset({name: shown[prefix + name] for name in CURVES}, attrs=shown.attrs)
    if not is_combined:
        curves = curves.isel(interval=0)
    if series is not None:
        start = shown["start"].values[0]
        origin = np.datetime64(shown.attrs.get("first_start", str(start)))
        kept = without_removed(axes["series"], _between(series, shown), shown, origin)
        draw_series(axes["series"], kept)
        missing = float(shown["missing_percent"].mean())
        axes["series"].set_title(f"{missing:.0f}% missing", loc="left")

    axes["curves"].set(xscale="log", yscale="log", xlabel=r"lag $\tau$ (s)")
    axes["curves"].set_ylabel(curve_label(statistic, curves["corrected"].attrs.get("units")))
    draw_curves(axes["curves"], curves["tau"].values, curves)
    axes["curves"].legend(frameon=False, loc="upper right" if statistic.is_ratio else "lower right")
    if "spectrum" in axes:
        spectrum = equivalent_spectrum(curves, form=form)
        _draw_spectrum(
            axes["spectrum"], spectrum, fit_power_law(spectrum, seconds=seconds, hertz=hertz)
        )
    if "kurtosis" in axes:
        kurtosis = {
            name: shown[f"{prefix}kurtosis_{name}"].values.ravel()
            for name in ("naive", "lint", "corrected")
        }
        axes["kurtosis"].set(
            xscale="log", yscale="log", xlabel=r"lag $\tau$ (s)", ylabel="kurtosis $S_4/S_2^2$"
        )
        draw_curves(axes["kurtosis"], curves["tau"].values, kurtosis)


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
        axes.set_title("no index: S_2 is level in the fit's range", loc="left")
        return
    half_width = float(fit["index_upper"]) - index
    inside &= np.isfinite(spectrum["corrected"].values)
    power_law = frequency[inside] ** index
    level = 3 * np.median(spectrum["corrected"].values[inside] / power_law)
    axes.plot(frequency[inside], level * power_law, color="black")
    axes.axvspan(*frequency[inside][[0, -1]], color="0.93", zorder=0)
    interval = f" ± {half_width:.2f} (90%, gaps only)" if half_width >= 0.005 else ""
    axes.set_title(f"index {index:.2f}{interval}".replace("-", "−"), loc="left")
