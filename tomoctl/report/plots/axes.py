"""The limits and the ticks of an axis."""

from itertools import compress
from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from tomoctl.core.arrays import Array, finite

TICKS: dict[str, Any] = {"labelsize": 8, "width": 0.6, "length": 3, "pad": 2}  # in points
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_STEPS = [1, 2, 5, 10]


def log_label(value: float, _: int | None = None) -> str:
    """A decimal if that is short, and no math text, which a vector file would hold as outlines.

    >>> log_label(300.0), log_label(2e-6), log_label(1e6)
    ('300', '2·10⁻⁶', '10⁶')
    """
    if 1e-3 <= value < 1e5:
        return f"{value:.10g}"
    digits, power = f"{value:.9e}".split("e")
    factor = "" if float(digits) == 1 else f"{float(digits):.10g}·"
    return f"{factor}10{str(int(power)).translate(_RAISED)}"


def round_ticks(axis: Axis, most: int, whole: bool = False) -> None:
    """About `most` ticks. A logarithmic axis over few decades gets some between the powers."""
    low, high = sorted(axis.get_view_interval())
    axis.set_minor_locator(NullLocator())
    if axis.get_scale() != "log" or high < 4 * low:
        axis.set_major_locator(MaxNLocator(most, steps=_STEPS, integer=whole))
    else:
        room = (most + 1) / np.log10(high / low)
        subs = next(s for s in ((1, 2, 3, 5), (1, 2, 5), (1, 3), (1,)) if len(s) <= max(room, 1))
        axis.set_major_locator(LogLocator(subs=subs, numticks=most + 1 if len(subs) == 1 else 99))
    if axis.get_scale() == "log":
        axis.set_major_formatter(FuncFormatter(log_label))


def ticks_in_view(axis: Axis) -> tuple[Array, list[str]]:
    """Their places and their texts."""
    low, high = sorted(axis.get_view_interval())
    places, slack = np.asarray(axis.get_majorticklocs()), 1e-10 * (high - low)
    texts = axis.get_major_formatter().format_ticks(list(places))
    shown = (low - min(slack, 1e-10 * abs(low)) <= places) & (places <= high + slack)
    return places[shown], list(compress(texts, shown))


def span(
    axes: Axes, name: Literal["x", "y"], values: Array, log: bool = False, foot: float = 0.05
) -> None:
    """Fit an axis to the finite values, with a share `foot` of room below them.

    The axis is logarithmic if that is asked and some values are positive.
    """
    values = finite(np.asarray(values, float))
    log = log and bool((values > 0).any())
    values = np.log10(values[values > 0]).clip(-99, 99) if log else values.clip(-1e99, 1e99)
    low, high = (values.min(), values.max()) if len(values) else (0.0, 0.0)
    size = 1.0 if log else max(abs(low), abs(high))
    length = high - low if high - low > 1e-6 * size else size or 1.0
    limits = np.array([low - foot * length, high + 0.05 * length])
    getattr(axes, f"set_{name}lim")(10**limits if log else limits)
    if log:
        getattr(axes, f"set_{name}scale")("log", nonpositive="mask")
    axes.tick_params(name, label1On=bool(len(values)))
