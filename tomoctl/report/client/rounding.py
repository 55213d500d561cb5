"""Numbers with no more digits than their error allows."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tomoctl.core.arrays import Array, finite, typical
from tomoctl.report.numbers import UNKNOWN, Unit

_SLACK = 1e-9  # of a step: what floating point adds to a round number
_RESOLVED = 0.01  # of the depth that a survey sees: no cell is much thinner


def _decade(value: float) -> float:
    return 10.0 ** math.floor(math.log10(value) + _SLACK) if value > 0 else 1.0


def grouped(value: float) -> str:
    """A number that is round already.

    >>> grouped(12500.0), grouped(0.1 + 0.2), grouped(-0.0)
    ('12,500', '0.3', '0')
    """
    return f"{value + 0.0:,.10g}"


def roughly(value: float, unit: Unit, digits: int = 2) -> str:
    """For what has no error bar."""
    return f"{grouped(float(f'{value / unit.size:.{digits}g}'))} {unit.symbol}".strip()


@dataclass(frozen=True)
class Rounding:
    """To multiples of a `step`, which is a power of ten in the `unit`."""

    unit: Unit
    step: float

    @classmethod
    def to(cls, deviation: float, unit: Unit) -> "Rounding":
        """To the first digit of a length, or of another value in SI."""
        return cls(unit, _decade(deviation / unit.size))

    @classmethod
    def of(cls, band: Array, unit: Unit) -> "Rounding":
        """The last digit is the first of the usual standard deviation, a quarter of a 95% band.

        `band` has best values and their two ends, as (3, ...). There are at most four digits, and
        two if there is no band.
        """
        size, widths = typical(band[0]), finite(np.abs(band[2] - band[1]))
        deviation = np.median(widths) / 4 if len(widths) else 0.0
        return cls.to(max(deviation, size / 1000) if deviation else size / 10, unit)

    @classmethod
    def of_depths(cls, band: Array, unit: Unit, reach: float) -> "Rounding":
        """No finer than a survey of this `reach` can tell, even for a surface that crops out."""
        return cls.of(band, unit).at_least(cls.to(_RESOLVED * reach, unit))

    def at_least(self, other: "Rounding") -> "Rounding":
        return self if self.step >= other.step else other

    @property
    def finest(self) -> float:
        """The step in SI."""
        return self.step * self.unit.size

    def bare(self, value: float, towards: Callable[[float], float] = round) -> str:
        decimals = max(-round(math.log10(self.step)), 0)
        rounded = towards(value / self.unit.size / self.step) * self.step + 0.0
        return f"{rounded:,.{decimals}f}".replace("-", "−")

    def with_unit(self, text: str) -> str:
        return f"{text} {self.unit.symbol}".strip()

    def span(self, values: Array) -> str:
        """From the least to the greatest, with the unit."""
        least, most = self.bare(np.nanmin(values)), self.bare(np.nanmax(values))
        return self.with_unit(f"about {least}" if least == most else f"{least} to {most}")

    def _ends(self, band: Array, to: str) -> str:
        """In brackets, and rounded outwards, so that the interval holds no less than it did."""
        if np.isnan(band[1]):
            return ""
        low = self.bare(band[1], lambda steps: math.floor(steps + _SLACK))
        if np.isnan(band[2]):
            return f" ({low} or more)"
        return f" ({low}{to}{self.bare(band[2], lambda steps: math.ceil(steps - _SLACK))})"

    def cell(self, band: Array) -> str:
        """For a table."""
        return UNKNOWN if np.isnan(band[0]) else self.bare(band[0]) + self._ends(band, "–")


def interval(band: Array, unit: Unit) -> str:
    """One value with its unit, and its interval.

    >>> interval(np.array([48312, 43960, 52871]), Unit("m³"))
    '48,000 m³ (43,000 to 53,000)'
    """
    rounding = Rounding.of(band, unit)
    return rounding.with_unit(rounding.bare(band[0])) + rounding._ends(band, " to ")


def surveyed(metres: float, unit: Unit) -> str:
    """A place or a height that was measured, to about a decimetre."""
    decimals = max(math.ceil(1 + math.log10(unit.size) - _SLACK), 0)
    text = f"{round(metres / unit.size, decimals) + 0.0:.{decimals}f}"
    return text.replace("-", "−") if math.isfinite(metres) else UNKNOWN
