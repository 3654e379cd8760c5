"""What a header says about the columns of a table."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from sfdask.reading.step3_describe.frames import frames_in
from sfdask.reading.step3_describe.units import parse_unit

UNIT_IN_NAME = re.compile(
    r"(?<![A-Za-z])(nT|nt|NT|pT|[uµμ]T|[Tt]esla|[Gg]auss"
    r"|k?m ?/ ?s(?:ec)?|km[ _]s(?:\^?-1)?|km|AU|Re|n/cc|nPa|k?eV|(?<=_)M?K$)(?![A-Za-z])"
)


class Heading(NamedTuple):
    """One variable, which takes the next ``width`` columns."""

    name: str
    attrs: Mapping[str, object] = {}
    width: int = 1


def units_in(name: str) -> str:
    """The unit that a column heading carries, if any. An index, axis or frame is none.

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
