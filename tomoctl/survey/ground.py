"""The ground surface, above which there is air."""

from dataclasses import dataclass

import numpy as np

from tomoctl.core.arrays import Array, Mask
from tomoctl.survey.grid import Grid


@dataclass(frozen=True, eq=False)
class Ground:
    """A surface through `points`, which are (x, z) sorted by x, or (x, y, z); z is depth."""

    points: Array

    def depth_at(self, positions: Array) -> Array:
        """The z of the surface at horizontal positions, given as (n, ndim - 1)."""
        return np.interp(positions[:, 0], self.points[:, 0], self.points[:, 1])

    def active(self, grid: Grid) -> Mask:
        """Flat mask of the cells that hold some ground."""
        centres = grid.centres()
        return centres[:, -1] + grid.spacing[-1] / 2 > self.depth_at(centres[:, :-1])
