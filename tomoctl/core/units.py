"""Units of measurement, and their size in SI."""

import math
import re

FOOT = 0.3048  # m
_POUND = 0.45359237  # kg
_GRAVITY = 9.80665  # m/s²

_LENGTH = {"m": 1.0, "km": 1e3, "cm": 1e-2, "mm": 1e-3, "ft": FOOT, "in": 0.0254}
_TIME = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "ps": 1e-12}

UNITS: dict[str, dict[str, float]] = {
    "length": _LENGTH,
    "time": _TIME,
    "velocity": {f"{a}/{b}": _LENGTH[a] / _TIME[b] for a in _LENGTH for b in _TIME},
    "slowness": {f"{b}/{a}": _TIME[b] / _LENGTH[a] for a in _LENGTH for b in _TIME},
    "gradient": {
        f"{a}/{b}/{c}": _LENGTH[a] / _TIME[b] / _LENGTH[c]
        for a in _LENGTH
        for b in _TIME
        for c in _LENGTH
    }
    | {f"1/{b}": 1 / _TIME[b] for b in _TIME},
    "frequency": {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9},
    "attenuation": {
        f"{a}/{b}": size / _LENGTH[b]
        for a, size in (("np", 1.0), ("db", math.log(10) / 20))
        for b in _LENGTH
    },
    "density": {"kg/m3": 1.0, "g/cm3": 1e3, "t/m3": 1e3, "mg/m3": 1e3, "lb/ft3": _POUND / FOOT**3}
    | {"kn/m3": 1e3 / _GRAVITY},  # a unit weight
}
DENSITIES = (250.0, 9000.0)  # kg/m³: from snow to steel. In g/cm³, kN/m³ or lb/ft³ all are less

WAVES = {"seismic": (30.0, 9000.0), "radar": (3e7, 3.1e8)}  # m/s
NO_WAVE = "neither seismic (30 to 9,000 m/s) nor radar (3e7 to 3e8 m/s)"

_SPELLINGS = {
    "m": ("meter", "meters", "metre", "metres", "metro", "metros"),
    "ft": ("foot", "feet", "pés", "pes"),
    "s": ("sec", "secs", "second", "seconds", "seg", "segundo", "segundos"),
    "ms": ("msec", "millisecond", "milliseconds", "milissegundo", "milissegundos"),
    "us": ("µs", "μs", "usec", "microsecond", "microseconds", "microssegundos"),
    "m3": ("m³", "m^3"),
    "cm3": ("cm³", "cm^3", "cc"),
    "ft3": ("ft³", "ft^3"),
    "lb/ft3": ("pcf",),
    "ns": ("nsec", "nanosecond", "nanoseconds", "nanossegundos"),
}
_SYMBOLS = {word: symbol for symbol, words in _SPELLINGS.items() for word in words}
_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*?)\s*")


def symbol(unit: str) -> str:
    """The usual symbol of a unit, however it was spelled.

    >>> symbol("Metres / sec")
    'm/s'
    """
    parts = (part.strip() for part in unit.lower().split("/"))
    return "/".join(_SYMBOLS.get(part, part) for part in parts)


def unit_size(unit: str, dimension: str) -> float | None:
    """The size of `unit` in SI, or None if it does not measure `dimension`."""
    return UNITS[dimension].get(symbol(unit))


def split_quantity(text: str) -> tuple[float, str] | None:
    """The number and the unit of a text such as "0.8 ns", or None if it has no number."""
    match = _QUANTITY.fullmatch(text)
    return (float(match[1]), match[2]) if match else None


def readable_time(seconds: float) -> tuple[str, float]:
    """The unit in which times of about this size read best, and its size in SI."""
    unit = next((u for u in ("s", "ms", "us") if abs(seconds) >= _TIME[u]), "ns")
    return unit.replace("us", "µs"), _TIME[unit]


def shown_time(seconds: float) -> str:
    """A time to two digits, in the unit in which it reads best.

    >>> shown_time(0.000512), shown_time(0.512)
    ('0.51 ms', '510 ms')
    """
    unit, size = readable_time(10 * seconds if abs(seconds) < 1e-3 else seconds)
    return f"{float(f'{seconds / size:.2g}'):g} {unit}"


def readable_velocity(velocity: float) -> tuple[str, float]:
    """m/ns for radar and m/s for everything slower, and the unit's size in SI."""
    return ("m/ns", 1e9) if abs(velocity) > 1e6 else ("m/s", 1.0)


def shown_velocity(velocity: float) -> str:
    unit, size = readable_velocity(velocity)
    return f"{velocity / size:.4g} {unit}"


def wave_at(velocity: float) -> str | None:
    """The kind of wave that travels at this many m/s, if any does."""
    return next((wave for wave, (low, high) in WAVES.items() if low <= velocity <= high), None)
