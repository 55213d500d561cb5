"""What is found on each trace, and whether it counts as an onset."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from tomoctl.core.arrays import Array, Mask
from tomoctl.records.picking.flanks import SPAN
from tomoctl.records.picking.gathers import BESIDE

_SEEN = 3.5  # deviations of the noise from which an onset counts as seen
_SURE = 8.0  # and from which it may guide others


@dataclass(eq=False)
class Picked:
    """For each trace, with times in seconds on its record's clock. NaN where it was not looked at.

    `scatters` are the `errors` less what all picks share. `strengths` are in deviations of the
    noise. `motions` are the first ones, from -1 to 1, and `signs` the directions that were
    supposed. `sizes` are the largest swings in half a period. No onset can be seen before the time
    in `blind`. `shape` is a sum of the sure wavelets.
    """

    times: Array
    errors: Array
    scatters: Array
    strengths: Array
    motions: Array
    signs: Array
    rises: Array
    roughness: Array
    sizes: Array
    blind: Array
    shape: Array
    seen: Mask

    @classmethod
    def blank(cls, count: int) -> "Picked":
        each = [np.full(count, np.nan) for _ in range(10)]
        return cls(*each, shape=np.zeros(len(SPAN)), seen=np.zeros(count, bool))  # type: ignore[misc]

    @property
    def sure(self) -> Mask:
        return self.seen & (self.strengths >= _SURE)


def seen_along(strengths: Array) -> Mask:
    """Along a gather. Noise alone now and then makes a weak onset, but seldom two side by side."""
    passing = strengths >= _SEEN
    near = ndimage.convolve1d(passing.astype(int), np.ones(BESIDE, int), mode="constant")
    return (strengths >= _SURE) | (passing & (near > (len(strengths) > BESIDE // 2)))
