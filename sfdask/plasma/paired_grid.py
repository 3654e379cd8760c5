"""The field and the plasma on one grid, with their stamps brought into step."""

import numpy as np

from sfdask.errors import SfdaskError
from sfdask.plasma.frames import check_axes
from sfdask.reading.step5_decode.times.placement import StampOffset
from sfdask.series.coupling import best_fit, fit_at
from sfdask.series.data_quality import FEWEST_OBSERVED
from sfdask.series.grid import Grid
from sfdask.series.pairing import Pair
from sfdask.series.samples import Series, duration_text
from sfdask.warning_log import note, warn


def paired_grids(field: Series, plasma: Series, shift: float | None) -> tuple[Grid, Grid]:
    """Return both where they overlap. The rows of ``plasma`` are the velocity and the density.

    ``shift`` is the user's, in place of what the files say of their stamps.
    """
    pair = Pair(field, plasma)
    is_given = shift is not None
    if shift is None:
        shift = _shift_of_the_files(pair, field, plasma)
    grids = _overlapping(pair, shift)
    present = fit_at(pair, shift)
    best = best_fit(pair, present)
    if best.beats(present):
        finding = (
            f"Velocity and field correlate by {best.mean:.2f} with the plasma's time stamps moved "
            f"by {best.shift:+.4g} s, and by {present.mean:.2f} with {shift:+.4g} s."
        )
        if is_given:
            warn("stamps", f"{finding} For the first, leave out plasma_shift= (--plasma-shift).")
        else:
            note(f"{finding} The first was taken. plasma_shift= (--plasma-shift) sets this.")
            grids = _overlapping(pair, best.shift)
    known = np.flatnonzero(grids[0].observed & grids[1].observed)
    part = slice(known[0], known[-1] + 1)
    start = grids[0].start + known[0] * grids[0].cadence
    grid, together = (Grid(each.field[:, part].copy(), each.cadence, start) for each in grids)
    if not (np.nanmin(together.field[:3], 1) < np.nanmax(together.field[:3], 1)).any():
        raise SfdaskError("The velocity is constant, so it has no fluctuations. Check the plasma.")
    check_axes(grid.field, together.field[:3], str(field.attrs.get("frame", "")))
    note(
        f"Field and plasma share a grid of {duration_text(grid.cadence)}, the slower one's, "
        f"where they overlap. The plasma misses {1 - together.observed.mean():.1%} of it."
    )
    return grid, together


def _shift_of_the_files(pair: Pair, field: Series, plasma: Series) -> float:
    """Return the seconds by which the plasma's stamps must move, for both to mark middles."""
    of_field, of_plasma = (StampOffset.from_attrs(each.attrs) for each in (field, plasma))
    declared = of_plasma.declared - of_field.declared
    shift = declared + of_plasma.described - of_field.described
    if shift != declared and fit_at(pair, declared).beats(fit_at(pair, shift), errors=2):
        note(
            f"The files' descriptions of their time stamps would move the plasma by {shift:+.3g} "
            "s. Velocity and field fit better without that, so it was not applied."
        )
        shift = declared
    if shift:
        note(
            f"The plasma's time stamps were moved by {shift:+.3g} s, since the files say that "
            "theirs are not the middles of the samples. plasma_shift= (--plasma-shift) sets this."
        )
    return shift


def _overlapping(pair: Pair, shift: float) -> tuple[Grid, Grid]:
    grids = pair.grids(shift)
    known = np.count_nonzero(grids[0].observed & ~np.isnan(grids[1].field).any(0))
    if known < FEWEST_OBSERVED:
        raise SfdaskError(
            f"Field, velocity and density overlap in only {known} samples. Give files of "
            "the same days."
        )
    return grids
