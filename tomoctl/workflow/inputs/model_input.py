"""A `[model]` or `[start]` section as parameters on the grid."""

from collections.abc import Mapping

import numpy as np

from tomoctl.core.arrays import Array
from tomoctl.core.errors import InputError
from tomoctl.core.files import InputFile
from tomoctl.core.notes import Notes
from tomoctl.core.units import NO_WAVE, wave_at
from tomoctl.io.stored_model import MOST_ADDED_CELLS, StoredModel, stored_model
from tomoctl.model.grid import Grid
from tomoctl.model.painting import fill_air, listed_velocity, paint, resample
from tomoctl.model.phantoms import phantom_shades, stretched
from tomoctl.model.quantity import VELOCITY, Quantity
from tomoctl.spec.model import PHANTOM_RANGE, ModelSettings
from tomoctl.survey.survey import Survey


def model_file(
    model: ModelSettings | None, files: Mapping[str, InputFile], key: str
) -> StoredModel | None:
    return (
        stored_model(model.quantity, files[f"{key}.file"], model.range)
        if model and model.file
        else None
    )


def _file_velocity(stored: StoredModel, grid: Grid, key: str) -> Array:
    source = stored.grid or grid
    if stored.velocity.shape != source.shape or source.ndim != grid.ndim:
        raise InputError(
            f"{key}.file has the shape {stored.velocity.shape}, but the grid has {grid.shape} "
            "cells (z first); change one of them."
        )
    slack = (MOST_ADDED_CELLS + 0.5) * source.spacing
    gaps = np.subtract([source.lower, grid.upper], [grid.lower, source.upper])
    if (gaps > slack).any():
        raise InputError(f"{key}.file does not cover the grid; shrink [grid], or leave it out.")
    return resample(fill_air(stored.velocity.ravel(), source), source, grid)


def model_parameters(
    model: ModelSettings,
    stored: StoredModel | None,
    survey: Survey,
    quantity: Quantity,
    key: str,
    notes: Notes,
    refine: int = 1,
) -> Array:
    """The flat parameters of a model section, on the survey's grid split `refine` times.

    The true model gets any water. A start does not, since it is that of the ground alone.
    """
    cells, has_velocity = survey.domain, survey.sources is not None and quantity.image == VELOCITY
    if model.parameters is not None:
        if len(model.parameters) != cells.size or has_velocity:
            raise InputError(
                f"{key}.parameters is for polynomial and matrix physics, with one value for each "
                f"of the {cells.size} parameters; for cells, give a velocity."
            )
        return np.array(model.parameters)
    if cells.grid is None:
        raise InputError(f"[{key}] has no grid to lie on; give {key}.parameters = [...].")
    grid = cells.grid.refined(refine)
    if model.phantom:
        base = np.interp(phantom_shades(model.phantom, grid), (0, 1), model.range or PHANTOM_RANGE)
    elif stored and stored.picture:
        base = stretched(stored.velocity, grid)
        if stored.picture.coloured:
            notes.warn(
                f"{key}.file has colours, and only their lightness is read. A colour map that does "
                "not grow steadily lighter gives wrong velocities; save the image in grey."
            )
    elif stored and stored.grid:
        base = _file_velocity(stored, grid, key)
    elif stored:
        base = resample(_file_velocity(stored, cells.grid, key), cells.grid, grid)
    else:
        base = resample(listed_velocity(model, cells.grid, key), cells.grid, grid)
    velocity, missed = paint(model, base, cells.on(grid), key)
    for body in missed:
        notes.warn(f"{body} holds no cell centre, so it has no effect.")
    usual = float(np.nanmedian(velocity))
    if has_velocity and not wave_at(usual):
        notes.warn(
            f"The median velocity of [{key}] is {usual:.4g} m/s, which is {NO_WAVE}. Bare numbers "
            'are m/s; another unit is written like "2.5 km/s", or in the header of a file.'
        )
    parameters = quantity.of_velocity(np.nan_to_num(velocity, nan=usual), f"[{key}]")
    has_water = key == "start" or (stored and stored.extra("bed") is not None)
    return parameters if has_water else cells.on(grid).flooded(parameters)
