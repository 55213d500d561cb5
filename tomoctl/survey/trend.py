"""The simplest velocity model that explains a set of picks."""

from dataclasses import dataclass

import numpy as np

from tomoctl.core.arrays import Array

_MOST_PICKS = 2000
_DEEP_SHARE = 0.1  # of the gradient that goes on below the fitted depth, so that rays still enter


@dataclass(frozen=True)
class Trend:
    """`velocity` + `gradient` x depth, down to `deepest`; below that it rises only slowly."""

    velocity: float
    gradient: float
    deepest: float

    def at(self, depths: Array) -> Array:
        below = np.maximum(depths - self.deepest, 0) * (1 - _DEEP_SHARE * (self.gradient > 0))
        return self.velocity + self.gradient * (depths - below)


def _times(rate: float, distances: Array, depths: Array, reaches: Array) -> Array:
    """Times in the medium v = 1 + rate z, as a row for each of the `reaches`.

    Up to a reach they are (2 / rate) asinh(rate d / (2 sqrt(v_s v_r))). Beyond it, the wave runs
    along the depth at which a ray of that length turns.
    """
    turning = np.minimum(distances, reaches[:, None])
    if rate == 0:
        return np.broadcast_to(distances, turning.shape)
    ends = np.sqrt(np.prod(1 + rate * depths, axis=1))
    beyond = (distances - turning) / np.hypot(1, rate * turning / 2)
    return 2 / rate * np.arcsinh(rate * turning / (2 * ends)) + beyond


def fit_trend(distances: Array, depths: Array, times: Array, on_surface: bool) -> Trend:
    """Fit the closed form of a constant gradient, by absolute misfit so that mispicks do no harm.

    `depths` are those of source and receiver below the ground, as (n, 2). Under a surface line the
    gradient may end on a half-space, or the longest rays would dive into ground that is faster
    than any pick says. Between boreholes it is kept only if it explains much more than a
    homogeneous medium.
    """
    usable = np.flatnonzero((distances > 0) & (times > 0))
    usable = usable[:: 1 + len(usable) // _MOST_PICKS]
    distances, depths, times = distances[usable], depths[usable], times[usable]
    rates = np.append(0, np.geomspace(0.01, 300, 60) / max(distances.max(), depths.max()))
    reaches = distances.max() * (np.geomspace(1, 0.06, 9) if on_surface else np.ones(1))
    if not on_surface and depths.max() > 0:
        rates = np.append(rates, -np.linspace(0.02, 0.7, 35) / depths.max())
    slowness, misfit = np.zeros((2, len(rates), len(reaches)))
    for index, rate in enumerate(rates):
        unit = _times(rate, distances, depths, reaches)
        slowness[index] = np.median(times / unit, axis=1)
        misfit[index] = np.abs(times - slowness[index, :, None] * unit).mean(axis=1)
    misfit[:, 1:] *= 1.1  # a half-space has to earn its place
    best = np.unravel_index(np.argmin(misfit), misfit.shape)
    if not on_surface and misfit[best] > 0.7 * misfit[0, 0]:
        best = np.unravel_index(0, misfit.shape)
    rate, deepest = rates[best[0]], depths.max()
    if rate > 0:
        deepest = max(deepest, (np.hypot(1, rate * reaches[best[1]] / 2) - 1) / rate)
    return Trend(1 / slowness[best], rate / slowness[best], float(deepest))
