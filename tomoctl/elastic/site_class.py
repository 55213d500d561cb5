"""Vs30, and the site class that a building code gives it. docs/elastic.md has their sources."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tomoctl.core.arrays import Array
from tomoctl.core.units import FOOT
from tomoctl.interpretation.ensemble import paired

DEPTH = 30.0  # m, of Vs30

# Under the depth d that is measured, the mean log velocity down to D differs from that at d by a
# Gaussian of mean GROWTH L and variance _WANDER^2 L, with L = log(D / d).
GROWTH, _WANDER = 0.2, 0.4
_ALLUVIUM, _BEDROCK = (5.0, 20.0), 800.0  # Eurocode's type E: so many m of soil, on such rock


class BuildingCode(NamedTuple):
    """Classes from the softest, and the `limits` between them on the mean Vs down to a `depth`.

    One class may be that of soft soil `over_rock`.
    """

    classes: tuple[str, ...]
    limits: Array
    depth: float = DEPTH
    over_rock: str | None = None


# As each code gives them: in m/s over 30 m, or in ft/s over 100 ft.
CODES = {
    "NEHRP": BuildingCode(tuple("EDCBA"), np.array([180.0, 360, 760, 1500])),
    "ASCE 7-16": BuildingCode(tuple("EDCBA"), FOOT * np.array([600, 1200, 2500, 5000]), 100 * FOOT),
    "ASCE 7-22": BuildingCode(
        ("E", "DE", "D", "CD", "C", "BC", "B", "A"),
        FOOT * np.array([500, 700, 1000, 1450, 2100, 3000, 5000]),
        100 * FOOT,
    ),
    "Eurocode 8": BuildingCode(tuple("DCBA"), np.array([180.0, 360, 800]), over_rock="E"),
}


@dataclass(frozen=True, eq=False)
class Profiles:
    """Members' S `slowness`, as (members, rows, columns), between `edges` under the ground.

    They are measured down to the `reach`. The last row goes on downwards. Members that do not
    grow faster under the reach by themselves are given a `growth`.
    """

    slowness: Array
    edges: Array
    reach: float
    growth: float = 0.0

    def _down_to(self, depth: Array | float) -> Array:
        edges = np.vstack([self.edges[:-1], np.inf + self.edges[-1]])
        return np.sum(self.slowness * np.diff(edges.clip(0, depth), axis=-2), axis=1)

    def times(self, depth: float) -> Array:
        """That S takes straight down to this depth, as (members, columns).

        The ground under the reach is faster than the member has it by a random gain.
        """
        time, span = self._down_to(min(self.reach, depth)), max(np.log(depth / self.reach), 0)
        gain = self.growth * span + _WANDER * np.sqrt(span) * paired(1, len(time), 2).T
        return time + (self._down_to(depth) - time) * np.exp(-gain)

    def mean_velocity(self, depth: float = DEPTH) -> Array:
        """For each member, the depth over the mean of the columns' times."""
        return depth / self.times(depth).mean(axis=1)

    def classes(self, code: BuildingCode) -> Array:
        """Each member's. A velocity at a limit is of the softer class."""
        names = np.array(code.classes, "U2")[
            np.searchsorted(code.limits, self.mean_velocity(code.depth))
        ]
        if code.over_rock:
            rock = self.slowness < 1 / _BEDROCK
            depths = np.where(rock, self.edges[:-1], np.inf).min(axis=1)
            shallow = (depths >= _ALLUVIUM[0]) & (depths <= _ALLUVIUM[1])
            soft = depths < code.limits[1] * self._down_to(depths.clip(max=DEPTH)[:, None])
            names[np.mean(shallow & soft, axis=1) > 0.5] = code.over_rock
        return names

    def probabilities(self, code: BuildingCode, weights: Array) -> dict[str, float]:
        """Of every class of the code."""
        found, names = self.classes(code), filter(None, (*code.classes[::-1], code.over_rock))
        return {name: float(weights @ (found == name) / weights.sum()) for name in names}
