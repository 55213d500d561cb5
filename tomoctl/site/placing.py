"""Whether the parts of a site are where the others are, and if not, why."""

from collections.abc import Sequence

import numpy as np
import shapely

from tomoctl.core.notes import Notes
from tomoctl.core.units import FOOT
from tomoctl.site.lines import Line, usual_length

_APART, _ELSEWHERE = 3, 100  # lengths of a line: unusually far from the rest; in another frame
_SLIPS = {
    "Its easting and northing seem to be swapped": lambda points: points[:, ::-1],
    "Its coordinates seem to be in feet": lambda points: points * FOOT,
    "Its coordinates seem to be in metres, and those of the others in feet": lambda p: p / FOOT,
}


def slip(part: shapely.Geometry, rest: shapely.Geometry) -> str:
    """The mistake without which a part would be ten times nearer to the rest, if there is one."""
    gaps = {cause: shapely.transform(part, mend).distance(rest) for cause, mend in _SLIPS.items()}
    cause = min(gaps, key=gaps.__getitem__)
    return cause if gaps[cause] < part.distance(rest) / 10 else ""


def astray(part: shapely.Geometry, rest: shapely.Geometry, which: str = "nearest line") -> str:
    """How far a part is from the rest, and why."""
    cause = slip(part, rest) or "Check its coordinates, and that all are on one map grid"
    return f"{part.distance(rest):,.0f} m from the {which}. {cause}."


def misplaced(
    lines: Sequence[Line], others: Sequence[shapely.Geometry], notes: Notes
) -> dict[str, str]:
    """Why each line cannot be mapped that is far from where most lines and `others` are.

    One that is only much farther from the rest than they are from each other is doubted.
    """
    shapes, length = np.array([line.shape for line in lines]), usual_length(lines)
    gaps = shapely.distance(shapes[:, None], np.array([*shapes, *others], object))
    near = gaps < _ELSEWHERE * length
    core, found = near[near.sum(axis=1).argmax(), : len(lines)], {}
    nearest = (gaps[:, : len(lines)] + np.diag(np.full(len(lines), np.inf))).min(axis=1)
    for number, line in enumerate(lines):
        rest = shapely.union_all(shapes[core & (np.arange(len(lines)) != number)])
        if not core[number]:
            found[line.name] = f"it is {astray(line.shape, rest, 'other lines')}"
        elif (gap := line.shape.distance(rest)) > _APART * length and (
            gap > _APART * np.median(nearest) or slip(line.shape, rest)
        ):
            notes.warn(f"{line.name} is {astray(line.shape, rest, 'other lines')}", "doubtful")
    return found


def with_heights(lines: Sequence[Line], notes: Notes) -> list[Line]:
    """The lines whose heights can be used: all, if none has any."""
    surveyed = [line for line in lines if line.has_heights] or list(lines)
    if names := [line.name for line in lines if line not in surveyed]:
        notes.warn(f"The ground is not surveyed along {', '.join(names)}, so it is interpolated.")
    heights, kept = np.array([np.median(line.ground) for line in surveyed]), []
    for line, height in zip(surveyed, heights, strict=True):
        gaps = np.array([line.shape.distance(other.shape) or 1e-9 for other in surveyed])
        gaps[surveyed.index(line)] = np.inf
        other = heights[gaps.argmin()]
        cliff = abs(height - other) > gaps.min() + np.ptp(line.ground) + line.reach / 10
        if cliff and abs(FOOT * height - other) < abs(height - other) / 10:
            notes.warn(
                f"The elevations of {line.name}, about {height:.0f}, seem to be in feet: beside it "
                f"the ground is at {other:.0f} m. Label them. They were left out of the map, but "
                "they steepen its section.",
                "doubtful",
            )
        else:
            kept.append(line)
    return kept
