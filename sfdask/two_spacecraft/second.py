"""The second spacecraft's field, in the first's unit and on its grid."""

from typing import NamedTuple

import numpy as np

from sfdask.errors import SfdaskError
from sfdask.reading.second import SecondInput
from sfdask.reading.step3_describe.units import parse_unit
from sfdask.reading.step5_decode.times.placement import StampOffset
from sfdask.screening.screening import SECOND, Screening
from sfdask.series import pairing
from sfdask.series.data_quality import FEWEST_OBSERVED
from sfdask.series.grid import Grid
from sfdask.series.samples import Series, duration_text
from sfdask.two_spacecraft.agreement import Agreement, find_agreement, find_turn
from sfdask.two_spacecraft.separation import Separation, mean_separation
from sfdask.warning_log import note, warn

_OVERHANG = 0.1  # share of the first record that may lie beyond an end of the second, and be kept
_UNLIKE = 30  # the ratio of two fields' fluctuations from which their units must differ
_REMEDY = "Name a pair in one frame (--field and --second-field), or rotate one of them."


class SecondOnGrid(NamedTuple):
    """The second field at the first's samples."""

    field: np.ndarray  # (component, sample), with NaN in gaps
    offset: float  # the seconds by which its samples are later than the first's
    agreement: Agreement | None
    separation: Separation | None


class Second:
    """Pairs a second field with the ``first``.

    That is cut to the time that both cover, and averaged if the second is slower.
    """

    def __init__(self, first: Series, given: SecondInput, screening: Screening) -> None:
        second = screening.of(given.series, SECOND)
        self.name = str(second.attrs.get("field") or "second")
        self._positions = given.positions
        self._origin = first.origin
        _check_frames(first, second)
        _require_two_fields(first, second)
        values = second.values * _unit_factor(first, second)
        seconds = second.from_origin(first.origin).row_seconds + _stamp_shift(first, second)
        series = Series(values, seconds, first.origin)
        _cut_to_the_overlap(first, series)
        self._series = series
        self._cadence = pairing.cadence_of(self._series)
        self._first_offset = 0.0
        if pairing.is_slower(self._cadence, own := pairing.cadence_of(first)):
            grid = pairing.grid_from_any_start(self._series)
            measured = Series(first.values, first.row_seconds, first.origin)
            means, self._first_offset = pairing.means_on(grid, measured, own)
            known = np.flatnonzero(~np.isnan(means[0]))
            _require_enough(len(known), "first")
            part = slice(known[0], known[-1] + 1)
            self._set(first, means[:, part], grid.seconds[part])
            note(f"To pair them, the first field was averaged to {duration_text(self._cadence)}.")
        elif first.seconds is not None:
            self._set(first, first.values, first.seconds)

    def on(self, grid: Grid) -> SecondOnGrid:
        """Put the second on the first's final grid, and compare the two."""
        field, offset = pairing.means_on(grid, self._series, self._cadence)
        _require_enough(np.count_nonzero(~np.isnan(field[0])), "second")
        sizes = [np.sqrt(np.nanvar(each, 1).sum()) for each in (grid.field, field)]
        if not sizes[1] > 1e-12 * np.nanmax(abs(field)):
            raise SfdaskError("The second field is constant beside the first. Check it.")
        if max(sizes) > _UNLIKE * min(sizes):
            warn(
                "units",
                f"The second field fluctuates {sizes[1] / sizes[0]:.2g} times as much as the "
                "first. If its unit is another, give both theirs, as in a heading or an attribute.",
            )
        note(f"The second field misses {np.isnan(field[0]).mean():.1%} of the first's grid.")
        if len(field) == 3:
            _check_turn(grid.field, field)
        limits = Series(field, origin=self._origin).time_at(grid.span)
        return SecondOnGrid(
            field,
            offset - self._first_offset,
            find_agreement(grid.field, field),
            mean_separation(*self._positions, limits),
        )

    def _set(self, first: Series, values: np.ndarray, seconds: np.ndarray) -> None:
        """Give the first these samples. Its seconds must count from the first of them."""
        assert self._series.seconds is not None
        self._origin = first.time_at(seconds[:1])[0]
        self._series = Series(self._series.values, self._series.seconds - seconds[0], self._origin)
        first.values, first.seconds, first.origin = values, seconds - seconds[0], self._origin


def require_alike(components: tuple[int, int], frames: tuple[str, str]) -> None:
    """Refuse two fields that differ in their number of components, or in their named frames."""
    if components[0] != components[1]:
        raise SfdaskError(
            f"The first field has {components[0]} component(s), and the second {components[1]}. "
            "Name like ones (--field and --second-field)."
        )
    first, second = (each.upper() for each in frames)
    if first and second and first != second:
        raise SfdaskError(
            f"The first field is in {first} and the second in {second}, which is another frame. "
            f"{_REMEDY}"
        )


def _check_frames(first: Series, second: Series) -> None:
    own, other = (str(each.attrs.get("frame", "")).upper() for each in (first, second))
    require_alike((len(first.values), len(second.values)), (own, other))
    if bool(own) != bool(other) and len(first.values) > 1:
        unnamed = "second" if own else "first"
        warn(
            "frame",
            f"The {unnamed} field names no frame, and was taken to be in {own or other}. "
            "If it is not, rotate it.",
        )


def _unit_factor(first: Series, second: Series) -> float:
    """Return what turns the second's values into the first's unit."""
    names = [str(each.attrs.get("units") or "") for each in (first, second)]
    own, other = map(parse_unit, names)
    if own and other and own.quantity == other.quantity:
        return other.size / own.size
    if all(names) and names[0] != names[1]:
        raise SfdaskError(
            f"The first field is in {names[0]} and the second in {names[1]}, which cannot be "
            "converted. Name like variables (--field and --second-field)."
        )
    return 1.0


def _stamp_shift(first: Series, second: Series) -> float:
    """Return the seconds by which the second's stamps must move, to mark what the first's do."""
    own, other = (sum(StampOffset.from_attrs(each.attrs)) for each in (first, second))
    if other != own:
        note(
            f"The second field's time stamps were moved by {other - own:+.3g} s, since the files "
            "say that they mark other parts of their samples than the first's."
        )
    return other - own


def _cut_to_the_overlap(first: Series, second: Series) -> None:
    own, other = (pairing.valid_times(each)[1][[0, -1]] for each in (first, second))
    start, end = max(own[0], other[0]), min(own[1], other[1])
    if start >= end:
        spans = (" to ".join(np.datetime_as_string(first.time_at(e), "s")) for e in (own, other))
        raise SfdaskError(
            "The first field ({}) and the second ({}) do not overlap in time. Give files of the "
            "same days.".format(*spans)
        )
    if own[1] - own[0] > (1 + _OVERHANG) * (end - start):
        _keep(first, start, end)
        note(f"Only the {duration_text(end - start)} that both fields cover were paired.")
    margin = _OVERHANG * (end - start)
    _keep(second, start - margin, end + margin)
    for which, series in (("first", first), ("second", second)):
        _require_enough(np.count_nonzero(~np.isnan(series.values[0])), which)


def _keep(series: Series, start: float, end: float) -> None:
    seconds = series.row_seconds
    part = slice(seconds.searchsorted(start), seconds.searchsorted(end, "right"))
    series.values, series.seconds = series.values[:, part], seconds[part]


def _require_enough(samples: int | np.integer, which: str) -> None:
    if samples < FEWEST_OBSERVED:
        raise SfdaskError(
            f"The {which} field has only {samples} samples where the two overlap. Give files of "
            "the same days."
        )


def _check_turn(first: np.ndarray, second: np.ndarray) -> None:
    turn = find_turn(first, second)
    if turn is None:
        return
    how = "mirrored against the first, as if one component had the wrong sign"
    if np.linalg.det(turn) > 0:
        angle = np.degrees(np.arccos(np.clip((np.trace(turn) - 1) / 2, -1, 1)))
        how = f"turned by {angle:.0f}° against the first, as if it were in another frame"
    warn("axes", f"The second field's changes are {how}. That lowers the correlation. {_REMEDY}")


def _require_two_fields(first: Series, second: Series) -> None:
    """Refuse one variable of a file that was read twice."""
    are_named_alike = all(
        first.attrs.get(key) and first.attrs[key] == second.attrs.get(key)
        for key in ("field", "sources")
    )
    is_simultaneous = first.origin == second.origin
    if are_named_alike and is_simultaneous and np.array_equal(first.values, second.values, True):
        raise SfdaskError(
            f"The second field is {first.attrs['field']} itself. Name the other spacecraft's with "
            "second_field= (--second-field), or give its files in second= (--second)."
        )
