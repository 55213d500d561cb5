"""The extent and the cell size of a grid, chosen from the survey."""

import math

import numpy as np

from tomoctl.core.arrays import Array
from tomoctl.core.errors import InputError
from tomoctl.defaults.velocity_profile import VelocityProfile
from tomoctl.model.domain import Domain
from tomoctl.model.grid import Grid
from tomoctl.model.shapes import per_axis
from tomoctl.spec.model import GridSettings
from tomoctl.survey.picks import distinct_points

_SAG = 0.08  # of its offset: how far a ray may stray up or down from that of the profile
_SWAY = 0.03  # of its length: the same sideways, where the ground changes less
_SPREAD = 2.0  # longest offsets: the length of line that is recorded at once, at most
_MARGIN = 0.05  # of the width: room for rays that bend around the outermost sensors
_GRADED = 0.04  # change of log velocity down one sensor spacing, from which cells are made flat
_ROUND_SIZES = np.array([1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10])  # times a power of ten
_FEWEST_CELLS = {2: 1000, 3: 4000}  # by dimensions: with fewer, the cells limit the fit
_USUAL_CELLS = {2: 3000, 3: 16_000}  # a run then takes seconds
_CELLS_PER_PICK = {2: 1.5, 3: 4}  # for larger surveys; more cells would add nothing resolved
_MOST_CELLS = 1e6  # which fit in 4 GB
_THINNEST = 0.05  # of the longest side: a flatter survey still gets some cells across


def sensor_spacing(sources: Array, receivers: Array) -> float:
    """The usual distance between neighbours, among the sources or the receivers if closer."""
    spacings = []
    for sensors in (sources, receivers):
        points = distinct_points(sensors)[0]
        some = points[:: 1 + len(points) // 100]
        if len(points) > 1:
            gaps = [np.partition(np.linalg.norm(points - point, axis=1), 1)[1] for point in some]
            spacings.append(np.median(gaps))
    return float(min(spacings, default=np.inf))


def _rounded(size: float) -> float:
    power = 10.0 ** math.floor(math.log10(size))
    sizes = power * _ROUND_SIZES
    return float(f"{sizes[np.argmin(np.abs(np.log(sizes / size)))]:.3g}")


def _cell_size(extent: Array, spacing: float, data: float, graded: bool, spreads: float) -> Array:
    """The sensor spacing, as far as that gives neither too few cells nor many more than data.

    In `graded` ground it is half of that, since even the shortest rays bend. A survey that is so
    many `spreads` long gets the cells of one of them.
    """
    extent, data = np.where(extent == extent.max(), extent / spreads, extent), data / spreads
    ndim, shape = len(extent), np.ones(len(extent))
    shape[-1] = 0.5 if graded else 1.0  # velocity changes fastest with depth
    most = np.clip(_CELLS_PER_PICK[ndim] * data, _USUAL_CELLS[ndim], _MOST_CELLS)
    volume = np.prod(np.maximum(extent, _THINNEST * extent.max()) / shape)
    smallest, largest = ((volume / count) ** (1 / ndim) for count in (most, _FEWEST_CELLS[ndim]))
    return _rounded(np.clip(spacing / 2 if graded else spacing, smallest, largest)) * shape


def fixed_grid(settings: GridSettings) -> Grid:
    """The grid of a spec that gives all of it."""
    ranges = [side for side in (settings.x, settings.y, settings.z) if side]
    if not (settings.x and settings.z and settings.cell):
        missing = [name for name in ("x", "z", "cell") if not getattr(settings, name)]
        raise InputError(
            f"[grid] needs {' and '.join(missing)}, as in x = [0, 90], z = [0, 90], cell = 3."
        )
    cells = per_axis(settings.cell, len(ranges), "grid.cell")
    axes = "xz" if len(ranges) == 2 else "xyz"
    lower, upper = zip(*ranges, strict=True)
    return Grid(lower, upper, tuple(map(_count, axes, ranges, cells)))


def _count(axis: str, side: tuple[float, float], cell: float) -> int:
    cells = (side[1] - side[0]) / cell
    if cells < 0.5 or abs(cells - round(cells)) > 1e-3:
        count = max(1, round(cells))
        raise InputError(
            f"grid.cell = {cell:g} does not divide grid.{axis} = [{side[0]:g}, {side[1]:g}] into "
            f"whole cells. Use cell = {(side[1] - side[0]) / count:.10g}, or end {axis} at "
            f"{side[0] + max(1, math.ceil(cells)) * cell:.10g}."
        )
    return round(cells)


def _ray_box(profile: VelocityProfile) -> Array:
    """The lower and upper corner around the middles of the profile's rays, with room to stray."""
    middles, ends, frame = profile.middles, profile.picks.ends, profile.frame
    z = frame.zero(middles)[:, None] + profile.ray_depths / frame.stretch
    z += _SAG * np.outer(ends.offsets, [-1, 1])
    sway = _SWAY * ends.distances[:, None]
    lower, upper = (middles[:, :-1] - sway).min(axis=0), (middles[:, :-1] + sway).max(axis=0)
    return np.array([[*lower, z.min()], [*upper, z.max()]])


def _box(points: Array, site: Domain, profile: VelocityProfile | None) -> Array:
    """The corners around the sensors, the site's top or outline, and where rays can travel."""
    box = np.array([points.min(axis=0), points.max(axis=0)])
    if site.outline:
        plan = np.vstack([box[:, :2], site.outline.points])
        box[:, :2] = plan.min(axis=0), plan.max(axis=0)
    elif profile:
        both = np.vstack([box, _ray_box(profile)])
        box = np.array([both.min(axis=0), both.max(axis=0)])
    for surface, side, extreme in ((site.ground, 0, np.min), (site.bed, 1, np.max)):
        if surface:
            plan = surface.points[:, :-1]
            over = ((plan >= box[0, :-1]) & (plan <= box[1, :-1])).all(axis=1)
            depths = np.append(surface.points[over, -1], surface.depth_at(box[:, :-1]))
            box[side, -1] = extreme(np.append(depths, box[1, -1]))
    return box


def survey_grid(
    settings: GridSettings, sources: Array, receivers: Array, site: Domain,
    profile: VelocityProfile | None = None, room: Array | float = 0.0, flat: bool = False,
    centred: bool = False,
) -> Grid:  # fmt: skip
    """A grid around the sensors, as (picks, ndim) in metres, keeping whatever `settings` gives.

    It holds the rays of the `profile`, and `room` more metres on each side, as (2, ndim). A `flat`
    grid is one cell thick. A `centred` one lies evenly about the sensors in plan, wherever the
    origin is, and is as fine on a long line as on a short one; the edges of another are whole
    multiples of its cells.
    """
    ndim, ground = sources.shape[1], site.ground
    if settings.y and ndim == 2:
        raise InputError(
            "grid.y makes the grid 3-D, but the sensors lie in a plane. Remove it, or set "
            "data.dimensions = 3."
        )
    sensors = np.vstack([sources, receivers])
    low, high = _box(sensors, site, profile) + np.array([[-1], [1]]) * room
    given = [getattr(settings, axis) for axis in ("xz" if ndim == 2 else "xyz")]
    extent = np.array([np.ptp(side or (low[n], high[n])) for n, side in enumerate(given)])
    free, spacing = ndim - flat, sensor_spacing(sources, receivers)
    graded = bool(profile and profile.contrast / profile.span > _GRADED / spacing)
    if settings.cell:
        cell = per_axis(settings.cell, free if len(settings.cell) < ndim else ndim, "grid.cell")
    else:
        spacing *= site.outline is None  # a ray can cut a notch by a cell, so they must be small
        reach = np.linalg.norm(receivers - sources, axis=1).max()
        spreads = max(extent.max() / (_SPREAD * reach), 1.0) if centred and ndim == 2 else 1.0
        cell = _cell_size(extent[:free], spacing, len(sources), graded, spreads)
    if len(cell) < ndim:
        thickness = max(np.ptp(sensors[:, -1]), cell.min())
        middle = (sensors[:, -1].min() + sensors[:, -1].max()) / 2
        given[-1] = given[-1] or (float(middle - thickness / 2), float(middle + thickness / 2))
        cell = np.append(cell, np.ptp(given[-1]))
    margin = np.maximum(cell, _MARGIN * extent[:free].min())
    low, high = (
        np.minimum(low, sensors.min(axis=0) - margin * (np.arange(ndim) < ndim - bool(ground))),
        np.maximum(high, sensors.max(axis=0) + margin),
    )
    first, last = np.floor(low / cell + 1e-6), np.ceil(high / cell - 1e-6)
    sides = []
    for axis, side in enumerate(given):
        if side and settings.cell:
            sides.append((*side, _count("xyz"[axis if axis < ndim - 1 else 2], side, cell[axis])))
        elif side:
            sides.append((*side, max(1, round(np.ptp(side) / cell[axis]))))
        elif centred and axis < ndim - 1:
            middle = (sensors[:, axis].min() + sensors[:, axis].max()) / 2
            half = math.ceil(max(middle - low[axis], high[axis] - middle) / cell[axis] - 1e-3)
            sides.append((middle - half * cell[axis], middle + half * cell[axis], 2 * half))
        else:
            start = low[axis] if ground and axis == ndim - 1 else first[axis] * cell[axis]
            end = high[axis] if centred else last[axis] * cell[axis]
            count = math.ceil((end - start) / cell[axis] - 1e-6)
            sides.append((float(start), float(start + count * cell[axis]), count))
    lower, upper, counts = zip(*sides, strict=True)
    return Grid(lower, upper, counts)
