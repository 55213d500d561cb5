"""The simplest velocity model that explains a set of picks."""

from dataclasses import dataclass

import numpy as np

from tomoctl.core.arrays import Array

_MOST_PICKS = 2000
_DEEP_SHARE = 0.1  # of the gradient that goes on below the fitted depth, so that rays still enter
_SHARPNESS = 30  # a candidate whose misfit is 1 / this above the least counts 1 / e as much


@dataclass(frozen=True, eq=False)
class Trend:
    """A blend, by `shares`, of profiles `velocity` + `gradient` x depth down to `deepest`."""

    velocity: Array
    gradient: Array
    deepest: Array
    shares: Array

    def at(self, depths: Array) -> Array:
        levels = np.linspace(0, depths.max() or 1.0, 400)
        below = np.maximum(levels[:, None] - self.deepest, 0) * (
            1 - _DEEP_SHARE * (self.gradient > 0)
        )
        profiles = self.velocity + self.gradient * (levels[:, None] - below)
        return np.interp(depths, levels, np.exp(np.log(profiles) @ self.shares))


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
    than any pick says. The picks say little about where, so all profiles that fit about as well
    are blended. Between boreholes a gradient is kept only if it explains much more than none.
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
    if on_surface:
        shares = np.exp(-_SHARPNESS * (misfit / max(misfit.min(), 1e-300) - 1).clip(max=20))
    else:
        shares = np.zeros(misfit.shape)
        shares[np.argmin(misfit) if misfit.min() < 0.7 * misfit[0, 0] else 0] = 1.0
    rows, columns = np.nonzero(shares > 0.01)
    rate, velocity, shares = rates[rows], 1 / slowness[rows, columns], shares[rows, columns]
    turning = (np.hypot(1, rate * reaches[columns] / 2) - 1) / np.where(rate > 0, rate, np.inf)
    return Trend(
        velocity, rate * velocity, np.maximum(turning, depths.max()), shares / shares.sum()
    )
