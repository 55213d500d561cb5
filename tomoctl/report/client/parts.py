"""The findings, drawings and tables of each kind of survey: line, volume, borehole and site."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import shapely

from tomoctl.core.arrays import Array, Mask
from tomoctl.io.grid_exports import middles
from tomoctl.io.results import Result
from tomoctl.report.blocks import Block, inert, section
from tomoctl.report.client import findings, logs, profiles, sections, symbols, tables
from tomoctl.report.client.job import Classes, Job, velocity_unit
from tomoctl.report.client.plans import Contoured, Layout, plan
from tomoctl.report.client.profiles import Hole, Profile
from tomoctl.report.client.rounding import Rounding, roughly
from tomoctl.report.client.sheets import Drawing
from tomoctl.report.cuts import surfaces_of
from tomoctl.report.facts import course_of, cuts_of, length_unit, look_of
from tomoctl.report.numbers import Unit, counted
from tomoctl.report.site import Site
from tomoctl.survey.alignment import Alignment

Images = Sequence[tuple[Result, str]]
"""Results, each with the name of a velocity in it. The first is the main one."""

_ROWS_OF_ONE, _ROWS_OF_EACH = 40, 20  # in the table of a section that is alone, or one of several
_WAVES = {"vp": ": P waves", "vs": ": S waves"}


@dataclass
class Parts:
    """`along` is what its picks are plotted against."""

    kind: str
    along: str
    from_surface: bool = False
    found: list[str] = field(default_factory=list)
    drawings: list[Drawing] = field(default_factory=list)
    tables: list[Block] = field(default_factory=list)


def _classes(job: Job, unit: Unit) -> Classes | None:
    return Classes.of(job.classes, unit) if job.classes else None


def _on_map(place: Array, length: Unit, north: bool) -> str:
    x, y = (f"{each / length.size:.0f}".replace("-", "−") for each in place[:2])
    return f"E {x}, N {y}" if north else f"x = {x}, y = {y} {length.symbol}"


def _depth_tables(cut: Sequence[Profile]) -> Block:
    most, length = _ROWS_OF_EACH if cut[1:] else _ROWS_OF_ONE, cut[0].length.symbol
    found = [(each.name, tables.depths(each, most)) for each in cut if each.from_surface]
    blocks = (
        [section(inert(name), own) for name, own in found]
        if cut[1:]
        else [*found[0][1]]
        if found
        else []
    )
    said = (
        f"Depths are in {length} below the ground, with their 95% ranges in brackets. A dash means "
        "that the survey does not see the surface there."
    )
    return section("Depths", said, blocks) if any(blocks) else ""


def _reach(view: Site) -> str:
    z = middles(view.grid)[-1].reshape(-1, *[1] * view.top.ndim) - view.top
    return findings.reach(np.where(view.seen, z, 0).max(axis=0)[view.seen.any(axis=0)], view.length)


def _ground(
    job: Job, images: Images, depths: findings.Depths, from_surface: bool, whole: str
) -> list[str]:
    """What any survey with a grid has found."""
    (result, array), view = images[0], Site(images[0][0])
    named, found = _classes(job, depths.speed), []
    has_tops = from_surface and result.stage == "invert"
    found += findings.surfaces(depths, named if has_tops else None)
    if any(level.kind == "rock" for level in depths.levels):
        found.append(findings.boreholes(profiles.holes_of(result), result))
    elif has_tops and depths.speed.size < 1e6:
        found.insert(0, findings.no_rock(result, depths.speed))
    for each, name in images:
        own = (each is result and name == array and named) or Classes.between(
            [], velocity_unit(each, each[name])
        )
        found.append(findings.velocities(each, name, Site(each).seen, own, whole * (not has_tops)))
    found.append(findings.slow_bodies(result, lambda place: _in_ground(view, place)))
    return [*found, _reach(view) if from_surface else ""]


def _in_ground(view: Site, place: Array) -> str:
    names = [view.axis_name(axis).lower() for axis in range(len(place))]
    values = (view.shown(axis, each) for axis, each in enumerate(place))
    step = Rounding(
        Unit(view.length.symbol), 10 ** np.floor(np.log10(view.grid.spacing[0] / view.length.size))
    )
    return step.with_unit(
        ", ".join(f"{n} {step.bare(float(v))}" for n, v in zip(names, values, strict=True))
    )


def _plain(job: Job, number: int) -> Job:
    """The classes are limits of one wave, so they hold for the main image alone."""
    return replace(job, classes=(), named=0) if number else job


def _line_plan(view: Site, profile: Profile, course: Alignment) -> Drawing:
    places = (course.at(each.points[:, 0])[:, :2] for each in (view.sources, view.receivers))
    holes = [hole._replace(place=course.at(hole.place)[0, :2]) for hole in profile.holes]
    layout = Layout(view.length, True, {"": course.between(*profile.extent)}, {}, *places, holes)
    return plan("Plan", layout, None, [])


def of_line(job: Job, images: Images) -> Parts:
    view, course = Site(images[0][0]), course_of(images[0][0])
    from_surface = profiles.is_from_surface(view)
    cut = [
        profiles.of_line(Site(result), _plain(job, number), "", array, from_surface)
        for number, (result, array) in enumerate(images)
    ]
    main, length = cut[0], view.length
    x = main.x[(main.x >= main.spread[0]) & (main.x <= main.spread[1])]
    x = x if len(x) else main.spread
    depths = findings.Depths(
        main.levels, [main.depths(level, x) for level in main.levels],
        lambda n: f"{main.along.lower()} {x[n] / length.size:.0f} {length.symbol}".replace("-", "−"),
        length, main.classes.unit, "line",
    )  # fmt: skip
    drawings = [_line_plan(view, main, course)] if course else []
    for profile, (_, array) in zip(cut, images, strict=True):
        with_plan = profile is main and not course
        title = ("Plan and section" if with_plan else "Section") + _WAVES.get(array, "")
        drawings.append(sections.section(profile, title, view.look.exaggeration, with_plan))
    return Parts(
        "line" if from_surface else "panel", main.along if from_surface else "Offset", from_surface,
        _ground(job, images, depths, from_surface, "section"), drawings, [_depth_tables([main])],
    )  # fmt: skip


def _middle_cuts(view: Site) -> dict[str, Alignment]:
    """Along x and along y, through the ground that is seen best."""
    courses = {}
    for name, cut in zip(("A", "B"), view.cuts, strict=False):
        ends = np.full((2, 2), view.position(cut))
        ends[:, cut.across] = view.window[:, cut.across]
        courses[name] = Alignment.through(ends)
    return courses


def _rock_map(name: str, x: Array, y: Array, values: Array, length: Unit) -> Contoured:
    return Contoured(name, x, y, values, Classes.round(values, length))


def of_volume(job: Job, images: Images) -> Parts:
    """A survey in 3-D, or one in a level panel, which has a map and no sections."""
    (result, array), view = images[0], Site(images[0][0])
    (x, y, z), length = middles(view.grid), view.length
    is_level, speed = len(z) == 1, velocity_unit(result, result[array])
    from_surface = not is_level and profiles.is_from_surface(view)
    levels = profiles.levels_of(result, job, from_surface)
    bands = [(level.band - view.top).clip(min=0) for level in levels]
    inside: Mask = view.seen.any(axis=0)
    places = np.stack(np.meshgrid(x, y), axis=-1)[inside]
    depths = findings.Depths(
        levels, [band[:, inside] for band in bands], lambda n: _on_map(places[n], length, False),
        length, speed, "area",
    )  # fmt: skip
    courses = {} if is_level else dict(cuts_of(result).values()) or _middle_cuts(view)
    sensors = (each.points[:, :2] for each in (view.sources, view.receivers))
    layout = Layout(length, False, {}, courses, *sensors, profiles.holes_of(result))
    shown, title = None, "Plan"
    if is_level:
        values = np.where(view.seen, result[array], np.nan)[0]
        classes = _classes(job, speed) or Classes.round(values, speed)
        shown = Contoured("Velocity", x, y, values, classes, symbols.EARTH)
    elif levels and levels[0].kind == "rock":
        shown, title = _rock_map("Depth", x, y, bands[0][0], length), "Plan, with the depth to rock"
    drawings, cut = [plan(title, layout, shown, [])], []
    for number, (each, name) in enumerate(images):
        for label, course in courses.items():
            profile = profiles.through_volume(Site(each), _plain(job, number), label, name, course)
            title = _section_title(label) + _WAVES.get(name, "")
            drawings.append(sections.section(profile, title, view.look.exaggeration, False))
            cut += [] if number else [replace(profile, name=title, course=None)]
    found = _ground(job, images, depths, from_surface, "ground")
    return Parts(
        "volume", "Offset", from_surface, found, drawings, [(cut and _depth_tables(cut)) or ""]
    )


def _section_title(name: str) -> str:
    return name if name.lower().startswith("section") else f"Section {name}"


def of_borehole(job: Job, result: Result) -> Parts:
    length, curves = length_unit(result), logs.curves_of(result)
    classes = _classes(job, next(iter(curves.values())).unit)
    course = course_of(result)
    ends = [result[name][:, :-1] for name in ("sources", "receivers")]
    ends = [
        course.at(e[:, 0])[:, :2] if course else np.pad(e, ((0, 0), (0, 2 - e.shape[1])))
        for e in ends
    ]
    sensors = np.vstack([result["sources"], result["receivers"]])
    collar = np.vstack(ends)[sensors[:, -1].argmax()]
    layout = Layout(length, bool(course), {}, {}, *ends, [Hole("Borehole", collar, 0.0, True)])
    apart = roughly(np.linalg.norm(ends[0] - ends[1], axis=1).max(), length, 3)
    notes = [f"Sources and receivers are up to {apart} apart in plan."]
    said = "The values are at these depths below the ground, with their 95% ranges in brackets."
    return Parts(
        "borehole", "Depth", False, list(findings.log(result, classes)),
        [plan("Plan", layout, None, notes), logs.log(result, "Borehole log", classes)],
        [section("Log", said, logs.log_table(result, classes))],
    )  # fmt: skip


def _site_plans(site: Result, layout: Layout) -> list[Drawing]:
    x, y = ((site[f"{axis}_edges"][1:] + site[f"{axis}_edges"][:-1]) / 2 for axis in "xy")
    drawings, length = [], layout.length
    for measure, name, title in (
        ("depth", "Depth", "Plan, with the depth to rock"),
        ("elevation", "Level", "Plan, with the level of rock"),
    ):
        band = surfaces_of(site, measure)["rock"]
        half, rounding = (band[2] - band[1]) / 2, Rounding.of(band, length)
        usual, most = (rounding.with_unit(rounding.up(f(half))) for f in (np.nanmedian, np.nanmax))
        notes = [
            f"Contours are in {length.symbol}. They are usually known to within {usual}, and at "
            f"worst {most}. The map ends where it would be a guess."
        ]
        drawings.append(plan(title, layout, _rock_map(name, x, y, band[0], length), notes))
    return drawings


def of_site(job: Job, site: Result, lines: Mapping[str, Result]) -> Parts:
    length, courses, holes = length_unit(site), profiles.line_courses(site), profiles.holes_of(site)
    cuts = dict(cuts_of(site).values())
    layout = Layout(length, True, courses, cuts, holes=holes, outline=site.get("outline"))
    cut = [profiles.of_site_line(site, job, n, lines[name]) for n, name in enumerate(courses)]
    cut = [replace(each, name=f"Line {each.name}") for each in cut]
    cut += [profiles.across_map(site, job, _section_title(n), course) for n, course in cuts.items()]
    drawings = [sections.section(p, p.name, look_of(site).exaggeration, False) for p in cut]
    for drawing in drawings[len(courses) :]:
        drawing.notes.append("This section is taken from the map, between the lines.")

    x, y = ((site[f"{axis}_edges"][1:] + site[f"{axis}_edges"][:-1]) / 2 for axis in "xy")
    places, bands = (
        np.stack(np.meshgrid(x, y), -1),
        np.array([*surfaces_of(site, "depth").values()]),
    )
    inside = np.isfinite(bands[:, 0]).any(axis=0)
    if "outline" in site:
        within = shapely.contains_xy(shapely.Polygon(site["outline"]), *places.transpose(2, 0, 1))
        inside = within if (within & inside).any() else inside
    speed = cut[0].classes.unit
    depths = findings.Depths(
        profiles.mapped_levels(site, job, bands), list(bands[..., inside]),
        lambda n: _on_map(places[inside][n], length, True), length, speed,
        "outline" if "outline" in site else "map",
    )  # fmt: skip
    found = [*findings.surfaces(depths, _classes(job, speed)), *findings.volumes(site)]
    found.append(findings.boreholes(holes, site))
    if mistie := site.metrics["mistie_rms"]:
        found.append(
            f"**The lines agree** on the depth of rock to about {roughly(mistie, length, 1)}, at "
            f"{counted(site.metrics['crossings'], 'crossing')}."
        )
    blocks = [tables.volumes(site), tables.boreholes(site), _depth_tables(cut)]
    return Parts("site", "Chainage", True, found, _site_plans(site, layout) + drawings, blocks)
