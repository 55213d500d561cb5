"""All that a section shows, gathered from a line, from a volume or from the map of a site.

Lengths are in metres, and z points down.
"""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import shapely

from tomoctl.core.arrays import ENDS, Array, Mask, finite
from tomoctl.io.grid_exports import middles
from tomoctl.io.results import Result
from tomoctl.report.client.job import Classes, Job, stated, velocity_unit
from tomoctl.report.client.rounding import Rounding, roughly
from tomoctl.report.cuts import across_site, cut_through
from tomoctl.report.facts import course_of, is_elevation, length_unit, settings, surfaces
from tomoctl.report.numbers import Unit, capital
from tomoctl.report.site import Site
from tomoctl.spec.client import MOST_CLASSES
from tomoctl.survey.alignment import Alignment

GROUND = "the ground"
_SHALLOW = 0.1  # of a survey's length: sensors that are buried by less are at the surface
_BESIDE = 0.1  # of a section's length: boreholes so near to it are drawn on it
_UNDER = 0.3  # of a surface's depth: how far a section through a map is filled under it
_POINTS = ("sources", "receivers", "slow_bodies", "outline", "water")
_ROWS = 200  # of such a section


class Level(NamedTuple):
    """A surface at which the ground reaches a `velocity`. Its `kind` is rock, horizon or class.

    `band` is its z and the two ends of that, as (3, columns), where it is seen. `z` goes on.
    """

    name: str
    kind: str
    velocity: float
    band: Array
    z: Array

    def speed(self, unit: Unit) -> str:
        """That of rock is mostly an estimate."""
        return (
            roughly(self.velocity, unit, 3) if self.kind == "rock" else stated(self.velocity, unit)
        )

    def title(self, unit: Unit) -> str:
        return f"{self.name}, {self.speed(unit)}"


class Hole(NamedTuple):
    """A borehole at a `place` on the map or along a section, from which it is so far `off`."""

    name: str
    place: Array
    depth: float
    used: bool
    off: float = 0.0


@dataclass
class Profile:
    """Fields are (z, x), and `ground` has a z for each x. The `window` is as that of a `Site`.

    `course` puts x on the map, and `crossings` are the x of other lines, by name. `points` are
    the sensors, the corners of the ground, and whatever else the result has at a place.
    """

    name: str
    x: Array
    z: Array
    window: Array
    ground: Array
    seen: Mask
    velocity: Array | None
    levels: list[Level]
    classes: Classes
    length: Unit
    in_elevation: bool
    along: str
    from_surface: bool = True
    notes: list[str] = field(default_factory=list)
    course: Alignment | None = None
    holes: list[Hole] = field(default_factory=list)
    points: dict[str, Array] = field(default_factory=dict)
    crossings: list[tuple[str, float]] = field(default_factory=list)
    formation: Array | None = None
    with_plan: bool = False
    datum: str = GROUND

    def depths(self, level: Level, x: Array) -> Array:
        """Under the ground at these places, as (3, places)."""
        return np.array([np.interp(x, self.x, z - self.ground).clip(min=0) for z in level.band])

    def rounding(self, level: Level) -> Rounding:
        return Rounding.of(self.depths(level, self.x), self.length)

    @property
    def corners(self) -> Array:
        """The x and the z of the ground, with every point that was surveyed."""
        level = np.array([self.window[:, 0], self.ground[[0, -1]]])
        return self.points["ground"].T if "ground" in self.points else level

    def ground_at(self, x: Array) -> Array:
        return np.interp(x, *self.corners)

    def sensors(self, name: str) -> Array:
        """The sources or the receivers."""
        return self.points.get(name, np.zeros((0, 2)))

    def _span(self, *names: str) -> Array:
        x = np.concatenate([self.sensors(name)[:, 0] for name in names])
        return np.array([x.min(), x.max()]) if len(x) and np.ptp(x) else self.window[:, 0]

    @property
    def extent(self) -> Array:
        """The first and the last x of the sensors, or else of the section."""
        return self._span("sources", "receivers")

    @property
    def spread(self) -> Array:
        """Those of the receivers alone."""
        return self._span("receivers")

    @property
    def main(self) -> Level | None:
        """The surface whose band is drawn."""
        return next((each for each in self.levels if np.isfinite(each.band[0]).any()), None)


def _named(job: Job, number: int) -> tuple[str, str, float]:
    """The name, the kind and the velocity of a horizon."""
    given, named = job.horizons[number], number < job.named
    return (
        given.name if named else capital(given.name),
        "horizon" if named else "class",
        given.velocity,
    )


def levels_of(result: Result, job: Job, tops: bool = True) -> list[Level]:
    """Rock, the horizons and, with `tops`, those of the classes."""
    found = surfaces(result)
    horizons = [each for each in found if each.kind == "horizon"]
    levels = [
        Level("Top of rock", "rock", result.metrics["rock_velocity"], np.array(each[1:4]), each.z)
        for each in found
        if each.kind == "rock" and result.metrics.get("rock_velocity")
    ]
    for number, each in enumerate(horizons if tops else horizons[: job.named]):
        levels.append(Level(*_named(job, number), np.array(each[1:4]), result["horizon_z"][number]))
    return levels


def mapped_levels(site: Result, job: Job, bands: Array) -> list[Level]:
    """From the `bands` of a site's rock and horizons, as (surfaces, 3, ...)."""
    rock = "Top of rock", "rock", site.metrics["rock_velocity"]
    names = [rock, *(_named(job, number) for number in range(len(bands) - 1))]
    return [Level(*name, band, band[0]) for name, band in zip(names, bands, strict=True)]


def is_from_surface(view: Site) -> bool:
    """Whether all sensors are near the ground, so that rays see it from above."""
    points = np.vstack([view.sources.points, view.receivers.points])
    surface = view.bed or view.ground
    top = surface.depth_at(points[:, :-1]) if surface else points[:, -1].min()
    longest = np.ptp(points[:, :-1], axis=0).max()
    return not view.outline and bool(np.max(points[:, -1] - top) < _SHALLOW * longest)


def datum_of(result: Result) -> tuple[str, float]:
    """What depths count from, and its z if the result has no surface of the ground."""
    if {"ground", "bed"} & set(result):
        return "the bed" if "water" in result else GROUND, 0.0
    z = np.append(result["sources"][:, -1], result["receivers"][:, -1]).min(initial=np.inf)
    return ("the highest sensor", z) if is_elevation(result) or z < 0 else (GROUND, 0.0)


def holes_of(result: Result) -> list[Hole]:
    """The boreholes of a site, or the ties of one survey."""
    if "boreholes" in result:
        rows = zip(*(result[f"borehole{end}"] for end in ("_names", "s", "s_used")), strict=True)
        return [Hole(str(name), row[:2], row[2], bool(used)) for name, row, used in rows]
    ties, given = result.get("ties", ()), settings(result, "layers").get("tie", ())
    return [
        Hole(f"BH{index + 1}", row[:-3], tie["depth"], bool(result["ties_used"][index]))
        for index, (row, tie) in enumerate(zip(ties, given, strict=False))
    ]


def _beside(holes: list[Hole], course: Alignment) -> list[Hole]:
    if not holes:
        return []
    along, gaps = course.locate(np.array([hole.place for hole in holes]))
    within = along.clip(*course.chainage[[0, -1]])
    return [
        hole._replace(place=np.array([x]), off=gap)
        for hole, x, gap in zip(holes, within, np.hypot(gaps, along - within), strict=True)
        if gap <= _BESIDE * np.ptp(course.chainage)
    ]


def _classes(job: Job, levels: list[Level], velocity: Array | None, unit: Unit) -> Classes:
    """Those of the spec; or the ground between its horizons; or round velocities; or rock."""
    reached = [each for each in levels if np.isfinite(each.z).any()]
    named = [each for each in reached if each.kind == "horizon"]
    if velocity is not None and not named:
        return job.classes_in(unit) or Classes.round(velocity, unit)
    limits = [each.velocity for each in named or reached][: MOST_CLASSES - 1]
    return job.classes_in(unit) or Classes.between(limits, unit)


def _titled(word: str, name: str) -> str:
    """Such as "Line L1", but not "Line Line 1"."""
    return name if name.lower().startswith(word.lower()) else f"{word} {name}"


def of_line(view: Site, job: Job, name: str, array: str, whole: Site) -> Profile:
    """A 2-D result, with the velocity in this `array`. It may be cut from a `whole` volume."""
    from_surface = is_from_surface(whole)
    result, velocity = view.result, view.result[array]
    levels, (x, z) = levels_of(result, job, from_surface), middles(view.grid)
    points = {name: result[name] for name in _POINTS if name in result}
    if surface := view.bed or view.ground:
        (knots,), depths = surface.sampled(view.grid)
        points["ground"] = np.column_stack([knots, depths])
    unit, (datum, top) = velocity_unit(result, velocity), datum_of(whole.result)
    wave = {"vp": "P", "vs": "S"}.get(array, result.metrics.get("wave"))
    return Profile(
        name, x, z, view.window.copy(), view.top + top, view.seen, velocity, levels,
        _classes(job, levels, velocity[view.seen], unit), view.length, view.elevation,
        "Chainage" if "chainage" in result else "Distance", from_surface,
        [f"Velocities are those of {wave} waves."] * bool(wave), course_of(result),
        holes_of(result), points, datum=datum,
    )  # fmt: skip


def through_volume(
    view: Site, job: Job, name: str, suffix: str, array: str, course: Alignment
) -> Profile:
    """All sections of one volume have the same classes. Its x and y need be on no map."""
    title = _titled("Section", name) + suffix
    profile = of_line(cut_through(view, name, course), job, title, array, view)
    levels, speeds = levels_of(view.result, job), view.result[array][view.seen]
    return replace(
        profile, classes=_classes(job, levels, speeds, velocity_unit(view.result, speeds)),
        along="Distance", course=None, holes=_beside(holes_of(view.result), course),
    )  # fmt: skip


def line_courses(site: Result) -> dict[str, Alignment]:
    """Of the lines of a site, between their geophones."""
    points = np.split(site["line_points"], site["line_offsets"][1:-1])
    rows = zip(site["line_names"].tolist(), points, site["line_ends"], strict=True)
    return {name: Alignment(own).between(*ends) for name, own, ends in rows}


def _formation(site: Result, places: Array) -> Array | None:
    """Its z where the places are within the outline."""
    if "layer_cuts" not in site:
        return None
    dug = shapely.contains_xy(shapely.Polygon(site["outline"]), *places[:, :2].T)
    return np.where(dug, -settings(site, "site")["formation"], np.nan)


def of_site_line(site: Result, job: Job, index: int, line: Result) -> Profile:
    """With the surfaces of the site, which are tied, in place of the line's own."""
    names, columns = site["line_names"].tolist(), slice(*site["line_offsets"][index : index + 2])
    view, course = Site(line), line_courses(site)
    own = of_line(view, job, _titled("Line", names[index]), "velocity", view)
    x, depths = site["line_points"][columns, 0], site["line_depths"][..., columns]
    bands = np.apply_along_axis(lambda row: np.interp(own.x, x, row, np.nan, np.nan), 2, depths)
    levels = mapped_levels(site, job, bands + own.ground)
    crossings = [
        (names[site["crossing_lines"][row, 1 - side]], site["crossings"][row, 2 + side])
        for row, side in np.argwhere(site["crossing_lines"] == index)
    ]
    unit = velocity_unit(site, np.array(levels[0].velocity))
    return replace(
        own, levels=levels, classes=_classes(job, levels, None, unit), crossings=crossings,
        length=length_unit(site), holes=_beside(holes_of(site), course[names[index]]),
        formation=_formation(site, Alignment(site["line_points"][columns]).at(own.x)),
    )  # fmt: skip


def across_map(site: Result, job: Job, name: str, course: Alignment) -> Profile:
    """It has no velocities, so it is filled between the surfaces, and a little under the last."""
    x, ground, heights = across_site(site, name, course)
    levels = mapped_levels(site, job, -heights[:, [ENDS.index(e) for e in ("", "_high", "_low")]])
    reached = np.array([each.z for each in levels if np.isfinite(each.z).any()] or [np.nan * x])
    deepest = np.fmax.reduce(reached)
    margin = _UNDER * np.median(finite(deepest + ground)) if np.isfinite(deepest).any() else 0.0
    shown = finite(np.append(-ground, deepest + margin))
    ends = (shown.min(), max(shown.max(), shown.min() + 1)) if len(shown) else (0.0, 1.0)
    z = np.linspace(ends[0], ends[1] + margin / 4, _ROWS)
    return Profile(
        _titled("Section", name), x, z, np.array([[0, z[0]], [course.chainage[-1], z[-1]]]), -ground,
        z[:, None] < deepest + margin, None, levels,
        _classes(job, levels, None, velocity_unit(site, np.array(levels[0].velocity))),
        length_unit(site), True, "Distance",
        notes=["This section is taken from the map, between the lines."], course=course, holes=_beside(holes_of(site), course),
        points={"ground": np.column_stack([x, -ground])}, formation=_formation(site, course.at(x)),
    )  # fmt: skip
