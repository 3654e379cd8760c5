"""Axis labels: names in words, and units with raised powers."""

import re


def plain(text: object) -> str:
    """Keep a user's text from being read as mathematics."""
    return str(text).replace("$", r"\$")


def in_words(name: object) -> str:
    """Write a variable's name as words. Symbols such as B_R stay as they are.

    >>> [in_words(each) for each in ("heliocentricDistance", "radial_distance", "B_R", "dBdt")]
    ['heliocentric distance', 'radial distance', 'B_R', 'dBdt']
    """
    spaced = re.sub(r"(?<=[a-z]{2})_(?=[a-z]{2})", " ", plain(name))
    return re.sub(r"(?<=[a-z]{2})[A-Z](?=[a-z]{2})", lambda first: f" {first[0].lower()}", spaced)


def with_units(label: str, units: object) -> str:
    """Add the units to a label, if there are any.

    >>> with_units("S", "nT^2/Hz"), with_units("n", "cm^-3"), with_units("x", "1")
    ('S (nT$^{2}$/Hz)', 'n (cm$^{-3}$)', 'x')
    """
    if units in (None, "", "1"):
        return label
    raised = re.sub(r"(?:\^|\*\*)\{?(-?[\d.]+)\}?", r"$^{\1}$", plain(units))
    return f"{label} ({raised})"
