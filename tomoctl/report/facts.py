"""What a result says of its physics, its quantity and its model."""

import tomllib
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import tomli_w

from tomoctl.appraisal.coverage import well_covered
from tomoctl.appraisal.surfaces import under_places
from tomoctl.catalog import PHYSICS
from tomoctl.core.arrays import ENDS, Array, Mask
from tomoctl.core.units import UNITS
from tomoctl.io.grid_exports import Surface
from tomoctl.io.results import StageResult, grid_of
from tomoctl.model.quantity import ATTENUATION, CHANGE, VELOCITY, Label, Quantity
from tomoctl.physics.base import PhysicsKind
from tomoctl.report.numbers import Unit, unit_for
from tomoctl.spec.figures import FigureSettings
from tomoctl.spec.survey import PhysicsSettings
from tomoctl.survey.alignment import Alignment

ALONG_RAYS = {"attenuation": ATTENUATION, "time-lapse": CHANGE}  # stages that image no velocity
_OF_REPEATS = ("change_percent", "true_change_percent", "significant", "coverage")


@lru_cache(maxsize=64)
def _parsed(spec: str) -> dict[str, Any]:
    return tomllib.loads(spec)


def spec_of(result: StageResult) -> dict[str, Any]:
    return _parsed(result.spec)


def settings(result: StageResult, section: str) -> dict[str, Any]:
    """A table of the resolved spec, which is empty if the spec has none."""
    return dict(spec_of(result).get(section, {}))


def look_of(result: StageResult) -> FigureSettings:
    """`range` and `contours` are velocities, so they do not hold for other images or waves.

    By default a simulated estimate is drawn as its truth is, so that the two can be compared.
    """
    measured = is_measured(result)
    table: dict[str, Any] = {
        "crop": measured,
        "smooth": measured,
        "contours": None if measured else (),
    }
    table |= settings(result, "figures")
    if result.stage in (*ALONG_RAYS, "elastic"):
        table |= {"range": None, "contours": () if table["contours"] in ([], ()) else None}
    return FigureSettings.model_construct(**table)


def cuts_of(result: StageResult) -> dict[str, tuple[str, Alignment]]:
    """The name and the course of each `[[figures.section]]`, by the stem of its files."""
    return {
        f"section-{number}": (
            cut.get("name", f"Section {number}"),
            Alignment.through(np.array(cut["points"])),
        )
        for number, cut in enumerate(settings(result, "figures").get("section", ()), 1)
    }


def repeats_of(result: StageResult) -> dict[str, StageResult]:
    """A result of `time-lapse` as one for each repeat, by name, with that one's fields."""
    views = {}
    for index, name in enumerate(result["repeat_names"].tolist()):
        fields = {n: values[index] for n, values in result.items() if n.startswith(_OF_REPEATS)}
        views[name] = replace(result, arrays=result.arrays | fields)
    return views


def with_look(result: StageResult, look: FigureSettings) -> StageResult:
    """The result as if its spec had this `[figures]`, which changes no number."""
    table = look.model_dump(mode="json", exclude_none=True, warnings=False)
    if table == settings(result, "figures"):
        return result
    return replace(result, spec=tomli_w.dumps(spec_of(result) | {"figures": table}))


def length_unit(result: StageResult) -> Unit:
    symbol = look_of(result).length_unit
    return Unit(symbol, UNITS["length"][symbol])


def in_feet(result: StageResult) -> bool:
    return length_unit(result).symbol == "ft"


def image_unit(result: StageResult, label: Label, size: float) -> Unit:
    """That for values of about this size. A velocity follows feet and kilometres.

    A slowness or an attenuation follows feet.
    """
    unit, length = unit_for(label, size), length_unit(result)
    if label.unit.endswith("/m") and in_feet(result):
        return Unit(f"{unit.symbol[:-1]}ft", unit.size / length.size)
    if label.unit != "m/s" or length.symbol not in ("ft", "km" if unit.size == 1 else ""):
        return unit
    return Unit(unit.symbol.replace("m", length.symbol, 1), unit.size * length.size)


def velocity_text(result: StageResult, velocity: float) -> str:
    return image_unit(result, VELOCITY, velocity).of(velocity)


def is_measured(result: StageResult) -> bool:
    return bool(settings(result, "data") or settings(result, "records") or result.stage == "site")


def physics_name(result: StageResult) -> str:
    return str(settings(result, "physics")["kind"])


def physics_of(result: StageResult) -> PhysicsKind:
    return PHYSICS[physics_name(result)]


def quantity_of(result: StageResult) -> Quantity:
    if result.stage in ALONG_RAYS:
        return ALONG_RAYS[result.stage]
    given = PhysicsSettings.model_construct(**settings(result, "physics"))
    return physics_of(result).quantity(given)


def drawn(result: StageResult, form: str = "{}") -> Array:
    """The values that a tomogram shows, from an array such as "true_{}" or "{}_samples"."""
    quantity = quantity_of(result)
    image = result[form.format(quantity.array)]
    return image if quantity.draws_image else quantity.parameters_of(image)


def has_drawn(result: StageResult, form: str = "{}") -> bool:
    return form.format(quantity_of(result).array) in result


def image_metric(result: StageResult, form: str) -> Any:
    """A metric such as "{}_error_percent", or None if it is missing or its image is not shown."""
    quantity = quantity_of(result)
    return result.metrics.get(form.format(quantity.array)) if quantity.draws_image else None


def metric_band(result: StageResult, name: str) -> Array:
    """A metric and the two ends of its interval, which are NaN if there is none."""
    return np.array([result.metrics.get(name + end) for end in ENDS], float)


def covered(result: StageResult) -> Mask:
    if "covered" in result:
        return result["covered"]
    return well_covered(result["coverage"], grid_of(result), "ray_points" in result)


def course_of(result: StageResult) -> Alignment | None:
    """Where a section is on the map, if that is known."""
    if "chainage" in result:
        return Alignment(result["chainage"])
    return Alignment.straight(*result["profile"]) if "profile" in result else None


def is_elevation(result: StageResult) -> bool:
    return str(result.get("vertical")) == "elevation"


def confines_bodies(result: StageResult) -> bool:
    """Whether the regularizer holds the model fixed, except around given points or axes."""
    given = settings(result, "regularizer")
    kinds = {term["kind"] for term in (given, *given.get("term", []))}
    return bool(kinds & {"compact", "inertia", "taper"})


def surfaces(result: StageResult) -> list[Surface]:
    """The interfaces, the horizons and the rock of a result, blank where no ray went."""
    found, grid = [], grid_of(result)
    names = {
        "interface": [f"interface {n + 1}" for n in range(len(result.get("interface_z", ())))],
        "horizon": list(map(str, result.get("horizon_names", ()))),
        "rock": ["rock"] * bool(np.isfinite(result.get("rock_z", np.nan)).any()),
    }
    for kind, index, name in ((k, *each) for k in names for each in enumerate(names[k])):
        assert grid
        own = ... if kind == "rock" else index
        seen = result[f"{kind}_seen"][own] if f"{kind}_seen" in result else np.ones(grid.shape[1:])
        near = under_places(grid, seen.reshape(1, -1), result["ground_stations"][:, :-1]) > 0
        z = (np.where(seen, result[f"{kind}_{end}"][own], np.nan) for end in ("z", "low", "high"))
        depths = [result[f"{kind}_depth{end}"][own] for end in ENDS]
        found.append(Surface(name, next(z), next(z), next(z), np.where(near, depths, np.nan), kind))
    return found
