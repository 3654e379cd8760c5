"""The normalized reduced magnetic helicity about the flow's axis (Matthaeus & Goldstein 1982).

It is 2 Im(B_2 B_3*) over the trace, with the axes 1 (the flow), 2 and 3 right-handed, and
transforms that go with exp(-2πift). It is +1 where the field turns right-handedly about the flow
as time goes on. By Taylor's hypothesis, that field has the positive helicity B · curl B.
"""

from typing import TYPE_CHECKING

import numpy as np
import scipy.fft
import xarray as xr
from scipy.special import stdtrit

from sfdask.estimators.periodograms import first_bins, tapered, transform_length
from sfdask.kernels.turning import turning_sums
from sfdask.results.quantity import Quantity, interval_of
from sfdask.results.rows import Row, row_of
from sfdask.statistics import polarity, showing
from sfdask.statistics.statistic import Numbers, Panel, Setting, Statistic
from sfdask.uncertainty.estimate import TO_90_PERCENT
from sfdask.uncertainty.jackknife import BLOCKS

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FALSE_ALARMS = 0.05  # the chance that a record without helicity has a band named
QUANTITIES = (
    Quantity(
        "magnetic_helicity",
        "normalized magnetic helicity about the flow",
        ("frequency",),
        label=r"$\sigma_m$",
        limits=(-1, 1),
        columns="magnetic_helicity",
        printed="magnetic_helicity",
        drawn=True,
        by_polarity=True,
    ),
    *polarity.QUANTITIES,
)


def compute(values: np.ndarray, setting: Setting) -> Numbers:
    length = transform_length(len(values))
    has_gaps = np.isnan(values[:, 0]).any()
    spectra = np.empty((3, length // 2 + 1), complex)
    for component in range(3):  # one at a time, since a long record's copies are large
        row = values[:, component]
        if has_gaps:  # differences are nearly white, so zeros in their gaps smear little power
            row = np.diff(row)
            row[np.isnan(row)] = 0
        spectra[component] = scipy.fft.rfft(tapered(row - row.mean()), length)
    bounds = first_bins(setting.edges, length)
    bands = np.repeat(np.arange(len(bounds) - 1), np.diff(bounds))
    sums = np.zeros((3, len(bounds) - 1))
    turning_sums(
        spectra[:, bounds[0] :],
        setting.flow_direction,
        bands,
        np.ones(len(bands)),
        0,
        len(bands),
        sums,
    )
    return {"magnetic_helicity": sums[2] / sums[1]}


def describe(result: xr.Dataset) -> list[Row]:
    span = result.attrs["samples"] * result.attrs["cadence"]
    counts = (result["band_end"] - result["band_start"]).values * span
    found = interval_of(result, "magnetic_helicity")
    low, high = found.ends
    # Few frequencies scatter by this much, whatever the blocks say.
    error = np.fmax((high - low) / (2 * TO_90_PERCENT), np.sqrt(0.5 / counts))
    scores = np.nan_to_num(abs(found.value) / error)
    if "psd_tone_share" in result:  # even a weak tone is polarized
        scores[result["psd_tone_share"].values > 0] = 0
    if scores.max() < -stdtrit(2 * BLOCKS, _FALSE_ALARMS / (2 * len(scores))):
        why = f"none of the {len(scores)} bands differs from 0 by more than chance"
        return [Row("magnetic_helicity", "magnetic helicity", remark=why)]
    band = result.isel(frequency=scores.argmax())
    where = f"at {float(band['frequency']):.3g} Hz, the clearest of all bands"
    return [row_of(band, "magnetic_helicity", "magnetic helicity", where)]


def draw(axes: "Axes", result: xr.Dataset) -> None:
    frequency = result["frequency"].values
    showing.draw_reference(axes, frequency, 0 * frequency)
    showing.draw_band(axes, result, "magnetic_helicity")
    showing.shade_tones(axes, result)
    axes.set(
        xscale="log",
        ylim=(-1.05, 1.05),
        xlabel="frequency (Hz)",
        ylabel=r"magnetic helicity $\sigma_m$",
    )


PANELS = {"magnetic_helicity": Panel(draw)}
STATISTIC = Statistic(
    QUANTITIES, compute, describe, PANELS, finish=polarity.finish, needs_vector=True
)
