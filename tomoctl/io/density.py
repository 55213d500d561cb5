"""A log of density, from a table."""

import numpy as np

from tomoctl.core.arrays import Array
from tomoctl.core.errors import InputError
from tomoctl.core.files import InputFile
from tomoctl.core.units import DENSITIES
from tomoctl.io.tabular.columns import from_header, from_names
from tomoctl.io.tabular.framing import table_of_numbers
from tomoctl.io.tabular.lines import read_lines

_ROLES = ("z", "density")


def read_density(file: InputFile, of_picks: str = "m") -> Array:
    """Rows of depth and density in SI, from the top down. Picks have the unit `of_picks`."""
    table = table_of_numbers(read_lines(file))
    plain = not table.header and table.width == len(_ROLES)
    columns = from_names(table, _ROLES, _ROLES) if plain else from_header(table, _ROLES)
    if not all(role in columns for role in _ROLES) or columns.labels["z"].sense == "elevation":
        raise InputError(
            f'{file.name}: head its columns "depth (m)" and "density (kg/m3)", in any units. '
            "The depth is that under the ground of the top of each bed."
        )
    if of_picks != "m" and not columns.labels["z"].unit:
        raise InputError(
            f"{file.name}: its depths have no unit, and those of the picks are in {of_picks}. Head "
            f'them "depth ({of_picks})" or "depth (m)".'
        )
    depths = columns.read("z") * columns.size("z", "length")
    densities = columns.read("density") * columns.size("density", "density")
    if (wrong := (densities < DENSITIES[0]) | (densities > DENSITIES[1])).any():
        raise table.lines.error(
            row := int(wrong.argmax()),
            f"no ground has a density of {densities[row]:g} kg/m³. If the unit is another, put it "
            'in the header, as in "density (g/cm3)".',
        )
    if (depths < 0).any():
        raise table.lines.error(int(depths.argmin()), "the depth is negative. Count it downwards.")
    return np.column_stack([depths, densities])[np.argsort(depths, kind="stable")]
