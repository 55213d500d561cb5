"""All that a section shows, gathered from a line or from a volume.

Lengths are in metres, and z points down.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tomoctl.core.arrays import Array, Mask, typical
from tomoctl.io.grid_exports import middles
from tomoctl.io.results import StageResult
from tomoctl.report.client.job import Classes, Job, stated, velocity_unit
from tomoctl.report.client.rounding import Rounding, roughly
from tomoctl.report.cuts import cut_through, drilled, near_course
from tomoctl.report.facts import course_of, is_elevation, settings, surfaces
from tomoctl.report.numbers import Unit, capital
from tomoctl.report.result_view import ResultView
from tomoctl.spec.client import MOST_CLASSES
from tomoctl.survey.alignment import Alignment
from tomoctl.survey.downhole import counts_from_zero

GROUND = "the ground"
_SHALLOW = 0.1  # of a survey's length: sensors that are buried by less are at the surface
_POINTS = ("sources", "receivers", "slow_bodies", "outline", "water")


def reaches(z: Array, ground: Array, seen: Mask) -> Array:
    """The greatest depth that is seen, in each column that has any. `z` is that of the rows."""
    depths = z.reshape(-1, *[1] * ground.ndim) - ground
    return np.where(seen, depths, 0).max(axis=0)[seen.any(axis=0)]


def has_heights(result: StageResult) -> bool:
    """Whether the ground was surveyed, and not merely taken as level."""
    surface = result.get("bed", result.get("ground", np.zeros((1, 2))))
    return is_elevation(result) or bool(surface[:, -1].any())


class DrawnSurface(NamedTuple):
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
    on_map: Array = np.zeros(0)  # of one that was given along a line


@dataclass
class SectionView:
    """Fields are (z, x), and `ground` has a z for each x. The `window` is as in a `ResultView`.

    `course` puts x on the map, and `crossings` are the x of other lines, by name. `points` are
    the sensors, the corners of the ground, and whatever else the result has at a place. The
    `formation` level is an elevation.
    """

    name: str
    x: Array
    z: Array
    window: Array
    ground: Array
    seen: Mask
    velocity: Array | None
    levels: list[DrawnSurface]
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

    def depths(self, level: DrawnSurface, x: Array) -> Array:
        """Under the ground at these places, as (3, places)."""
        return np.array([np.interp(x, self.x, z - self.ground).clip(min=0) for z in level.band])

    @cached_property
    def reach(self) -> float:
        return typical(reaches(self.z, self.ground, self.seen))

    def rounding(self, level: DrawnSurface) -> Rounding:
        return Rounding.of_depths(self.depths(level, self.x), self.length, self.reach)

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
    def main(self) -> DrawnSurface | None:
        """The surface whose band is drawn."""
        return next((each for each in self.levels if np.isfinite(each.band[0]).any()), None)


def named_level(job: Job, number: int) -> tuple[str, str, float]:
    """The name, the kind and the velocity of a horizon."""
    given, named = job.horizons[number], number < job.named
    return (
        given.name if named else capital(given.name),
        "horizon" if named else "class",
        given.velocity,
    )


def levels_of(result: StageResult, job: Job, tops: bool = True) -> list[DrawnSurface]:
    """Rock, the horizons and, with `tops`, those of the classes."""
    found = surfaces(result)
    horizons = [each for each in found if each.kind == "horizon"]
    levels = [
        DrawnSurface(
            "Top of rock", "rock", result.metrics["rock_velocity"], np.array(each[1:4]), each.z
        )
        for each in found
        if each.kind == "rock" and result.metrics.get("rock_velocity")
    ]
    for number, each in enumerate(horizons if tops else horizons[: job.named]):
        levels.append(
            DrawnSurface(
                *named_level(job, number), np.array(each[1:4]), result["horizon_z"][number]
            )
        )
    return levels


def is_from_surface(view: ResultView) -> bool:
    """Whether all sensors are near the ground, so that rays see it from above."""
    points = np.vstack([view.sources.points, view.receivers.points])
    surface = view.bed or view.ground
    top = surface.depth_at(points[:, :-1]) if surface else points[:, -1].min()
    longest = np.ptp(points[:, :-1], axis=0).max()
    return not view.outline and bool(np.max(points[:, -1] - top) < _SHALLOW * longest)


def datum_of(result: StageResult) -> tuple[str, float]:
    """What depths count from, and its z if the result has no surface of the ground."""
    if {"ground", "bed"} & set(result):
        return "the bed" if "water" in result else GROUND, 0.0
    sensors = np.vstack([result["sources"], result["receivers"]])
    if counts_from_zero(sensors, is_elevation(result)):
        return GROUND, 0.0
    return "the highest sensor", sensors[:, -1].min()


def holes_of(result: StageResult) -> list[Hole]:
    """The boreholes of a site, or the ties of one survey."""
    if "boreholes" in result:
        return [Hole(name, row[:2], row[2], used) for name, row, _, used in drilled(result)]
    holes, course = [], course_of(result)
    for index, row in enumerate(result.get("ties", ())):
        tie = settings(result, "layers")["tie"][index]
        used = "ties_used" not in result or bool(result["ties_used"][index])  # release 2 used all
        hole = Hole(f"BH{index + 1}", row[:-3], tie["depth"] - datum_of(result)[1], used)
        if course:
            nearest = course.at(hole.place)[0, :2]
            on_map = np.array([tie["x"], tie["y"]]) if "y" in tie else nearest
            hole = hole._replace(on_map=on_map, off=np.hypot(*on_map - nearest))
        holes.append(hole)
    return holes


def beside(holes: list[Hole], course: Alignment) -> list[Hole]:
    near = near_course(course, np.array([hole.place for hole in holes]))
    return [holes[index]._replace(place=np.array([x]), off=gap) for index, x, gap in near]


def classes_of(job: Job, levels: list[DrawnSurface], velocity: Array | None, unit: Unit) -> Classes:
    """Those of the spec; or the ground between its horizons; or round velocities; or rock."""
    reached = [each for each in levels if np.isfinite(each.z).any()]
    named = [each for each in reached if each.kind == "horizon"]
    if velocity is not None and not named:
        return job.classes_in(unit) or Classes.round(velocity, unit)
    limits = [each.velocity for each in named or reached][: MOST_CLASSES - 1]
    return job.classes_in(unit) or Classes.between(limits, unit)


def titled(word: str, name: str) -> str:
    """Such as "Line L1", but not "Line Line 1"."""
    return name if name.lower().startswith(word.lower()) else f"{word} {name}"


def of_line(view: ResultView, job: Job, name: str, array: str, whole: ResultView) -> SectionView:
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
    notes = [f"Velocities are those of {wave} waves."] * bool(wave)
    if from_surface and not has_heights(whole.result):
        notes.append("No heights were given, so the ground was taken as level.")
    return SectionView(
        name, x, z, view.window.copy(), view.top + top, view.seen, velocity, levels,
        classes_of(job, levels, velocity[view.seen], unit), view.length, view.elevation,
        "Chainage" if "chainage" in result else "Distance", from_surface,
        notes, course_of(result),
        holes_of(result), points, datum=datum,
    )  # fmt: skip


def through_volume(
    view: ResultView, job: Job, name: str, suffix: str, array: str, course: Alignment
) -> SectionView:
    """All sections of one volume have the same classes. Its x and y need be on no map."""
    title = titled("Section", name) + suffix
    profile = of_line(cut_through(view, name, course), job, title, array, view)
    levels, speeds = levels_of(view.result, job), view.result[array][view.seen]
    return replace(
        profile, classes=classes_of(job, levels, speeds, velocity_unit(view.result, speeds)),
        along="Distance", course=None, holes=beside(holes_of(view.result), course),
    )  # fmt: skip
