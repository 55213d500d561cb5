"""Numbers with no more digits than their error allows."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tomoctl.core.arrays import Array, finite, typical
from tomoctl.report.numbers import UNKNOWN, Unit

_SLACK = 1e-9  # of a step: what floating point adds to a round number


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
    """To multiples of a `step`, which is a power of ten in the `unit`.

    >>> band = np.array([48312, 43960, 52871])
    >>> Rounding.of(band, Unit("m³")).interval(band)
    '48,000 (43,000 to 53,000)'
    """

    unit: Unit
    step: float

    @classmethod
    def of(cls, band: Array, unit: Unit) -> "Rounding":
        """The last digit is the first of the usual standard deviation, a quarter of a 95% band.

        `band` has best values and their two ends, as (3, ...). There are at most four digits, and
        two if there is no band.
        """
        size, widths = typical(band[0]) / unit.size, finite(np.abs(band[2] - band[1]))
        deviation = np.median(widths) / 4 / unit.size if len(widths) else 0.0
        return cls(unit, _decade(max(deviation, size / 1000) if deviation else size / 10))

    def bare(self, value: float, towards: Callable[[float], float] = round) -> str:
        decimals = max(-round(math.log10(self.step)), 0)
        return f"{towards(value / self.unit.size / self.step) * self.step + 0.0:,.{decimals}f}"

    def up(self, value: float) -> str:
        return self.bare(value, lambda steps: math.ceil(steps - _SLACK))

    def down(self, value: float) -> str:
        return self.bare(value, lambda steps: math.floor(steps + _SLACK))

    def with_unit(self, text: str) -> str:
        return f"{text} {self.unit.symbol}".strip()

    def span(self, values: Array) -> str:
        """From the least to the greatest, with the unit."""
        least, most = self.bare(np.nanmin(values)), self.bare(np.nanmax(values))
        return self.with_unit(f"about {least}" if least == most else f"{least} to {most}")

    def ends(self, band: Array) -> str:
        """Rounded outwards, so that the interval holds no less than it did."""
        if np.isnan(band[1]):
            return ""
        return self.down(band[1]) + (" or more" if np.isnan(band[2]) else f" to {self.up(band[2])}")

    def interval(self, band: Array, with_unit: bool = False) -> str:
        best, ends = self.bare(band[0]), self.ends(band)
        return (self.with_unit(best) if with_unit else best) + f" ({ends})" * bool(ends)


def interval(band: Array, unit: Unit) -> str:
    """One value with its unit, and its interval in brackets."""
    return Rounding.of(band, unit).interval(band, with_unit=True)


def surveyed(metres: float, unit: Unit) -> str:
    """A place or a height that was measured, to about a decimetre."""
    decimals = max(round(1 + math.log10(unit.size)), 0)
    text = f"{round(metres / unit.size, decimals) + 0.0:.{decimals}f}"
    return text.replace("-", "−") if math.isfinite(metres) else UNKNOWN
