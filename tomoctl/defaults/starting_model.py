"""The simple model that an inversion starts from, where the spec gives none."""

from typing import NamedTuple

import numpy as np

from tomoctl.core.arrays import Array, rms
from tomoctl.defaults.velocity_profile import VelocityProfile
from tomoctl.model.grid import Grid
from tomoctl.physics.base import Physics

_FINE_SLABS = 200  # for times that are good to 0.05%
_HELD = 0.3  # of the RMS error of the cells: what a change as large as one cell's step may cost


class Start(NamedTuple):
    """The `parameters` of each cell, which are `fitted` to the data unless the spec gave them.

    With bent rays there is the `profile` that fits the picks, whichever the start. `cell_error`
    is the RMS of the seconds by which times through the cells miss those of that profile.
    """

    parameters: Array
    fitted: bool = True
    profile: VelocityProfile | None = None
    cell_error: float = 0.0


def homogeneous_level(physics: Physics, size: int, observed: Array, weights: Array) -> float:
    """The one value for all `size` parameters that fits linear data best, by least squares."""
    sums = weights * physics.predict(np.ones(size))
    return float(sums @ (weights * observed) / (sums @ sums or 1.0))


def _staircase(profile: VelocityProfile, edges: Array) -> tuple[Array, float]:
    """Changes of log slowness with which slabs between these depths give the profile's times.

    A wave runs along the top of a cell at the velocity of its middle, so a staircase of mean
    slownesses is too quick. Also returns the RMS of the seconds that are still missed.
    """
    picks, deepest = profile.picks, 1.1 * profile.ray_depths.max() + np.diff(edges).max()
    fine = min(edges[0], 0) + (deepest - min(edges[0], 0)) * np.linspace(0, 1, _FINE_SLABS) ** 2
    times = picks.in_slabs(fine[None, :-1], profile.mean_slowness(fine[:-1], fine[1:])[None])[0][0]
    slowness = profile.mean_slowness(edges[:-1], edges[1:])
    jumps = np.pad(np.abs(np.diff(np.log(slowness))), 1, "edge")
    steps, changes = np.minimum(jumps[:-1], jumps[1:]), np.zeros(len(slowness))  # not at a face
    best, least = changes, np.inf
    for _ in range(5):
        found, lengths, _ = picks.in_slabs(edges[None, :-1], (slowness * np.exp(changes))[None])
        if (error := rms(times - found[0])) < least:
            best, least = changes, error
        jacobian = lengths[0] * slowness * np.exp(changes)
        scaled, rhs = jacobian * steps, times - found[0] + jacobian @ changes
        damping = len(times) * (_HELD * max(least, 1e-6 * times.max())) ** 2
        changes = steps * np.linalg.solve(
            scaled.T @ scaled + damping * np.eye(len(steps)), scaled.T @ rhs
        ).clip(-0.5, 0.5)
    return best, least


def profile_start(profile: VelocityProfile, grid: Grid) -> Start:
    """The profile's mean slowness in each cell, corrected for the steps between the cells."""
    frame, half = profile.frame, profile.frame.stretch * grid.spacing[-1] / 2
    depths = frame.depths(grid.centres())
    shallowest = 0.0 if frame.ground else -np.inf
    tops = np.maximum(depths - half, shallowest)
    slowness = profile.mean_slowness(tops, np.maximum(depths + half, shallowest + half / 5))
    if grid.counts[-1] < 2:
        return Start(slowness, True, profile)
    first = 0.0 if frame.ground else depths[0] - half
    edges = first + 2 * half * np.arange(grid.counts[-1] + 1)
    changes, error = _staircase(profile, edges)
    correction = np.interp(depths, edges[:-1] + half, changes)
    return Start(slowness * np.exp(correction), True, profile, error)
