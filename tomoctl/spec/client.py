"""The sections about the client's report."""

import datetime
import unicodedata
from itertools import pairwise
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from tomoctl.core.text import printable
from tomoctl.core.units import shown_velocity
from tomoctl.spec.layers import HorizonSettings
from tomoctl.spec.values import File, Section, Velocity, key

MOST_CLASSES = 6  # more shades cannot be told apart in grey


def _text(most: int) -> BeforeValidator:
    """One line that fits its box. TOML has a job number or a date without quotes as no text."""

    def as_text(value: Any) -> Any:
        if type(value) is int or isinstance(value, datetime.date):
            return str(value).partition(" ")[0]
        if not isinstance(value, str):
            return value
        if len(text := " ".join(printable(unicodedata.normalize("NFC", value)).split())) > most:
            raise ValueError(f"it has {len(text):,} characters, and there is room for {most}")
        return text

    return BeforeValidator(as_text)


Long = Annotated[str, _text(120)]
Short = Annotated[str, _text(40)]


class ProjectSettings(Section):
    """What heads the [client's report](client.md). Changing it computes nothing again."""

    name: Long | None = key(
        "The name of the job, in up to 120 characters. Default: the spec's title."
    )
    client: Long | None = key("The client's name.")
    number: Short | None = key("The number of the job. Each drawing's number begins with it.")
    author: Long | None = key("Who prepared the report.")
    date: Short | None = key(
        "The date of issue, as a date or as any text. Default: it is left blank."
    )
    logo: File | None = key("A PNG, JPEG or SVG picture.")
    paper: Literal["A4", "Letter"] | None = key(
        "Default: A4, but Letter if `figures.length_unit` is ft."
    )


class ClassSettings(Section):
    """A class of ground by its velocity, such as rippable. They are listed from the slowest."""

    name: Short = key("Its name in the drawings and tables, in up to 40 characters.", ...)
    below: Velocity | None = key("Its highest velocity, which the last class leaves out.")


def _in_order(classes: tuple[ClassSettings, ...]) -> tuple[ClassSettings, ...]:
    names = [each.name for each in classes]
    if len(classes) == 1 or len(classes) > MOST_CLASSES:
        raise ValueError(f"give from 2 to {MOST_CLASSES} classes, not {len(classes)}")
    if not all(names):
        raise ValueError(f"number {names.index('') + 1} has an empty name")
    if twice := next((name for name in names if names.count(name) > 1), None):
        raise ValueError(f'two are named "{twice}"')
    for slower, faster in pairwise(classes):
        if slower.below is None:
            raise ValueError(
                f'"{slower.name}" has no below, which only the last may leave out; list the '
                "classes from the slowest to the fastest"
            )
        if faster.below is not None and faster.below <= slower.below:
            raise ValueError(
                f'"{faster.name}" ends at {shown_velocity(faster.below)}, but follows '
                f'"{slower.name}", which ends at {shown_velocity(slower.below)}; list the classes '
                "from the slowest to the fastest"
            )
    if classes and classes[-1].below is not None:
        raise ValueError(
            f'the last, "{names[-1]}", takes all faster ground; remove its below, or add a class '
            "after it"
        )
    return classes


Classes = Annotated[
    tuple[ClassSettings, ...],
    AfterValidator(_in_order),
    Field(json_schema_extra={"maxItems": MOST_CLASSES}),
]


def tops_of(classes: tuple[ClassSettings, ...]) -> list[HorizonSettings]:
    """The horizon at which each class begins, but for the first."""
    return [
        HorizonSettings.model_construct(name=f"top of {faster.name}", velocity=slower.below)
        for slower, faster in pairwise(classes)
    ]
