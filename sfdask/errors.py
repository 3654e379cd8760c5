"""The errors and warnings that sfdask raises on purpose."""

from numbers import Integral


class SfdaskError(ValueError):
    """Bad input or a failed run. The message names the cause and the remedy."""


class SfdaskWarning(UserWarning):
    """The result stands, but there is something to know before relying on it."""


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
