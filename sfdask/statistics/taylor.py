"""The Taylor time: the rms of the field over that of its derivative, so S_2 = variance (τ/τ_T)².

Parabolas are fitted up to each of the first lags, and their times extrapolated along a straight
line to zero lag (Weygand et al. 2007, with the convention of Matthaeus et al. 2005).
"""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from sfdask.kernels.pairs import ORDERS, as_rows, pair_sums, power_sums
from sfdask.kernels.statistics import vector_means
from sfdask.results.builder import Builder
from sfdask.results.quantity import Quantity, interval_of, positive
from sfdask.results.rows import Row, none_row, row_of
from sfdask.statistics import showing
from sfdask.statistics.statistic import Estimates, Numbers, Panel, Setting, Statistic
from sfdask.uncertainty.slopes import slope_weights

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LAGS = np.arange(1, 5)
_PARABOLIC = 1.5  # the least slope of S_2 at the first lags. Averaged inertial ranges reach 1.3
_positive = partial(positive, units="s")
QUANTITIES = (
    Quantity("taylor_lag", "last lag of the parabola", ("taylor_lag",), "s"),
    _positive(
        "taylor_time",
        "Taylor time, extrapolated to zero lag",
        label="Taylor time",
        printed="taylor_time",
        by_length=True,
        drawn=True,
    ),
    _positive("taylor_length", "Taylor length", units="km", by_length=True),
    _positive("taylor_fit", "Taylor time of the parabola up to this lag", ("taylor_lag",)),
    Quantity("taylor_flags", "why there is no Taylor time", units=""),
)


def compute(values: np.ndarray, setting: Setting) -> Numbers:
    sums = pair_sums(power_sums, ORDERS, as_rows(values), _LAGS)
    s2 = sums[:, 2] / sums[:, 0]
    times = np.sqrt(vector_means(values)[2] * np.cumsum(_LAGS**4) / np.cumsum(s2 * _LAGS**2))
    slope = slope_weights(_LAGS) @ times
    return {
        "taylor_time": setting.cadence * (times.mean() - slope * _LAGS.mean()),
        "taylor_fit": setting.cadence * times,
        "rise": np.log2(s2[1] / s2[0]),
    }


def finish(found: Estimates, setting: Setting, result: Builder) -> None:
    """Withhold the time where S_2 does not start like a parabola."""
    rise = float(found["rise"].value)
    why = ""
    if not rise >= _PARABOLIC:
        why = (
            f"the cadence is too coarse or noisy: S_2 starts with a slope of {rise:.1f}, and needs "
            f"{_PARABOLIC} to be near its parabola"
        )
        found["taylor_time"] = found["taylor_time"].times(np.nan)
    result.add_coordinate("taylor_lag", _LAGS * setting.cadence)
    result.add("taylor_flags", why)


def describe(result: xr.Dataset) -> list[Row]:
    if why := result["taylor_flags"].item():
        return [none_row("taylor_time", "Taylor time", why)]
    time = row_of(result, "taylor_time", "Taylor time", "for a correlation of 1 - τ²/(2 τ_T²)")
    other = time.times(np.sqrt(2), "s")._replace(remark="for a correlation of 1 - τ²/τ_T²")
    rows = [time, other.named("taylor_time_times_root_2").detail()]
    if "speed" in result:
        rows.append(row_of(result, "taylor_length", "Taylor length"))
    return rows


def draw(axes: "Axes", result: xr.Dataset) -> None:
    time = float(result["taylor_time"])
    showing.draw_band(axes, result, "taylor_fit", label="parabolas")
    if np.isfinite(time):
        errors = [[abs(float(end) - time)] for end in interval_of(result, "taylor_time").ends]
        axes.errorbar(0, time, errors, fmt="o", color="black", clip_on=False, label="at zero lag")
    else:
        axes.set_title("the cadence is too coarse for a Taylor time", loc="left", fontsize=9)
    axes.set(xlabel="last lag of the fit (s)", ylabel="Taylor time (s)", xlim=(0, None))
    showing.legend(axes)


PANELS = {"taylor_time": Panel(draw, needs="taylor_time")}
STATISTIC = Statistic(QUANTITIES, compute, describe, PANELS, finish=finish)
