"""The findings, drawings and tables of one survey: along a line, in 3-D or in a borehole."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tomoctl.core.arrays import Array, typical
from tomoctl.io.grid_exports import middles
from tomoctl.io.results import StageResult
from tomoctl.report.blocks import Block, section
from tomoctl.report.client import findings, log_findings, logs, profiles, symbols, tables
from tomoctl.report.client.job import Classes, Job, is_radar, velocity_unit
from tomoctl.report.client.plans import Contoured, Layout, plan
from tomoctl.report.client.profiles import SectionView
from tomoctl.report.client.rounding import Rounding
from tomoctl.report.client.sections import sections
from tomoctl.report.client.sheets import Drawing
from tomoctl.report.facts import cuts_of
from tomoctl.report.result_view import ResultView
from tomoctl.survey.alignment import Alignment

Images = Sequence[tuple[ResultView, str]]
"""Views of results, each with the name of a velocity in it. The first is the main one."""

_WAVES = {"vp": ": P waves", "vs": ": S waves"}


@dataclass
class Parts:
    """`along` is what the picks are plotted against."""

    kind: str
    along: str
    from_surface: bool
    found: list[str]
    drawings: list[Drawing]
    tables: list[Block]


def _in_ground(view: ResultView, place: Array) -> str:
    """Words for a point, to about a cell."""
    rounding = Rounding.to(view.grid.spacing[0], view.length)
    return ", ".join(
        f"{view.axis_name(axis).lower()} = {rounding.with_unit(rounding.bare(shown))}"
        for axis, each in enumerate(place)
        for shown in [float(view.shown(axis, each)) * view.length.size]
    )


def _reaches(view: ResultView) -> Array:
    top = view.top + profiles.datum_of(view.result)[1]
    return profiles.reaches(middles(view.grid)[-1], top, view.seen)


def _found(job: Job, images: Images, depths: findings.Depths, from_surface: bool) -> list[str]:
    """What any survey with a grid has found."""
    view, named = images[0][0], job.classes_in(depths.speed)
    result, has_tops = view.result, from_surface and view.result.stage == "invert"
    found = list(findings.surfaces(depths, named if has_tops else None))
    if any(level.kind == "rock" for level in depths.levels):
        found.append(findings.boreholes(profiles.holes_of(result), result))
    elif has_tops and "rock_velocity" in result.metrics and not is_radar(result):
        found.insert(0, findings.no_rock(result, depths.speed))
    for number, (each, array) in enumerate(images):
        shared = None if number or has_tops else named
        found.append(findings.velocities(each.result, array, each.seen, shared))
    found.append(findings.slow_bodies(result, lambda place: _in_ground(view, place)))
    if from_surface:
        found.append(findings.reach(_reaches(view), view.length))
    return found


def _for_image(job: Job, number: int) -> Job:
    """The classes are limits of one wave, so they hold for the main image alone."""
    return replace(job, classes=()) if number else job


def _line_plan(profile: SectionView, course: Alignment) -> Drawing:
    first, second = (course.at(profile.sensors(n)[:, 0])[:, :2] for n in ("sources", "receivers"))
    holes = [hole._replace(place=hole.on_map) for hole in profile.holes]
    layout = Layout(
        profile.length, True, first, second, holes, [("", course.between(*profile.extent))]
    )
    return plan("Plan", layout)


def of_line(job: Job, images: Images) -> Parts:
    view = images[0][0]
    from_surface, length = profiles.is_from_surface(view), view.length
    main, *others = (
        profiles.of_line(each, _for_image(job, n), "Section" + _WAVES.get(array, ""), array, view)
        for n, (each, array) in enumerate(images)
    )
    if not main.course:
        main = replace(main, name="Plan and s" + main.name[1:], with_plan=True)
        main.notes.append("The survey was given no place on the map, so the plan has no north.")
    x = np.unique(main.x.clip(*main.spread))
    rounding = Rounding.to(np.ptp(x) / 10 or 1.0, length)
    depths = findings.Depths(
        main.levels, [main.depths(level, x) for level in main.levels],
        lambda n: f"{rounding.with_unit(rounding.bare(x[n]))} along the line", length,
        main.classes.unit, "line", main.reach, main.datum,
    )  # fmt: skip
    drawings = [_line_plan(main, main.course)] if main.course else []
    return Parts(
        "line" if from_surface else "panel", main.along if from_surface else "Offset", from_surface,
        _found(job, images, depths, from_surface),
        drawings + sections([main, *others], view.look.exaggeration), [tables.depths([main])],
    )  # fmt: skip


def _middle_cuts(view: ResultView) -> list[tuple[str, Alignment]]:
    """Along x and along y, through the ground that is seen best."""
    courses = []
    for name, cut in zip("AB", view.cuts, strict=False):
        ends = np.full((2, 2), view.position(cut))
        ends[:, cut.across] = view.window[:, cut.across]
        courses.append((name, Alignment.through(ends)))
    return courses


def of_volume(job: Job, images: Images) -> Parts:
    """A survey in 3-D, or one in a level panel, which has a map and no sections."""
    (view, array), result = images[0], images[0][0].result
    (x, y, z), length = middles(view.grid), view.length
    is_level, speed = len(z) == 1, velocity_unit(result, result[array])
    from_surface = not is_level and profiles.is_from_surface(view)
    levels, inside = profiles.levels_of(result, job, from_surface), view.seen.any(axis=0)
    datum, top = profiles.datum_of(result)
    bands = [(level.band - view.top - top).clip(min=0) for level in levels]
    places = np.stack(np.meshgrid(x, y), axis=-1)[inside]
    depths = findings.Depths(
        levels, [band[:, inside] for band in bands], lambda n: _in_ground(view, places[n]),
        length, speed, "area", typical(_reaches(view)), datum,
    )  # fmt: skip
    courses = [] if is_level else list(cuts_of(result).values()) or _middle_cuts(view)
    sensors = view.sources.points[:, :2], view.receivers.points[:, :2]
    layout = Layout(length, False, *sensors, profiles.holes_of(result), cuts=courses)
    shown, title = None, "Plan"
    if is_level:
        values = np.where(view.seen, result[array], np.nan)[0]
        classes = job.classes_in(speed) or Classes.round(values, speed)
        shown = Contoured("Velocity", x, y, values, classes, symbols.EARTH)
    elif levels and levels[0].kind == "rock":
        shown = Contoured("Depth", x, y, bands[0][0], Classes.round(bands[0][0], length))
        title = "Plan, with the depth to rock"
    cut = [
        profiles.through_volume(each, _for_image(job, n), label, _WAVES.get(name, ""), name, course)
        for n, (each, name) in enumerate(images)
        for label, course in courses
    ]
    return Parts(
        "panel" if is_level else "volume", "Offset", from_surface,
        _found(job, images, depths, from_surface),
        [plan(title, layout, shown), *sections(cut, view.look.exaggeration)],
        [tables.depths(cut[: len(courses)])],
    )  # fmt: skip


def of_borehole(job: Job, result: StageResult) -> Parts:
    classes = job.classes_in(next(iter(logs.curves_of(result).values())).unit)
    datum = profiles.datum_of(result)[0]
    said = f"The values are at these depths below {datum}, with their 95% ranges in brackets."
    return Parts(
        "borehole", "Depth", False, list(log_findings.log(result, classes)),
        [logs.log(result, classes)], [section("Log", said, logs.log_table(result, classes))],
    )  # fmt: skip
