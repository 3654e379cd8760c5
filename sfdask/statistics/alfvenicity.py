"""Cross helicity, residual energy (Bruno & Carbone 2013) and the cascade rate, at each lag.

With v and b the increments of the velocity and of the field in Alfvén units, the first is
2<v·b> and the second <v² - b²>, both over <v² + b²>. The cascade rate is that of Politano &
Pouquet's (1998) law for isotropy, as MacBride et al. (2008) apply it to a flow past a spacecraft.
"""

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from sfdask.imputation.trials import REALIZATIONS
from sfdask.kernels.pairs import as_rows, elsasser_sums, pair_sums
from sfdask.kernels.statistics import vector_means
from sfdask.results.builder import Builder
from sfdask.results.quantity import (
    Quantity,
    interval_of,
    may_be_zero,
    positive,
)
from sfdask.results.rows import Row, row_of
from sfdask.series.samples import duration_text
from sfdask.statistics import polarity, showing
from sfdask.statistics.statistic import Estimates, Numbers, Panel, Rank, Setting, Statistic
from sfdask.uncertainty.estimate import Estimate

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ONE_SECTOR = 0.75  # share of the samples with the usual polarity
_LINT_SHARE = 0.7  # in the cascade rate. It errs least on the training records
_ROUNDING = 1e-12  # of a difference of sums. One Elsässer field of a pure wave is no more than that
_TAU = ("tau",)
_ELSASSER = {"plus": 1, "minus": -1}  # the sign of b in each field
_RATIOS = {
    "cross_helicity": r"cross helicity $\sigma_c$",
    "residual_energy": r"residual energy $\sigma_r$",
}
QUANTITIES = (
    Quantity(
        "s2_velocity",
        "S_2 of the velocity",
        _TAU,
        "(km/s)^2",
        scale="log",
        limits=(0, np.inf),
        columns="s2_velocity",
    ),
    *(
        each
        for name, label in _RATIOS.items()
        for each in Quantity(
            name,
            f"normalized {name.replace('_', ' ')}",
            _TAU,
            label=label.split()[-1],
            limits=(-1, 1),
            columns=name,
            printed=name,
            drawn=True,
            by_polarity=name == "cross_helicity",
        ).with_plain()
    ),
    Quantity(
        "cascade_rate",
        "cascade rate of the energy",
        _TAU,
        "W/kg",
        label="cascade rate",
        columns="cascade_rate",
        printed="cascade_rate",
        by_length=True,
    ),
    *(
        positive(f"s2_elsasser_{each}", f"S_2 of v {each} b", _TAU, "(km/s)^2")
        for each in _ELSASSER
    ),
    *(
        Quantity(
            f"cascade_rate_{each}", f"cascade rate of v {each} b", _TAU, "W/kg", by_length=True
        )
        for each in _ELSASSER
    ),
    *polarity.QUANTITIES,
)


def _whole_lags(setting: Setting) -> np.ndarray:
    """Return the lags of the shared grid that lie on both sides of the field's own."""
    around = np.r_[np.floor(setting.lags), np.ceil(setting.lags)]
    return np.unique(around.clip(1, len(setting.field) - 1).astype(np.int64))


def sums(values: np.ndarray, setting: Setting, block_edges: np.ndarray | None) -> np.ndarray:
    assert setting.plasma is not None
    flow = vector_means(values[:, 3:6])[1] - setting.plasma.spacecraft
    over_speed = flow / (flow @ flow)  # so that the third moment comes divided by the speed
    arguments = as_rows(values), _whole_lags(setting), over_speed, float(setting.plasma.field_scale)
    return pair_sums(elsasser_sums, 6, *arguments, block_edges=block_edges)


def compute(by_lag: np.ndarray, setting: Setting) -> Numbers:
    whole_lags = _whole_lags(setting)
    kinetic, magnetic, cross, third, difference = (
        np.interp(setting.lags, whole_lags, each, np.nan, np.nan)
        for each in by_lag.T[1:] / by_lag.T[0]
    )
    to_rate = 1e6 * 3 / 8 / (setting.lags * setting.cadence)
    found = {
        "s2_velocity": kinetic,
        "cross_helicity": 2 * cross / (kinetic + magnetic),
        "residual_energy": (kinetic - magnetic) / (kinetic + magnetic),
        "cascade_rate": to_rate * third,
    }
    for name, sign in _ELSASSER.items():
        s2 = kinetic + magnetic + 2 * sign * cross
        found[f"s2_elsasser_{name}"] = np.where(s2 < _ROUNDING * (kinetic + magnetic), 0, s2)
        found[f"cascade_rate_{name}"] = to_rate * (third + sign * difference)
    return found


def finish(found: Estimates, setting: Setting, result: Builder) -> None:
    """Lean the cascade rates and the ratios on LINT's, and add the polarity."""
    # The realizations' gaps are nearly symmetric in time, so they add much noise to an odd moment
    # and little of its sign.
    for name in ("cascade_rate", *(f"cascade_rate_{each}" for each in _ELSASSER)):
        found[name] = _leaning_on_lint(found[name], _LINT_SHARE)
    # Interpolation lowers both sides of a ratio, and has none of the noise of a few realizations.
    for name in _RATIOS:
        found[name] = _leaning_on_lint(found[name], _LINT_SHARE * _trust_in_lint(found[name]))
    polarity.finish(found, setting, result)


def _trust_in_lint(ratio: Estimate) -> float:
    """Return up to 1 if there are few realizations, and LINT agrees with them at all lags."""
    assert ratio.plain is not None
    assert ratio.realizations is not None
    if len(ratio.realizations) >= REALIZATIONS:
        return 0.0
    distances = (ratio.plain[1] - ratio.value) / ratio.gaps.half_width
    return float(np.exp(-np.fmax.reduce(distances**2, initial=0)))


def _leaning_on_lint(found: Estimate, share: float) -> Estimate:
    """Move an estimate toward its value after interpolation, and keep its interval."""
    assert found.plain is not None
    return found.moved_to(found.value + share * np.nan_to_num(found.plain[1] - found.value))


def describe(result: xr.Dataset) -> list[Row]:
    middle, lag = showing.at_the_fit(result)
    share = row_of(result, "polarity_share", "usual polarity", "of the time").times(100, "%")
    return [
        row_of(middle, "cross_helicity", "cross helicity", lag, _outward(result)),
        share.detail(),
        row_of(middle, "residual_energy", "residual energy", lag),
        row_of(middle, "cascade_rate", "cascade rate", lag),
        *_needed(middle),
    ]


def _needed(result: xr.Dataset) -> list[Row]:
    """Say how long a record would show the cascade rate, if this one cannot."""
    rate = interval_of(result, "cascade_rate")
    if not may_be_zero(result, "cascade_rate") or not rate.value:
        return []
    low, high = rate.ends
    # The error falls as the root of the length.
    factor = float((high - low) / (2 * rate.value)) ** 2
    seconds = max(factor, 1) * result.attrs["samples"] * result.attrs["cadence"]
    remark = f"a rate of this size needs a record of about {duration_text(float(f'{seconds:.1g}'))}"
    return [Row("cascade_rate_needs", "", remark=remark).detail()]


def draw_ratios(axes: "Axes", result: xr.Dataset) -> None:
    for place, (name, label) in enumerate(_RATIOS.items()):
        showing.draw_band(axes, result, name, place, label)
    showing.draw_reference(axes, result["tau"].values, 0 * result["tau"].values)
    axes.set(xscale="log", xlabel=showing.LAG_LABEL, ylim=(-1.05, 1.05))
    axes.set_ylabel(r"$\sigma_c$, $\sigma_r$")
    axes.set_title(_outward(result).replace(" is outward", r" $\sigma_c$ is outward"), loc="left")
    showing.legend(axes)


def draw_rate(axes: "Axes", result: xr.Dataset) -> None:
    showing.draw_band(axes, result, "cascade_rate")
    showing.draw_reference(axes, result["tau"].values, 0 * result["tau"].values)
    axes.set(xscale="log", xlabel=showing.LAG_LABEL, ylabel="cascade rate (W/kg)")


def _outward(result: xr.Dataset) -> str:
    if result["outward_sign"].isnull():
        return "the field has no clear polarity"
    text = "positive is outward" if result["outward_sign"] > 0 else "negative is outward"
    return f"{text}, but sectors mix" if result["polarity_share"] < _ONE_SECTOR else text


PANELS = {"cross_helicity": Panel(draw_ratios), "cascade_rate": Panel(draw_rate, Rank.EXTRA)}
STATISTIC = Statistic(
    QUANTITIES,
    compute,
    describe,
    PANELS,
    finish=finish,
    sums=sums,
    needs_vector=True,
    needs_plasma=True,
)
