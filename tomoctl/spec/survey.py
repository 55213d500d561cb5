"""The sections that describe the data: where they come from, their physics and their noise."""

from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, WithJsonSchema, model_validator

from tomoctl.catalog import PHYSICS
from tomoctl.core.text import shown
from tomoctl.spec.model import one_of
from tomoctl.spec.values import (
    Count,
    File,
    Frequency,
    Labelled,
    Length,
    Listed,
    Many,
    ManyOrNone,
    Number,
    OneOrSeveral,
    Point,
    RowOf,
    Section,
    Several,
    Size,
    Switch,
    TimeOrPercent,
    Velocity,
    Wave,
    Whole,
    key,
    percent_of,
    to_si,
    unit_of,
)

Sensors = Count | tuple[Count, Count] | Many[Point]


class GeometrySettings(Section):
    """Sensors for simulated data. Data are ordered by source, then by receiver."""

    kind: Literal[
        "crosswell", "vsp", "surface", "surround", "points", "parallel", "fan", "stations"
    ] = key(
        "`crosswell`: left against right edge. `vsp`: sources on the surface, receivers in a "
        "well. `surface`: both on the surface. `surround`: both around the grid. `points`: "
        "listed. `parallel`, `fan`: beams across a section, from several angles. `stations`: "
        "positions on a line, for polynomial physics.",
        "crosswell",
    )
    sources: Sensors | None = key(
        "How many, or their points. In 3-D, two counts give a panel: [y, z] for crosswell, [x, y] "
        "on the surface, [around, z] for surround. For beams, how many views there are."
    )
    receivers: Sensors | None = key(
        "As `sources`, for the receivers. For beams, the rays in each view."
    )
    spacing: Literal["centres", "ends"] = key(
        "At the centres of equal intervals, or from end to end.", "centres"
    )
    pairs: Literal["all", "rows"] = key("Every pair, or source i with receiver i.", "all")
    wells: Several[OneOrSeveral[Length]] | None = key(
        "crosswell, vsp: positions x or [x, y] of vertical wells. crosswell shoots from each to "
        "every later one. Default: the two edges; for vsp, the left one."
    )
    stations: Many[Length] | None = key("stations: the x of each.")
    length: Size | None = key(
        "surface, vsp: the length of the spread along x, about the middle of the grid. Default: "
        "the grid's."
    )
    angles: ManyOrNone[Number] | None = key(
        "parallel, fan: the direction of travel of each view, in degrees down from +x. With "
        "`sources`, two angles are the ends of a range over which so many views are spaced."
    )
    opening: Annotated[Number, Field(gt=0, le=180)] = key("fan: its width in degrees.", 90.0)

    @property
    def has_beams(self) -> bool:
        return self.kind in ("parallel", "fan")

    def _check_beams(self) -> None:
        if not self.angles or any(a >= b for a, b in pairwise(self.angles)):
            said = (
                "is missing" if self.angles is None else f"= {shown(self.angles)} is an empty range"
            )
            raise ValueError(
                f"angles {said}. Give rising angles, such as [0, 45, 90], or a range such as "
                "[0, 180] with the number of views as sources"
            )
        if not isinstance(self.receivers, int):
            raise ValueError(
                f'kind = "{self.kind}" needs receivers, the count of rays in each view'
            )
        ranged = len(self.angles) == 2 and isinstance(self.sources, int)
        if not ranged and self.sources not in (None, len(self.angles)):
            raise ValueError(
                f"sources counts the views, and angles lists {len(self.angles)}; leave sources "
                "out, or give angles as a range of two"
            )
        if self.pairs == "rows":
            raise ValueError(f'kind = "{self.kind}" pairs its sensors itself; remove pairs')

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.has_beams:
            self._check_beams()
            return self
        needed = ("stations",) if self.kind == "stations" else ("sources", "receivers")
        for name in needed:
            value = getattr(self, name)
            if value is None:
                raise ValueError(f'kind = "{self.kind}" needs {name}')
            listed = isinstance(value, tuple) and isinstance(value[0], tuple)
            if listed != (self.kind == "points"):
                form = "a list of points such as [[0, 5]]" if not listed else 'kind = "points"'
                raise ValueError(f'{name} does not suit kind = "{self.kind}"; use {form}')
        if self.kind == "crosswell" and self.wells is not None and len(self.wells) < 2:
            raise ValueError("crosswell needs at least two wells")
        return self


class ProfileSettings(Section):
    """The line on the map that sensors are projected on."""

    origin: tuple[Number, Number] = key("Map coordinates of x = 0, in metres.", ...)
    bearing: Number = key("Degrees clockwise from the map's y axis.", ...)


class BoreholeSettings(Section):
    """A hole along which the picks give the depths of their sensors."""

    name: str | None = key("As in the picks' columns `source hole` and `receiver hole`.")
    holds: Literal["sources", "receivers"] | None = key(
        "Which sensors are in it, if the picks name no holes."
    )
    x: Length = key("Easting of its collar.", ...)
    y: Length = key("Northing of its collar.", 0.0)
    elevation: Length = key("Elevation of its collar.", 0.0)
    file: File | None = key("Its survey: a table of depth, inclination and azimuth.")
    inclination: Annotated[Number, Field(ge=0, le=180)] = key(
        "The inclination of a straight hole, in degrees from the downward vertical.", 0.0
    )
    azimuth: Number = key("The azimuth of a straight hole, in degrees clockwise from north.", 0.0)

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if not (self.name or self.holds):
            raise ValueError("give name or holds")
        if self.file and (self.inclination or self.azimuth):
            raise ValueError("file excludes inclination and azimuth; keep one")
        return self


class DataSettings(Section):
    """Measured data, in place of `[geometry]`. Rows keep the file's order."""

    file: File = key("The picks; for other physics, the table of data.", ...)
    format: Literal["table", "unified", "tom", "vs", "geo-eas", "rayinvr"] | None = key(
        "Default: recognized from the content."
    )
    columns: Several[str] | None = key('Replaces the header; "-" skips a column.')
    time_unit: Annotated[str, unit_of("time")] | None = key(
        "The unit of the times. Default: the file's, else s."
    )
    length_unit: Annotated[str, unit_of("length")] | None = key(
        "The unit of the coordinates. Default: the file's, else m."
    )
    vertical: Literal["depth", "elevation", "below-ground"] | None = key(
        "`below-ground` is depth under the topography, as for sensors without heights. Default: "
        "the format's own; depth for tables."
    )
    error: TimeOrPercent | None = key("Standard error of every pick; replaces the file's.")
    sheet: str | None = key("The sheet of a workbook.")
    decimal: Literal[".", ","] | None = key("The decimal mark, where the file leaves it open.")
    first_index: Literal[0, 1] | None = key("The number of the first sensor.")
    source_file: File | None = key("Coordinates of the sources, by station.")
    receiver_file: File | None = key("Coordinates of the receivers, by station.")
    dimensions: Literal[2, 3] | None = key("Default: 2 if the sensors lie in a vertical plane.")
    view: Literal["section", "map"] = key(
        "`map` is for rays that stay in one level panel, such as a seam or a slab. The grid is "
        "then one cell thick.",
        "section",
    )
    profile: ProfileSettings | None = key("Default: fitted to the sensors.")
    check_velocity: Switch = key("Refuse picks whose apparent velocity is implausible.", True)
    phases: Several[Count] | None = key("The phases of a rayinvr file that are first arrivals.")
    wave: Wave | None = key(
        "The wave of picks that name none, or the one to read. Default: `elastic` reads both, and "
        "the other commands P."
    )
    offset: Annotated[Length, Field(ge=0)] | None = key(
        "For a downhole sheet of depths and times: the distance from the source to the collar."
    )
    spacing: Size | None = key(
        "For a crosshole sheet of depths and times: the distance between the holes."
    )
    borehole: Listed[BoreholeSettings] = key("Boreholes.", ())

    @model_validator(mode="after")
    def _says_each_thing_once(self) -> Self:
        one_of(self, "offset", "spacing", required=False)
        names = [hole.name.strip().upper() for hole in self.borehole if hole.name]
        if len(set(names)) < len(names):
            raise ValueError("two boreholes have one name")
        return self


class PhysicsSettings(Section):
    """How a model gives data."""

    kind: Annotated[str, RowOf(PHYSICS, lambda kind: kind.inverts)] | None = key(
        "Default: straight for simulated data, bent for measured picks."
    )
    accuracy: Annotated[Count, Field(le=20)] | None = key(
        "bent: density of the search for the first arrival."
    )
    frequency: OneOrSeveral[Frequency] | None = key("born: one or several.")
    background: Velocity | None = key("born: the velocity around the scatterers.")
    quadrature: Literal["accurate", "midpoint"] = key(
        "born: the rule for cell integrals.", "accurate"
    )
    degree: Annotated[Whole, Field(ge=0, le=30)] = key("polynomial: its degree.", 1)
    file: File | None = key("matrix: Matrix Market, SciPy `.npz`, `.npy`, a table or triplets.")
    cell_order: Literal["x-fastest", "z-fastest"] | None = key(
        "matrix: how its columns run over the grid. Default: z-fastest beside an `ix iz velocity` "
        "model file, else x-fastest."
    )
    quantity: Labelled | None = key(
        'matrix: what its columns multiply, for figures and reports: "slowness", or any name with '
        'its unit, as in "density (kg/m³)". Default: "parameter".'
    )
    datum: Labelled | None = key('matrix: the same for its rows, as in "gravity (mGal)".')

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        needed = self.kind and PHYSICS[self.kind].needs
        if needed and getattr(self, needed) is None:
            raise ValueError(f'kind = "{self.kind}" needs {needed}')
        return self


class SimulationSettings(Section):
    """How simulated data are computed, where that differs from the inversion's physics."""

    physics: Annotated[str, RowOf(PHYSICS, lambda kind: kind.has_sensors)] | None = key(
        "Default: `physics.kind`."
    )
    refine: Annotated[Count, Field(le=64)] = key("Split each cell this often along each axis.", 1)


def _noise_level(value: Any) -> float:
    fraction = percent_of(value)
    level = to_si(value, "time") if fraction is None else fraction
    if level < 0:
        raise ValueError("must not be negative")
    return level


NoiseLevel = Annotated[
    float,
    BeforeValidator(_noise_level),
    WithJsonSchema({"type": ["number", "string"], "$comment": "fraction, percent or time"}),
]


class NoiseSettings(Section):
    """Noise added to simulated data, and to the copies that `stability` inverts."""

    kind: Literal["uniform-relative", "uniform-peak", "gaussian-relative", "gaussian"] = key(
        "With u uniform in [-1, 1] and n standard normal: d (1 + level u); "
        "d + level max(abs(d)) u; d (1 + level n); d + level n.",
        "gaussian-relative",
    )
    level: NoiseLevel = key("The level; in the data's unit for `gaussian`.", ...)
    shared: NoiseLevel = key("The level of a further error, which every `[[repeat]]` has too.", 0.0)
    seed: Annotated[Whole, Field(ge=0)] = key("Seed of the draws.", 0)
    realizations: Count = key("Copies that `noise` writes. `invert` uses the first.", 1)

    @model_validator(mode="before")
    @classmethod
    def _level_suits_kind(cls, table: Any) -> Any:
        levels = (
            [table.get(name) for name in ("level", "shared")] if isinstance(table, dict) else []
        )
        for level in (level for level in levels if isinstance(level, str)):
            absolute, text = table.get("kind") == "gaussian", level.strip()
            if absolute and text.endswith("%"):
                raise ValueError('a level in percent needs kind = "gaussian-relative"')
            if not absolute and text[-1:].isalpha():
                raise ValueError('a level with a unit needs kind = "gaussian"')
        return table
