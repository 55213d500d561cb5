"""The areas of a section on the paper: what is seen, each class, and a surface's band."""

import numpy as np
import shapely

from tomoctl.appraisal.coverage import box_mean
from tomoctl.core.arrays import Array, bridged
from tomoctl.report.client.canvas import runs, where_positive
from tomoctl.report.client.profiles import DrawnSurface, SectionView
from tomoctl.report.client.scales import Viewport

_COVER = 2  # rows of cells under a surface that is seen, which count as seen with it


def _where(frame: Viewport, profile: SectionView, values: Array) -> shapely.Geometry:
    """Where a field is over zero. Its outer cells go on past the frame."""
    x, z = (
        np.r_[min(c[0], low) - 1, c, max(c[-1], high) + 1]
        for c, low, high in zip(
            (frame.along(0, profile.x), frame.along(1, profile.z)),
            frame.corner,
            frame.far,
            strict=True,
        )
    )
    return where_positive(x, z, np.pad(values, 1, "edge"))


def under(frame: Viewport, x: Array, z: Array) -> shapely.Geometry:
    """All that is under a line, in the columns that have one."""
    floor, parts = frame.far[1] + 1, []
    for run in runs(frame.at(x, z)):
        base = [(run[-1, 0], floor + 1), (run[0, 0], floor + 1)]
        parts.append(shapely.Polygon([*run.clip(max=[np.inf, floor]), *base]).buffer(0))
    return shapely.union_all(parts).intersection(frame.box)


def line(frame: Viewport, x: Array, z: Array) -> shapely.Geometry:
    return shapely.MultiLineString(runs(frame.at(x, z))).intersection(frame.box)


def seen(frame: Viewport, profile: SectionView) -> shapely.Geometry:
    """The ground that the rays see, which includes all over a surface that they see."""
    cells, z, points = profile.seen.copy(), profile.z[:, None], profile.points
    for level in profile.levels if profile.from_surface else ():
        cells |= z < level.band[0] + _COVER * np.ptp(z) / len(z)
    if (
        profile.velocity is not None
    ):  # the air is as the ground under it, or smoothing would cut that
        first = np.isfinite(profile.velocity).argmax(axis=0)
        cells |= (np.arange(len(z))[:, None] < first) & cells[first, np.arange(len(first))]
    area = _where(frame, profile, box_mean(1.0 * cells, [1, 1]) - 0.4)
    if "outline" in points:
        area &= shapely.Polygon(frame.at(*points["outline"].T)).buffer(0)
    has_top = "ground" in points or profile.from_surface
    return area & (under(frame, *profile.corners) if has_top else frame.box)


def faster(frame: Viewport, profile: SectionView, limit: float) -> shapely.Geometry:
    """The ground that is faster than a limit.

    That is under the limit's surface if it has one, less any slower ground further down. So a
    boundary is the line of the tables, and a sharp contact has no rim of the classes between.
    """
    excess, pockets = np.full(profile.seen.shape, -1.0), np.ones(profile.seen.shape)
    if profile.velocity is not None:
        logs = np.log(profile.velocity.clip(min=1e-30) / limit)
        excess = np.nan_to_num(np.apply_along_axis(bridged, 0, logs), nan=-1.0)
        pockets = np.where(np.maximum.accumulate(excess) > 0, excess, 1.0)
    level = next((each for each in profile.levels if each.velocity == limit), None)
    if level is None or not profile.from_surface:
        return _where(frame, profile, excess)
    below = (profile.z[:, None] - level.z) / np.ptp(profile.window[:, 1])
    below = np.where(level.z <= profile.ground, np.abs(below) + 1e-9, below)  # it crops out
    if level.kind != "rock":  # a slow zone within rock is rock
        below = np.where(pockets < 0, np.minimum(pockets, below), below)
    return _where(frame, profile, np.where(np.isnan(level.z), excess, below))


def band(frame: Viewport, profile: SectionView, level: DrawnSurface) -> shapely.Geometry:
    """One that has no lower end goes on to the foot of the frame."""
    best, low, high = level.band
    top = np.where(np.isnan(best), np.nan, np.maximum(low, profile.ground))
    bottom = np.where(np.isnan(high), frame.last[1], high)
    return under(frame, profile.x, top) - under(frame, profile.x, bottom)
