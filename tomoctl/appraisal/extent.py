"""Whether the grid gave the rays room, and cells enough."""

import numpy as np

from tomoctl.appraisal.estimate import Estimate
from tomoctl.core.arrays import Array
from tomoctl.core.notes import Notes
from tomoctl.survey.survey import Survey

_PRESSED = 0.03  # of the rays' length: enough to raise the velocities along that side
_PRESSING = 0.01  # the same, from which an automatic grid is widened: more than rays that graze
_GROWTH = 0.4  # of the grid's extent, or of its depth if that is less, added to a side at a time
_SIDES = {"x": ("left", "right"), "y": ("front", "back"), "z": ("top", "bottom")}


def pressed_sides(coverage: Array, survey: Survey) -> Array:
    """The share of the rays' length in the outermost cells, as (lower and upper, ndim).

    It is zero where a ray has reason to be there: at a sensor, the ground or an outline.
    """
    (grid, sources, receivers), cells = survey.placed, survey.domain
    lengths = np.where(cells.active, coverage, 0).reshape(grid.shape)
    steps = (np.vstack([sources, receivers]) - grid.lower) / grid.spacing
    clear = np.array([steps.min(axis=0), grid.counts - steps.max(axis=0)]) > 1 - 1e-6
    clear[0, -1] &= cells.ground is None
    clear[:, :2] &= cells.outline is None
    shares = [[lengths.take(end, -1 - n).sum() for n in range(grid.ndim)] for end in (0, -1)]
    return clear * np.array(shares) / (lengths.sum() or 1.0)


def room_wanted(coverage: Array, survey: Survey) -> Array:
    """The metres to add to each side of the grid, as (lower and upper, ndim)."""
    grid = survey.placed[0]
    steps = _GROWTH * np.minimum(grid.extent, grid.extent[-1] if grid.counts[-1] > 1 else np.inf)
    return steps * (pressed_sides(coverage, survey) > _PRESSING)


def rays_on_a_side(estimate: Estimate, survey: Survey, notes: Notes) -> None:
    if not survey.picks or estimate.problem.forward.physics.linear:
        return
    shares, axes = pressed_sides(estimate.solution.state.coverage, survey), survey.placed[0].axes
    end, axis = np.unravel_index(shares.argmax(), shares.shape)
    if shares.max() > _PRESSED:
        notes.warn(
            f"{shares.max():.0%} of the rays' length runs along the {_SIDES[axes[axis]][end]} of "
            f"the grid, so the velocities there may be too high. Widen grid.{axes[axis]}.",
            "doubtful",
        )


def coarse_cells(estimate: Estimate, survey: Survey, notes: Notes) -> None:
    crossed = int(np.sum(estimate.solution.state.coverage[estimate.cells.active] > 0))
    freedom = estimate.freedom
    if survey.picks and freedom >= 0.5 * crossed and survey.count >= 3 * crossed:
        notes.warn(
            f"The picks resolve {freedom:.0f} values, and rays cross only {crossed} cells, so the "
            "cells may be what limits the fit. Try a smaller grid.cell.",
            "doubtful",
        )
