"""The grid of a case."""

from collections.abc import Mapping

import numpy as np

from tomoctl.core.arrays import Array
from tomoctl.core.errors import InputError
from tomoctl.core.memory import BYTES_PER_CELL, MemoryLimit
from tomoctl.core.notes import Notes
from tomoctl.defaults.autogrid import fixed_grid, survey_grid
from tomoctl.defaults.velocity_profile import VelocityProfile
from tomoctl.io.stored_model import MOST_ADDED_CELLS, StoredModel
from tomoctl.model.domain import Domain
from tomoctl.model.grid import Grid
from tomoctl.spec.model import GridSettings
from tomoctl.spec.schema import Settings
from tomoctl.survey.downhole import BoreholeSurvey, ground_level, sees_only_depth
from tomoctl.survey.layouts import listed_points
from tomoctl.survey.picks import Picks
from tomoctl.survey.survey import Measurements
from tomoctl.workflow.inputs.ground_input import named_sensor
from tomoctl.workflow.profiling import is_map


def find_grid(
    settings: Settings, stored: StoredModel | None, measured: Measurements | None, site: Domain,
    notes: Notes, profile: VelocityProfile | None = None, room: Array | float = 0.0,
) -> Grid:  # fmt: skip
    """`profile` and `room` are those of `survey_grid`."""
    given = settings.grid
    complete = given.x and given.z and given.cell
    if stored and stored.grid and not complete:
        update = given.model_dump(exclude_none=True)
        grid = fixed_grid(grid_settings(stored.grid).model_copy(update=update))
        reason = "that of the model file"
        if not (given.x or given.y or given.z):
            grid = _reaching(grid, _listed_sensors(settings, measured, grid.ndim), notes)
    elif measured and measured.sources is not None and measured.receivers is not None:
        ends, flat = (measured.sources, measured.receivers), is_map(settings)
        centred = bool(profile and settings.has_ensemble and profile.has_contrast)
        more = _for_a_log(site, *ends, measured.picks) if settings.has_ensemble else 0.0
        grid = survey_grid(given, *ends, site, profile, room + more, flat, centred)
        reason = "from the sensors and where rays can travel" if profile else "from the sensors"
        reason += ", widened where rays ran along its edge" * bool(np.any(room))
    elif stored and not (complete or settings.geometry):
        counts = stored.velocity.shape[::-1]
        grid, reason = Grid((0.0,) * len(counts), tuple(map(float, counts)), counts), "unit cells"
    else:
        grid, reason = fixed_grid(given), ""
    for name, value in grid_settings(grid):
        if value and not getattr(given, name):
            notes.choose(f"grid.{name}", value, reason, digits=12)
    cells = grid.size * settings.simulation.refine**grid.ndim
    what = f"A grid of {cells:,.4g} cells"
    MemoryLimit(settings.solver.memory).require(cells * BYTES_PER_CELL, what, "Enlarge grid.cell")
    if site.ground and not site.ground.active(grid).any():
        raise InputError(
            "The whole grid is above the ground. grid.z is depth, and so is the topography "
            "unless topography.vertical says otherwise."
        )
    return grid


def _for_a_log(site: Domain, sources: Array, receivers: Array, picks: Picks | None) -> Array:
    """The room over and under the sensors that holds their log, from the ground if that is near."""
    room = np.zeros((2, sources.shape[1]))
    top = ground_level(site, sources, receivers, picks)
    if top is not None and sees_only_depth(site, sources, receivers):
        hole = BoreholeSurvey.of(sources, receivers, top)
        over = hole.depths.min() * (hole.depths.min() < np.ptp(hole.depths))
        room[:, -1] = max(over, 0), hole.span[1] - hole.depths.max()
    return room


def _listed_sensors(settings: Settings, measured: Measurements | None, ndim: int) -> Array:
    """The sensors whose positions do not depend on the grid."""
    geometry = settings.geometry
    if geometry and geometry.kind == "points":
        return np.vstack(listed_points(geometry, ndim))
    if measured is None or measured.sources is None or measured.receivers is None:
        return np.zeros((0, ndim))
    sensors = np.vstack([measured.sources, measured.receivers])
    return sensors if sensors.shape[1] == ndim else np.zeros((0, ndim))


def _reaching(grid: Grid, sensors: Array, notes: Notes) -> Grid:
    """A model file's grid, with a few more cells if some sensors lie just beyond it."""
    if grid.contains(sensors).all():
        return grid
    beyond = np.array([grid.lower - sensors.min(axis=0), sensors.max(axis=0) - grid.upper])
    before, after = np.ceil(np.maximum(beyond / grid.spacing - 1e-9, 0)).astype(int)
    if max(*before, *after) > MOST_ADDED_CELLS:
        return grid
    notes.warn("Some sensors lie just outside the model file's grid, so its edges were continued.")
    lower, upper = grid.lower - before * grid.spacing, grid.upper + after * grid.spacing
    return Grid(*(tuple(side.tolist()) for side in (lower, upper, before + after + grid.counts)))


def grid_settings(grid: Grid) -> GridSettings:
    sides = dict(zip(grid.axes, zip(grid.lower, grid.upper, strict=True), strict=True))
    cell = tuple(float(f"{size:.12g}") for size in grid.spacing)
    return GridSettings().model_copy(update={**sides, "cell": cell})


def check_inside(
    grid: Grid, sensors: Mapping[str, Array], picks: Picks | None, stored: StoredModel | None
) -> None:
    for role, points in sensors.items():
        outside = np.flatnonzero(~grid.contains(points))
        if len(outside):
            sides = ", ".join(map("{} = [{:g}, {:g}]".format, grid.axes, grid.lower, grid.upper))
            hint = (
                " z is depth, which is minus the elevation." if picks and picks.in_elevation else ""
            )
            remedy = "Enlarge [grid] or move the sensor."
            if stored and stored.grid:
                remedy = "That is the model file's grid: make the model again on a larger one."
                if picks and stored.extra("vertical") == "elevation" and not picks.in_elevation:
                    remedy = 'The model was made from elevations: set data.vertical = "elevation".'
            raise InputError(
                f"{named_sensor(role, points, outside[0], picks)} is outside the grid ({sides}). "
                f"{remedy}{hint}"
            )
