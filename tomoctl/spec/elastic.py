"""The section for moduli and the site class."""

import re
from itertools import pairwise
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, ValidationInfo, WithJsonSchema

from tomoctl.core.units import DENSITIES, split_quantity
from tomoctl.spec.values import MOST_VALUES, Fraction, Section, beside_spec, key, to_si

Density = float | tuple[tuple[float, float], ...] | str


def _one_density(value: Any) -> float:
    density = to_si(value, "density")
    if not DENSITIES[0] <= density <= DENSITIES[1]:
        raise ValueError(
            f"no ground has {density:g} kg/m³. A bare number is kg/m³; write another unit out, as "
            'in "1.9 g/cm3", "19 kN/m3" or "120 lb/ft3"'
        )
    return density


def _density(value: Any, info: ValidationInfo) -> Density:
    if isinstance(value, str) and (not split_quantity(value) or re.search(r"\.[A-Za-z]+$", value)):
        return beside_spec(value, info)
    if not isinstance(value, list | tuple):
        return _one_density(value)
    if not value or not all(isinstance(row, list | tuple) and len(row) == 2 for row in value):
        raise ValueError("give rows of a depth and a density, as in [[0, 1800], [4, 2000]]")
    if len(value) > MOST_VALUES:
        raise ValueError(f"has {len(value):,} rows; the most is {MOST_VALUES:,}")
    rows = tuple((to_si(depth, "length"), _one_density(density)) for depth, density in value)
    if rows[0][0] < 0 or any(upper[0] > lower[0] for upper, lower in pairwise(rows)):
        raise ValueError("give the depths under the ground, from the top down")
    return rows


_SCHEMA = {
    "type": ["number", "string", "array"],
    "$comment": "density, rows or path",
    "maxItems": MOST_VALUES,
}


class ElasticSettings(Section):
    """What `elastic` needs beside the picks."""

    density: Annotated[Density, BeforeValidator(_density), WithJsonSchema(_SCHEMA)] | None = key(
        "One density for all the ground, or a log: rows of [depth, density], or a table of those. "
        "Each row holds from its depth down to the next. Without it there are no moduli."
    )
    density_error: Annotated[Fraction, Field(ge=0, le=0.5)] = key(
        "Its relative standard deviation, which widens the intervals of the moduli.", 0.0
    )
    code: Literal["NEHRP", "ASCE 7-16", "ASCE 7-22", "Eurocode 8"] = key(
        "The building code whose site class is given first.", "NEHRP"
    )
