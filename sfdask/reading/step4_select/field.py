"""Which columns are the field. docs/input.md states the rule for users."""

from collections.abc import Sequence

import numpy as np

from sfdask.errors import SfdaskError
from sfdask.reading.options import Reading, as_list
from sfdask.reading.source import Column, Source
from sfdask.reading.step3_describe import vocabulary as words
from sfdask.reading.step3_describe.frames import FRAMES
from sfdask.reading.step3_describe.units import MAGNETIC, SPEED
from sfdask.reading.step4_select.vectors import (
    Choice,
    named_choice,
    several_dimensions,
    undecided,
    vectors_among,
)
from sfdask.reading.step5_decode.values import measurements, without_magnitude
from sfdask.warning_log import note, recording


def choose_field(columns: list[Column], options: Reading, source: Source) -> Choice:
    """Choose the field's columns, by the first rule that applies. A note names any rivals."""
    if not columns:
        raise SfdaskError("it has no numeric variable on a time axis. Check time= (--time).")
    if options.field is not None:
        return named_choice(columns, as_list(options.field))
    if source.in_memory and len(columns) == 1 and columns[0].kind != "array":
        return Choice(columns)
    arrays = [each for each in columns if each.kind == "array"]
    # A field column that is spoiled stays in, so that it is an error and not a reason to switch.
    columns = [
        e for e in columns if e.kind == "number" or e not in arrays and e.meaning.is_magnetic
    ]
    usable = [each for each in columns if not each.meaning.is_motion]
    magnetic = [each for each in usable if each.meaning.is_magnetic]

    if vectors := vectors_among(magnetic) or _unitless_vectors(usable, magnetic):
        in_the_plasmas_frame = [each for each in vectors if each.frame == options.frame]
        return _best(in_the_plasmas_frame or vectors, source)
    for array in arrays:
        if array.meaning.is_magnetic and not magnetic or not columns:
            raise several_dimensions(array)
    if series := _only_series(columns, usable, magnetic, source):
        if left_out := len(columns) - len(series.columns):
            note(f"Chose {series.name}, and left out {left_out} other column(s).")
        return series

    cause = "found no magnetic field vector"
    if not source.headed:
        cause += " (it has no header row, nor a .fmt or label file beside it)"
    raise undecided(cause, [column.name for column in columns])


def field_frames(source: Source) -> set[str]:
    """Return the frames in which a source has a magnetic vector."""
    magnetic = [e for e in source.columns if e.kind == "number" and e.meaning.is_magnetic]
    return {each.frame for each in vectors_among(magnetic)}


def _best(vectors: list[Choice], source: Source) -> Choice:
    def spelling(choice: Choice) -> str:
        return ",".join(each.meaning.plain for each in choice.columns)

    def rank(choice: Choice) -> tuple[int, int, bool, int]:
        first = choice.columns[0]
        # A vector that is a few records short is as fine as the others on its axis.
        rows = max(column.rows for column in source.columns if column.axis == first.axis)
        frame = FRAMES.index(choice.frame) if choice.frame in FRAMES else len(FRAMES)
        # Housekeeping vectors extend the name of the real one, as OB_BPL does that of OB_B.
        extends = sum(spelling(choice).startswith(spelling(other)) for other in vectors)
        return -(rows if first.rows > rows / 2 else first.rows), frame, not first.units, extends

    best, *others = sorted(vectors, key=rank)
    if others and rank(others[0]) == rank(best) and best.columns[0].rows:
        raise undecided("it has several magnetic field vectors", [each.name for each in vectors])
    if passed_over := "; ".join(choice.name for choice in others):
        note(f"Chose {best.name} over {passed_over} (finest cadence, then GSE, RTN, MSO, GSM).")
    return best


def _unitless_vectors(usable: list[Column], magnetic: list[Column]) -> list[Choice]:
    """Find vectors that say nothing of themselves, but whose length is a magnitude beside them."""

    def is_length_of(vector: Choice, scalar: Column) -> bool:
        if vector.width != 3 or {scalar.rows} != {each.rows for each in vector.columns}:
            return False
        with recording(passes_on=False):
            rows = [measurements(each, Reading(), True) for each in (*vector.columns, scalar)]
        return without_magnitude(np.vstack(rows)) == slice(0, 3)

    unitless = [each for each in usable if not each.units]
    named = [each for each in unitless if each.meaning.has(words.MAGNITUDE)]
    scalars = [each for each in magnetic + named if each.width == 1]
    vectors = vectors_among(unitless) if scalars else []
    return [each for each in vectors if any(is_length_of(each, scalar) for scalar in scalars)]


def _only_series(
    columns: list[Column], usable: list[Column], magnetic: list[Column], source: Source
) -> Choice | None:
    """Without a magnetic vector, take a source's series if it holds nothing else."""
    may_be_a_field = len(magnetic) >= 3  # of which only the axes are unknown
    are_letters = len(usable) == 3 and all(len(each.meaning.bare) == 1 for each in usable)
    if (are_letters or source.in_memory) and not any(each.units for each in magnetic):
        magnetic = []  # a name alone singles out nothing here: b may stand between a and c
    is_of_speeds = not _measured(usable) and not any(e.meaning.is_position for e in columns)
    considered = columns if source.in_memory or is_of_speeds else usable
    series = Choice(magnetic or _measured(considered))
    vectors = vectors_among(series.columns)

    if source.in_memory and len(vectors) == 1 and not may_be_a_field:
        return vectors[0]
    is_one_thing = _measure_one_thing(series.columns)
    if is_of_speeds and not source.in_memory:
        is_one_thing &= bool(vectors)  # three speeds need not be a vector
    stems = {each.meaning.stem[:-1] for each in series.columns}
    if is_one_thing and len(series.columns) == 2 and len(stems) == 1:  # two of its components
        return series
    # A file with a position or a velocity describes a craft, so the rest must surely be its field.
    is_sure = magnetic and all(each.width == 1 for each in usable if each not in magnetic)
    if len(considered) < len(columns) and not is_sure:
        return None
    if series.width > 3 and (vectors or not source.in_memory):
        return None
    if len(series.columns) == 1 and not _hides_vector(series.columns[0], usable):
        return series
    return series if is_one_thing and not magnetic else None


def _measured(columns: list[Column]) -> list[Column]:
    """Leave out flags, counters and the like. N is no counter beside R and T."""
    of_vectors = {each for vector in vectors_among(columns) for each in vector.columns}
    measuring = (words.VALUE, words.DERIVED)
    return [
        each
        for each in columns
        if each.meaning.role in measuring or each in of_vectors and each.meaning.bare == "n"
    ]


def _measure_one_thing(columns: Sequence[Column]) -> bool:
    meanings = [each.meaning for each in columns]
    quantities = {each.unit.quantity if each.unit else each.units for each in meanings}
    if not len(quantities) == len({each.axis for each in columns}) == 1:
        return False
    if len({each.is_motion for each in meanings}) > 1 or any(e.is_derived for e in meanings):
        return False
    return all(len(e.bare) == 1 or e.named_quantity in ("", MAGNETIC, SPEED) for e in meanings)


def _hides_vector(scalar: Column, usable: list[Column]) -> bool:
    """Say whether taking a lone magnitude would pass over a vector that might be the field."""
    firsts = [
        each.columns[0].meaning for each in vectors_among(usable) if scalar not in each.columns
    ]
    return any(not e.units or e.named_quantity == MAGNETIC and not e.is_derived for e in firsts)
