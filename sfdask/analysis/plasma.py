"""A field together with its plasma: their frames, their common grid, and the flow."""

from typing import NamedTuple

import numpy as np

from sfdask.analysis.data_quality import (
    FEWEST_OBSERVED,
    screen_outliers,
    without_repeats,
)
from sfdask.analysis.wording import duration_text
from sfdask.cautions import note, recording, warn
from sfdask.errors import SfdaskError
from sfdask.kernels.statistics import ALFVEN_SPEED
from sfdask.reading.objects import checked_series
from sfdask.reading.options import Names
from sfdask.reading.piece import Piece
from sfdask.reading.plasma import PlasmaReading, read_plasma
from sfdask.reading.units import MAGNETIC, parse_unit
from sfdask.series.grid import Grid, native_grid
from sfdask.series.pairing import grid_from_any_start, on_one_grid, valid_times
from sfdask.series.samples import Series

INERTIAL_LENGTH = 227.71  # in km, for one proton in each cubic centimeter
_TAYLOR = 0.5  # of the speed. Waves or eddies that are faster change while they pass
_SOLAR_WIND = 200  # in km/s. A flow so fast along one axis shows its frame
_ANTISUNWARD = {"RTN": 1, "GSE": -1, "GSM": -1, "MSO": -1}


class Plasma(NamedTuple):
    """Over the time that the field covers."""

    names: str
    velocity: np.ndarray | None  # the mean vector, unless only the speed was measured
    speed: float
    density: float
    alfven_speed: float
    nanotesla: float  # in a unit of the field
    grid: Grid | None  # velocity and density at the field's samples, if they were paired


def plasma_for(series: Series, given: object, velocity: Names, density: Names) -> Piece | None:
    if given is None:
        if velocity or density:
            raise SfdaskError(
                "velocity and density name variables of the plasma. Add plasma= (--plasma)."
            )
        return None
    frame = str(series.attrs.get("frame", "")).lower()
    return read_plasma(given, PlasmaReading(velocity, density, frame))


def with_plasma(
    series: Series, piece: Piece | None, paired: bool, despike: bool
) -> tuple[Grid, Plasma | None]:
    """The field's grid: its own, or if ``paired``, that of the slower instrument."""
    if piece is None:
        return native_grid(series, thin=True), None
    if len(series.values) != 3 and paired:
        raise SfdaskError(f"With plasma, the field needs 3 components, not {len(series.values)}.")
    if len(piece.values) != 4 and paired:
        raise SfdaskError(
            f"The plasma has only a speed ({piece.field}), and this needs the velocity vector. "
            "Get files that have it, or name it with velocity= (--velocity)."
        )
    plasma = _overlapping(series, piece)
    mean = np.nanmean(plasma.values, 1)
    if len(mean) == 4:
        require_one_frame(str(series.attrs.get("frame", "")), piece.frame, mean[0])
    grid, together = (
        _paired(series, plasma, despike) if paired else (native_grid(series, thin=True), None)
    )
    rows = plasma.values if together is None else together.field
    mean, size = np.nanmean(rows, 1), _nanotesla(series)
    speed, spread = float(np.linalg.norm(mean[:-1])), float(np.sqrt(np.nanvar(rows[:-1], 1).sum()))
    some = grid.field[:, :: grid.field.shape[1] // 100_000 + 1]
    alfven = float(
        ALFVEN_SPEED * size * np.nanmean(np.linalg.norm(some, axis=0)) / np.sqrt(mean[-1])
    )
    if not speed > 0:
        raise SfdaskError(
            f"The mean of {piece.field} is no flow at all. Check velocity= (--velocity)."
        )
    if np.fmax(alfven, spread) > _TAYLOR * speed:
        warn(
            "slow-flow",
            f"The flow ({speed:.0f} km/s) is too slow for Taylor's hypothesis, beside an Alfvén "
            f"speed of {alfven:.0f} km/s and fluctuations of {spread:.0f} km/s. Lengths, "
            "wavenumbers and the cascade rate are doubtful.",
        )
    vector = mean[:3] if len(mean) == 4 else None
    return grid, Plasma(piece.field, vector, speed, mean[-1], alfven, size, together)


def require_one_frame(field: str, plasma: str, along_x: float = 0.0) -> None:
    """A warning if only one of them names its frame."""
    field, plasma = field.upper(), plasma.upper()
    remedy = "Name a pair in one frame (--field and --velocity), or rotate one of them."
    if field and plasma and field != plasma:
        raise SfdaskError(f"The field is in {field} and the velocity in {plasma}. {remedy}")
    if not plasma and along_x * _ANTISUNWARD.get(field, 0) < -_SOLAR_WIND:
        raise SfdaskError(
            f"The field is in {field}, and the velocity cannot be: its first component is "
            f"{along_x:+.0f} km/s, as in {'GSE' if along_x < 0 else 'RTN'}. {remedy}"
        )
    named, other = ("field", "velocity") if field else ("velocity", "field")
    if bool(field) != bool(plasma):
        warn(
            "frame",
            f"The {other} names no frame, and was taken to be in {field or plasma}, "
            f"as the {named} is.",
        )


def _nanotesla(series: Series) -> float:
    """NaN for a series that is no magnetic field. One without units is taken to be in nT."""
    unit = parse_unit(units := str(series.attrs.get("units") or ""))
    return unit.size if unit and unit.quantity == MAGNETIC else np.nan if units else 1.0


def _overlapping(series: Series, piece: Piece) -> Series:
    """The plasma's samples within the field's time, in the field's seconds."""
    if np.count_nonzero(~np.isnan(piece.values[0])) < 2:
        raise SfdaskError(f"The plasma has no valid samples of {piece.field}. Check its files.")
    whole = checked_series(piece, {})
    shift = (whole.origin - series.origin) / np.timedelta64(1, "s")
    assert whole.seconds is not None
    seconds, own = whole.seconds + shift, valid_times(series)[1]
    first, last = own[[0, -1]]
    margin = max(np.median(np.diff(each[:1000])) for each in (seconds, own)) / 2
    inside = (seconds >= first - margin) & (seconds <= last + margin)
    if np.count_nonzero(inside & ~np.isnan(whole.values[0])) < 2:
        spans = [
            " to ".join(np.datetime_as_string(each.time_at(valid_times(each)[1][[0, -1]]), "s"))
            for each in (series, whole)
        ]
        raise SfdaskError(
            f"The field ({spans[0]}) and the plasma ({spans[1]}) do not overlap in time. Give "
            "files of the same days."
        )
    return Series(whole.values[:, inside], seconds[inside], series.origin)


def _paired(field: Series, plasma: Series, despike: bool) -> tuple[Grid, Grid]:
    with recording(passes_on=False):  # pairing repeats them
        own = grid_from_any_start(plasma)
    with recording(prefix="In the plasma: "):
        once = without_repeats(field, own, True, noisy=True)
    if once is not own:
        seconds = once.start + np.arange(once.field.shape[1]) * once.cadence
        plasma = Series(once.field, seconds, plasma.origin)
    grids = on_one_grid(field, plasma)
    known = np.flatnonzero(grids[0].observed & grids[1].observed)
    if len(known) < FEWEST_OBSERVED:
        raise SfdaskError(
            f"Field and plasma overlap in only {len(known)} samples. Give files of the same days."
        )
    part, start = slice(known[0], known[-1] + 1), grids[0].start + known[0] * grids[0].cadence
    grid, together = (
        each._replace(field=each.field[:, part].copy(), start=start) for each in grids
    )
    flow = together._replace(field=together.field[:3])
    with recording(prefix="In the plasma: "):
        screen_outliers(field, flow, despike)
    together.field[3, ~flow.observed] = np.nan
    note(
        f"Field and plasma share a grid of {duration_text(grid.cadence)}, the slower one's, "
        f"where they overlap. The plasma misses {1 - together.observed.mean():.1%} of it."
    )
    return grid, together
