"""Colour scales, with limits that a few wild cells cannot spoil."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from functools import cached_property

import matplotlib
import numpy as np
from matplotlib.colors import Colormap, ListedColormap, LogNorm, Normalize
from matplotlib.ticker import LogLocator, MaxNLocator

from tomoctl.appraisal.accuracy import DEVIATIONS_95
from tomoctl.core.arrays import Array, finite, spread, typical
from tomoctl.core.errors import InputError
from tomoctl.io.results import StageResult
from tomoctl.model.quantity import VELOCITY, Label
from tomoctl.report.facts import image_unit, look_of, quantity_of
from tomoctl.report.numbers import Unit, capital, unit_for
from tomoctl.report.result_view import ResultView

PERCENT = Unit("%", 0.01)
_LOG_RATIO = 4.0  # of the highest velocity to the lowest, beyond which the scale is logarithmic
BLANK = (170, 170, 170, 255)  # the colour of a cell without a value
_LEVELS, _LOG_LEVELS = 7, (1, 1.5, 2, 3, 5, 7)  # contours: about so many; those of each decade
_FEW = 50  # among so few values none counts as wild


@dataclass(frozen=True)
class Scale:
    """`low` and `high` are in SI. `tint` is the share of white in the colours.

    With `positive`, other values are not valid; `blank` says what such a cell lacks.
    """

    quantity: str
    low: float
    high: float
    unit: Unit = field(default_factory=Unit)
    palette: str = "viridis"
    log: bool = False
    positive: bool = False
    blank: str = "physical value"
    tint: float = 0.0

    @cached_property
    def colormap(self) -> Colormap:
        colours = matplotlib.colormaps[self.palette]((np.arange(256) + 0.5) / 256)
        return ListedColormap(colours + self.tint * (1 - colours))

    def valid(self, values: Array) -> Array:
        return np.isfinite(values) & ((values > 0) | (not self.positive))

    def exceeded(self, values: Array) -> tuple[bool, bool]:
        """Whether some valid values lie below the scale, and whether some lie above it."""
        values, slack = values[self.valid(values)], 1e-3 * (self.high - self.low)
        return bool((values < self.low - slack).any()), bool((values > self.high + slack).any())

    def norm(self) -> Normalize:
        """For values in the scale's unit."""
        return (LogNorm if self.log else Normalize)(
            self.low / self.unit.size, self.high / self.unit.size
        )

    def levels(self) -> list[float]:
        """Round values within the scale, in its unit."""
        low, high = self.low / self.unit.size, self.high / self.unit.size
        locator = MaxNLocator(_LEVELS, steps=[1, 2, 2.5, 5, 10])
        levels = (LogLocator(subs=_LOG_LEVELS, numticks=99) if self.log else locator).tick_values(
            low, high
        )
        margin = 0.03 * (low if self.log else high - low)
        return [float(f"{level:.10g}") for level in levels if low + margin < level < high - margin]


def known_palette(name: str) -> str:
    """Matplotlib's name for a colour map, in whatever letter case it is given."""
    names = {each.lower(): each for each in matplotlib.colormaps}
    if name not in matplotlib.colormaps and name.lower() not in names:
        near = get_close_matches(name.lower(), names, 3) or ["viridis", "cividis", "turbo"]
        listed = " or ".join(names[each] for each in near)
        raise InputError(f"figures.colormap: Matplotlib has no {name!r}. Try {listed}.")
    return name if name in matplotlib.colormaps else names[name.lower()]


def robust_range(values: Array) -> tuple[float, float]:
    """The 1st and 99th percentiles of the finite values, or the extremes of a few."""
    values = finite(values).clip(-1e100, 1e100)
    if not len(values):
        return 0.0, 0.0
    tail = 1 if len(values) > _FEW else 0
    low, high = np.percentile(values[spread(len(values), 100_003)], [tail, 100 - tail])
    return float(low), float(high)


def _apart(low: float, high: float) -> tuple[float, float]:
    size = max(abs(low), abs(high))
    margin = 0.0 if high - low > 1e-4 * size else 0.01 * size or 1.0
    return low - margin, high + margin


def _physical(fields: Sequence[Array]) -> Array:
    values = np.concatenate([np.zeros(0), *map(finite, fields)]).clip(max=1e99)
    return values[values > 0]


def positive_scale(
    estimates: Sequence[Array], truths: Sequence[Array] = (), label: Label = VELOCITY
) -> Scale:
    """One scale for all. It spans the truths, and the estimates unless they stray far beyond."""
    estimated, true = _physical(estimates), _physical(truths)
    low, high = robust_range(estimated if len(estimated) else true)
    if len(true):
        least, most = true.min(), true.max()
        reach = 0.25 * (most - least) or 0.5 * most
        low = float(np.clip(low, max(least - reach, 0.5 * least), least))
        high = float(np.clip(high, most, most + reach))
    low, high = _apart(low or 1.0, high or 1.0)
    unit = unit_for(label, (low + high) / 2)
    return Scale(capital(label.name), low, high, unit, log=high > _LOG_RATIO * low, positive=True)


def tomogram_scale(
    result: StageResult, estimates: Sequence[Array], truths: Sequence[Array] = ()
) -> Scale:
    """One scale for models of the result's quantity, as its `[figures]` asks.

    That of a change reaches to its 95% level at least, so that noise alone looks pale.
    """
    quantity, look = quantity_of(result), look_of(result)
    if quantity.relative:
        scale = positive_scale(estimates, truths, quantity.drawn)
        size = (scale.low + scale.high) / 2
    else:
        values = np.concatenate([field.ravel() for field in (*estimates, *truths)])
        scale, size = plain_scale(capital(quantity.drawn.name), values, Unit()), typical(values)
    unit = image_unit(result, quantity.drawn, size)
    if result.stage == "time-lapse":
        level = DEVIATIONS_95 * typical(result["change_percent_std"])
        return signed_scale(scale.quantity, np.append(values, level), unit, extremes=True)
    if result.stage == "attenuation":
        return replace(scale, unit=unit, palette="plasma")
    if look.range:
        low, high = look.range
        scale = replace(
            scale, low=low, high=high, log=quantity.relative and 0 < _LOG_RATIO * low < high
        )
    return replace(scale, unit=unit, palette=known_palette(look.colormap))


def plain_scale(quantity: str, values: Array, unit: Unit) -> Scale:
    return Scale(quantity, *_apart(*robust_range(values)), unit)


def size_scale(quantity: str, values: Array, unit: Unit) -> Scale:
    """From zero up."""
    return Scale(quantity, 0.0, max(robust_range(values)[1], 0.0) or unit.size, unit, "magma")


def coverage_scale(view: ResultView) -> Scale:
    """Logarithmic where rays bunch, as they do along a refractor."""
    values, rays = view.result["coverage"][view.result["coverage"] > 0], "ray_points" in view.result
    quantity, unit = ("Ray length", view.length) if rays else ("Sensitivity", Unit())
    scale, middle = size_scale(quantity, values, unit), typical(values)
    scale = replace(scale, positive=True, blank="coverage")
    return replace(scale, low=middle / 10, log=True) if 0 < 6 * middle < scale.high else scale


def signed_scale(quantity: str, values: Array, unit: Unit, extremes: bool = False) -> Scale:
    """Symmetric about zero, which is white. Blue is positive, as fast ground is by custom.

    It spans the `extremes` where what matters may lie in very few cells.
    """
    sizes = np.abs(finite(values))
    reach = (float(sizes.max(initial=0)) if extremes else robust_range(sizes)[1]) or unit.size
    return Scale(quantity, -reach, reach, unit, "RdBu")
