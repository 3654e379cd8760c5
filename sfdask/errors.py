"""The errors and warnings that sfdask raises on purpose."""

import re
from collections.abc import Sequence
from contextlib import suppress
from numbers import Integral
from typing import TypeVar, cast

Given = TypeVar("Given")
# Control characters but tab and line feed, those that reorder text, and undecodable bytes.
_UNPRINTABLE = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: object) -> str:
    r"""Text that is safe for a terminal, even if a stranger's file supplied it.

    >>> print(printable("nT\x1b[2J"))
    nT\x1b[2J
    """
    return _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], str(text))


def shortened(names: Sequence[str], most: int = 40, between: str = "; ") -> str:
    """List names for a message, or the first of them.

    >>> shortened(["Bx", "By", "Bz"], most=2)
    'Bx; By; ...'
    """
    return between.join(names if len(names) <= most else [*names[:most], "..."])


class SfdaskError(ValueError):
    """Bad input or a failed run. The message names the cause and the remedy."""

    def __str__(self) -> str:
        return printable(super().__str__())


class SfdaskWarning(UserWarning):
    """The result stands, but there is something to know before relying on it."""

    def __str__(self) -> str:
        return printable(super().__str__())


def require_count(name: str, value: object, minimum: int = 1, maximum: int | None = None) -> int:
    """Return ``value`` as an int, or refuse it if it is no whole number in range."""
    if isinstance(value, Integral) and not isinstance(value, bool):
        count = int(value)
        if count >= minimum and (maximum is None or count <= maximum):
            return count
    allowed = f"of at least {minimum}" if maximum is None else f"from {minimum} to {maximum}"
    raise SfdaskError(f"{name} must be a whole number {allowed}, not {value!r}.")


def require_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    """Refuse a ``value`` that is not among ``choices``."""
    if value not in choices:
        raise SfdaskError(f"{name} must be one of {', '.join(choices)}, not {value!r}.")


def in_unit(name: str, value: Given, unit: str | None) -> Given:
    """An option with astropy's or pint's quantities turned into numbers of ``unit``.

    NumPy would just drop their units. With None, the option takes plain numbers only.
    """
    if isinstance(value, list | tuple):
        return cast(Given, [in_unit(name, each, unit) for each in value])
    convert = getattr(value, "to_value", None) or getattr(value, "m_as", None)
    is_time = getattr(getattr(value, "dtype", None), "kind", "") in ("m", "M")
    if convert is None and (unit == "s" or not is_time):
        return value
    if convert and unit:
        with suppress(ValueError, TypeError):
            return convert(unit)
    wanted = f"a unit that converts to {unit}" if unit else "plain numbers, without a unit"
    raise SfdaskError(f"{name} takes {wanted}, not {str(value)[:60]}.")
