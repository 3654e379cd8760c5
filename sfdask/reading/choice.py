"""Which columns of a file are the field. docs/input.md states the rule for users."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from sfdask.errors import SfdaskError
from sfdask.reading.source import Column

FRAMES = ("gse", "rtn", "mso", "gsm", "hgi", "hee", "geo", "srf", "vso")  # best first
_AXES = ("xyz", "rtn", "012", "123")
_UNIT_IN_NAME = re.compile(
    r"(?<![A-Za-z])(nT|nt|NT|pT|[uµμ]T|[Tt]esla|[Gg]auss|km/s(?:ec)?|m/s|km|AU|Re|n/cc|nPa)"
    r"(?![A-Za-z])"
)
_MAGNETIC_UNIT = re.compile(r"^[\[(]?([npuµμm]t|t|(nano)?teslas?|g|gauss|gamma)(?![a-z/^])", re.I)
_MAGNETIC_NAME = re.compile(
    r"^(b(?![a-z]{2})|b(gs|rtn|mag|tot|field|vec)|imf|field)|(?<![a-z])(mag|b(?![a-z]))", re.I
)
_DERIVED = re.compile(
    r"rms|sigma|std|delta|err|uncert|deviation|qual|flag|index|^db|^a[elu]$|sym.?[hd]|dst", re.I
)
_MOTION_UNIT = re.compile(r"^[\[(]?(k?m|au|r_?[esm]|k?m ?/ ?s(ec)?|k?m ?s.?-1)[\])]?$", re.I)
_MOTION_NAME = re.compile(
    r"pos|vel|speed|dist|radius|^(lat|lon|alt)|^(sc_?)?[vu][pi]?_?[xyzrtn123]?(?![a-z])"
    r"|^(sc_?|r_?)[xyz](?![a-z])|^[xyz][_ (]*(gs[em]|hee|hgi|mso|geo|sc)",
    re.I,
)
_BOOKKEEPING = re.compile(r"flag|qual|status|count|^(id|index|row|n)$|^$", re.I)
_OTHER_QUANTITY = re.compile(r"dens|temp|press|beta|^n_?[pe]$|^t_?[pe]$", re.I)


class Choice(NamedTuple):
    """Columns that together are one series."""

    columns: Sequence[Column]
    frame: str = ""

    @property
    def name(self) -> str:
        return ",".join(column.name for column in self.columns)

    @property
    def width(self) -> int:
        return sum(column.width for column in self.columns)


def units_in(name: str) -> str:
    """The unit that a column heading carries, if any.

    >>> units_in("BR_(RTN)_nT_(1min)"), units_in("density [cm-3]"), units_in("BY (GSM)")
    ('nT', 'cm-3', '')
    """
    match = _UNIT_IN_NAME.search(name) or re.search(r"[\[(]([^\[\]()]{1,8})[\])]\s*$", name)
    return match[1] if match and not _frames(match[1]) else ""


def choose(columns: list[Column], field: str | Sequence[str] | None) -> tuple[Choice, str]:
    """Return the field's columns, and a note on why where others would have done too."""
    if not columns:
        raise SfdaskError("it has no numeric variable on a time axis. Check time= (--time).")
    if field is not None:
        return _named(columns, field), ""
    # A field column that is spoiled stays in, so that it is an error and not a reason to switch.
    columns = [column for column in columns if column.numeric or _is_magnetic(column)]
    usable = [column for column in columns if not _is_motion(column)]
    magnetic = [column for column in usable if _is_magnetic(column)]
    if vectors := _vectors(magnetic):
        return _best(vectors)
    # Without a magnetic vector, only a file that holds nothing but one series is unambiguous.
    plain = magnetic or [column for column in usable if not _BOOKKEEPING.search(column.name)]
    alike = len({(column.units, column.clock) for column in plain}) == 1 and not any(
        _OTHER_QUANTITY.search(column.name) or _DERIVED.search(column.name) for column in plain
    )
    choice = Choice(plain, _shared_frame(plain))
    alone = bool(magnetic) or len(usable) == len(columns)
    if alone and (len(plain) == 1 or alike and not magnetic) and choice.width <= 3:
        return choice, ""
    if len(plain) == 2 and alike and _stem(plain[0].name)[:-1] == _stem(plain[1].name)[:-1]:
        return choice, ""
    raise _undecided("found no magnetic field vector", [column.name for column in columns])


def _undecided(cause: str, names: Sequence[str]) -> SfdaskError:
    listed = "; ".join(names[:40]) + ("; ..." if len(names) > 40 else "")
    return SfdaskError(f"{cause}. Set field= (--field) to one or more of: {listed}")


def _named(columns: list[Column], field: str | Sequence[str]) -> Choice:
    def find(name: str) -> list[Column]:
        exact = [column for column in columns if column.name == name]
        return exact or [column for column in columns if _bare(column.name) == _bare(name)]

    names = [field] if isinstance(field, str) else list(field)
    if len(names) == 1 and not find(names[0]):
        names = [name.strip() for name in names[0].split(",")]
    chosen = []
    for name in names:
        if len(found := find(name)) != 1:
            cause = f"it has {'several variables' if found else 'no variable'} {name!r}"
            raise _undecided(cause, [column.name for column in columns])
        chosen += found
    if len({column.clock for column in chosen}) != 1 or len(set(map(id, chosen))) < len(chosen):
        raise SfdaskError(f"field must name different variables on one time axis, not {names}.")
    return Choice(chosen, _shared_frame(chosen))


def _best(vectors: list[Choice]) -> tuple[Choice, str]:
    def rank(choice: Choice) -> tuple[int, int, int]:
        frame = FRAMES.index(choice.frame) if choice.frame else len(FRAMES)
        # Housekeeping vectors extend the name of the real one, as OB_BPL does that of OB_B.
        extends = sum(choice.name.startswith(other.name) for other in vectors)
        return -choice.columns[0].rows, frame, extends

    best, *others = sorted(vectors, key=rank)
    if others and rank(others[0]) == rank(best):
        raise _undecided("it has several magnetic field vectors", [each.name for each in vectors])
    passed_over = "; ".join(choice.name for choice in others)
    reason = f"Chose {best.name} over {passed_over} (finest cadence, then GSE, RTN, MSO, GSM)."
    return best, reason if others else ""


def _is_motion(column: Column) -> bool:
    if _MAGNETIC_UNIT.search(column.units):
        return False
    return bool(_MOTION_UNIT.search(column.units) or _MOTION_NAME.search(column.name))


def _is_magnetic(column: Column) -> bool:
    says = (
        _MAGNETIC_UNIT.search(column.units) if column.units else _MAGNETIC_NAME.search(column.name)
    )
    return bool(says) and not _DERIVED.search(column.name)


def _frames(text: str) -> set[str]:
    return {frame for frame in FRAMES if frame in text.lower()}


def _shared_frame(columns: Sequence[Column]) -> str:
    frames = set(FRAMES)
    for column in columns:
        own = _frames(column.name) or set(re.findall(r"[a-z]+", column.description.lower()))
        # GSE and GSM share their x axis, so files give it once.
        frames &= own | {"gsm"} if "gse" in own and "x" in _stem(column.name) else own
    if not frames and [_stem(column.name)[-1:] for column in columns] == list("rtn"):
        return "rtn"
    return min(frames, key=FRAMES.index, default="")


def _bare(name: str) -> str:
    """A name without its unit, remarks, case and punctuation."""
    return re.sub(r"\(.*?\)|\[.*?\]|[\W_]", "", _UNIT_IN_NAME.sub("", name).lower())


def _stem(name: str) -> str:
    return re.sub("|".join(FRAMES), "", _bare(name))


def _vectors(columns: list[Column]) -> list[Choice]:
    """Variables of three or four columns, and scalars whose names differ only in the axis."""
    groups = [[column] for column in columns if column.width in (3, 4)]
    scalars = [(_stem(column.name), column) for column in columns if column.width == 1]
    for stem, first in scalars:
        for axes in _AXES:
            for place in (index for index, letter in enumerate(stem) if letter == axes[0]):
                second, third = (
                    [
                        column
                        for name, column in scalars
                        if name == stem[:place] + axis + stem[place + 1 :]
                        and column.clock == first.clock
                    ]
                    for axis in axes[1:]
                )
                groups += [[first, y, z] for y in second for z in third]

    def is_pure(group: list[Column]) -> bool:
        return len({frozenset(_frames(column.name)) for column in group}) == 1

    # Names in different frames form a vector only if they share one and nothing fits better.
    served = {id(group[-1]) for group in groups if is_pure(group)}
    return [
        Choice(group, frame)
        for group in groups
        if ((frame := _shared_frame(group)) and id(group[-1]) not in served) or is_pure(group)
    ]
