"""The simplest velocity model that explains a set of picks."""

from dataclasses import dataclass

import numpy as np

from tomoctl.core.arrays import Array

_MOST_PICKS = 5000


@dataclass(frozen=True)
class Trend:
    """`velocity` + `gradient` x depth, down to `deepest`; below that no ray tells of a change."""

    velocity: float
    gradient: float
    deepest: float

    def at(self, depths: Array) -> Array:
        return self.velocity + self.gradient * np.minimum(depths, self.deepest)


def _times(rate: float, distances: Array, depths: Array) -> Array:
    """Times in the medium v = 1 + rate z: (2 / rate) asinh(rate d / (2 sqrt(v_s v_r)))."""
    if rate == 0:
        return distances
    return (
        2 / rate * np.arcsinh(rate * distances / (2 * np.sqrt(np.prod(1 + rate * depths, axis=1))))
    )


def fit_trend(distances: Array, depths: Array, times: Array, on_surface: bool) -> Trend:
    """Fit the closed form of a constant gradient, by absolute misfit so that mispicks do no harm.

    `depths` are those of source and receiver below the ground, as (n, 2). Between boreholes the
    gradient is kept only if it explains much more than a homogeneous medium.
    """
    usable = np.flatnonzero((distances > 0) & (times > 0))
    usable = usable[:: 1 + len(usable) // _MOST_PICKS]
    distances, depths, times = distances[usable], depths[usable], times[usable]
    rates = np.append(0, np.geomspace(0.01, 300, 90) / max(distances.max(), depths.max()))
    if not on_surface and depths.max() > 0:
        rates = np.append(rates, -np.linspace(0.02, 0.7, 35) / depths.max())
    slowness, misfit = np.zeros((2, len(rates)))
    for index, rate in enumerate(rates):
        unit = _times(rate, distances, depths)
        slowness[index] = np.median(times / unit)
        misfit[index] = np.abs(times - slowness[index] * unit).mean()
    best = int(np.argmin(misfit))
    if not on_surface and misfit[best] > 0.7 * misfit[0]:
        best = 0
    rate, deepest = rates[best], depths.max()
    if rate > 0:  # the turning depth of the longest ray
        deepest = max(deepest, (np.hypot(1, rate * distances.max() / 2) - 1) / rate)
    return Trend(1 / slowness[best], rate / slowness[best], float(deepest))
