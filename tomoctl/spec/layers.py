"""The sections about layers, rock and horizons."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from tomoctl.spec.values import Count, Length, Section, Size, Velocity, key

_MOST_TIES = 500  # each is a dense row in every step of every fit
MOST_HORIZONS = 50  # each is a surface of every member, and of a site a map


class TieSettings(Section):
    """The depth of rock or of an interface at one place, as a borehole shows it."""

    x: Length = key("Its position.", ...)
    y: Length | None = key("Its y, in 3-D or beside a line in map coordinates.")
    interface: Annotated[Count, Field(le=5)] | None = key(
        "The interface, counted from 1 at the top. Without one, the tie is a depth to rock."
    )
    depth: Annotated[Length, Field(ge=0)] = key("Below the ground.", ...)
    error: Size | None = key("Its standard deviation. Default: 2% of the depth.")


class LayersSettings(Section):
    """Layers with sharp interfaces between them, for bent rays."""

    count: Literal["auto"] | Annotated[Count, Field(le=6)] | None = key(
        "The number of layers; 1 is one smooth field. Default: auto for measured picks, "
        "but 1 if `[regularizer]` sets "
        "its kind, lambda or reference."
    )
    refine: Annotated[Count, Field(le=8)] | None = key(
        "With layers, each cell is split into this many thinner ones. Default: 2, or 1 if "
        "`grid.cell` is given."
    )
    tie: Annotated[tuple[TieSettings, ...], Field(max_length=_MOST_TIES)] = key(
        "Depths that are known.", ()
    )

    @model_validator(mode="after")
    def _has_the_tied_interfaces(self) -> Self:
        deepest = max((tie.interface or 0 for tie in self.tie), default=0)
        if isinstance(self.count, int) and deepest >= self.count:
            raise ValueError(f"a tie needs interface {deepest}, so count must be above {deepest}")
        return self


class RockSettings(Section):
    """What counts as rock, for its depth."""

    velocity: Velocity | None = key(
        "Rock begins where the ground first reaches it. Default: from the picks and any ties."
    )


class HorizonSettings(Section):
    """The surface where the ground first reaches a velocity, such as that where ripping ends."""

    name: str = key("Its name in figures and tables.", ...)
    velocity: Velocity = key("The velocity that defines it.", ...)
