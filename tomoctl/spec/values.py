"""The kinds of value that a spec holds. After validation every quantity is a number in SI."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    Strict,
    ValidationInfo,
    WithJsonSchema,
)
from pydantic_core import PydanticKnownError

from tomoctl.core.units import UNITS, split_quantity, unit_size

T = TypeVar("T")

_EXAMPLES = {
    "length": "30 ft",
    "time": "0.8 ns",
    "velocity": "1.5 km/s",
    "slowness": "0.4 ms/m",
    "gradient": "1.5 1/s",
    "frequency": "100 MHz",
    "attenuation": "0.5 dB/m",
    "density": "1.9 g/cm3",
}
_BYTES = {"kb": 1e3, "mb": 1e6, "gb": 1e9, "tb": 1e12, "mib": 2.0**20, "gib": 2.0**30}
_LABEL = re.compile(r"([^\W\d_](?:[^\W_]|[ ,'-])*)(?:\(((?:[^\W_]|[ /^°%·⁻-])+)\))?")
_LARGEST, _SMALLEST = 1e30, 1e-30

MOST_ITEMS = 1000  # in a list of settings, each of which is work for every estimate or figure
MOST_VALUES = 1_000_000  # in a list of data, such as points or sensors


class Section(BaseModel):
    """A TOML table: frozen, and with no unknown keys."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)


def key(description: str, default: Any = None, alias: str | None = None) -> Any:
    """A key with its line in the reference. A default of `...` makes it required.

    A description that opens like "smooth, tv: " names the only kinds that use the key.
    """
    return Field(default, description=description, alias=alias)


def _plain(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError("expected a number")
    if not abs(value) <= _LARGEST:
        raise ValueError(f"expected a finite number, at most {_LARGEST:g} in size")
    return float(value)


def _split(text: str) -> tuple[float, str]:
    parts = split_quantity(text)
    if parts is None:
        raise ValueError("expected a number")
    if parts[1].startswith(","):
        raise ValueError("write the number with a decimal point and no commas")
    return _plain(parts[0]), parts[1]


def to_si(value: Any, *dimensions: str) -> float:
    """A bare number, or a text with a unit of one of these dimensions, as a number in SI."""
    if not isinstance(value, str):
        return _plain(value)
    number, unit = _split(value)
    if not unit:
        return number
    for dimension in dimensions:
        if size := unit_size(unit, dimension):
            return number * size
    if not dimensions:
        raise ValueError("expected a plain number, with no unit")
    kinds = " or ".join(dimensions)
    raise ValueError(
        f'"{unit}" is not a unit of {kinds}; write it like "{_EXAMPLES[dimensions[0]]}"'
    )


def percent_of(value: Any) -> float | None:
    """The fraction that a text such as "2%" stands for, or None for anything else."""
    if isinstance(value, str) and value.rstrip().endswith("%"):
        return to_si(value.rstrip()[:-1]) / 100
    return None


def _fraction(value: Any) -> float:
    fraction = percent_of(value)
    return to_si(value) if fraction is None else fraction


def positive(value: float) -> float:
    if value < _SMALLEST:
        raise ValueError("must be greater than zero" if value <= 0 else "is too small to use")
    return value


def _amount(*dimensions: str) -> Callable[[Any], float | str]:
    def parse(value: Any) -> float | str:
        fraction = percent_of(value)
        amount = positive(to_si(value, *dimensions) if fraction is None else fraction)
        return amount if fraction is None else value

    return parse


def _memory(value: Any) -> float:
    number, unit = _split(value) if isinstance(value, str) else (_plain(value), "")
    if unit and unit.lower() not in _BYTES:
        raise ValueError('write an amount of memory like "4 GB"')
    return positive(number * _BYTES.get(unit.lower(), 1.0))


def _whole(value: Any) -> Any:
    whole = isinstance(value, float) and math.isfinite(value) and value == int(value)
    return int(value) if whole else value


def _increasing(pair: tuple[float, float]) -> tuple[float, float]:
    if pair[0] >= pair[1]:
        raise ValueError("give the smaller value first, and two different ones")
    return pair


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def beside_spec(value: Any, info: ValidationInfo) -> str:
    if not isinstance(value, str | Path) or not str(value).strip() or "\0" in str(value):
        raise ValueError("expected a file name in quotes")
    folder = Path((info.context or {}).get("folder", "."))
    name = str(value)
    path = Path.home() / name[2:] if name.startswith("~/") else folder / name
    try:
        as_on_windows = Path(str(path).replace("\\", "/"))
        return str((path if path.exists() else as_on_windows).resolve())
    except OSError as error:
        raise ValueError(error.strerror) from error


def unit_of(dimension: str) -> AfterValidator:
    """Accepts only the units of this dimension."""

    def check(unit: str) -> str:
        if unit_size(unit, dimension) is None:
            raise ValueError(f"expected one of {', '.join(UNITS[dimension])}")
        return unit

    return AfterValidator(check)


def _quantity(*dimensions: str) -> BeforeValidator:
    return BeforeValidator(lambda value: to_si(value, *dimensions))


def _shown_as(title: str) -> WithJsonSchema:
    return WithJsonSchema({"type": ["number", "string"], "$comment": title})


@dataclass(frozen=True, eq=False)
class RowOf:
    """Accepts the name of any row that `fits`, in a table of the catalog as it then stands."""

    table: Mapping[str, Any]
    fits: Callable[[Any], bool] = lambda row: True

    def _names(self) -> list[str]:
        return [name for name, row in self.table.items() if self.fits(row)]

    def _check(self, name: Any) -> str:
        if isinstance(name, str) and name in self.table and self.fits(self.table[name]):
            return name
        expected = " or ".join(", ".join(map(repr, self._names())).rsplit(", ", 1))
        raise PydanticKnownError("literal_error", {"expected": expected})

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        return BeforeValidator(self._check).__get_pydantic_core_schema__(source, handler)

    def __get_pydantic_json_schema__(self, source: Any, handler: Any) -> dict[str, Any]:
        return {"enum": self._names(), "type": "string"}


def split_label(text: str) -> tuple[str, str]:
    """The name and the unit in a text. Neither can hold a mark that Markdown would act on.

    >>> split_label("density contrast (kg/m³)")
    ('density contrast', 'kg/m³')
    """
    if not (match := _LABEL.fullmatch(text.strip())):
        raise ValueError('write a name in plain words and any unit after it, as in "mass (kg)"')
    return match[1].strip(), match[2] or ""


class _OrSingle:
    """Tells editors that one item may stand for a list of one."""

    def __get_pydantic_json_schema__(self, source: Any, handler: Any) -> dict[str, Any]:
        listed = handler(source)
        return {"anyOf": [listed["items"], listed]}


_POSITIVE = AfterValidator(positive)

Number = Annotated[float, _quantity()]
Positive = Annotated[float, _quantity(), _POSITIVE]
NotNegative = Annotated[float, _quantity(), Field(ge=0)]
Whole = Annotated[int, Strict(), BeforeValidator(_whole)]
Count = Annotated[int, Field(ge=1, le=10**7, strict=True), BeforeValidator(_whole)]
Switch = Annotated[bool, Strict()]
Length = Annotated[float, _quantity("length"), _shown_as("length")]
Size = Annotated[float, _quantity("length"), _POSITIVE, _shown_as("length")]
Time = Annotated[float, _quantity("time"), _POSITIVE, _shown_as("time")]
Delay = Annotated[float, _quantity("time"), _shown_as("time")]
Measure = Annotated[
    float, _quantity("time", "length", "velocity", "slowness"), _shown_as("quantity")
]
Velocity = Annotated[float, _quantity("velocity"), _POSITIVE, _shown_as("velocity")]
Slowness = Annotated[float, _quantity("slowness"), _POSITIVE, _shown_as("slowness")]
Contrast = Annotated[float, _quantity("slowness"), _shown_as("slowness")]
Gradient = Annotated[float, _quantity("gradient"), _shown_as("velocity per length")]
Frequency = Annotated[float, _quantity("frequency"), _POSITIVE, _shown_as("frequency")]
Attenuation = Annotated[float, _quantity("attenuation"), Field(ge=0), _shown_as("attenuation")]
Fraction = Annotated[float, BeforeValidator(_fraction), _shown_as("fraction or percent")]
PositiveFraction = Annotated[Fraction, _POSITIVE]
Memory = Annotated[float, BeforeValidator(_memory), _shown_as("bytes")]
TimeOrPercent = Annotated[
    float | str, BeforeValidator(_amount("time")), _shown_as("time or percent")
]
SlownessOrPercent = Annotated[
    float | str, BeforeValidator(_amount("slowness")), _shown_as("number or percent")
]
Wave = Literal["P", "S"]
Labelled = Annotated[str, AfterValidator(lambda text: split_label(text) and text.strip())]
File = Annotated[
    str, BeforeValidator(beside_spec), WithJsonSchema({"type": "string", "$comment": "path"})
]

Range = Annotated[tuple[T, T], AfterValidator(_increasing)]
Listed = Annotated[tuple[T, ...], Field(max_length=MOST_ITEMS)]
Several = Annotated[tuple[T, ...], Field(min_length=1, max_length=MOST_ITEMS)]
Many = Annotated[tuple[T, ...], Field(min_length=1, max_length=MOST_VALUES)]
ManyOrNone = Annotated[tuple[T, ...], Field(max_length=MOST_VALUES)]
OneOrSeveral = Annotated[Several[T], BeforeValidator(_listed), _OrSingle()]
OneOrMany = Annotated[Many[T], BeforeValidator(_listed), _OrSingle()]
PerAxis = Annotated[
    tuple[T, ...], Field(min_length=1, max_length=3), BeforeValidator(_listed), _OrSingle()
]
Point = Annotated[tuple[Length, ...], Field(min_length=2, max_length=3)]
