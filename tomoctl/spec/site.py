"""The sections that put lines on the map, and make a site of them."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from tomoctl.spec.values import File, Length, Section, Several, Size, Whole, key, unit_of

MOST_LINES, _MOST_BOREHOLES, _MOST_CORNERS = 200, 500, 10_000
_IN_DEGREES = range(4120, 4327)  # EPSG's codes of the usual datums, which end with WGS 84

Place = tuple[Length, Length]


class ChainageSettings(Section):
    """Where a line is on the map. The x of its sensors is their chainage."""

    file: File | None = key(
        "The surveyor's table of chainage, easting, northing and elevation. Without one, the "
        "chainage is measured along the sensors' own map coordinates."
    )
    columns: Several[str] | None = key('Replaces the header; "-" skips a column.')
    length_unit: Annotated[str, unit_of("length")] | None = key(
        "The unit of columns that are not labelled. Default: that of the picks."
    )


class DrilledSettings(Section):
    """A borehole that reached rock."""

    name: str | None = key("Default: BH and its number.")
    x: Length = key("Its easting.", ...)
    y: Length = key("Its northing.", ...)
    rock_depth: Annotated[Length, Field(ge=0)] = key("Below the ground.", ...)
    error: Size | None = key("The standard deviation of that depth. Default: 2% of the depth.")
    elevation: Length | None = key("The elevation of the ground there, if it was surveyed.")


class SiteSettings(Section):
    """The map of all `[[line]]`, and its volumes. Changing it inverts no line again."""

    outline: Annotated[tuple[Place, ...], Field(min_length=3, max_length=_MOST_CORNERS)] | None = (
        key("The corners of the area for volumes, in order. Default: the hull of the lines.")
    )
    formation: Length | None = key("The elevation down to which the outline is to be dug.")
    topography_file: File | None = key(
        "Points of the ground, as easting, northing and elevation. Default: it is interpolated "
        "between the lines."
    )
    cell: Size | None = key("The side of the map's cells. Default: about 100 along the site.")
    epsg: Annotated[Whole, Field(ge=1024, le=32766)] | None = key(
        "The code of the map grid, which must be in metres, for the GeoTIFF files."
    )
    borehole: Annotated[tuple[DrilledSettings, ...], Field(max_length=_MOST_BOREHOLES)] = key(
        "Depths to rock, to which the lines are tied.", ()
    )

    @property
    def names(self) -> list[str]:
        """Of the boreholes."""
        return [hole.name or f"BH{number}" for number, hole in enumerate(self.borehole, 1)]

    @model_validator(mode="after")
    def _can_be_mapped(self) -> Self:
        if twice := next((n for n in self.names if self.names.count(n) > 1), None):
            raise ValueError(f'two boreholes are named "{twice}"')
        if self.epsg in _IN_DEGREES:
            raise ValueError(f"epsg {self.epsg} is in degrees; give the code of the map grid")
        if self.outline:
            import shapely

            if shapely.MultiPoint(self.outline).convex_hull.area == 0:
                raise ValueError("the corners of the outline are in one line")
            if not shapely.is_valid(polygon := shapely.Polygon(self.outline)):
                near = shapely.is_valid_reason(polygon).partition("[")[2].rstrip("]").split()
                raise ValueError(
                    f"the outline crosses itself at ({', '.join(f'{float(v):.1f}' for v in near)})"
                    "; list its corners in order around it"
                )
        return self
