"""The sections for what is imaged along the rays of a velocity model: attenuation and change."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from tomoctl.spec.method import RegularizerSettings, SelectorSettings
from tomoctl.spec.model import Body
from tomoctl.spec.values import (
    Delay,
    File,
    Fraction,
    Frequency,
    ManyOrNone,
    NotNegative,
    Positive,
    Section,
    Several,
    Switch,
    TimeOrPercent,
    key,
    unit_of,
)


def _with_kind(given: RegularizerSettings) -> RegularizerSettings:
    if given.body_velocity or not isinstance(given.reference, str):
        raise ValueError("a velocity means nothing here; remove reference or body_velocity")
    return given.model_copy(update={"kind": given.kind or given.implied_kind or "covariance"})


class OwnMethod(Section):
    """Tables that take the place of the top level's, which are otherwise followed."""

    regularizer: Annotated[RegularizerSettings, AfterValidator(_with_kind)] | None = None
    selector: SelectorSettings | None = None


class AttenuationSettings(OwnMethod):
    """How amplitudes are corrected before they are inverted."""

    spreading: Annotated[NotNegative, Field(le=3)] = key(
        "Amplitudes fall as 1 / distance to this power: 1 in a volume, 0.5 in a seam.", 1.0
    )
    pattern: Literal["dipole", "none"] | None = key(
        "The radiation pattern of both antennas. Default: dipole for radar in boreholes, else none."
    )
    coupling: Switch = key(
        "Fit a gain for each source and receiver, beside their common one.", True
    )
    frequency: Frequency | None = key(
        "The frequency for the quality factor Q. Default: that of the records' first arrivals."
    )
    clip: Positive | None = key(
        "Amplitudes from this up are clipped. Default: the largest, if many picks share it."
    )
    noise: Annotated[Fraction, Field(ge=0, lt=1)] = key(
        "Relative Gaussian noise of simulated amplitudes.", 0.0
    )


class TimeLapseSettings(OwnMethod):
    """How the differences of each `[[repeat]]` from the baseline are inverted."""

    drift: Switch = key("Fit a change of the zero time for each repeat.", True)
    shifts: Switch = key("Fit a change of the time shift of each source and receiver.", True)


class RepeatSettings(Section):
    """A later survey of the same ground: a `file` that is read like `[data]`, or a simulation."""

    name: Annotated[str, Field(pattern=r"\S")] = key("Its name in figures and arrays.", ...)
    file: File | None = key("Its picks, which need not be those of the baseline.")
    columns: Several[str] | None = key("Replaces `data.columns`.")
    time_unit: Annotated[str, unit_of("time")] | None = key("Replaces `data.time_unit`.")
    sheet: str | None = key("Replaces `data.sheet`.")
    error: TimeOrPercent | None = key("Replaces `data.error`.")
    body: ManyOrNone[Body] = key("Bodies painted over `[model]`, for a simulation.", ())
    missing: Annotated[Fraction, Field(ge=0, lt=1)] = key(
        "The share of the picks that a simulation leaves out.", 0.0
    )
    drift: Delay = key("A time that a simulation adds to every pick.", 0.0)

    @model_validator(mode="after")
    def _is_one_kind(self) -> Self:
        if self.file and (self.body or self.missing or self.drift):
            raise ValueError("body, missing and drift are for a simulation; remove them or file")
        if not self.file and (self.columns or self.time_unit or self.sheet or self.error):
            raise ValueError("give file")
        if any(body.attenuation is not None or body.vs for body in self.body):
            raise ValueError("a repeat changes velocity; remove the attenuation or vs of its body")
        return self
