"""What the spec says of a client's report, and the classes and units that follow from that."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tomoctl.core.arrays import Array, finite, typical
from tomoctl.io.results import Result
from tomoctl.model.quantity import VELOCITY
from tomoctl.report.client.rounding import grouped, roughly
from tomoctl.report.client.scales import multiples, round_step
from tomoctl.report.client.sheets import Logo
from tomoctl.report.facts import image_unit
from tomoctl.report.numbers import Unit
from tomoctl.spec.client import MOST_CLASSES, ClassSettings, ProjectSettings
from tomoctl.spec.layers import HorizonSettings


@dataclass(frozen=True)
class Job:
    """`horizons` are those that the results have, of which the first so many are `named`."""

    title: str
    description: str
    project: ProjectSettings
    logo: Logo | None
    classes: Sequence[ClassSettings]
    horizons: Sequence[HorizonSettings]
    named: int


def velocity_unit(result: Result, values: Array) -> Unit:
    return image_unit(result, VELOCITY, typical(values))


def stated(velocity: float, unit: Unit) -> str:
    """A velocity that defines something, and so has no error."""
    return roughly(velocity, unit, 4)


class Classes(NamedTuple):
    """Ranges of a value, with `limits` between them, in SI. The `names` may be empty."""

    limits: list[float]
    names: list[str]
    unit: Unit

    @classmethod
    def of(cls, given: Sequence[ClassSettings], unit: Unit) -> "Classes":
        return cls(
            [each.below for each in given if each.below], [each.name for each in given], unit
        )

    @classmethod
    def between(cls, limits: Sequence[float], unit: Unit) -> "Classes":
        return cls(sorted(set(limits)), [""] * (len(set(limits)) + 1), unit)

    @classmethod
    def round(cls, values: Array, unit: Unit) -> "Classes":
        """As many ranges of one round width as can be told apart. Outliers do not count."""
        known = finite(values) / unit.size
        ends = np.quantile(known, [0.02, 0.98]) if len(known) else np.ones(2)
        if np.ptp(ends) <= 1e-6 * np.abs(ends).max():
            return cls.between([], unit)
        steps = (round_step(np.ptp(ends) / count) for count in range(2 * MOST_CLASSES, 0, -1))
        limits = next(m for m in (multiples(s, ends) for s in steps) if len(m) < MOST_CLASSES)
        return cls.between(limits * unit.size, unit)

    def range_of(self, index: int) -> str:
        """Such as "800 to 2,000 m/s"."""
        ends = [grouped(float(f"{limit / self.unit.size:.4g}")) for limit in self.limits]
        if not ends:
            return "all"
        low, high = ["", *ends][index], [*ends, ""][index]
        words = f"{low} to {high}" if low and high else f"over {low}" if low else f"under {high}"
        return f"{words} {self.unit.symbol}"

    def label(self, index: int) -> str:
        return ", ".join(filter(None, (self.names[index], self.range_of(index))))
