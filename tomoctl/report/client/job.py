"""What the spec says of a client's report, and the classes and units that follow from that."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tomoctl.core.arrays import Array, finite, typical
from tomoctl.core.units import wave_at
from tomoctl.io.results import StageResult
from tomoctl.model.quantity import VELOCITY
from tomoctl.report.client.rounding import roughly
from tomoctl.report.client.scales import multiples, round_step
from tomoctl.report.facts import image_unit
from tomoctl.report.numbers import Unit
from tomoctl.spec.client import MOST_CLASSES, ClassSettings, ProjectSettings
from tomoctl.spec.layers import HorizonSettings


def velocity_unit(result: StageResult, values: Array) -> Unit:
    return image_unit(result, VELOCITY, typical(np.atleast_1d(values)))


def is_radar(result: StageResult) -> bool:
    distances = np.linalg.norm(result["receivers"] - result["sources"], axis=1)
    return wave_at(typical(distances) / typical(result["observed"])) == "radar"


def stated(value: float, unit: Unit) -> str:
    """A value that defines something, and so has no error."""
    return roughly(value, unit, 4)


_LAYER = 0.05  # the least share of a picture that counts as a layer


class Classes(NamedTuple):
    """Ranges of a value, with `limits` between them, in SI. The `names` may be empty."""

    limits: list[float]
    names: list[str]
    unit: Unit

    @classmethod
    def between(cls, limits: Sequence[float], unit: Unit) -> "Classes":
        return cls(sorted(set(limits)), [""] * (len(set(limits)) + 1), unit)

    @classmethod
    def round(cls, values: Array, unit: Unit) -> "Classes":
        """As many ranges with round limits as can be told apart. Outliers do not count.

        A limit is left out where values crowd at it, as in a uniform layer. Differences of a few
        percent would be drawn as bodies there.
        """
        known = finite(values) / unit.size
        ends = np.quantile(known, [0.02, 0.98]) if len(known) else np.ones(2)
        if np.ptp(ends) <= 1e-6 * np.abs(ends).max():
            return cls.between([], unit)
        steps = (round_step(np.ptp(ends) / count) for count in range(2 * MOST_CLASSES, 0, -1))
        limits = next(m for m in (multiples(s, ends) for s in steps) if len(m) < MOST_CLASSES)
        if len(limits) > 1:
            apart = np.abs(known[:, None] - limits) / (limits[1] - limits[0])
            near, around = (np.mean(apart < reach, axis=0) for reach in (0.1, 0.5))
            crowded = (near > around / 2) & (near > _LAYER)  # evenly spread, it would be a fifth
            limits = limits if crowded.all() else limits[~crowded]
        return cls.between((limits * unit.size).tolist(), unit)

    @property
    def numbers(self) -> list[str]:
        """The limits as text."""
        return [stated(limit, Unit("", self.unit.size)) for limit in self.limits]

    def range_of(self, index: int) -> str:
        """Such as "800 to 2,000 m/s"."""
        low, high = ["", *self.numbers][index], [*self.numbers, ""][index]
        words = f"{low} to {high}" if low and high else f"over {low}" if low else f"under {high}"
        return f"{words} {self.unit.symbol}" if low or high else "much the same everywhere"

    def labels(self, of: str = "Velocity") -> list[str]:
        """For a key. A range that has no name is called by what it is a range `of`."""
        return [
            f"{f'{name},' if name else of} {self.range_of(index)}"
            for index, name in enumerate(self.names)
        ]


@dataclass(frozen=True)
class Job:
    """`horizons` are those that the results have, of which the first so many are `named`.

    `case` is the name of one among several.
    """

    title: str
    description: str
    project: ProjectSettings
    logo: bytes | None
    classes: Sequence[ClassSettings]
    horizons: Sequence[HorizonSettings]
    named: int
    case: str = ""

    def classes_in(self, unit: Unit) -> Classes | None:
        limits = [each.below for each in self.classes if each.below]
        return Classes(limits, [each.name for each in self.classes], unit) if limits else None
