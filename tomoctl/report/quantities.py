"""What the numbers of a result stand for, and the units in which they read best."""

import math
import tomllib
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from tomoctl.core.arrays import Array
from tomoctl.core.units import readable_time, readable_velocity
from tomoctl.io.results import Result

UNKNOWN = "–"
CONTROLS = {"lambda": "λ", "keep": "singular values kept", "steps": "steps"}
SELECTOR_NAMES = {
    "gcv": "GCV",
    "evidence": "Evidence",
    "cross_validation": "Cross-validation",
    "lcurve": "L-curve",
    "theta": "Theta",
    "lmodulus": "L-modulus",
    "lmodulus_printed": "Unscaled L-modulus",
    "discrepancy": "Discrepancy",
    "fit": "Fit",
    "stability": "Stability",
    "model_rms": "Model RMS",
    "velocity_rms": "Velocity RMS",
}
CRITERIA = ("amplitude", "derivative", "data_error", "model_error", "energy", "entropy")

SHIFT_KINDS = {"source": "source", "receiver": "receiver", "angle": "ray angle"}


def number(value: float | None, digits: int = 3) -> str:
    """A number to so many digits, though never with a rounded whole part below a million.

    >>> number(2534.2), number(0.012345), number(1.5e-7)
    ('2534', '0.0123', '1.5e-07')
    """
    if value is None or not math.isfinite(value):
        return UNKNOWN
    return f"{value:.0f}" if 10**digits - 1 <= abs(value) < 1e6 else f"{value + 0.0:.{digits}g}"


def coordinate(metres: float) -> str:
    """Five digits, and whole metres of a map coordinate."""
    return number(metres, 5) if abs(metres) < 1e5 else f"{metres:.0f}"


def percent(value: float | None) -> str:
    return UNKNOWN if value is None else f"{number(value)}%"


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


@dataclass(frozen=True)
class Unit:
    """A unit and its size in SI. Numbers whose unit is not known have no symbol."""

    symbol: str = ""
    size: float = 1.0

    def of(self, value: float | None) -> str:
        text = number(None if value is None else value / self.size)
        return text if text == UNKNOWN else f"{text} {self.symbol}".strip()

    def label(self, quantity: str) -> str:
        return f"{quantity} ({self.symbol})" if self.symbol else quantity


def finite(values: Array) -> Array:
    return values[np.isfinite(values)]


def spread(count: int, most: int) -> Array:
    """Up to `most` evenly spaced indices below `count`."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


def typical(values: Array) -> float:
    """The median size of the finite values, or 0."""
    sizes = np.abs(finite(values))
    return float(np.median(sizes[spread(len(sizes), 10_000)])) if len(sizes) else 0.0


@lru_cache(maxsize=64)
def _parsed(spec: str) -> dict[str, Any]:
    return tomllib.loads(spec)


def settings(result: Result, section: str) -> dict[str, Any]:
    """A table of the resolved spec, which is empty if the spec has none."""
    return dict(_parsed(result.spec).get(section, {}))


def physics(result: Result) -> str:
    return str(settings(result, "physics")["kind"])


def has_slowness(result: Result) -> bool:
    """Whether the parameter is slowness, and so the data are times."""
    return physics(result) != "born" and "x" in settings(result, "grid")


def parameter_name(result: Result) -> str:
    if has_slowness(result):
        return "slowness"
    return {"born": "object function", "polynomial": "coefficient"}.get(
        physics(result), "parameter"
    )


def data_name(result: Result) -> str:
    if has_slowness(result):
        return "Time"
    return "Scattered field" if physics(result) == "born" else "Datum"


def data_unit(result: Result, size: float | None = None) -> Unit:
    """The unit for data of this size; by default, for the result's own."""
    if not has_slowness(result):
        return Unit()
    name = next((name for name in ("observed", "data") if name in result), None)
    if size is None and name:
        size = typical(result[name])
    elif size is None and (share := result.metrics.get("data_error_percent")):
        size = 100 * result.metrics["rms"] / share  # a result may be loaded without its arrays
    return Unit(*readable_time(size / 10 if size and size >= 1 else size or 1e-3))


def velocity_unit(velocity: Array) -> Unit:
    return Unit(*readable_velocity(typical(velocity)))


def parameter_unit(result: Result, parameters: Array) -> Unit:
    if not has_slowness(result):
        return Unit()
    return Unit("ns/m", 1e-9) if typical(parameters) < 1e-6 else Unit("ms/m", 1e-3)


def is_elevation(result: Result) -> bool:
    return str(result.get("vertical")) == "elevation"


def confines_bodies(result: Result) -> bool:
    """Whether the regularizer holds the model fixed, except around given points or axes."""
    given = settings(result, "regularizer")
    kinds = {term["kind"] for term in (given, *given.get("term", []))}
    return bool(kinds & {"compact", "inertia", "taper"})


def noise_origin(result: Result) -> str:
    return "stated" if settings(result, "data") else "simulated"


def linearization(result: Result) -> str:
    """What the selectors' curves stand for, when that is not the whole problem."""
    bounds = ", without its bounds" * bool(settings(result, "bounds"))
    return f"The curves are those of the last linear problem that was solved{bounds}."


def control_name(result: Result) -> str:
    """What the selector chooses: lambda, or its counterpart for `tsvd` and `cg`."""
    kind = settings(result, "regularizer").get("kind", "")
    return CONTROLS[{"tsvd": "keep", "cg": "steps"}.get(kind, "lambda")]


def selector_name(key: str) -> str:
    return SELECTOR_NAMES.get(key.replace("-", "_"), key)


def level_name(result: Result, level: float) -> str:
    """A level of the spec's kind of noise."""
    if settings(result, "noise").get("kind") == "gaussian":
        has_data = "observed" in result or "data" in result
        return data_unit(result, None if has_data else level).of(level)
    return percent(100 * level)
