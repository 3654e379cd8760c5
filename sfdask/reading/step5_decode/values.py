"""From stored numbers to measurements: fills, valid ranges and packing."""

import re
from functools import lru_cache, partial

import numpy as np

from sfdask.errors import SfdaskError
from sfdask.reading.options import Reading
from sfdask.reading.source import MOST_ROWS, Column, as_numbers
from sfdask.reading.step3_describe.units import DENSITY, TEMPERATURE
from sfdask.reading.step3_describe.vocabulary import SCALAR_SPEED
from sfdask.warning_log import note, warn

_ALWAYS_FILL = 1e30  # the archives' own is -1e31, and netCDF's is 1e37
_FLOAT32 = 2e-7  # a fill may have been through single precision on its way
_SENTINEL = re.compile(r"-?(9{2,}(\.9+)?|8{4,}(\.8+)?|32767|32768|65535|2\.14748e\+09)|-10{3,}")
_SPEAKS_OF_GAPS = re.compile(r"fill|missing|\bbad\b|invalid|no.?data|\bgaps?\b", re.I)
_NUMBER = re.compile(r"[-+]?\d+\.?\d*(?:e[-+]?\d+)?", re.I)
_FAR = 5  # from the other values, in units of their range
_FAR_FOR_SENTINEL = 0.1
_LEAST_DISTINCT = 8  # other values, for their range to mean anything
_MOST_FILLS = 4  # on one side


def measurements(column: Column, options: Reading, guess: bool) -> np.ndarray:
    """A column as (component, row) floats, with NaN for all that is no measurement."""
    stored, masked = _stored(column)
    with np.errstate(invalid="ignore"):
        values = np.array(stored.reshape(len(stored), column.width).T, float, order="C")
    if not values.size:
        return values
    declared = _declared_fills(column, stored.dtype)
    if masked is not None:
        masked = masked.reshape(len(stored), -1).T
        values[masked if options.fills is None else masked & ~np.isin(values, declared)] = np.nan
    for component in values:
        _blank(component, declared if options.fills is None else as_numbers(options.fills))
        if options.more_fills is not None:
            _blank(component, as_numbers(options.more_fills))
    option = options.range_option
    if options.valid_range is None:
        _apply_range(values, _declared_range(column, stored.dtype), column.name, option)
    _unpack(values, column)
    if options.valid_range is not None:
        _apply_range(values, list(as_numbers(options.valid_range)[:, None]), column.name, option)
    if guess and options.fills is None:
        for component in values:
            for fill in guess_fills(component):
                if _is_assumed_temperature(column, component, fill):
                    continue
                count = _blank(component, np.array([fill]))
                if not _is_declared_in_words(column, fill):
                    _report(fill, count)
            if _is_positive(column):
                _blank_failed_fits(component)
    return values


def _is_declared_in_words(column: Column, fill: float) -> bool:
    """Say whether a line of the header, or an attribute, names this value and speaks of gaps."""
    texts = [each for each in column.attrs.values() if isinstance(each, str)]
    for line in [*column.header.splitlines(), *texts]:
        if _SPEAKS_OF_GAPS.search(line):
            named = as_numbers(_NUMBER.findall(line))
            if np.isclose(named, fill, rtol=_FLOAT32).any():
                return True
    return False


def _is_assumed_temperature(column: Column, values: np.ndarray, fill: float) -> bool:
    """Whether it is one round, usual temperature throughout, which only looks like a fill."""
    is_usual = fill in (1e5, 1e6) and column.meaning.quantity == TEMPERATURE
    return is_usual and bool(np.nanmin(values) == np.nanmax(values))


def _is_positive(column: Column) -> bool:
    """Whether it is a density, a temperature or a speed that is no component."""
    speed = column.width == 1 and column.meaning.has(SCALAR_SPEED)
    return speed or column.meaning.quantity in (DENSITY, TEMPERATURE)


def _blank_failed_fits(values: np.ndarray) -> None:
    """Blank 0 and -1 in a quantity that is positive.

    Plasma instruments write 0 or -1 there. Fluctuations about a mean have other such values.
    """
    positive = values > 0
    others = (values < 0) & (values != -1)
    if np.count_nonzero(others) <= 0.01 * np.count_nonzero(positive) > 0:
        for fill in (0, -1):
            if _blank(values, np.array([fill])):
                note(f"{fill} marks a failed fit in a positive quantity, and counts as a gap.")


def counts(column: Column) -> tuple[np.ndarray, np.ndarray]:
    """A column of the time as stored, since floats would round it, and where it is a fill."""
    stored, masked = _stored(column)
    stored = stored.reshape(len(stored))
    values = stored.astype(float)
    _blank(values, _declared_fills(column, stored.dtype))
    for fill in (values.min(initial=0), values.max(initial=0)):
        # The year 99 runs into the year 0.
        century = (
            fill == 99
            and set(values[values != np.roll(values, 1)][:2]) == {99, 0}
            and values[0] != values[-1]
        )
        if _is_sentinel(fill) and not century and fill in guess_fills(values):
            _blank(values, np.array([fill]))
    absent = ~np.isfinite(values) if masked is None else ~np.isfinite(values) | masked.ravel()
    beyond = _beyond(values[None], _declared_range(column, stored.dtype))[0]
    if beyond.sum() < len(values) / 2:  # the range of a time is often stale
        absent |= beyond
    return values if _unpack(values, column) else stored, absent


def numbers(column: Column) -> np.ndarray:
    """Return a column of the time, or a flag, as floats with NaN for its fills."""
    stored, absent = counts(column)
    return np.where(absent, np.nan, stored.astype(float))


def without_magnitude(values: np.ndarray) -> slice | None:
    """Find the other three of four components, if the first or the last is their length."""
    some = values[:, :: values.shape[1] // 5000 + 1]
    whole = some[:, np.isfinite(some).all(0)]
    for magnitude, others in ((3, slice(0, 3)), (0, slice(1, 4))):
        length = np.linalg.norm(whole[others], axis=0)
        if not whole.size or np.median(abs(whole[magnitude] - length) - 0.1 * length) <= 0:
            return others
    return None


def blank_zero_vectors(values: np.ndarray) -> None:
    """Blank vectors of exactly zero, unless the data are so coarse that near misses abound."""
    if len(values) < 3 or np.count_nonzero(values[0] == 0) < 3:
        return
    zeros = (values == 0).sum(0)
    empty = zeros == len(values)
    near = np.count_nonzero(zeros == len(values) - 1)
    if max(3, 10 * near) <= empty.sum() < len(empty):
        values[:, empty] = np.nan
        _report(0, int(empty.sum()))


def guess_fills(values: np.ndarray) -> list[float]:
    """Values that repeat exactly, or look like 999.9 or -32768, and lie far outside the rest.

    >>> guess_fills(np.r_[np.arange(20.0), 555, 555, 555, 700, -999.9])
    [-999.9, 555.0]
    """
    if not _is_suspect(values):
        return []
    distinct, repeats = np.unique(values[np.isfinite(values)], return_counts=True)
    ends = np.unique(np.r_[distinct[:_MOST_FILLS], distinct[-_MOST_FILLS:]])
    sentinels = [value for value in ends if _is_sentinel(value)]
    rest = distinct[~np.isin(distinct, sentinels)]
    if not len(rest):
        return [float(value) for value in sentinels]
    low, high = _core(rest)
    fills = [value for value in sentinels if _distance(value, low, high) > _FAR_FOR_SENTINEL]
    if np.count_nonzero((rest >= low) & (rest <= high)) >= _LEAST_DISTINCT:
        # Many distinct values out there are another regime, such as a magnetosphere.
        for side in (distinct < low, distinct > high):
            if side.sum() <= _MOST_FILLS:
                far = _distance(distinct[side], low, high)
                fills += list(distinct[side][repeats[side] >= np.where(far > 20 * _FAR, 2, 3)])
    return sorted(map(float, set(fills)))


def _is_suspect(values: np.ndarray) -> bool:
    """A quick look, so that clean data are never sorted."""
    if not len(values):
        return False
    some = values[:: max(len(values) // 2000 + 1, min(len(values) // 500, 20))]
    some = np.sort(some[np.isfinite(some)])
    low = np.fmin.reduce(values)
    high = np.fmax.reduce(values)
    if len(some) < 100 or _is_sentinel(low) or _is_sentinel(high):
        return bool(np.isfinite([low, high]).all())
    # A value far outside the rest leaves most of the range empty.
    widest = max(some[0] - low, (some[1:] - some[:-1]).max(), high - some[-1])
    return bool(widest > 0.3 * (high - low))


def _core(distinct: np.ndarray) -> tuple[float, float]:
    """The range of sorted values, without the few at either end that a wide gap cuts off."""
    trim = min(_MOST_FILLS, (len(distinct) - 1) // 4)
    low = trim
    high = len(distinct) - 1 - trim
    while True:
        reach = _FAR * (distinct[high] - distinct[low])
        if low > 0 and distinct[low] - distinct[low - 1] <= reach:
            low -= 1
        elif high < len(distinct) - 1 and distinct[high + 1] - distinct[high] <= reach:
            high += 1
        else:
            return distinct[low], distinct[high]


def _distance(value: np.ndarray, low: float, high: float) -> np.ndarray:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.maximum(low - value, value - high) / (high - low)


@lru_cache(maxsize=1024)
def _is_sentinel(value: float) -> bool:
    if abs(value) < 98:
        return False
    texts = (f"{value:.6g}", f"{value:.7g}", f"{value:.12g}")
    rounded_nines = value >= 1e5 and f"{value:.7e}".startswith("1.0000000e")
    return rounded_nines or any(_SENTINEL.fullmatch(text) for text in texts)


def _report(fill: float, count: int) -> None:
    if count:
        warn("file", f"{fill:.7g} was taken as a fill value. If it is data, set fills= (--fill).")


def _stored(column: Column) -> tuple[np.ndarray, np.ndarray | None]:
    if column.rows * column.width > 4 * MOST_ROWS or column.rows > MOST_ROWS:
        raise SfdaskError(
            f"{column.name} has {column.rows:,} rows of {column.width:,}, and the limit is "
            f"{MOST_ROWS:,} rows of 4. Split it."
        )
    loaded = column.load()
    stored = np.ma.getdata(loaded)
    masked = np.ma.getmaskarray(loaded) if np.ma.is_masked(loaded) else None
    return stored.view(_true_type(column, stored.dtype)), masked


def _true_type(column: Column, stored: np.dtype) -> np.dtype:
    unsigned = str(column.attr("_Unsigned")).lower() == "true" and stored.kind == "i"
    return np.dtype(stored.str.replace("i", "u")) if unsigned else stored


def _as_stored(attribute: object, dtype: np.dtype) -> np.ndarray:
    if not (numbers := as_numbers(attribute)).size:
        return numbers
    if dtype.kind == "u":  # the attributes of an _Unsigned variable are signed too
        signed = (
            isinstance(attribute, np.ndarray | np.integer) and attribute.itemsize == dtype.itemsize
        )
        return numbers % 2.0 ** (8 * dtype.itemsize) if signed else numbers
    with np.errstate(over="ignore"):
        return numbers.astype(dtype).astype(float) if dtype.kind == "f" else numbers


def _declared_fills(column: Column, dtype: np.dtype) -> np.ndarray:
    names = ("_FillValue", "missing_value", "FILLVAL", "fill")
    return np.concatenate([_as_stored(column.attr(name), dtype) for name in names])


def _declared_range(column: Column, dtype: np.dtype) -> list[np.ndarray]:
    if len(both := _as_stored(column.attr("valid_range"), dtype)) == 2:
        return list(both[:, None])
    ends = (("VALIDMIN", "valid_min"), ("VALIDMAX", "valid_max"))
    return [_as_stored(column.attr(*names), dtype) for names in ends]


def _blank(values: np.ndarray, fills: np.ndarray) -> int:
    """Set the fills of one component to NaN, and count them."""
    if not len(values):
        return 0
    low = np.fmin.reduce(values)
    high = np.fmax.reduce(values)
    count = 0
    if max(-low, high) >= _ALWAYS_FILL:
        values[np.isfinite(values) & (abs(values) >= _ALWAYS_FILL)] = np.nan
    for fill in fills[abs(fills) < _ALWAYS_FILL]:
        margin = _FLOAT32 * abs(fill)
        if low - margin <= fill <= high + margin:
            values[found := (values >= fill - margin) & (values <= fill + margin)] = np.nan
            count += int(np.count_nonzero(found))
    return count


def _beyond(values: np.ndarray, limits: list[np.ndarray]) -> np.ndarray:
    beyond = np.zeros(values.shape, bool)
    for limit, compare in zip(limits, (np.less, np.greater), strict=True):
        if limit.size in (1, len(values)):
            beyond |= compare(values, limit[:, None])
    return beyond


def _apply_range(values: np.ndarray, limits: list[np.ndarray], name: str, option: str) -> None:
    if not any(map(len, limits)) or not (beyond := _beyond(values, limits)).any():
        return
    rows = np.count_nonzero(~np.isnan(values).all(0))
    lost = np.count_nonzero(beyond.any(0))
    # A value that stands for gaps often lies outside the range too, and that is in order.
    real = lost > 0.01 * rows and len(np.unique(values[beyond])) > _MOST_FILLS
    values[beyond] = np.nan
    low, high = (f"{end[0]:g}" if len(end) else "no limit" for end in limits)
    say = partial(warn, "file") if real else note
    say(
        f"The valid range of {name}, {low} to {high}, removes {lost:,} of {rows:,} rows. To use "
        f"another, set {option}= (--{option.replace('_', '-')})."
    )


def _unpack(values: np.ndarray, column: Column) -> bool:
    """Apply ``scale_factor`` and ``add_offset`` in place, and say whether there were any."""
    scale, offset = (as_numbers(column.attr(name)) for name in ("scale_factor", "add_offset"))
    if scale.size:
        values *= scale[0]
    if offset.size:
        values += offset[0]
    return bool(scale.size or offset.size)
