"""The figure of how a block becomes standard intervals."""

import numpy as np
from matplotlib.dates import date2num
from matplotlib.figure import Figure

from sfdask.cube.step1_correlation_time import find_correlation
from sfdask.options import with_options
from sfdask.plots.style import draw_field, draw_series, labelled, new_figure
from sfdask.reading.objects import as_series
from sfdask.screening.screen import screen
from sfdask.series.samples import Duration
from sfdask.series.standardizing import interval_length, interval_starts, standardize
from sfdask.series.stretches import stretches_of


@with_options
def standardization(
    series: object,
    *,
    correlation_time: Duration | None = None,
    correlation_rule: str = "first-zero",
) -> Figure:
    """Draw one block with its intervals, its autocorrelation, and the first standardized interval.

    References
    ----------
    Wrench & Parashar, ApJ, doi:10.3847/1538-4357/addc6a.

    Examples
    --------
    ``sfdask demo --files-only`` saves the file that this reads.

    >>> import sfdask
    >>> series = sfdask.read("sfdask-demo/mag.cdf")
    >>> figure = sfdask.plots.standardization(series, correlation_time="13h")
    """
    screened = screen(as_series(series)).series
    checked = max(stretches_of(screened), key=lambda each: each.valid_samples)
    correlation = find_correlation(checked, correlation_time, correlation_rule)
    standard = standardize(checked, 1000, correlation)
    length = interval_length(standard, 10_000, None)
    grid = standard.grid
    seconds = standard.correlation.seconds
    figure = new_figure(9, 5.5)
    axes = figure.subplot_mosaic("aa;bc")
    draw_series(axes["a"], checked)
    for start in interval_starts(grid.field.shape[1], length)[:200]:
        axes["a"].axvline(
            date2num(checked.time_at(grid.start + start * grid.cadence)),
            color="black",
            lw=0.8,
            ls="--",
        )
    axes["a"].set_title("dashed: where intervals start", loc="left", fontsize=10)

    if correlation_time is not None:
        correlation = find_correlation(checked, None, "first-zero")
    axes["b"].plot(correlation.lags, correlation.acf, color="black", lw=1)
    axes["b"].axhline(0, color="0.6", lw=0.8)
    axes["b"].axvline(seconds, color="#D55E00", label=f"$t_c$ = {seconds:.4g} s")
    axes["b"].set(xlabel="lag (s)", ylabel="autocorrelation")
    axes["b"].legend(frameon=False)

    draw_field(axes["c"], np.arange(length) * grid.cadence / seconds, grid.field[:, :length])
    axes["c"].set(xlabel="time ($t_c$)", ylabel=labelled("field", checked.attrs.get("units")))
    axes["c"].set_title(f"first interval: {length:,} samples of {grid.cadence:.4g} s", fontsize=10)
    return figure
