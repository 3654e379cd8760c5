"""Which columns of a file are the field. docs/input.md states the rule for users."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sfdask.errors import SfdaskError, shortened
from sfdask.reading.options import Reading, as_list
from sfdask.reading.source import Column, Source
from sfdask.reading.step3_describe.frames import FRAMES, frames_described, frames_in, without_frames
from sfdask.reading.step3_describe.headings import UNIT_IN_NAME
from sfdask.reading.step3_describe.units import LENGTH, MAGNETIC, SPEED, parse_unit, quantity_of
from sfdask.reading.step5_decode.values import measurements
from sfdask.warning_log import note, recording

_AXES = (
    *map(tuple, ("xyz", "rtn", "012", "123", "hez", "nez", "lmn", "rtp", "pen")),
    ("r", "theta", "phi"),
    ("r", "th", "ph"),
    ("radial", "tangential", "normal"),
    ("north", "east", "down"),
    ("par", "perp1", "perp2"),
)
_MAGNETIC_NAME = re.compile(
    r"^(b(?![a-z]{2})|b(gs|rtn|mag|tot|field|vec|th|ph)|imf|field)|(?<![a-z])(mag|b(?![a-z]))", re.I
)
_DERIVED = re.compile(
    r"rms|sigma|std|delta|err|uncer|deviation|qual|flag|index|^db|^a[elu]$|sym.?[hd]|dst", re.I
)
_POSITION_NAME = re.compile(
    r"pos|dist|radius|^(lat|lon|alt)|^(sc_?|r_?)[xyz](?![a-z])"
    r"|^[xyz][_ (]*(gs[em]|hee|hgi|mso|geo|sc)",
    re.I,
)
# Where names have one of these in common, their numbers count variants or spacecraft, and no axes.
_ONE_COMPONENT = re.compile(
    r"((?<![a-z])([bv]|mag|field)_?[xyzrtnf]|(?<![a-z])[xyz]|^[rtnf]|tot(al)?|abs|norm|magnitude)"
    r"(?![a-z])"
)
_BOOKKEEPING = re.compile(
    r"flag|qual|status|count|^(id|index|row|n|sn|sc|spacecraft|source|unnamed.*)$|^$", re.I
)
_ANGLE = re.compile(
    r"elev|azim|ang(le|$)|clock|cone|(?<![a-z])(?<!^b_)(lat|lon|theta|phi|delta|lambda)", re.I
)
_ANGLE_UNIT = re.compile(r"deg|rad(?!ial)|arcmin|°", re.I)
_MAGNITUDE = re.compile(r"magnitude|tot|abs|norm|mag$|^\|.*\|$", re.I)
_OTHER_QUANTITY = re.compile(r"dens|temp|press|beta|^n_?[pe]$|^t_?[pe]$", re.I)


class Choice(NamedTuple):
    """Columns that together are one series."""

    columns: Sequence[Column]
    frame: str = ""
    picks: Sequence[slice] = ()  # of each column's components, if the user selected some
    given_name: str = ""

    @property
    def name(self) -> str:
        return self.given_name or ",".join(column.name for column in self.columns)

    @property
    def width(self) -> int:
        return sum(column.width for column in self.columns)


def choose(columns: list[Column], options: Reading, source: Source) -> Choice:
    """Choose the field's columns, by the first rule that applies. A note names any rivals."""
    if not columns:
        raise SfdaskError("it has no numeric variable on a time axis. Check time= (--time).")
    if options.field is not None:
        return named_choice(columns, as_list(options.field))
    if source.in_memory and len(columns) == 1 and columns[0].kind != "array":
        return Choice(columns, _shared_frame(columns))
    # A field column that is spoiled stays in, so that it is an error and not a reason to switch.
    columns = [c for c in columns if c.kind == "number" or c.kind != "array" and _is_magnetic(c)]
    usable = [column for column in columns if not _is_motion(column)]
    magnetic = [column for column in usable if _is_magnetic(column)]

    vectors = vectors_among(magnetic) or _unitless_vectors(usable, magnetic)
    if vectors:
        in_the_plasmas_frame = [each for each in vectors if each.frame == options.frame]
        return _best(in_the_plasmas_frame or vectors, source)

    # Without a magnetic vector, only a source that holds nothing but one series is unambiguous.
    found = _Candidates.among(columns, usable, magnetic, source)
    if source.in_memory and len(magnetic) < 3 and len(vectors_among(found.series)) == 1:
        return _best(vectors_among(found.series), source)
    choice = Choice(found.series, _shared_frame(found.series))
    if _is_the_only_series(found, source):
        left_out = len(columns) - len(found.series)
        if left_out:
            note(f"Chose {choice.name}, and left out {left_out} other column(s).")
        return choice
    if _is_a_pair_of_components(found, source):
        return choice

    cause = "found no magnetic field vector"
    if not source.headed:
        cause += " (it has no header row, nor a .fmt or label file beside it)"
    raise _undecided(cause, [column.name for column in columns])


class _Candidates(NamedTuple):
    """The columns of a source that has no magnetic vector."""

    series: list[Column]  # those that might together be the series
    usable: list[Column]  # all but positions and velocities
    are_magnetic: bool  # whether ``series`` was singled out by units or names
    are_motion: bool  # whether the source has nothing but speeds
    leave_out_motion: bool

    @classmethod
    def among(
        cls, columns: list[Column], usable: list[Column], magnetic: list[Column], source: Source
    ) -> "_Candidates":
        are_letters = len(usable) == 3 and all(len(column.name) == 1 for column in usable)
        if (are_letters or source.in_memory) and not any(column.units for column in magnetic):
            magnetic = []  # a name alone singles out nothing here: b may stand between a and c
        are_motion = all(map(_is_bookkeeping, usable)) and not any(map(is_position, columns))
        considered = usable
        if source.in_memory or are_motion:
            considered = columns
        series = magnetic or [column for column in considered if not _is_bookkeeping(column)]
        return cls(series, usable, bool(magnetic), are_motion, len(considered) < len(columns))


def _is_the_only_series(found: _Candidates, source: Source) -> bool:
    if found.leave_out_motion:
        # Such a file describes a spacecraft, so what remains must be known to be its field.
        others = [column for column in found.usable if column not in found.series]
        if not found.are_magnetic or any(column.width > 1 for column in others):
            return False
    is_wide = sum(column.width for column in found.series) > 3
    if is_wide and (not source.in_memory or vectors_among(found.series)):
        return False
    if len(found.series) == 1 and not _hides_vector(found.series, found.usable):
        return True
    return not found.are_magnetic and _measure_one_thing(found, source)


def _is_a_pair_of_components(found: _Candidates, source: Source) -> bool:
    if len(found.series) != 2 or not _measure_one_thing(found, source):
        return False
    first, second = found.series
    return _stem(first.name)[:-1] == _stem(second.name)[:-1]


def _measure_one_thing(found: _Candidates, source: Source) -> bool:
    kinds = {(_quantity(each) or each.units, each.axis, _is_motion(each)) for each in found.series}
    if len(kinds) != 1:
        return False
    for column in found.series:
        if _OTHER_QUANTITY.search(column.name) or is_derived(column) or _ANGLE.search(column.name):
            return False
    if found.are_motion and not source.in_memory:
        return bool(vectors_among(found.series))  # three speeds need not be a vector
    return True


def _is_bookkeeping(column: Column) -> bool:
    return bool(_BOOKKEEPING.search(column.name))


def field_frames(source: Source) -> set[str]:
    """Return the frames in which a source has a magnetic vector."""
    magnetic = [each for each in source.columns if each.kind == "number" and _is_magnetic(each)]
    return {each.frame for each in vectors_among(magnetic)}


def is_derived(column: Column) -> bool:
    """Whether it is an error, a flag or an index."""
    return bool(_DERIVED.search(column.name))


def without_magnitude(values: np.ndarray) -> slice | None:
    """The other three of four components, if the first or last is their length."""
    some = values[:, :: values.shape[1] // 5000 + 1]
    whole = some[:, np.isfinite(some).all(0)]
    for magnitude, others in ((3, slice(0, 3)), (0, slice(1, 4))):
        length = np.linalg.norm(whole[others], axis=0)
        if not whole.size or np.median(abs(whole[magnitude] - length) - 0.1 * length) <= 0:
            return others
    return None


def why_no_vector(choice: Choice) -> str:
    """What the columns declare against being the components of one vector, if anything."""
    columns = choice.columns
    if len(quantities := {quantity_of(each.name, each.units) for each in columns} - {""}) > 1:
        return f"has components in different units, of {' and '.join(sorted(quantities))}"
    # What a heading has in brackets may be a remark, so an unknown unit there says nothing.
    units = {
        unit.name if (unit := parse_unit(each.units)) else each.units
        for each in columns
        if parse_unit(each.units) or each.units not in each.name
    }
    if len(units) > 1:
        return f"has components in different units ({', '.join(sorted(units))})"
    if len(frames := {each.declared_frame for each in columns} - {""}) > 1:
        return f"has components in different frames ({', '.join(sorted(frames)).upper()})"
    return "repeats one component" if _repeats_one_component(columns) else ""


def _repeats_one_component(columns: Sequence[Column]) -> bool:
    """Whether they are named like Bx_v1, Bx_v2 and Bx_v3."""
    names = [re.sub(r"[\[(]\d[\])]", "", without_frames(each.name)) for each in columns]
    differ_in_digits = len({re.sub(r"\d", "", name) for name in names}) == 1 < len(set(names))
    return differ_in_digits and bool(_ONE_COMPONENT.search(UNIT_IN_NAME.sub("", names[0])))


def _quantity(column: Column) -> str:
    """Say what a column measures, by its unit alone."""
    return quantity_of("", column.units)


def looks_like_angles(choice: Choice, values: np.ndarray) -> bool:
    """Whether three components are a magnitude, a latitude and a longitude in degrees."""
    units = [column.units for column in choice.columns]
    if len(values) != 3:
        return False
    if any(map(_ANGLE_UNIT.search, units)):
        return True
    if all(map(_quantity, choice.columns)):
        return False
    if [_stem(column.name)[-1:] for column in choice.columns] == list("xyz"):
        return False
    some = values[:, :: values.shape[1] // 500 + 1]
    some = some[:, np.isfinite(some).all(0)]
    if some.shape[1] < 10 or some[0].min() <= 0:
        return False
    low = some[1:].min(1)
    high = some[1:].max(1)
    spread = some.std(1)
    latitude = ((low >= -90) & (high <= 90)) | ((low >= 0) & (high <= 180))
    longitude = ((low >= -180) & (high <= 180)) | ((low >= 0) & (high <= 360))
    # Angles swing by tens of degrees, far more than a field's magnitude does in its own units.
    swing = spread[1:].min() > spread[0] > 0 and spread[1:].max() > max(4 * spread[0], 10)
    return bool(latitude.any() and longitude.all() and swing)


def _undecided(cause: str, names: Sequence[str]) -> SfdaskError:
    return SfdaskError(f"{cause}. Set field= (--field) to one or more of: {shortened(names)}")


def named_choice(columns: list[Column], names: list[str]) -> Choice:
    def exactly(name: str) -> list[Column]:
        return [each for each in columns if each.name == name] or [
            each for each in columns if name in (each.alias, each.name.rpartition("/")[2])
        ]

    def find(name: str) -> list[Column]:
        return exactly(name) or [each for each in columns if _bare(each.name) == _bare(name)]

    if len(names) == 1 and not exactly(names[0]) and ("]," in names[0] or not find(names[0])):
        names = [name.strip() for name in names[0].split(",")]
    chosen = []
    picks = []
    for name in names:
        part = None if exactly(name) else re.fullmatch(r"(.+)\[(-?\d+)(?::(\d+))?\]", name)
        if len(found := find(part[1] if part else name)) != 1:
            cause = f"it has {'several variables' if found else 'no variable'} {name!r}"
            raise _undecided(cause, [column.name for column in columns])
        first, end = (
            (int(part[2]), int(part[3] or int(part[2]) + 1)) if part else (0, found[0].width)
        )
        if found[0].kind == "array" and not part:
            raise SfdaskError(
                f"{name} has several dimensions in each row, with {found[0].width:,} values. Pick "
                f"some, counted along the last dimension first, as in {name}[0:3]."
            )
        if not 0 <= first < end <= found[0].width:
            raise SfdaskError(
                f"{name} does not exist: the components count from 0 to {found[0].width - 1}."
            )
        chosen += found
        picks.append(slice(first, end))
    distinct = {(id(column), pick.start) for column, pick in zip(chosen, picks, strict=True)}
    if len({column.axis for column in chosen}) != 1 or len(distinct) < len(chosen):
        raise SfdaskError(f"field must name different variables on one time axis, not {names}.")
    if all(
        pick.stop - pick.start == column.width for column, pick in zip(chosen, picks, strict=True)
    ):
        return Choice(chosen, _shared_frame(chosen))
    return Choice(chosen, _shared_frame(chosen), picks, ",".join(names))


def _best(vectors: list[Choice], source: Source) -> Choice:
    def rank(choice: Choice) -> tuple[int, int, bool, int]:
        first = choice.columns[0]
        # A vector that is a few records short is as fine as the others on its axis.
        rows = max(column.rows for column in source.columns if column.axis == first.axis)
        frame = FRAMES.index(choice.frame) if choice.frame in FRAMES else len(FRAMES)
        # Housekeeping vectors extend the name of the real one, as OB_BPL does that of OB_B.
        extends = sum(choice.name.startswith(other.name) for other in vectors)
        return -(rows if first.rows > rows / 2 else first.rows), frame, not first.units, extends

    best, *others = sorted(vectors, key=rank)
    if others and rank(others[0]) == rank(best) and best.columns[0].rows:
        raise _undecided("it has several magnetic field vectors", [each.name for each in vectors])
    if passed_over := "; ".join(choice.name for choice in others):
        note(f"Chose {best.name} over {passed_over} (finest cadence, then GSE, RTN, MSO, GSM).")
    return best


def _unitless_vectors(usable: list[Column], magnetic: list[Column]) -> list[Choice]:
    """Vectors that say nothing of themselves, but whose length is a magnitude beside them."""

    def load(columns: Sequence[Column]) -> np.ndarray:
        with recording(passes_on=False):
            return np.vstack([measurements(each, Reading(), True) for each in columns])

    named = [each for each in usable if _MAGNITUDE.search(each.name) and not each.units]
    scalars = [each for each in magnetic + named if each.width == 1]
    return [
        vector
        for vector in (
            vectors_among([each for each in usable if not each.units]) if scalars else []
        )
        if vector.width == 3
        and any(
            without_magnitude(load([*vector.columns, scalar])) == slice(0, 3)
            for scalar in scalars
            if {scalar.rows} == {each.rows for each in vector.columns}
        )
    ]


def _hides_vector(plain: list[Column], usable: list[Column]) -> bool:
    """Whether taking a lone magnitude would pass over a vector that might be the field."""
    return any(
        not each.columns[0].units
        or (_MAGNETIC_NAME.match(each.name) and not _DERIVED.search(each.name))
        for each in vectors_among(usable)
        if plain[0] not in each.columns
    )


def _is_motion(column: Column) -> bool:
    return is_position(column) or quantity_of(column.name, column.units) == SPEED


def is_position(column: Column) -> bool:
    named = _POSITION_NAME.search(column.name) and _quantity(column) != MAGNETIC
    return bool(named) or _quantity(column) == LENGTH


def _is_magnetic(column: Column) -> bool:
    name = column.name.rpartition("/")[2]
    says = _quantity(column) == MAGNETIC if column.units else _MAGNETIC_NAME.search(name)
    angle = not column.units and _ANGLE.search(column.name) or _ANGLE_UNIT.search(column.units)
    return bool(says) and not angle and not _DERIVED.search(column.name)


def _shared_frame(columns: Sequence[Column]) -> str:
    if len(declared := {column.declared_frame for column in columns}) == 1 and any(declared):
        return min(frames_in(frame := declared.pop()), default=frame)
    frames = set(FRAMES)
    for column in columns:
        own = frames_in(column.name) or frames_described(column.description)
        # GSE and GSM share their x axis, so files give it once.
        frames &= own | {"gsm"} if "gse" in own and "x" in _stem(column.name) else own
    if not frames and [_stem(column.name)[-1:] for column in columns] == list("rtn"):
        return "rtn"
    return min(frames, key=FRAMES.index, default="")


def _bare(name: str) -> str:
    """A name without its unit, remarks, case and punctuation. An index, as in B[0], stays."""
    name = re.sub(r"[\[(](\d)[\])]", r"\1", name)
    return re.sub(r"\(.*?\)|\[.*?\]|[\W_]", "", UNIT_IN_NAME.sub("", name).lower())


@lru_cache(maxsize=1024)
def _stem(name: str) -> str:
    return _bare(without_frames(name))


def vectors_among(columns: list[Column]) -> list[Choice]:
    """Variables of three or four columns, and scalars whose names differ only in the axis."""
    groups = [[column] for column in columns if column.width in (3, 4)]
    scalars = [(_stem(column.name), column) for column in columns if column.width == 1]
    # Where three names differ in nothing else, a letter in brackets is the axis: B(R), B(T), B(N).
    alike = Counter(stem for stem, _ in scalars)
    scalars = [
        (stem + letter[1].lower(), column)
        if alike[stem] >= 3 and (letter := re.search(r"[\[(]([A-Za-z])[\])]", column.name))
        else (stem, column)
        for stem, column in scalars
    ]
    by_stem: dict[tuple[str, str], list[Column]] = {}
    for stem, column in scalars:
        by_stem.setdefault((stem, column.axis), []).append(column)
    for stem, first in scalars:
        for axes in _AXES:
            for found in re.finditer(axes[0], stem):
                stems = (stem[: found.start()] + axis + stem[found.end() :] for axis in axes[1:])
                second, third = (by_stem.get((each, first.axis), [])[:4] for each in stems)
                groups += [[first, y, z] for y in second for z in third]

    def is_pure(group: list[Column]) -> bool:
        return len({frozenset(frames_in(column.name)) for column in group}) == 1

    # Names in different frames form a vector only if they share one and nothing fits better.
    served = {id(group[-1]) for group in groups if is_pure(group)}
    return [
        Choice(group, frame)
        for group in groups
        if ((frame := _shared_frame(group)) and id(group[-1]) not in served) or is_pure(group)
        if not _repeats_one_component(group)
    ]
