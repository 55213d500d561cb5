"""Raw records, and how they are placed and picked."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from tomoctl.spec.survey import BoreholeSettings, DataSettings, ProfileSettings
from tomoctl.spec.values import (
    Delay,
    File,
    Length,
    Listed,
    OneOrMany,
    OneOrSeveral,
    Section,
    Several,
    Time,
    Wave,
    Whole,
    key,
    unit_of,
)


class SpreadSettings(Section):
    """Geophones at even steps along x."""

    first: Length = key("The x of channel 1.", 0.0)
    spacing: Length = key("The distance from each channel to the next; negative if x falls.", ...)

    @model_validator(mode="after")
    def _has_length(self) -> Self:
        if not self.spacing:
            raise ValueError("spacing must not be zero")
        return self


class RecordsSettings(Section):
    """Traces to be picked, in place of `[data]`. What is given here overrides their headers."""

    files: OneOrMany[File] = key("A folder, a pattern such as `line/*.sg2`, or a list.", ...)
    geometry: File | None = key("A table of `file`, `channel` and coordinates.")
    source_file: File | None = key("A table with the place of each shot.")
    receiver_file: File | None = key("A table with the place of each channel.")
    shots: OneOrMany[Length] | None = key("The x of each shot, in order of file and field record.")
    spread: SpreadSettings | None = None
    borehole: Listed[BoreholeSettings] = key("As `data.borehole`.", ())
    length_unit: Annotated[str, unit_of("length")] | None = key(
        "The unit of the tables' coordinates, and of headers that state none. Default: their own, "
        "else m."
    )
    vertical: Literal["depth", "elevation", "below-ground"] | None = key(
        "What z is in the tables, as `data.vertical`."
    )
    dimensions: Literal[2, 3] | None = key("As `data.dimensions`.")
    view: Literal["section", "map"] = key("As `data.view`.", "section")
    profile: ProfileSettings | None = key("As `data.profile`.")
    first_sample: Delay | None = key(
        "The time of the first sample after the shot; negative with a pre-trigger."
    )
    sample_interval: Time | None = key(
        "Replaces the headers' interval where that is wrong, as for radar in SEG-Y."
    )
    air_shots: OneOrSeveral[File] | None = key("Radar records through air, for the zero time.")
    air_distances: OneOrSeveral[Length] | None = key(
        "The distance between the antennas, for each trace of an air shot or for all. Default: "
        "the file's."
    )
    edits: File | None = key("A table of `file`, `channel` and `t`. A blank time rejects.")
    examples: File | None = key(
        "A table like `edits`, whose picks show the picker which onset to follow everywhere."
    )
    wave: Wave | None = key(
        "The wave to pick. Default: P on vertical geophones, and S on horizontal ones and on "
        "opposite blows."
    )
    components: Several[Literal["vertical", "horizontal", "inline", "crossline"]] | None = key(
        "The component of each channel of a shot, in order; the list is repeated. Default: "
        "the headers'."
    )
    repeats: Literal["compare", "stack", "subtract"] = key(
        "Pick each recording of a shot, their sum, or for S the difference of opposite blows.",
        "compare",
    )
    mistimed: Literal["correct", "drop", "keep"] = key(
        "What becomes of a shot whose trigger was early or late.", "correct"
    )
    rounds: Annotated[Whole, Field(ge=0, le=10)] = key(
        "How often the picks are inverted, and made again near the predicted times.", 2
    )

    @model_validator(mode="after")
    def _says_each_thing_once(self) -> Self:
        for one, other in (("shots", "source_file"), ("spread", "receiver_file")):
            if getattr(self, one) and getattr(self, other):
                raise ValueError(f"{one} and {other} exclude each other; keep one")
        if self.air_distances and not self.air_shots:
            raise ValueError("air_distances needs air_shots")
        return self

    def as_data(self) -> DataSettings:
        """How the table of the picks is read. It is in metres, with the boreholes worked in."""
        shared = {name: getattr(self, name) for name in ("dimensions", "view", "profile", "wave")}
        return DataSettings.model_construct(
            file="picks.csv", vertical=self.vertical, check_velocity=False, **shared
        )
