"""The mean flow past the spacecraft, and the other means of the plasma beside a field."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sfdask.errors import SfdaskError
from sfdask.kernels.pairs import ALFVEN_SPEED
from sfdask.plasma import frames
from sfdask.plasma.paired_grid import paired_grids
from sfdask.reading.piece import Piece
from sfdask.reading.plasma import PlasmaOptions, PlasmaParts, read_plasma
from sfdask.reading.step3_describe.frames import ANTISUNWARD
from sfdask.reading.step3_describe.units import MAGNETIC, doubt_of_size, parse_unit
from sfdask.screening.screening import Screening
from sfdask.series.grid import Grid, native_grid
from sfdask.series.pairing import valid_times
from sfdask.series.rounding import unrounded
from sfdask.series.samples import Series
from sfdask.warning_log import note, warn

INERTIAL_LENGTH = 227.71  # in km, for one proton in each cubic centimeter
_ALPHA_MASS = 3.97  # in protons
_MOMENTS = ("velocity", "speed", "density", "temperature")  # the quantities that are measured
_TAYLOR = 0.5  # of the speed. Waves or eddies that are faster change while they pass
_FEW = 0.5  # samples of one quantity for each of another, below which its mean is doubtful


class Plasma(NamedTuple):
    """The plasma over the time that the field covers. Speeds are in km/s."""

    names: str
    direction: np.ndarray | None  # of the flow past the spacecraft, if known in the field's frame
    speed: float  # of that flow
    bulk_speed: float  # without the spacecraft's motion
    spacecraft: np.ndarray  # its velocity
    density: float
    alfven_speed: float
    # The nT in a unit of the field, over the root of the ions' mass for each proton.
    # It is NaN for a series that is no magnetic field.
    field_scale: float
    nanotesla: float  # the first of those alone
    samples: dict[str, Series]  # of the speed, and of any density, temperature and pressure
    grid: Grid | None  # velocity and density at the field's samples, if they were paired


def plasma_for(series: Series, given: object, options: PlasmaOptions) -> PlasmaParts | None:
    """Read the plasma that was ``given``, in the frame of the field if it has that."""
    if given is not None:
        return read_plasma(given, replace(options, frame=_frame_of(series).lower()))
    require_no_plasma_options(options)
    return None


def require_no_plasma_options(options: PlasmaOptions) -> None:
    described = set(options.given())
    if options.craft_in_numbers:  # numbers go with a speed too
        described -= {"spacecraft_velocity"}
    if described:
        raise SfdaskError(
            "Options such as velocity= and density= describe the plasma. Add plasma= (--plasma)."
        )


def flow_from_speed(series: Series, speed: float, spacecraft: tuple[float, ...]) -> np.ndarray:
    """Return the velocity past a spacecraft, of a wind that blows from the Sun at this speed."""
    sign = ANTISUNWARD.get(_frame_of(series).lower())
    if sign is None:
        note("The wind was taken to blow along the first axis, since the frame does not say.")
    flow = np.array([(sign or 1) * speed, 0, 0]) - np.asarray(spacecraft)
    note(f"The flow past the spacecraft is {', '.join(f'{each:.0f}' for each in flow)} km/s.")
    return flow


def with_plasma(
    series: Series,
    parts: PlasmaParts | None,
    options: PlasmaOptions,
    paired: bool,
    screening: Screening,
) -> tuple[Grid, Plasma | None]:
    """Return the field's grid and its plasma. If ``paired``, the grid is the slower one's."""
    if parts is None:
        return native_grid(series, thin=True), None
    if paired:
        require_pairable(len(series.values), {name: each.field for name, each in parts.items()})
    shift = options.shift or 0.0
    beside = {name: _beside(series, piece, shift) for name, piece in parts.items()}
    beside = {name: each for name, each in beside.items() if each.values.shape[1] >= 2}
    for name in filter(_MOMENTS.__contains__, beside):
        beside[name] = screening.of(beside[name], name).from_origin(series.origin)
    beside = {name: each for name, each in beside.items() if each.valid_samples >= 2}
    if "velocity" not in beside and (paired or "speed" not in beside):
        raise SfdaskError(_why_no_flow(series, parts.get("velocity") or parts["speed"]))

    shares_frame = "velocity" in beside and _shares_frame(series, parts, beside, paired)
    together = None
    if paired:
        rows = _with_density(beside["velocity"], beside.get("density"))
        grid, together = paired_grids(series, rows, options.shift)
    else:
        grid = native_grid(series, thin=True)
    samples = {name: each.values for name, each in beside.items()}
    if together is not None:
        samples["velocity"] = together.field[:3].compress(together.observed, 1)

    flow = parts["velocity" if "velocity" in beside else "speed"]
    bulk = _bulk_velocity(samples, beside, flow.frame or _frame_of(series))
    spacecraft = _craft_velocity(samples, parts, options)
    speed = float(np.linalg.norm(bulk - spacecraft))
    if not speed > 0:
        raise SfdaskError(
            f"The mean of {flow.field} is no flow at all. Check velocity= (--velocity)."
        )
    some = grid.field[:, :: grid.field.shape[1] // 100_000 + 1]
    strength = float(np.nanmean(np.linalg.norm(some, axis=0)))
    nanotesla = in_nanotesla(series, strength)
    field_scale = nanotesla / np.sqrt(_mass_for_each_proton(samples, options))
    density = _mean_density(beside)
    plasma = Plasma(
        names=" and ".join([flow.field, *([parts["density"].field] if "density" in parts else [])]),
        direction=(bulk - spacecraft) / speed if shares_frame else None,
        speed=speed,
        bulk_speed=float(np.linalg.norm(bulk)),
        spacecraft=spacecraft,
        density=density,
        alfven_speed=float(ALFVEN_SPEED * field_scale * strength / np.sqrt(density)),
        field_scale=field_scale,
        nanotesla=nanotesla,
        samples=_moments(beside),
        grid=together,
    )
    _check_taylor(plasma, samples["velocity" if "velocity" in samples else "speed"])
    return grid, plasma


def _moments(beside: dict[str, Series]) -> dict[str, Series]:
    """Gather the samples whose means describe the plasma. The pressure is n T, sample by sample."""
    moments = {name: each for name, each in beside.items() if name in ("density", "temperature")}
    if len(moments) == 2:
        both = _with_density(moments["temperature"], moments["density"])
        moments["pressure"] = replace(both, values=both.values.prod(0, keepdims=True))
    return moments | {"speed": beside.get("speed") or beside["velocity"]}


def require_pairable(components: int, names: dict[str, str]) -> None:
    """Refuse to pair what lacks a part. ``names`` are those of the plasma's quantities."""
    if components != 3:
        raise SfdaskError(f"With plasma, the field needs 3 components, not {components}.")
    if "velocity" not in names:
        raise SfdaskError(
            f"The plasma has only a speed ({names['speed']}), and this needs the velocity vector. "
            "Get files that have it, or name it with velocity= (--velocity)."
        )
    if "density" not in names:
        raise SfdaskError(
            "In the plasma, sfdask found no proton density. Set density= (--density)."
        )


def _frame_of(series: Series) -> str:
    return str(series.attrs.get("frame", ""))


def _beside(series: Series, piece: Piece, shift: float) -> Series:
    """Return a quantity's samples within the field's time, in the field's seconds."""
    assert piece.times is not None
    seconds = (piece.times - series.origin) / np.timedelta64(1, "s")
    valid = np.isfinite(piece.values).all(0)
    if valid.sum() < 2:
        return Series(piece.values[:, :0], seconds[:0], series.origin)
    seconds = seconds[0] + unrounded(seconds - seconds[0])
    of_field = valid_times(series)[1]
    margin = max(np.median(np.diff(each[:1000])) for each in (seconds, of_field)) / 2
    inside = (seconds + shift >= of_field[0] - margin) & (seconds + shift <= of_field[-1] + margin)
    if np.count_nonzero(inside & valid) < 2:
        inside[:] = False
    # Empty rows stay, since they show the cadence.
    values = np.where(valid, piece.values, np.nan)[:, inside]
    flagged = piece.flagged_rows()
    attrs: dict[str, object] = {**piece.stamp_offset.as_attrs()}
    flagged = None if flagged is None else flagged[inside]
    return Series(values, seconds[inside], series.origin, attrs, flagged=flagged)


def _why_no_flow(series: Series, piece: Piece) -> str:
    assert piece.times is not None
    times = piece.times[np.isfinite(piece.values).all(0)]
    if len(times) < 2:
        return f"The plasma has no valid samples of {piece.field}. Check its files."
    ends = series.time_at(valid_times(series)[1][[0, -1]]), times[[0, -1]]
    of_field, of_plasma = (" to ".join(np.datetime_as_string(each, "s")) for each in ends)
    return (
        f"The field ({of_field}) and the plasma ({of_plasma}) do not overlap in time. Give files "
        "of the same days."
    )


def _shares_frame(
    series: Series, parts: PlasmaParts, beside: dict[str, Series], paired: bool
) -> bool:
    """Whether the velocity is in the field's frame. If not, it can still give the speed."""
    named = _frame_of(series), parts["velocity"].frame
    along_x = float(np.nanmean(beside["velocity"].values[0]))
    if paired:
        frames.require_one_frame(*named, along_x)
    if conflict := frames.frame_conflict(*named, along_x):
        warn(
            "frame",
            f"{conflict} So the plasma gives the flow's speed, but not its direction. "
            "For that, give both in one frame.",
        )
        return False
    frames.check_unnamed_frames(named, (str(series.attrs.get("field")), parts["velocity"].field))
    return True


def _with_density(quantity: Series, density: Series | None) -> Series:
    """Add a row with the density that was measured nearest to each sample, within half a step."""
    assert quantity.seconds is not None
    row = np.full(len(quantity.seconds), np.nan)
    if density is not None and density.seconds is not None:
        places = np.arange(len(density.seconds))
        nearest = np.rint(np.interp(quantity.seconds, density.seconds, places)).astype(int)
        reach = max(np.median(np.diff(each)) for each in (quantity.seconds, density.seconds)) / 2
        is_near = abs(density.seconds[nearest] - quantity.seconds) <= reach
        row = np.where(is_near & ~np.isnan(quantity.values[0]), density.values[0, nearest], np.nan)
    return replace(quantity, values=np.vstack([quantity.values, row]))


def _count(series: Series | None) -> int:
    return 0 if series is None else series.valid_samples


def _bulk_velocity(
    samples: dict[str, np.ndarray], beside: dict[str, Series], frame: str
) -> np.ndarray:
    """Return the mean velocity. A speed without a direction is taken to point from the Sun."""
    if "velocity" not in samples:
        return np.array([ANTISUNWARD.get(frame.lower(), 1) * np.nanmean(samples["speed"]), 0, 0])
    mean = np.nanmean(samples["velocity"], 1)
    if _count(beside["velocity"]) < 0.9 * _count(beside.get("speed")):  # the angles have more gaps
        mean *= np.nanmean(samples["speed"]) / np.linalg.norm(mean)
    return mean


def _craft_velocity(
    samples: dict[str, np.ndarray], parts: PlasmaParts, options: PlasmaOptions
) -> np.ndarray:
    if "spacecraft" in samples:
        mean = np.nanmean(samples["spacecraft"], 1)
        note(
            f"The flow is that past the spacecraft, which moves at {np.linalg.norm(mean):.0f} km/s "
            f"({parts['spacecraft'].field}). If the plasma's velocity allows for that already, "
            "set spacecraft_velocity=(0, 0, 0) (--spacecraft-velocity)."
        )
        return mean
    if options.spacecraft_velocity is None:
        return np.zeros(3)
    if isinstance(options.spacecraft_velocity, str):
        raise SfdaskError(
            f"{options.spacecraft_velocity} has no values beside the field. Check it."
        )
    return np.array(options.spacecraft_velocity)


def _mass_for_each_proton(samples: dict[str, np.ndarray], options: PlasmaOptions) -> float:
    if not isinstance(options.alphas, str):
        return 1 + _ALPHA_MASS * (options.alphas or 0)
    if "alphas" not in samples:
        raise SfdaskError(
            f"{options.alphas} has no values beside the field. Give a ratio in alphas= (--alphas)."
        )
    ratio = float(np.nanmedian(samples["alphas"]))
    if ratio >= 1:
        raise SfdaskError(
            f"{options.alphas} gives {ratio:.3g} alphas for each proton. Name their density, or "
            "a plain ratio, in alphas= (--alphas)."
        )
    note(f"The mass density counts {ratio:.3f} alphas for each proton.")
    return 1 + _ALPHA_MASS * ratio


def _mean_density(beside: dict[str, Series]) -> float:
    share = _count(beside.get("density")) / max(map(_count, beside.values()))
    if not share:
        warn(
            "few-densities",
            "The plasma has no density here, so there is no Alfvén speed. "
            "If it has one, name it in density= (--density).",
        )
        return np.nan
    if share < _FEW:
        warn(
            "few-densities",
            f"The plasma has a density for just {share:.0%} of its samples, so its mean and the "
            "Alfvén speed may not be those of the whole record. Use times with more.",
        )
    return float(np.nanmean(beside["density"].values))


def in_nanotesla(series: Series, strength: float) -> float:
    """Return the nT in a unit of the series, or NaN. One without units is taken to be in nT."""
    if units := str(series.attrs.get("units") or ""):
        unit = parse_unit(units)
        return unit.size if unit and unit.quantity == MAGNETIC else np.nan
    if doubt := doubt_of_size(MAGNETIC, strength):
        warn("units", f"The field {doubt}. Give it its unit, as in a heading or an attribute.")
        return np.nan
    return 1.0


def _check_taylor(plasma: Plasma, velocity: np.ndarray) -> None:
    spread = float(np.sqrt(np.nanvar(velocity, 1).sum()))
    if np.fmax(plasma.alfven_speed, spread) > _TAYLOR * plasma.speed:
        warn(
            "slow-flow",
            f"The flow ({plasma.speed:.0f} km/s) is too slow for Taylor's hypothesis, beside an "
            f"Alfvén speed of {plasma.alfven_speed:.0f} km/s and fluctuations of {spread:.0f} "
            "km/s. Lengths, wavenumbers and the cascade rate are doubtful. If these speeds look "
            "wrong, check the units.",
        )
