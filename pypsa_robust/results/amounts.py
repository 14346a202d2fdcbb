"""MW, MWh and tonnes in readable sizes."""

_PREFIXES = ((1e6, "T"), (1e3, "G"), (1.0, "M"), (1e-3, "k"))
_OF_TONNES = ((1e9, "G"), (1e6, "M"), (1e3, "k"), (1.0, ""))


def power_unit(value: float, unit: str) -> tuple[float, str]:
    """Return the size and name of the unit that suits some MW, MWh, t or t/h, such as ``GW``."""
    prefixes, base = (_OF_TONNES, unit) if unit.startswith("t") else (_PREFIXES, unit[1:])
    size, prefix = next((pair for pair in prefixes if abs(value) >= pair[0]), prefixes[-1])
    return size, f"{prefix}{base}"


def quantity(value: float, unit: str) -> str:
    """Return an amount in a readable size, such as ``287.1 GW``."""
    if abs(value) < 1e-6:
        return "0"
    size, name = power_unit(value, unit)
    return f"{value / size:,.1f} {name}"
