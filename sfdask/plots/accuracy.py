"""Figures of an evaluation."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from sfdask.options import with_options
from sfdask.plots.style import line_style, new_figure
from sfdask.results.labels import plain
from sfdask.scoring.tables import overall_table, table_by_tgp

_POINTS_SHOWN = 4000


@with_options
def mape_by_tgp(evaluation: xr.Dataset) -> Figure:
    """Draw MAPE against TGP for each estimator, then their trends together, and box plots.

    Parameters
    ----------
    evaluation : Dataset
        A result of `evaluate`.

    References
    ----------
    Wrench & Parashar, ApJ, doi:10.3847/1538-4357/addc6a.

    Examples
    --------
    >>> import sfdask
    >>> with sfdask.connect() as client:
    ...     report = sfdask.synthesize(client, "made.zarr", intervals=4, samples=1000)
    ...     scores = sfdask.evaluate(client, "made.zarr", "cube", slope_lags=(5, 50))
    >>> figure = sfdask.plots.mape_by_tgp(scores)
    """
    names = evaluation["estimator"].values.tolist()
    tgp = evaluation["tgp"].values.ravel()
    mape = evaluation["mape"].values.reshape(-1, len(names))
    top = 1.05 * float(np.nanpercentile(mape, 98))
    # The trend is the mean in each tenth of TGP, with its error from resampling intervals.
    table = table_by_tgp(evaluation, edges=range(0, 101, 10)).drop("all")
    middles = [float(label.split("-")[0]) + 5 for label in table.index]
    figure = new_figure(max(8, 2.3 * len(names)), 6.2)
    upper, lower = figure.subfigures(2, 1, squeeze=False, height_ratios=[1, 1.3])[:, 0]
    panels = upper.subplots(1, len(names), sharey=True)
    trends, boxes = lower.subplots(1, 2, width_ratios=[1.4, 1])
    every = slice(None, None, len(tgp) // _POINTS_SHOWN + 1)
    for position, (name, axes) in enumerate(zip(names, panels, strict=True)):
        style = line_style(name, position)
        mean = table["mape", name]
        error = table["error", name]
        color = style["color"]
        scores = mape[:, position]
        axes.plot(
            tgp[every], scores[every], ".", ms=2.5, mew=0, alpha=0.5, c=color, rasterized=True
        )
        axes.plot(middles, mean, color="black")
        axes.set(title=style["label"], xlabel="TGP (%)", xlim=(0, 100), ylim=(0, top))
        trends.plot(middles, mean, **style)
        trends.fill_between(middles, mean - error, mean + error, color=color, alpha=0.15, lw=0)
        boxes.boxplot(
            scores[np.isfinite(scores)],
            positions=[position],
            tick_labels=[style["label"]],
            widths=0.6,
            showfliers=False,
            patch_artist=True,
            boxprops={"facecolor": color},
            medianprops={"color": "black"},
        )
    panels[0].set_ylabel("MAPE (%)")
    trends.set(
        xlabel="missing samples, TGP (%)", ylabel="mean MAPE (%) ± standard error", ylim=(0, None)
    )
    trends.legend(frameon=False, title=_normalization(evaluation), alignment="left")
    boxes.set(ylabel="MAPE (%)", ylim=(0, None))
    return figure


@with_options
def score_table(evaluation: xr.Dataset) -> Figure:
    """Draw the mean, median and standard deviation of MAPE and of slope APE, as a table.

    Parameters
    ----------
    evaluation : Dataset
        A result of `evaluate`.

    References
    ----------
    Wrench & Parashar, ApJ, doi:10.3847/1538-4357/addc6a.

    Examples
    --------
    >>> import sfdask
    >>> with sfdask.connect() as client:
    ...     report = sfdask.synthesize(client, "made.zarr", intervals=4, samples=1000)
    ...     scores = sfdask.evaluate(client, "made.zarr", "cube", slope_lags=(5, 50))
    >>> figure = sfdask.plots.score_table(scores)
    """
    table = overall_table(evaluation)[["mape", "slope_ape"]]
    titles = {"mape": "MAPE", "slope_ape": "slope APE", "std": "sd"}
    figure = new_figure(8, 0.9 + 0.35 * len(table))
    axes = figure.subplots()
    axes.set_axis_off()
    axes.set_title(f"Errors in percent, {_normalization(evaluation)}", fontsize=10)
    columns = [f"{titles[score]}\n{titles.get(name, name)}" for score, name in table.columns]
    rows = [[plain(name), *(f"{value:.1f}" for value in row)] for name, row in table.iterrows()]
    axes.table([["", *columns], *rows], cellLoc="center", bbox=Bbox.unit(), edges="horizontal")
    return figure


def _normalization(evaluation: xr.Dataset) -> str:
    return " and ".join(dict.fromkeys(evaluation["normalization"].values)) + " normalization"
