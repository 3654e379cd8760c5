"""Units, however archives spell them."""

import math
import re
from functools import lru_cache
from typing import NamedTuple

from sfdask.reading.step3_describe.frames import frames_in

MAGNETIC = "magnetic field"
SPEED = "speed"
DENSITY = "density"
TEMPERATURE = "temperature"
LENGTH = "length"
ANGLE = "angle"
PRESSURE = "pressure"
_PER_SECOND = r"(/s(ec(ond)?)?|persec(ond)?|s(ec)?-1)"
_CUBIC = r"(#|n|1|[a-z]+s|no|number|num)?(/{0}3|{0}-3|per{0}3)"
_KELVIN_PER_EV = 11_604.518
_PROTON_GRAMS = 1.67262e-24
# For each quantity, its units: the usual spelling, the others, and the size in the first unit.
_UNITS = {
    MAGNETIC: [
        ("nT", "nt|nanoteslas?|gammas?", 1),
        ("pT", "pt|picoteslas?", 1e-3),
        ("uT", "ut|microteslas?", 1e3),
        ("mT", "mt|milliteslas?", 1e6),
        ("T", "t|teslas?", 1e9),
        ("G", "g|gauss", 1e5),
    ],
    SPEED: [
        ("km/s", f"(km|kilomet(er|re)s?){_PER_SECOND}|kps|kms", 1),
        ("m/s", f"(m|met(er|re)s?){_PER_SECOND}", 1e-3),
        ("cm/s", f"cm{_PER_SECOND}", 1e-5),
    ],
    DENSITY: [
        ("cm^-3", _CUBIC.format("cm") + r"|(#|n|1|[a-z]+s|no|number|num)?(/|per)cc|cc-1", 1),
        ("m^-3", _CUBIC.format("m"), 1e-6),
        # A mass density counts as so many protons.
        ("amu/cm^3", r"(amu|mp)(/cc|/cm3|cm-3)", 1),
        ("kg/m^3", r"kg(/m3|m-3)", 1e-3 / _PROTON_GRAMS),
        ("g/cm^3", r"g(/cc|/cm3|cm-3)", 1 / _PROTON_GRAMS),
    ],
    TEMPERATURE: [
        ("K", "(deg(rees?)?|°)?(k|kelvins?)", 1),
        ("MK", "mk", 1e6),
        ("eV", "ev", _KELVIN_PER_EV),
        ("keV", "kev", 1e3 * _KELVIN_PER_EV),
    ],
    LENGTH: [
        ("km", "km|kilomet(er|re)s?", 1),
        ("m", "m|met(er|re)s?", 1e-3),
        ("au", "au|astronomicalunits?", 149_597_870.7),
        ("Re", "re|rearth|earth('?s)?radi(us|i)", 6371.2),
        ("Rs", "rs(un)?|(solar|sun)radi(us|i)", 695_700),
        ("Rm", "rm(ars)?|marsradi(us|i)", 3389.5),
    ],
    ANGLE: [
        ("deg", "deg(rees?)?|°", 1),
        ("rad", "rad(ians?)?", 57.29577951308232),
        ("arcmin", "arcmin", 1 / 60),
    ],
    PRESSURE: [("nPa", "npa", 1), ("Pa", "pa", 1e9)],
    "electric field": [("mV/m", "mv(/m|m-1)", 1), ("V/m", "v(/m|m-1)", 1e3)],
}
# In the first unit of each quantity: what its median can be anywhere in space, and what is usual.
_POSSIBLE = {
    MAGNETIC: (1e-3, 1e7),
    SPEED: (1e-3, 5000),
    DENSITY: (1e-5, 3e4),
    TEMPERATURE: (1500, 1e9),
}
_USUAL = {MAGNETIC: 5, SPEED: 400, DENSITY: 5, TEMPERATURE: 1e5}
UNIT_IN_NAME = re.compile(
    r"(?<![A-Za-z])(nT|nt|NT|pT|[uµμ]T|[Tt]esla|[Gg]auss"
    r"|k?m ?/ ?s(?:ec)?|km[ _]s(?:\^?-1)?|km|AU|Re|n/cc|nPa|k?eV|(?<=_)M?K$)(?![A-Za-z])"
)
# As in "10^5 K", "1e5 K" or "x10**-3 nT".
_FACTOR = re.compile(
    r"[x×*]?\s*(?:10\s*(?:\^|\*\*|!u)\{?|1(?:\.0*)?e)([-+]?\d\d?)(?:\}|!n)?\s*(.+)"
)


class Unit(NamedTuple):
    quantity: str
    name: str  # as sfdask spells it
    size: float  # in the first unit of its quantity


@lru_cache(maxsize=256)
def parse_unit(text: str) -> Unit | None:
    """The unit, or None for one that is unknown. A remark may follow it.

    >>> [parse_unit(each).name for each in ("#/cc", "cm!U-3!N", "km s^{-1}", "nT (1min)", "[m/s]")]
    ['cm^-3', 'cm^-3', 'km/s', 'nT', 'm/s']
    """
    text = re.sub("(?<=10)(?=[⁻⁰¹²³⁴-⁹])", "^", text.strip()[:80].lower())
    text = text.translate(str.maketrans("µμ−⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "uu--0123456789"))
    if (scaled := _FACTOR.fullmatch(text)) and (unit := parse_unit(scaled[2])):
        power = int(scaled[1])
        return Unit(unit.quantity, f"10^{power} {unit.name}", 10.0**power * unit.size)
    for part in (text, re.split(r"(?<=\w)\s*[(\[,>_]", text)[0], text.partition(" ")[0]):
        bare = re.sub(r"![uen]|[\s^*{}()\[\]$._]", "", part)
        for quantity, units in _UNITS.items():
            for name, spellings, size in units:
                # Only a field's unit takes a plain word after it: "km s-2" is no length.
                if re.fullmatch(spellings, bare) and (
                    part == text
                    or quantity == MAGNETIC
                    or text[len(part)] != " "
                    or text[len(part) :].lstrip()[0] in "(["
                ):
                    return Unit(quantity, name, size)
    return None


def units_in(name: str) -> str:
    """Find the unit that a column's heading carries, if any. An index, axis or frame is none.

    >>> units_in("BR_(RTN)_nT_(1min)"), units_in("density [cm-3]"), units_in("BY (GSM)")
    ('nT', 'cm-3', '')
    """
    bracketed = re.search(r"[\[(]([^\[\]()]{2,30})[\])]\s*$", name)
    if bracketed and parse_unit(bracketed[1]):
        return bracketed[1]
    match = UNIT_IN_NAME.search(name) or re.search(
        r"[\[(](?!(?:\d+|[xyzXYZRNrn])[\])])([^\[\]()]{1,10})[\])]\s*$", name
    )
    return match[1] if match and not frames_in(match[1]) else ""


def doubt_of_size(quantity: str, size: float) -> str:
    """Say why values of this ``size`` cannot be in the unit that is assumed, if they cannot.

    >>> doubt_of_size(MAGNETIC, 6e-9), doubt_of_size(MAGNETIC, 6)
    ('has no unit, and is too small for nT; it may be in T', '')
    """
    low, high = _POSSIBLE[quantity]
    if not size > 0 or low <= size <= high:
        return ""
    units = _UNITS[quantity]
    likeliest = min(units, key=lambda unit: abs(math.log(size * unit[2] / _USUAL[quantity])))
    fault = "small" if size < low else "large"
    return f"has no unit, and is too {fault} for {units[0][0]}; it may be in {likeliest[0]}"


def usual_spelling(units: str) -> str:
    return unit.name if (unit := parse_unit(units)) else units
