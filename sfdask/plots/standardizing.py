"""The figure of how a block becomes standard intervals."""

import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import date2num
from matplotlib.figure import Figure

from sfdask.cube.step1_correlation_time import find_correlation
from sfdask.errors import SfdaskError
from sfdask.options import with_options
from sfdask.plots.layout import Size, arrange, finish, width_of
from sfdask.plots.style import date_axis, draw_field, draw_series, labelled
from sfdask.reading.objects import as_series
from sfdask.screening.screen import screen
from sfdask.series.intervals import Interval, Standard, cut_intervals
from sfdask.series.samples import Duration, Series, duration_text
from sfdask.warning_log import recording


@with_options
def standardization(
    series: object,
    *,
    samples: int = 10_000,
    correlation_times: float = 10.0,
    max_missing: float = 1.0,
    block: Duration | None = None,
    correlation_time: Duration | None = None,
    correlation_rule: str = "first-zero",
    despike: bool = True,
    size: Size = None,
) -> Figure:
    """Draw a series with the intervals that `prepare` cuts from it, given the same options.

    Below it are the first interval and the autocorrelation of its block. Of a series that gives no
    interval, the figure says why.

    References
    ----------
    Wrench & Parashar, ApJ, doi:10.3847/1538-4357/addc6a.

    Examples
    --------
    ``sfdask demo --files-only`` saves the file that this reads.

    >>> import sfdask
    >>> series = sfdask.read("sfdask-demo/mag.cdf")
    >>> figure = sfdask.plots.standardization(
    ...     series, samples=500, correlation_time="40min"
    ... )
    """
    standard = Standard.of(
        samples, correlation_times, max_missing, block, correlation_time, correlation_rule, despike
    )
    checked = screen(as_series(series)).series if despike else as_series(series)
    try:
        outcomes = list(cut_intervals(checked, standard))
    except SfdaskError as error:
        outcomes = [str(error)]
    intervals = [each for each in outcomes if isinstance(each, Interval)]

    figure, panels = arrange([True, False, False] if intervals else [True], size, None)
    draw_series(panels[0], checked)
    date_axis(panels[0], most_ticks=int(1.4 * width_of(size)))
    if intervals:
        _shade(panels[0], intervals)
        _draw_correlation(panels[1], intervals[0], correlation_rule)
        _draw_interval(panels[2], intervals[0], checked)
    else:
        reason = str(outcomes[0]).partition(". ")[0]
        figure.supxlabel(textwrap.fill(f"No interval: {reason}", int(16 * width_of(size))))
    return finish(figure, panels, is_own=False)


def _shade(axes: Axes, intervals: list[Interval]) -> None:
    starts = date2num([each.start for each in intervals])
    days = [each.field.shape[1] * each.cadence / 86_400 for each in intervals]
    axes.broken_barh(
        list(zip(starts, days, strict=True)),
        (0, 1),
        transform=axes.get_xaxis_transform(),
        facecolors=["0.8", "0.9"],
        zorder=0,
    )
    axes.set_title(f"gray: {len(intervals):,} interval(s)", loc="left")


def _draw_correlation(axes: Axes, interval: Interval, rule: str) -> None:
    with recording(passes_on=False):
        correlation = find_correlation(interval.block, None, rule)
    seconds = interval.correlation_time
    axes.plot(correlation.lags, correlation.acf, color="black", lw=1)
    axes.axhline(0, color="0.6", lw=0.8)
    axes.axvline(seconds, color="#D55E00")
    axes.set(
        xlabel="lag (s)",
        ylabel="autocorrelation",
        xlim=(0, min(20 * seconds, correlation.lags[-1])),
    )
    axes.set_title(f"first block, $t_c$ = {duration_text(seconds)}", loc="left")


def _draw_interval(axes: Axes, interval: Interval, series: Series) -> None:
    samples = interval.field.shape[1]
    draw_field(
        axes, np.arange(samples) * interval.cadence / interval.correlation_time, interval.field
    )
    axes.set(xlabel="time ($t_c$)", ylabel=labelled("field", series.attrs.get("units")))
    axes.set_title(f"first interval, {samples:,} samples of {interval.cadence:.3g} s", loc="left")
