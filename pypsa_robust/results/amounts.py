"""MW and MWh in readable sizes."""

_PREFIXES = ((1e6, "T"), (1e3, "G"), (1.0, "M"), (1e-3, "k"))


def power_unit(value: float, unit: str) -> tuple[float, str]:
    """Return the size and the name of the unit that suits some MW or MWh, such as ``GW``."""
    size, prefix = next((pair for pair in _PREFIXES if abs(value) >= pair[0]), _PREFIXES[-1])
    return size, f"{prefix}{unit[1:]}"


def quantity(value: float, unit: str) -> str:
    """Return MW or MWh in a readable size, such as ``287.1 GW``."""
    if abs(value) < 1e-6:
        return "0"
    size, name = power_unit(value, unit)
    return f"{value / size:,.1f} {name}"
