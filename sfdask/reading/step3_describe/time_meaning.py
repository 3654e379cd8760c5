"""What a column's name and unit say of it as a time, or as a part of one."""

import re
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

from sfdask.reading.step3_describe import vocabulary as words
from sfdask.reading.step3_describe.vocabulary import matches

_FILLER = re.compile(r"^(dec(imal)?|frac(tion(al)?)?)|^(of|the|in|utc?)$")
_ANY_TIME = re.compile(r"date(time)?|time(stamp)?|utc?|epoch|of|the|in|column")
_MOST_WORDS = 8  # in the name of a time
_SINCE = re.compile(r"([A-Za-z]+)[ _](?:since[ _]|(?:from|after|ref)[ _](?=\d))([^\])]+)", re.I)


class TimeMeaning(NamedTuple):
    """It matters only for a column that is taken for a time."""

    is_named_so: bool
    parts: dict[str, tuple[str, ...]]  # that it may be, each with those that it must follow, if any
    may_be_fraction: bool  # of a day
    subject: tuple[str, ...]  # what it is the time of: ("icme", "start") for icme_start_hour
    side: str  # of an event
    unit: float | None  # in seconds
    since: tuple[str, str] | None  # its unit in words, and its origin
    counts: frozenset[str]  # from `vocabulary.COUNTS`


def words_in(text: str) -> list[str]:
    """Split a name into words in lower case.

    >>> words_in("DecimalYear"), words_in("time_ms [UTC]")
    (['decimal', 'year'], ['time', 'ms', 'utc'])
    """
    return re.findall(r"[a-zµ]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text).lower())


@lru_cache(maxsize=1024)
def seconds_per_unit(text: str) -> float | None:
    """Return the seconds in the first unit of time that ``text`` mentions.

    >>> seconds_per_unit("time [min]"), seconds_per_unit("Day of year"), seconds_per_unit("time")
    (60.0, 86400.0, None)
    """
    for word in words_in(text):
        for pattern, seconds in words.TIME_UNITS.items():
            if re.fullmatch(pattern, word):
                return seconds
    return None


@lru_cache(maxsize=1024)
def describe_time(name: str, units: str = "") -> TimeMeaning:
    named = words_in(re.sub(r"[\[(].*", "", name))
    parts, others = _parts_in(named[:_MOST_WORDS])
    unit = seconds_per_unit(units) or seconds_per_unit(name)
    if named[:1] in (["time"], ["t"]) and unit and (others or not parts):
        parts, others = {"clock": ()}, []  # as in time_ms
    sides = [side for word in named for side in matches(words.SIDES, word)]
    since = _SINCE.search(f"{units}] {name}")
    return TimeMeaning(
        is_named_so=_is_time_name(name),
        parts=parts,
        may_be_fraction="frac" in name.lower() and _joined(named) in ("", "day", "fraction"),
        subject=tuple(word for word in others if not _ANY_TIME.fullmatch(word)),
        side=next(iter(sides), ""),
        unit=unit,
        since=(since[1], since[2].strip()) if since else None,
        counts=frozenset(matches(words.COUNTS, f"{name} {units}")),
    )


def _is_time_name(name: str) -> bool:
    """Say whether a name is that of a time. A lone T is a temperature or an axis."""
    named = [word for word in words_in(name) if not re.fullmatch("dec(imal)?|frac.*", word)]
    if not named or name == "T" or named[0] == "t" and named[1:] and not seconds_per_unit(name):
        return False
    is_a_unit = len(named[0]) > 2 and named[0] != "min" and seconds_per_unit(named[0])
    ends_so = named[-1] in ("time", "epoch")
    return bool(re.fullmatch(words.TIME_WORD, named[0]) or is_a_unit or ends_so)


def _joined(named: list[str]) -> str:
    return "".join(_FILLER.sub("", word) for word in named) or "".join(named)


def _parts_in(named: list[str]) -> tuple[dict[str, tuple[str, ...]], list[str]]:
    """Find the longest run of words that names a part of a time, and return the other words too."""
    runs = combinations(range(len(named) + 1), 2)
    for first, end in sorted(runs, key=lambda run: (run[0] - run[1], -run[0])):
        text = _joined(named[first:end])
        others = named[:first] + named[end:]
        parts: dict[str, tuple[str, ...]] = {}
        for each in words.TIME_PARTS:
            if re.fullmatch(each.sure, text):
                parts[each.part] = ()
            elif each.possible and re.fullmatch(each.possible, text):
                parts[each.part] = each.after
        is_a_length = others and re.fullmatch(r"(day|hour|hr|minute|second|sec)s", text)
        if parts and not is_a_length:
            return parts, others
    return {}, named
