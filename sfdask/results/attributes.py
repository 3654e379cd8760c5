"""The units and the provenance that results carry as attributes."""


def units_to_power(units: object, power: float) -> str:
    """Units raised to a power.

    >>> units_to_power("nT", 2), units_to_power("km/s", 4), units_to_power(None, 2)
    ('nT^2', '(km/s)^4', '')
    """
    if not units or units == "1":
        return str(units or "")
    return f"{units}^{power:g}" if str(units).isalpha() else f"({units})^{power:g}"


def provenance(attrs: dict[str, object]) -> dict[str, str]:
    """What a result keeps of the attributes that `read` gave a series."""
    return {key: str(attrs[key]) for key in ("sources", "field") if key in attrs}
