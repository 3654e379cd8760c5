"""The one table that says what the names and the descriptions of columns mean.

To teach sfdask a mission's names, add a line. If its field is called HX, HY and HZ and has no
unit, that is ``Term(MAGNETIC, r"^h[xyz]$")`` under QUANTITIES. Patterns are regular expressions.
They ignore case, and may match anywhere. `sfdask info` shows what each column was taken for.
"""

import re
from functools import lru_cache
from typing import NamedTuple

from sfdask.reading.step3_describe.units import (
    ANGLE,
    DENSITY,
    MAGNETIC,
    PRESSURE,
    SPEED,
    TEMPERATURE,
)


class Term(NamedTuple):
    """One meaning, and how a name or a description says it."""

    meaning: str
    in_name: str
    in_description: str = ""


Terms = tuple[Term, ...]


def _word(pattern: str) -> str:
    """Let a pattern match only between underscores, blanks and the like."""
    return rf"(^|[\W_])({pattern})([\W_]|$)"


def _letters(pattern: str) -> str:
    """Let a pattern match only where no letter is next to it."""
    return rf"(?<![a-z])({pattern})(?![a-z])"


_PARALLEL = r"par(a|al|allel)?|pl|prl|∥|\|\|"
_PERPENDICULAR = r"per(p|pendicular)?[12]?|prp|⊥"
_PART = rf"_?({_PARALLEL}|{_PERPENDICULAR})"
_BEFORE_A_PART = r"(^|[\W_]|[tw]_?[pi]?|temp(erature)?|therm(al)?|v_?th)"


def _of_species(letter: str) -> str:
    """Match a density, a velocity or a temperature with a species' letter: Ne, V_ex or Tpar_e."""
    return _word(rf"[nv]_?{letter}[xyz]?|(t|temp|w|v_?th)({_PART}_|_)?{letter}({_PART})?")


# What a column measures, where its unit does not say. The first line that matches counts.
QUANTITIES = (
    Term(DENSITY, r"dens|^(proton_|ion_)?(rho|n_?(p|e|i|a|sw|ion|alpha)?)$"),
    Term(TEMPERATURE, r"temp|^t_?(p|e|i|ion|(p|i)?_?(para?|perp?))$"),
    Term(SPEED, r"vel|speed|^(sc_?|proton_|ion_|sw_)?[vu][pi]?_?[xyzrtn123]?(?![a-z])"),
    Term(SPEED, r"^[xyzrtn]_?dot(?![a-z])"),  # the ACE Science Center
    Term(PRESSURE, r"press|beta"),
    Term(ANGLE, r"elev|azim|ang(le|$)|clock|cone"),
    Term(ANGLE, r"(?<![a-z])(?<!^b_)(lat|lon|theta|phi|delta|lambda)"),
    Term(MAGNETIC, r"^(b(?![a-z]{2})|b(gs|rtn|mag|tot|field|vec|th|ph)|imf|field)"),
    Term(MAGNETIC, r"(?<![a-z])(mag|b(?![a-z]))"),
)

# What a column is, if it is no measured value. The first line that matches counts.
VALUE, FLAG, SOURCE, DERIVED, LABEL = "value", "flag", "source", "error or index", "label"
ROLES = (
    Term(FLAG, r"flag|qual|dqf|status"),
    Term(SOURCE, r"^(source|spacecraft|s/?c|sat(ellite)?)[_ ]?(id|name|no|number)?$"),
    Term(SOURCE, r"^(probe|station|observatory|mission|platform)[_ ]?(id|name|no|number)?$"),
    Term(DERIVED, r"rms|sigma|std|delta|err|uncer|deviation|^db"),
    Term(DERIVED, r".index|index.|^a[elu]$|sym.?[hd]|dst"),  # geomagnetic indices
    Term(LABEL, r"count|^(id|index|row|n|sn|unnamed.*|)$"),
)

# The first line that matches the name counts, or else the first species in the description.
PROTONS, ELECTRONS, OTHER_IONS = "protons", "electrons", "other ions"
SPECIES = (
    Term(PROTONS, r"proton|hplus|h\+", r"proton|h\+|hydrogen"),
    Term(ELECTRONS, rf"electron|(^|_)(des|elec?)([\W_]|$)|{_of_species('e')}", r"electron"),
    Term(OTHER_IONS, r"alpha|helium|oxygen", r"alpha|helium|oxygen|\b(he|o2?)\+|pick-?up"),
    Term(OTHER_IONS, r"(?<![a-z])(co2|o2?|he)_?(\+|plus)"),
    Term(OTHER_IONS, f"{_word('he')}|{_of_species('(a|α|he|o)')}"),
    Term(OTHER_IONS, r"^[nv]3_(fit|moment)", r"third pop"),  # PSP's SPC
)

# Anything else about a column. Every line that matches counts.
POSITION = "position"
BOW_SHOCK = "position of the bow shock"
OF_THE_CRAFT = "of the spacecraft"
OF_THE_FIELD, OF_THE_PLASMA, OF_THE_FLOW = "of the field", "of the plasma", "of the flow"
MAGNITUDE, BULK_SPEED, SCALAR_SPEED = "magnitude", "bulk speed", "scalar speed"
THERMAL_SPEED, A_TEMPERATURE, NO_MOMENT, RATIO = "thermal speed", "thermal", "no moment", "ratio"
PARALLEL, PERPENDICULAR = "parallel", "perpendicular"
ELEVATION, AZIMUTH = "elevation", "azimuth"
ROW_NUMBER, IDENTIFIER = "row number", "identifier"
DURATION, AMOUNT, LOCAL_TIME = "duration", "amount of time", "local time"
CLOCK, EPOCH_COUNT = "clock", "count since an epoch"
TRAITS = (
    Term(POSITION, r"pos|dist|radius|^(lat|lon|alt)|^(sc_?|r_?)[xyz](?![a-z])"),
    Term(POSITION, r"^[xyz][_ (]*(gs[em]|hee|hgi|mso|geo|sc)"),
    Term(BOW_SHOCK, r"^bsn|bow.?shock.?nose"),  # to which OMNI's data are shifted
    # A description may go on: "Proton velocity, less the spacecraft's velocity".
    Term(
        OF_THE_CRAFT,
        _word("spacecraft|sc") + "|^sc_?v",
        r"^((?!veloc|speed).)*((spacecraft|s/c|orbiter)('s)? (velocity|speed)"
        r"|(velocity|speed) of the (spacecraft|s/c))",
    ),
    Term(OF_THE_FIELD, r"(?<![a-z])(mag|imf|mfi|fgm|field|b(?![a-z]))"),
    Term(OF_THE_PLASMA, r"plasma|proton|(?<![a-z])ion|dens|temp|vel|speed|pressure"),
    Term(OF_THE_FLOW, r"flow|veloc", r"flow|veloc"),
    Term(MAGNITUDE, r"magnitude|tot|abs|norm|mag$|^\|.*\|$"),
    Term(BULK_SPEED, r"speed|^(proton_)?v(p|sw)?(_[a-z]+)?$"),
    Term(SCALAR_SPEED, r"speed"),
    Term(THERMAL_SPEED, "therm|" + _word(r"w(p|perp|par)?\d?|v_?th")),
    # This tells a temperature from an energy in eV.
    Term(A_TEMPERATURE, rf"temp|^t({_PART})?_?(p|i|ion|proton)?({_PART})?([\W_]|$)", "temp"),
    Term(NO_MOMENT, "spintone|extrapol|alfv|sound|sonic|" + _word("bg")),
    Term(RATIO, r"ratio"),
    Term(PARALLEL, rf"{_BEFORE_A_PART}({_PARALLEL})(?![a-z]{{2}})"),
    Term(PERPENDICULAR, rf"{_BEFORE_A_PART}({_PERPENDICULAR})(?![a-z]{{2}})"),
    Term(ELEVATION, r"elev|latitude|theta", r"elev|latitude|theta"),
    Term(AZIMUTH, r"azim|longitude|phi", r"azim|longitude|phi"),
    Term(
        ROW_NUMBER, r"^[\d_]*(index|idx|row|id|n|no|sample|record|unnamed.*|level|column)?[\d_]*$"
    ),
    Term(IDENTIFIER, _letters("id|no|nr|name|label") + "|^(number|event|#)$"),
    Term(DURATION, r"dur|length|elapsed|transit|delay|span|travel|^(dt|delta)"),
    Term(AMOUNT, r"^(day|hour|hr|minute|min|second|sec)s$"),
    Term(LOCAL_TIME, "local|" + _letters("m?lt")),
    Term(CLOCK, "time|hhmm|" + _letters("utc?")),
    Term(EPOCH_COUNT, r"jd|julian|sec|unix|epoch|since"),
)

# The axes of a vector, in their order. Its components' names differ only in these.
AXES = (
    *map(tuple, ("xyz", "rtn", "012", "123", "hez", "nez", "lmn", "rtp", "pen")),
    ("r", "theta", "phi"),
    ("r", "th", "ph"),
    ("radial", "tangential", "normal"),
    ("north", "east", "down"),
    ("par", "perp1", "perp2"),
)
# In such a name, a number counts variants or spacecraft, and no axes.
ONE_COMPONENT = (
    r"((?<![a-z])([bv]|mag|field)_?[xyzrtnf]|(?<![a-z])[xyz]|^[rtnf]|tot(al)?|abs|norm|magnitude)"
    r"(?![a-z])"
)


class TimePart(NamedTuple):
    """A part of a time, and the whole names that it has once they are put together."""

    part: str
    sure: str
    # These also mean other things, such as a field's H component. They count only right ``after``.
    possible: str = ""
    after: tuple[str, ...] = ()


TIME_PARTS = (
    TimePart("year", "years?|yr|yy(yy)?"),
    TimePart("month", "month|mon?|mn?th|mm", "m", ("year",)),
    TimePart("day", "days?|dy|dd|dom|dayofmonth", "d|da", ("month",)),
    TimePart("doy", "f?doy|ddd|yday|dday|dayofyear|dayyear|yearday|julianday|jday"),
    TimePart("date", "date|yyyymmdd|yyyyddd|yyyydoy"),
    TimePart("mjd", "mjd|modifiedjulian(day|date)?"),
    TimePart("hhmmss", "hhmmss"),
    TimePart("fraction", "fday|dayfrac(tion)?"),
    TimePart("hhmm", "hhmm|hrmn"),
    TimePart("hour", "(hours?|hrs?|hh)(day)?", "h", ("day", "doy", "date", "stamp")),
    TimePart("minute", "(minutes?|mins|mn)(day)?", "min|mi|mm?", ("hour",)),
    TimePart("second", "(seconds?|secs?)(day)?|sod", "s|ss|sc", ("minute", "hhmm")),
    TimePart("millisecond", "(millisec(ond)?s?|msecs?)(day)?", "ms|msc|mil", ("second", "stamp")),
    TimePart("microsecond", "microsec(ond)?s?|usecs?", "us|µs", ("millisecond", "second")),
    TimePart("nanosecond", "nanosec(ond)?s?|nsecs?", "ns", ("microsecond", "second")),
    TimePart("clock", "time(day)?|utc?|tod"),
)
# A name that begins with one of these words is that of a time.
TIME_WORD = (
    r"t|.*time.*|epoch|date.*|utc?|unix.*|zeit|elapsed|scet|sclk|met|m?jd|julian|tt|years?|yr"
)
# The seconds in each unit of time.
TIME_UNITS = {
    "ns|nsecs?|nanosec(ond)?s?": 1e-9,
    "us|µs|usecs?|microsec(ond)?s?": 1e-6,
    "ms|msecs?|millisec(ond)?s?": 1e-3,
    "s|ss|secs?|seconds?": 1.0,
    "mn|mins?|minutes?": 60.0,
    "h|hh|hrs?|hours?": 3600.0,
    "d|dd|days?|doy|ddd|dday|dayofyear": 86_400.0,
}

# What a time that is one number counts, by its name or its unit. Every line that matches counts.
MJD, JD = "modified Julian dates", "Julian dates"
MATLAB, SPREADSHEET, YEARS = "MATLAB dates", "spreadsheet dates", "decimal years"
MJD2000, MJD1950, TT2000, UNIX = "MJD2000", "MJD1950", "TT2000", "Unix time"
OTHER_ORIGIN = "another origin"
COUNTS = (
    Term(MJD, r"mjd|modified.?julian"),
    Term(JD, _letters("jd") + "|julian|jday"),
    Term(MATLAB, r"datenum|matlab"),
    Term(SPREADSHEET, r"date|excel"),
    Term(YEARS, r"years?(?![a-z])|" + _letters("yrs?")),
    Term(MJD2000, r"(?<![a-z])mj?d[ _]?2000"),
    Term(MJD1950, r"(?<![a-z])mj?d[ _]?1950"),
    Term(TT2000, r"tt_?2000"),
    Term(UNIX, r"unix"),
    Term(OTHER_ORIGIN, _letters("gps|j2000|tai|met|sclk")),
)

# The words that tie a time to an event's start or to its end.
START, END = "start", "end"
SIDES = (
    Term(START, r"^(t?start(s|time|date)?|begin(ning)?|from|onset)$"),
    Term(END, r"^(t?(end|stop)(s|time|date)?|to|finish|until)$"),
)


def matches(terms: Terms, name: str, description: str = "") -> list[str]:
    """List the meanings that a name has, in the table's order, and then those of a description."""
    spellings = name, name.rpartition("/")[2]  # with and without its group
    named = [each.meaning for each in terms if any(map(_pattern(each.in_name).search, spellings))]
    places = [
        (found.start(), each.meaning)
        for each in terms
        if each.in_description and (found := _pattern(each.in_description).search(description))
    ]
    return named + [meaning for _, meaning in sorted(places)]


@lru_cache(maxsize=256)
def _pattern(text: str) -> re.Pattern[str]:
    return re.compile(text, re.IGNORECASE)
