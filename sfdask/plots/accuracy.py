"""Figures of an evaluation."""

import textwrap

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from sfdask.cube.statistic import statistic_of
from sfdask.options import with_options
from sfdask.plots.layout import Size, finish, paper_figure
from sfdask.plots.style import LineStyle, line_styles
from sfdask.scoring.tables import overall_table, table_by_tgp

_POINTS_SHOWN = 4000
_TGP_LABEL = "missing samples, TGP (%)"
_NAME_WIDTH = 16  # letters in one line of an estimator's name
_TABLE_COLUMNS = {
    ("mape", "mean"): "MAPE\nmean",
    ("mape", "median"): "MAPE\nmedian",
    ("mape", "std"): "MAPE\nsd",
    ("slope_ape", "mean"): "slope APE\nmean",
    ("slope_ape", "median"): "slope APE\nmedian",
    ("slope_ape", "std"): "slope APE\nsd",
    ("coverage", "mean"): "band\nholds",
    ("failed", "percent"): "failed",
}


@with_options
def mape_by_tgp(evaluation: xr.Dataset, *, size: Size = None) -> Figure:
    """Draw each estimator's mean MAPE against TGP and its box plot, and then its single scores.

    One column has no room for the single scores, and nor have more than twelve estimators.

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
    styles = line_styles(evaluation["estimator"].values.tolist())
    count = len(styles)
    box_height = min(max(2.4, 0.7 + 0.26 * count), 6)
    if size == "one-column":
        figure = paper_figure(size, 2.4 + box_height)
        trends, boxes = figure.subplots(2, height_ratios=[2.4, box_height])
        singles = []
    else:
        rows = -(-count // 4) if count <= 12 else 0
        figure = paper_figure(size, box_height + 1.65 * rows)
        heights = [box_height, 1.65 * rows + 0.01]
        upper, lower = figure.subfigures(2, squeeze=False, height_ratios=heights).flat
        trends, boxes = upper.subplots(1, 2, width_ratios=[1.2, 1])
        columns = -(-count // rows) if rows else 0
        singles = [lower.add_subplot(rows, columns, n + 1) for n in range(count if rows else 0)]

    _draw_trends(trends, evaluation, styles)
    _draw_boxes(boxes, evaluation, styles)
    for axes, name in zip(singles, styles, strict=False):
        _draw_single_scores(axes, evaluation, name, styles[name])
    for axes in singles[:: columns if singles else 1]:
        axes.set_ylabel("MAPE (%)")
    return finish(figure, [trends, boxes, *singles], is_own=False)


def _draw_trends(axes: Axes, evaluation: xr.Dataset, styles: dict[str, LineStyle]) -> None:
    """Draw the mean in each tenth of TGP, with its error from resampling intervals."""
    table = table_by_tgp(evaluation, edges=range(0, 101, 10)).drop("all")
    middles = [float(label.split("-")[0]) + 5 for label in table.index]
    for name, style in styles.items():
        mean = table["mape", name]
        error = table["error", name]
        axes.plot(middles, mean, marker=".", ms=3, **style)
        axes.fill_between(middles, mean - error, mean + error, fc=style["color"], alpha=0.15)
    axes.set(xlabel=_TGP_LABEL, ylabel="mean MAPE (%) ± standard error", xlim=(0, 100))
    means = table["mape"].to_numpy()
    if np.nanmax(means) > 4 * np.nanmax(means, 0).min():  # or the best could not be told apart
        axes.set(yscale="log", ylim=(max(np.nanmin(means), np.nanmax(means) / 1e3) / 1.5, None))
    else:
        axes.set_ylim(0, None)
    axes.set_title(_subject(evaluation), loc="left")


def _draw_boxes(axes: Axes, evaluation: xr.Dataset, styles: dict[str, LineStyle]) -> None:
    """Draw a box for each estimator. With their names and lines, they serve as the legend."""
    for place, (name, style) in enumerate(styles.items()):
        scores = evaluation["mape"].sel(estimator=name).values.ravel()
        axes.boxplot(
            scores[np.isfinite(scores)],
            positions=[place],
            orientation="horizontal",
            widths=0.6,
            showfliers=False,
            patch_artist=True,
            boxprops={"facecolor": style["color"], "linewidth": 0.6},
            whiskerprops={key: style[key] for key in ("color", "linestyle", "linewidth")},
            medianprops={"color": "black"},
        )
    names = [_wrapped(style["label"]) for style in styles.values()]
    axes.set_yticks(range(len(names)), names)
    axes.set(xlabel="MAPE (%)", xlim=(0, None), ylim=(len(names) - 0.4, -0.6))


def _draw_single_scores(axes: Axes, evaluation: xr.Dataset, name: str, style: LineStyle) -> None:
    tgp = evaluation["tgp"].values.ravel()
    scores = evaluation["mape"].sel(estimator=name).values.ravel()
    every = slice(None, None, len(tgp) // _POINTS_SHOWN + 1)
    dots = {"ms": np.clip(60 / np.sqrt(len(tgp)), 2.5, 6), "mew": 0, "alpha": 0.6}
    axes.plot(tgp[every], scores[every], ".", c=style["color"], rasterized=True, **dots)
    top = 1.05 * float(np.nanpercentile(evaluation["mape"], 98))
    axes.set(xlabel="TGP (%)", xlim=(0, 100), ylim=(0, top or 1))
    axes.set_title(_wrapped(style["label"]), loc="left")


@with_options
def score_table(evaluation: xr.Dataset, *, size: Size = None) -> Figure:
    """Draw the mean, median and standard deviation of MAPE and of slope APE, as a table.

    It also says how often each band holds, and how often a method failed. One column has no room
    for the slopes.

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
    table = overall_table(evaluation)
    shown = [each for each in _TABLE_COLUMNS if size != "one-column" or each[0] != "slope_ape"]
    cells = [["", *(_TABLE_COLUMNS[each] for each in shown)]]
    for name, style in line_styles(table.index).items():
        numbers = [f"{value:.1f}".replace("nan", "–") for value in table.loc[name, shown]]
        cells.append([_wrapped(style["label"]), *numbers])
    figure = paper_figure(size, 0.6 + 0.33 * len(table))
    axes = figure.subplots()
    axes.set(frame_on=False, xticks=[], yticks=[])
    axes.set_title(f"{_subject(evaluation)}, in percent", loc="left", fontsize=8)
    widths = [2.2] + [1] * len(shown)
    drawn = axes.table(cells, cellLoc="center", colWidths=widths, bbox=Bbox.unit(), edges="B")
    drawn.auto_set_font_size(False)
    drawn.set_fontsize(7 if size == "one-column" else 8)
    return figure


def _subject(evaluation: xr.Dataset) -> str:
    normalizations = " and ".join(dict.fromkeys(evaluation["normalization"].values))
    return f"{statistic_of(evaluation.attrs).label}, {normalizations} normalization"


def _wrapped(name: str) -> str:
    return textwrap.fill(name, _NAME_WIDTH, max_lines=2, placeholder="…")
