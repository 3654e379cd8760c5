"""The two-point structure function of two spacecraft's fields, their delay and their coherence.

The shift is positive where the second spacecraft sees things later. Each field is taken less its
mean, so their zero levels may differ.
"""

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from sfdask.results.builder import Builder
from sfdask.results.quantity import Quantity, may_be_zero, positive
from sfdask.results.rows import Row, none_row, row_of
from sfdask.results.wording import in_one_phrase
from sfdask.series.samples import duration_text
from sfdask.statistics import showing
from sfdask.statistics.statistic import Estimates, Numbers, Panel, Rank, Setting, Statistic
from sfdask.two_spacecraft.agreement import REACH
from sfdask.two_spacecraft.cross import Cross, if_cusp
from sfdask.two_spacecraft.drift import Drift
from sfdask.uncertainty.estimate import Estimate
from sfdask.warning_log import note, warn

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_EVERY_SHIFT = 60  # samples on each side of zero and of the delay, within which none is left out
_SHIFT_RATIO = 1.04  # from one shift to the next, beyond those
_DRIFT = 2  # cells of the drift, and samples, by which the delay must change for a remark
QUANTITIES = (
    Quantity("shift", "shift of the second field's time against the first's", ("shift",), "s"),
    positive("s2_cross", "two-point S_2", ("shift",), "{squared}"),
    Quantity(
        "cross_correlation", "cross-correlation of the two fields", ("shift",), limits=(-1, 1)
    ),
    Quantity(
        "delay",
        "delay of the second field",
        units="s",
        label="delay",
        printed="delay",
        drawn=True,
    ),
    Quantity("delay_flags", "why there is no delay, or what is doubtful in it", units=""),
    *(
        Quantity(
            f"{name}_correlation",
            f"cross_correlation at {where}",
            label=f"{name} correlation",
            limits=(-1, 1),
            printed=f"{name}_correlation",
            drawn=name == "peak",
            by_length=True,
        )
        for name, where in (("peak", "its highest"), ("spatial", "no shift"))
    ),
    Quantity(
        "coherence",
        "squared coherence of the two fields",
        ("frequency",),
        limits=(0, 1),
        columns="coherence",
    ),
    Quantity(
        "phase",
        "phase of the second field, with the delay taken out",
        ("frequency",),
        "rad",
        limits=(-np.pi, np.pi),
    ),
    Quantity("separation", "mean distance of the spacecraft", units="km", printed="separation"),
    Quantity(
        "separation_along", "distance by which the second spacecraft lies downstream", units="km"
    ),
    Quantity("separation_across", "distance of the spacecraft across the flow", units="km"),
)


def _reach(setting: Setting) -> int:
    return len(setting.field) // REACH


def _shifts(setting: Setting) -> np.ndarray:
    """Choose some of the shifts, in samples. Records that share their axes get the same ones."""
    reach = _reach(setting)
    count = np.log(max(reach / _EVERY_SHIFT, 1)) / np.log(_SHIFT_RATIO)
    far = np.rint(_EVERY_SHIFT * _SHIFT_RATIO ** np.arange(count + 1)).astype(int)
    near = np.arange(-_EVERY_SHIFT, _EVERY_SHIFT + 1)
    shifts = [near, far, -far]
    assert setting.second
    if setting.second.agreement and not setting.shares_axes:
        shifts.append(near + setting.second.agreement.shift)
    every = np.unique(np.concatenate(shifts))
    return every[abs(every) <= reach]


def compute(values: np.ndarray, setting: Setting) -> Numbers:
    assert setting.second
    reach = _reach(setting)
    first, second = np.split(values.T, 2)
    cross = Cross(first, second, reach)
    delay, place = cross.least()
    coherency = cross.coherency(delay, setting.edges)
    chosen = _shifts(setting) + reach
    simultaneous = reach - setting.second.offset / setting.cadence
    return {
        "s2_cross": cross.s2[chosen],
        "cross_correlation": cross.correlation[chosen],
        "delay": np.array(delay),  # in samples, until `finish`
        "peak_correlation": cross.correlation[place],
        "spatial_correlation": np.array(
            np.interp(simultaneous, np.arange(2 * reach + 1), cross.correlation)
        ),
        "coherence": np.minimum(abs(coherency) ** 2, 1),
        "phase": np.angle(coherency),
    }


def finish(found: Estimates, setting: Setting, result: Builder) -> None:
    """Withhold a delay that may be chance, say what is doubtful in one, and add the separation."""
    second = setting.second
    assert second
    offset = 0 if setting.shares_axes else second.offset
    result.add_coordinate("shift", _shifts(setting) * setting.cadence + offset)
    found["delay"] = _among_its_realizations(found["delay"])
    delay = float(found["delay"].value)
    found["delay"] = _in_seconds(found["delay"], setting)
    if flags := _why_no_delay(delay, setting):
        found["delay"] = found["delay"].times(np.nan)._replace(limits=(-np.inf, np.inf))
        warn("no-delay", f"There is no delay, since {flags}. Try a longer record.")
    else:
        flags = "; ".join(filter(None, [_rival(delay, setting), _drift(setting)]))
    result.add("delay_flags", flags)
    _add_separation(setting, result)


def _among_its_realizations(delay: Estimate) -> Estimate:
    """Keep a delay where most realizations have it, since a few may jump to a distant peak."""
    assert delay.realizations is not None
    return delay.moved_to(np.clip(delay.value, *np.quantile(delay.realizations, [0.2, 0.8])))


def _in_seconds(delay: Estimate, setting: Setting) -> Estimate:
    """Convert a delay from samples, and let its total interval cover the parabola's own error."""
    assert setting.second
    shift = setting.second.offset / setting.cadence
    total = None
    if delay.replicates is not None:
        ends = delay.total()
        sharp = if_cusp(ends)
        total = shift + np.array([min(ends[0], sharp[0]), max(ends[1], sharp[1])])
    return delay.plus(shift)._replace(given_total=total).times(setting.cadence)


def _why_no_delay(delay: float, setting: Setting) -> str:
    assert setting.second
    reach = duration_text(_reach(setting) * setting.cadence)
    if setting.second.agreement is None:
        return f"the fields agree no better than by chance at any shift up to {reach}"
    if not abs(delay) < _reach(setting) - 2:
        return f"the fields agree best at the longest shift, {reach}"
    return ""


def _rival(delay: float, setting: Setting) -> str:
    """Warn if the small changes agree at another shift too, or only there."""
    assert setting.second
    agreement = setting.second.agreement
    assert agreement
    others = agreement.clearest.peaks_apart_from(delay)
    if not others:
        return ""
    shifts = [_signed_text(each * setting.cadence) for each in (delay, others[0])]
    flag = "the delay has two rival peaks, at {} and {}".format(*shifts)
    warn("two-delays", f"{flag.capitalize()}. Analyze shorter stretches, to tell them apart.")
    return flag


def _drift(setting: Setting) -> str:
    """Note the range over which the delay wanders, if it does."""
    second = setting.second
    assert second
    assert second.agreement
    drift = Drift(setting.field.T, second.field, second.agreement)
    low, high = np.quantile(drift.expected(), [0.1, 0.9])
    if high - low < _DRIFT * (drift.cell + 1):
        return ""
    ends = (_signed_text(each * setting.cadence + second.offset) for each in (low, high))
    flag = "the delay drifts within the record, mostly between {} and {}".format(*ends)
    note(f"{flag.capitalize()}.")
    return flag


def _add_separation(setting: Setting, result: Builder) -> None:
    assert setting.second
    separation = setting.second.separation
    if separation is None:
        return
    result.add("separation", separation.length)
    flow = setting.plasma.direction if setting.plasma else None
    frame = str(setting.series.attrs.get("frame", "")).lower()
    if flow is not None and separation.frame in ("", frame or separation.frame):
        along = separation.vector @ flow
        result.add("separation_along", along)
        result.add("separation_across", np.linalg.norm(separation.vector - along * flow))


def _signed_text(seconds: float) -> str:
    return "-" * bool(seconds < 0) + duration_text(abs(seconds))


def describe(result: xr.Dataset) -> list[Row]:
    flags = str(result["delay_flags"].item())
    if result["delay"].isnull():
        rows = [none_row("delay", "delay", flags)]
    else:
        who = "second" if result["delay"] > 0 else "first"
        meaning = "" if may_be_zero(result, "delay") else f"the {who} spacecraft sees things later"
        rows = [row_of(result, "delay", "delay", meaning)]
        if flags:
            rows.append(Row("delay_flags", "", remark=flags))
    rows += [
        row_of(result, "peak_correlation", "correlation", "at its peak"),
        row_of(result, "spatial_correlation", "correlation", "at the same time").detail(),
    ]
    parts = {"": "", "_along": "along the flow", "_across": "across the flow"}
    for end, where in parts.items():
        if f"separation{end}" in result:
            rows.append(row_of(result, f"separation{end}", "separation", where).detail(bool(end)))
    return rows


def draw_by_shift(axes: "Axes", result: xr.Dataset) -> None:
    shifts = result["shift"].values
    delay = float(result["delay"])
    if np.isfinite(delay):  # the peak would be a line among all the shifts
        reach = max(4 * abs(delay), _EVERY_SHIFT * np.diff(shifts).min())
        result = result.sel(shift=slice(delay - reach, delay + reach))
        axes.axvline(delay, color="0.35", lw=0.9, ls=":")
    showing.draw_band(axes, result, "cross_correlation")
    axes.set(xlabel="shift of the second spacecraft (s)", ylabel="cross-correlation")
    axes.locator_params(axis="x", nbins=5)
    title = "no delay beyond chance"
    if np.isfinite(delay):
        title = f"delay {in_one_phrase(row_of(result, 'delay', ''))}"
    axes.set_title(title.replace("-", "−"), loc="left", fontsize=9)


def draw_coherence(axes: "Axes", result: xr.Dataset) -> None:
    showing.draw_band(axes, result, "coherence")
    axes.set(xscale="log", xlabel="frequency (Hz)", ylabel="coherence", ylim=(0, 1.02))


PANELS = {"cross_correlation": Panel(draw_by_shift), "coherence": Panel(draw_coherence, Rank.MAIN)}
STATISTIC = Statistic(QUANTITIES, compute, describe, PANELS, finish=finish, needs_second=True)
