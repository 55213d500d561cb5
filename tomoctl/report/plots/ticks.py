"""Round numbers along an axis, and their labels."""

import math

import numpy as np

_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def even_ticks(low: float, high: float, most: int, whole: bool = False) -> list[float]:
    """Multiples of 1, 2 or 5 times a power of ten, with up to about `most` gaps between them.

    >>> even_ticks(-3, 47, 5)
    [0.0, 20.0, 40.0]
    """
    power = 10.0 ** math.floor(math.log10((high - low) / most))
    for factor in (10, 5, 2, 1):
        step = max(factor * power, whole)
        steps = range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)
        if len(steps) >= max(min(most, 3), most / 2 + 0.5):
            break
    return [float(index * step) for index in steps]


def log_ticks(low: float, high: float, most: int) -> list[float]:
    """Powers of ten, with round numbers between them if there are few.

    >>> log_ticks(300, 4000, 5)
    [300.0, 500.0, 1000.0, 2000.0, 3000.0]
    """
    if high < 4 * low:
        return even_ticks(low, high, most)
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    for factors in ((1, 1.5, 2, 3, 5, 7), (1, 2, 3, 5), (1, 2, 5), (1, 3), (1,)):
        ticks = [f * 10.0**p for p in powers for f in factors if low <= f * 10.0**p <= high]
        if len(ticks) <= most + 1:
            return ticks
    stride = math.ceil(len(ticks) / (most + 1))
    return [tick for tick in ticks if round(math.log10(tick)) % stride == 0]


def _as_power(value: float) -> str:
    digits, power = f"{value:.9e}".split("e")
    factor = "" if float(digits) == 1 else f"{float(digits):.10g}·"
    return f"{factor}10{str(int(power)).translate(_RAISED)}"


def tick_labels(values: list[float], log: bool) -> list[str]:
    """Decimals where they are all short, else powers of ten.

    >>> tick_labels([1e-6, 2e-3], log=True)
    ['10⁻⁶', '2·10⁻³']
    """
    largest = np.abs(values).max(initial=0)
    smallest = min(values, default=1) if log else largest
    plain = smallest >= 1e-3 and largest < (1e5 if log else 1e7)
    texts = (f"{value + 0.0:.10g}" if plain or not value else _as_power(value) for value in values)
    return [text.replace("-", "−") for text in texts]
