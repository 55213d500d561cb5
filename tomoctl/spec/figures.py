"""How figures look."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from tomoctl.core.errors import InputError
from tomoctl.core.units import UNITS, symbol, unit_size
from tomoctl.spec.site import Place
from tomoctl.spec.values import (
    Listed,
    Measure,
    OneOrSeveral,
    Positive,
    Range,
    Section,
    Switch,
    Whole,
    key,
    to_si,
    unit_of,
)


class CutSettings(Section):
    """A vertical section through a 3-D survey or a site."""

    name: str | None = key("Default: its number.")
    points: Annotated[tuple[Place, ...], Field(min_length=2, max_length=1000)] = key(
        "The x and y of its two ends, and of any corners between them.", ...
    )

    @model_validator(mode="after")
    def _has_length(self) -> Self:
        if len(set(self.points)) < 2:
            raise ValueError("its points are all at one place")
        return self


class FigureSettings(Section):
    """The look of figures and reports. Changing it computes nothing again."""

    formats: OneOrSeveral[Literal["png", "svg", "pdf"]] = key(
        "Each figure is written in all of these.", ("png",)
    )
    dpi: Annotated[Whole, Field(ge=30, le=1200)] = key(
        "The resolution of PNG files, and of the images in SVG and PDF.", 130
    )
    colormap: str = key("The colour map of tomograms, by its name in Matplotlib.", "viridis")
    range: Range[Measure] | None = key(
        "The ends of a tomogram's colour scale, as velocities. Default: from the values."
    )
    contours: Listed[Measure] | None = key(
        "The velocities to contour; `[]` for none. Default: round ones; none for simulated data."
    )
    length_unit: Annotated[str, unit_of("length"), AfterValidator(symbol)] = key(
        "The unit of axes and tables. With `ft` or `km`, velocities follow. "
        "Results and exports stay in SI.",
        "m",
    )
    exaggeration: Positive | None = key(
        "Vertical over horizontal scale. Default: 1, unless a section is over 5 times as long as "
        "it is deep."
    )
    crop: Switch | None = key(
        "Show only the ground that the data see. Otherwise the rest shows under its hatching. "
        "Default: for measured data."
    )
    smooth: Switch | None = key(
        "Interpolate an estimate between the centres of its cells. Default: for measured data."
    )
    section: Annotated[tuple[CutSettings, ...], Field(max_length=50)] = key(
        "Sections to draw and to export.", ()
    )


def check_units(table: Mapping[str, Any], name: str, unit: str) -> None:
    """Refuse a range or a contour in a unit that does not measure what the tomogram shows.

    The `table` is `[figures]` as it was written, and the tomogram shows `name` in this `unit`.
    """
    dimensions = [dimension for dimension in UNITS if unit_size(unit, dimension)]
    for key_name in ("range", "contours") if dimensions else ():
        for value in table.get(key_name) or ():
            try:
                to_si(value, *dimensions)
            except ValueError as error:
                raise InputError(
                    f"figures.{key_name}: the tomogram shows {name}, and {error}."
                ) from None
