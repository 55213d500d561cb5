"""The depths of surfaces in members of equal weight, which is all that a site needs of a line."""

from collections.abc import Sequence

import numpy as np

from tomoctl.core.arrays import Array, Mask
from tomoctl.interpretation.derived import Rays, first_reach, seen
from tomoctl.interpretation.ensemble import MEMBERS, Ensemble
from tomoctl.model.layers import Columns, Grounds

# Of the main refractor's velocity. Other lines may have a refractor twice as slow, or as fast.
ROCK_LADDER = np.geomspace(0.2, 1.3, 20)


def _between_ends(z: Array) -> Array:
    """Members from a contour and those of the ends of its intervals, with log-normal depths."""
    from scipy.special import ndtri

    middle, low, high = np.log(z + 1e-3 * z.max())[:, None]
    scores = ndtri((np.arange(MEMBERS)[:, None] + 0.5) / MEMBERS) / ndtri(0.975)
    return np.exp(middle + scores * np.where(scores < 0, middle - low, high - middle))


def member_depths(
    columns: Columns, rays: Rays, ground: Ensemble | Grounds, levels: Sequence[tuple[float, bool]]
) -> tuple[Array, Mask]:
    """The depths as (levels, members, columns), and where the picks see each level.

    A level is a velocity, and whether it follows a refractor. A member that does not reach it has
    the bottom of the grid. Without an ensemble, the `ground` is an estimate and its two ends.
    """
    top, bottom = columns.edges[[0, -1]]
    depths, visible = [], []
    for level in levels:
        if isinstance(ground, Ensemble):
            z = ground.reach(*level)[ground.drawn(MEMBERS)]
            depths.append(np.minimum(z, bottom) - top)
        else:
            z = first_reach(columns, ground, level[0])
            depths.append(_between_ends(np.minimum(z, bottom) - top))
        middle = np.median(z, axis=0)
        visible.append(seen(columns, rays.lengths, middle) & np.isfinite(middle))
    return np.array(depths), np.array(visible)
