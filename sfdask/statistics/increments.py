"""The distribution of increments (Sorriso-Valvo et al. 1999), and the PVI (Greco et al. 2008)."""

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from sfdask.kernels.statistics import increment_counts
from sfdask.results.builder import Builder
from sfdask.results.quantity import Quantity, with_intervals
from sfdask.results.rows import Row, row_of
from sfdask.series.samples import duration_text
from sfdask.statistics import showing
from sfdask.statistics.statistic import Estimates, Numbers, Panel, Setting, Statistic

if TYPE_CHECKING:
    from matplotlib.axes import Axes

THRESHOLDS = np.array([2, 3, 5])
_WIDTH = 0.5  # of a bin, in deviations
_BINS = 20  # on each side of the middle one
CENTERS = np.arange(-_BINS, _BINS + 1) * _WIDTH
QUANTITIES = (
    Quantity("scale", "lag of the increments", ("scale",), "s"),
    Quantity("increment", "increment over its rms", ("increment",)),
    Quantity("pvi", "threshold of the PVI", ("pvi",)),
    Quantity(
        "increment_pdf",
        "probability density of the increments of all components",
        ("scale", "increment"),
        limits=(0, 1 / _WIDTH),
    ),
    Quantity(
        "pvi_share",
        "share of the pairs above this PVI",
        ("scale", "pvi"),
        column_label="share of PVI > 3",
        limits=(0, 1),
        columns="pvi_over_{pvi}",
        printed="pvi_over_3",
        by_length=True,
        drawn=True,
    ),
)


def _lags(setting: Setting) -> np.ndarray:
    return 10 ** np.arange(min(int(np.log10(len(setting.field) / 5)), 4) + 1)


def compute(values: np.ndarray, setting: Setting) -> Numbers:
    densities = []
    shares = []
    for lag in _lags(setting).tolist():
        counts, above = increment_counts(values, lag, _WIDTH, len(CENTERS), THRESHOLDS)
        densities.append(counts[1:-1] / (counts.sum() * _WIDTH))
        shares.append(above)
    return {"increment_pdf": np.array(densities), "pvi_share": np.array(shares)}


def finish(_found: Estimates, setting: Setting, result: Builder) -> None:
    result.add_coordinate("scale", _lags(setting) * setting.cadence)
    result.add_coordinate("increment", CENTERS)
    result.add_coordinate("pvi", THRESHOLDS)


def describe(result: xr.Dataset) -> list[Row]:
    first = with_intervals(result, "pvi_share").isel(scale=0)
    where = f"of the pairs at {duration_text(float(first['scale']))}"
    rows = []
    for pvi in THRESHOLDS:
        row = row_of(first.sel(pvi=pvi), "pvi_share", f"PVI above {pvi}", where).times(100, "%")
        rows.append(row.named(f"pvi_over_{pvi}").detail(pvi != 3))
    return rows


def draw(axes: "Axes", result: xr.Dataset) -> None:
    pdf = with_intervals(result, "increment_pdf")
    pdf = pdf.where(pdf > 0)  # a band that reaches zero would fill the panel
    for place, seconds in enumerate(result["scale"].values):
        showing.draw_band(
            axes, pdf.isel(scale=place), "increment_pdf", place, duration_text(seconds)
        )
    x = np.linspace(-5, 5, 101)
    showing.draw_reference(axes, x, np.exp(-(x**2) / 2) / np.sqrt(2 * np.pi), "Gaussian")
    limits = max(float(pdf["increment_pdf"].min()) / 2, 1e-6), 3
    axes.set(
        yscale="log", ylim=limits, xlabel="increment over its rms", ylabel="probability density"
    )
    showing.legend(axes)


PANELS = {"increment_pdf": Panel(draw)}
STATISTIC = Statistic(QUANTITIES, compute, describe, PANELS, finish=finish)
