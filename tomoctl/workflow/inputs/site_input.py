"""The lines of a site from their results, and its boreholes, outline and ground from its spec."""

from collections.abc import Mapping, Sequence

import numpy as np
import shapely

from tomoctl.core.errors import InputError
from tomoctl.core.files import InputFile
from tomoctl.core.notes import Notes
from tomoctl.interpretation.ties import TIE_ERROR
from tomoctl.io.chainage import read_spot_heights
from tomoctl.io.results import StageResult
from tomoctl.model.ground import Ground
from tomoctl.site.ground import GroundMap, terrain
from tomoctl.site.lines import Line, usual_length
from tomoctl.site.placing import astray, misplaced
from tomoctl.site.rock import DrilledDepth
from tomoctl.spec.site import SiteSettings
from tomoctl.survey.alignment import Alignment

_STRAY = 20  # lengths of a line: a corner so far from all lines is mistyped


def _line(name: str, result: StageResult) -> Line | str:
    """Or why it cannot be mapped."""
    if "member_depths" not in result:
        return (
            "it has no depths with error bars. It needs bent rays, the default regularizer and "
            "its appraisal."
        )
    x, ends = (result["x_edges"][1:] + result["x_edges"][:-1]) / 2, ("sources", "receivers")
    closer = max((np.unique(result[end][:, 0]) for end in ends[::-1]), key=len)
    closer = closer if len(closer) > 2 else np.append(*(result[end][:, 0] for end in ends))
    surface = result.get("bed", result.get("ground", np.zeros((1, 2))))
    return Line(
        name=name,
        course=Alignment(result["chainage"]),
        x=x,
        ground=0.0 - Ground(surface).depth_at(x[:, None]),
        has_heights=str(result["vertical"]) == "elevation" or bool(surface[:, 1].any()),
        between=(closer.min(), closer.max()),
        reach=float(np.abs(result["sources"] - result["receivers"])[:, 0].max()),
        height=float(np.diff(result["z_edges"])[0]),
        refractor=result.metrics.get("refractor_velocity"),
        horizons=len(result.get("horizon_names", ())),
        velocities=result["member_velocities"],
        depths=result["member_depths"].astype(float),
        seen=result["member_seen"],
    )


def lines_of(
    inverted: Mapping[str, StageResult | str], given: SiteSettings, notes: Notes
) -> tuple[list[Line], dict[str, str]]:
    """From each one's result, or why it has none: those to map, and why not the others."""
    found = {n: each if isinstance(each, str) else _line(n, each) for n, each in inverted.items()}
    lines = [each for each in found.values() if isinstance(each, Line)]
    left_out = {name: each for name, each in found.items() if isinstance(each, str)}
    waves = {
        n: r.metrics.get("wave", "P") for n, r in inverted.items() if isinstance(r, StageResult)
    }
    for line in (line for line in lines if waves[line.name] == "S" and "P" in waves.values()):
        left_out[line.name] = "its picks are of S, and other lines' are taken for P. See data.wave."
    lines = [line for line in lines if line.name not in left_out]
    others = [shapely.Point(hole.x, hole.y) for hole in given.borehole]
    others += [shapely.Polygon(given.outline)] if given.outline else []
    left_out |= misplaced(lines, others, notes) if lines else {}
    for name, result in inverted.items():
        judged = result.metrics if isinstance(result, StageResult) and name not in left_out else {}
        if judged.get("verdict") == "failed":
            left_out[name] = f"its inversion failed: {judged['verdict_reasons'][0]}"
        elif judged.get("verdict") == "doubtful":
            notes.warn(f"{name} is doubtful: {judged['verdict_reasons'][0]}", "doubtful")
        if name in left_out:
            notes.warn(f"{name} is left out of the map: {left_out[name]}", "doubtful")
    if len(left_out) == len(inverted):
        raise InputError("No line can be mapped. {}: {}".format(*next(iter(left_out.items()))))
    return [line for line in lines if line.name not in left_out], left_out


def outline_of(given: SiteSettings, lines: Sequence[Line]) -> shapely.Polygon | None:
    if not given.outline:
        return None
    outline, shapes = shapely.Polygon(given.outline), shapely.union_all([a.shape for a in lines])
    if outline.distance(shapes) > usual_length(lines):
        raise InputError(f"site.outline is {astray(outline, shapes)}")
    corners = shapely.points(given.outline)
    if (gaps := shapely.distance(corners, shapes)).max() > _STRAY * usual_length(lines):
        raise InputError(
            f"site.outline: corner {gaps.argmax() + 1} is {astray(corners[gaps.argmax()], shapes)}"
        )
    return outline


def boreholes_of(
    given: SiteSettings, lines: Sequence[Line], outline: shapely.Polygon | None, notes: Notes
) -> list[DrilledDepth]:
    """Those within the outline, or within a line's length of a line."""
    shapes, found = shapely.union_all([line.shape for line in lines]), []
    least = min(line.height for line in lines) / 20
    for name, hole in zip(given.names, given.borehole, strict=True):
        point, error = shapely.Point(hole.x, hole.y), max(TIE_ERROR * hole.rock_depth, least)
        if point.distance(shapes) > usual_length(lines) and not (outline and outline.covers(point)):
            notes.warn(f"{name} is left out: it is {astray(point, shapes)}", "doubtful")
        else:
            place = np.array([hole.x, hole.y])
            found.append(
                DrilledDepth(name, place, hole.rock_depth, hole.error or error, hole.elevation)
            )
    return found


def terrain_of(
    files: Mapping[str, InputFile],
    lines: Sequence[Line],
    holes: Sequence[DrilledDepth],
    notes: Notes,
) -> GroundMap:
    file = files.get("site.topography_file")
    return terrain(lines, holes, read_spot_heights(file, notes) if file else None, notes)
