"""The checked form of whatever series users pass to a function."""

import numpy as np
import xarray as xr

from sfdask.errors import SfdaskError
from sfdask.reading.exclusions import check_exclusions
from sfdask.reading.options import Excluded, Reading
from sfdask.reading.piece import Piece, load_piece
from sfdask.reading.step2_open.memory import open_object
from sfdask.series.rounding import unrounded
from sfdask.series.samples import MAX_COMPONENTS, Series
from sfdask.warning_log import warn

_DEFAULTS = Reading()
_SIMULATED = (
    "The series is a member from sfdask.fill, so its gaps hold simulated values and not "
    "measurements, and no interval will allow for them. Pass the gapped series."
)


def as_series(series: object, exclude: Excluded = None) -> Series:
    """Check a series and bring it into the common form. The input is not changed."""
    if isinstance(series, str) or hasattr(series, "__fspath__"):
        raise SfdaskError(f"Expected a series, not a path. Pass sfdask.read({str(series)!r}).")
    attrs = dict(getattr(series, "attrs", {}))
    if attrs.get("sfdask_format") == "members":
        warn("filled", _SIMULATED)
    # What `read` returns has been through the rules, perhaps with the user's own options.
    was_read = isinstance(series, xr.DataArray) and {"fills", "sources"} <= set(attrs)
    # If it names the components one by one, their order is the user's.
    labels = series.coords.get("component", ()) if isinstance(series, xr.DataArray) else ()
    keeps_order = was_read and attrs.get("field") == ",".join(map(str, np.asarray(labels)))
    try:
        options = Reading(exclude=exclude) if exclude else _DEFAULTS
        piece = load_piece(open_object(series), options, not was_read, keeps_order)
    except SfdaskError as error:
        advice = " To set options, pass it through sfdask.read."
        raise SfdaskError(f"The series: {str(error).rstrip('.')}.{advice}") from None
    check_exclusions(exclude, piece.times)
    for sentence in piece.log.sentences:
        warn("file", sentence)
    if said := piece.log.notes + piece.log.sentences:
        attrs["notes"] = "\n".join([*str(attrs.get("notes", "")).splitlines(), *said])
    return checked_series(piece, {"field": piece.field} | attrs if piece.field else attrs)


def checked_series(piece: Piece, attrs: dict[str, object]) -> Series:
    values = piece.values
    times = piece.times
    flagged = piece.flagged_rows()
    attrs = piece.stamp_offset.as_attrs() | attrs
    attrs = attrs | {"units": piece.units} if piece.units else attrs
    attrs = {"frame": piece.frame.upper()} | attrs if piece.frame else attrs
    if not 0 < len(values) <= MAX_COMPONENTS:
        raise SfdaskError(f"A series has 1 to {MAX_COMPONENTS} components, not {len(values)}.")
    if times is not None and not (times[1:] > times[:-1]).all():
        order = times.argsort(kind="stable")[: np.count_nonzero(~np.isnat(times))]
        times = times[order]
        values = values[:, order]
        flagged = None if flagged is None else flagged[order]
        if repeats := np.count_nonzero(times[1:] == times[:-1]):
            raise SfdaskError(
                f"The series has {repeats} duplicate time stamps. Drop or average them, or pass "
                "it through sfdask.read, which keeps the first of each."
            )
    _check_values(values)
    if times is None:
        return Series(values, attrs=attrs, labels=piece.labels)
    nanoseconds = times.view(np.int64)
    seconds = np.subtract(nanoseconds, nanoseconds[0], out=np.empty(len(times)))
    origin = times[0]
    even = unrounded(np.divide(seconds, 1e9, out=seconds))
    if shift := even[0]:
        origin = origin + np.timedelta64(round(shift * 1e9), "ns")
        even = even - shift
    return Series(values, even, origin, attrs, piece.labels, flagged)


def _check_values(values: np.ndarray) -> None:
    """Refuse what has no structure function, and spread NaN over a sample's components."""
    absent = np.isnan(values)
    missing = absent.any(0)
    known = len(missing) - np.count_nonzero(missing)
    if known < 2:
        cause = f"only {known} of its {len(missing)} samples have every component (not NaN)"
        raise SfdaskError(
            f"The series is empty or has too few samples: {cause}. Check the field and time range."
        )
    if np.count_nonzero(absent) != len(values) * (len(missing) - known):
        values[:, missing] = np.nan
    if np.isinf(values, out=absent).any():
        raise SfdaskError("The series holds infinite values. Replace them with NaN.")
    if not any((np.fmin.reduce(row) < np.fmax.reduce(row)) for row in values):
        raise SfdaskError("The series is constant, so it has no fluctuations. Check the field.")
