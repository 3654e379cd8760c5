"""The numbers that say what kind of plasma a record is of. Each is made of the record's means.

They follow the Wind database of daniel-wrench/reynolds_scales_project. docs/definitions.md says
where they differ.
"""

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from sfdask.kernels.pairs import ALFVEN_SPEED
from sfdask.kernels.statistics import vector_means
from sfdask.plasma.flow import INERTIAL_LENGTH, in_nanotesla
from sfdask.plasma.means import mean_over
from sfdask.results.builder import Builder
from sfdask.results.quantity import Quantity, interval_of, positive
from sfdask.results.rows import Row, none_row, row_of
from sfdask.statistics import showing
from sfdask.statistics.statistic import Estimates, Numbers, Panel, Rank, Setting, Statistic
from sfdask.uncertainty.estimate import Estimate, power_product

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BETA = 3.4700e-5  # 2 μ0 n k T / B², for one proton in each cubic centimeter, 1 K and 1 nT
_GYROFREQUENCY = 0.0152452  # in Hz, of a proton in 1 nT
_GYRORADIUS = 1.34137  # in km, for 1 K and 1 nT, at the thermal speed sqrt(2 k T / m)
_NO_PLASMA = "it needs the plasma, in plasma= (--plasma)"
_LACKS = {
    "density": "the plasma has no proton density here",
    "temperature": "no proton temperature was found here; name it in temperature= (--temperature)",
    "field": "the series is not known to be a magnetic field; check its units",
    "taylor_time": "there is no Taylor time",
}
_NUMBERS = {
    "db_over_b": ("δB/B", "rms of the fluctuations, over the mean strength"),
    "db_over_b0": ("δB/B₀", "rms of the fluctuations, over the strength of the mean"),
    "proton_beta": ("proton β", "the protons' pressure over the field's"),
    "alfven_mach": ("Alfvén Mach", "bulk speed over the Alfvén speed"),
    "reynolds_di": ("Re from d_i", "(correlation length / ion inertial length)^(4/3)"),
    "reynolds_taylor": ("Re from λ_T", "(correlation length / Taylor length)^2"),
}
_GYRATION = {
    "proton_gyrofrequency": "proton gyrofrequency",
    "proton_gyroradius": "proton gyroradius",
}
_MAY_LACK = [*list(_NUMBERS)[2:], *_GYRATION]
QUANTITIES = (
    *(
        positive(
            name,
            meaning,
            label=label,
            printed=name,
            drawn=name == "db_over_b",
            by_length=name not in ("proton_beta", "alfven_mach"),
        )
        for name, (label, meaning) in _NUMBERS.items()
    ),
    positive("proton_gyrofrequency", "proton gyrofrequency in the mean field", units="Hz"),
    positive("proton_gyroradius", "proton gyroradius at the mean temperature", units="km"),
    positive("field_strength", "mean strength of the field", units="{field}"),
    positive("proton_temperature", "mean temperature of the protons", units="K"),
    *(Quantity(f"{name}_flags", f"why there is no {name}", units="") for name in _MAY_LACK),
)


def compute(values: np.ndarray, _setting: Setting) -> Numbers:
    strength, mean, variance = vector_means(values)
    rms = np.sqrt(variance)
    of_mean = np.linalg.norm(mean)
    return {"db_over_b": rms / strength, "db_over_b0": rms / of_mean, "field_strength": strength}


def finish(found: Estimates, setting: Setting, result: Builder) -> None:
    """Multiply the field's estimates with the plasma's means, and say why any is missing."""
    plasma = setting.plasma
    nothing = found["field_strength"].times(np.nan)
    parts: dict[str, Estimate] = dict.fromkeys(
        ("density", "temperature", "pressure", "speed"), nothing
    )
    if plasma:
        parts |= {name: mean_over(each, setting.span) for name, each in plasma.samples.items()}
        # The length of the mean velocity has the error of the mean speed.
        parts["speed"] = parts["speed"].times(plasma.bulk_speed / parts["speed"].value)
    nanotesla = (
        plasma.nanotesla
        if plasma
        else in_nanotesla(setting.series, float(found["field_strength"].value))
    )
    parts["field"] = found["field_strength"].times(nanotesla)
    parts |= {name: result.estimates[name] for name in ("correlation_time", "taylor_time")}
    to_mach = plasma.nanotesla / (ALFVEN_SPEED * plasma.field_scale) if plasma else np.nan
    to_lengths = setting.speed / parts["speed"].value / INERTIAL_LENGTH
    recipes = {
        "proton_beta": (_BETA, {"pressure": 1.0, "field": -2}),
        "alfven_mach": (to_mach, {"speed": 1, "density": 0.5, "field": -1}),
        "reynolds_di": (
            to_lengths ** (4 / 3),
            {"correlation_time": 4 / 3, "speed": 4 / 3, "density": 2 / 3},
        ),
        "reynolds_taylor": (1.0, {"correlation_time": 2.0, "taylor_time": -2}),
        "proton_gyrofrequency": (_GYROFREQUENCY, {"field": 1.0}),
        "proton_gyroradius": (_GYRORADIUS, {"temperature": 0.5, "field": -1}),
    }
    for name, (factor, powers) in recipes.items():
        found[name] = power_product([(parts[part], p) for part, p in powers.items()]).times(factor)
        needed = list(powers)
        if "pressure" in powers:
            needed += ["density", "temperature"]
        lacks = [_LACKS[part] for part in needed if part in _LACKS and np.isnan(parts[part].value)]
        lacks_plasma = not plasma and {"density", "temperature"} & set(needed)
        result.add(f"{name}_flags", _NO_PLASMA if lacks_plasma else "; ".join(lacks))
    found["proton_temperature"] = parts["temperature"]


def describe(result: xr.Dataset) -> list[Row]:
    rows = []
    for name, (label, _) in _NUMBERS.items():
        why = result[f"{name}_flags"].item() if name in _MAY_LACK else ""
        rows.append(none_row(name, label, why) if why else row_of(result, name, label))
    for name, label in _GYRATION.items():
        if name in result and result[name].notnull():
            rows.append(row_of(result, name, label).detail())
    return rows


def draw(axes: "Axes", result: xr.Dataset) -> None:
    for row, name in enumerate(_NUMBERS):
        found = interval_of(result, name)
        axes.plot(list(map(float, found.ends)), [row, row], color=showing.COLORS[0])
        axes.plot(float(found.value), row, "o", color=showing.COLORS[0], ms=4)
        text = f"{float(found.value):.3g}" if np.isfinite(found.value) else "none"
        axes.annotate(text, (1.02, row), xycoords=("axes fraction", "data"), va="center", size=8)
    axes.update_datalim([(0.09, 0), (11, 0)])  # so that the ticks are whole decades
    axes.axvline(1, color="0.35", lw=0.9, ls=":")
    axes.set_yticks(range(len(_NUMBERS)), [label for label, _ in _NUMBERS.values()], fontsize=8)
    axes.set(xscale="log", ylim=(len(_NUMBERS) - 0.5, -0.5), xlabel="value")
    axes.autoscale(axis="x")


PANELS = {"regime": Panel(draw, Rank.DIAGNOSTIC)}
STATISTIC = Statistic(
    QUANTITIES,
    compute,
    describe,
    PANELS,
    finish=finish,
    needs_temperature=True,
    needs=("taylor",),
)
