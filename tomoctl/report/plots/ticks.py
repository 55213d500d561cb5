"""Few ticks with plain labels: minor ticks and mathtext take most of a figure's time."""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import Formatter, Locator, MaxNLocator, NullLocator

from tomoctl.core.arrays import Array
from tomoctl.report.quantities import finite

_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_STEPS = [1, 2, 5, 10]


class _Labels(Formatter):
    """Decimals where they are short, else powers of ten. `sign` is -1 for elevations."""

    def __init__(self, sign: int, log: bool) -> None:
        self._sign, self._log = sign, log

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self.format_ticks([x])[0]

    def format_ticks(self, values: list[float]) -> list[str]:
        sizes = np.abs(values)
        largest = sizes.max(initial=0)
        smallest = sizes.min(initial=1) if self._log else largest
        plain = smallest >= 1e-3 and largest < (1e5 if self._log else 1e7)
        dust = 0 if self._log else 1e-10 * largest
        return [self._text(self._sign * v, plain) if abs(v) > dust else "0" for v in values]

    def _text(self, value: float, plain: bool) -> str:
        if plain:
            return f"{value:.9g}".replace("-", "−")
        digits, power = f"{value:.5e}".split("e")
        factor = f"{float(digits):g}·".replace("-", "−")
        return f"{'' if factor == '1·' else factor}10{str(int(power)).translate(_RAISED)}"


class _Decades(Locator):
    """Powers of ten, with round numbers between them if there are few."""

    def __init__(self, most: int) -> None:
        self._most = most

    def __call__(self) -> Sequence[float]:
        assert self.axis
        low, high = sorted(self.axis.get_view_interval())
        if high < 4 * low:
            return [
                t for t in MaxNLocator(self._most, steps=_STEPS).tick_values(low, high) if t > 0
            ]
        powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
        for factors in ((1, 2, 3, 5), (1, 2, 5), (1, 3), (1,)):
            ticks = [f * 10.0**p for p in powers for f in factors if low <= f * 10.0**p <= high]
            if len(ticks) <= self._most + 1:
                break
        return ticks[:: math.ceil(len(ticks) / (self._most + 1)) or 1]


def set_ticks(axis: Axis, most: float, sign: int = 1) -> None:
    log, count = axis.get_scale() == "log", int(np.clip(most, 2, 8))
    axis.set_major_locator(_Decades(count) if log else MaxNLocator(count, steps=_STEPS))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(_Labels(sign, log))


def count_along(axis: Axis) -> None:
    """Ticks at whole numbers only."""
    set_ticks(axis, 5)
    axis.set_major_locator(MaxNLocator(5, steps=_STEPS, integer=True, min_n_ticks=1))


def frame(axes: Axes, name: Literal["x", "y"], values: Array, log: bool = False) -> None:
    """Fit an axis to the finite values. It is logarithmic if asked, and some are positive."""
    values = finite(np.asarray(values, float))
    log = log and bool((values > 0).any())
    values = np.log10(values[values > 0]).clip(-100, 100) if log else values.clip(-1e100, 1e100)
    low, high = (values.min(), values.max()) if len(values) else (0.0, 0.0)
    size = 1.0 if log else max(abs(low), abs(high))
    margin = 0.05 * (high - low if high - low > 1e-6 * size else size or 1.0)
    limits = np.array([low - margin, high + margin])
    if log:
        getattr(axes, f"set_{name}scale")("log", nonpositive="mask")
        set_ticks(getattr(axes, f"{name}axis"), 5)
    axes.set(**{f"{name}lim": 10**limits if log else limits})
