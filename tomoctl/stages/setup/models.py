"""A `[model]` or `[start]` section as parameters on the grid."""

import numpy as np

from tomoctl.core.arrays import Array
from tomoctl.core.errors import InputError
from tomoctl.core.units import NO_WAVE, wave_at
from tomoctl.spec.model import ModelSettings
from tomoctl.stages.setup.model_files import MOST_ADDED_CELLS, StoredModel
from tomoctl.stages.setup.notes import Notes
from tomoctl.stages.setup.parameters import Parameters
from tomoctl.stages.setup.survey import Survey
from tomoctl.survey.grid import Grid
from tomoctl.survey.models import fill_air, listed_velocity, paint, resample


def _file_velocity(stored: StoredModel, grid: Grid, key: str) -> Array:
    source = stored.grid or grid
    if stored.velocity.shape != source.shape or source.ndim != grid.ndim:
        raise InputError(
            f"{key}.file has the shape {stored.velocity.shape}, but the grid has {grid.shape} "
            "cells (z first); change one of them."
        )
    slack = (MOST_ADDED_CELLS + 0.5) * source.spacing
    if (np.subtract(source.lower, grid.lower) > slack).any() or (
        np.subtract(grid.upper, source.upper) > slack
    ).any():
        raise InputError(f"{key}.file does not cover the grid; shrink [grid], or leave it out.")
    return resample(fill_air(stored.velocity.ravel(), source), source, grid)


def model_parameters(
    model: ModelSettings,
    stored: StoredModel | None,
    survey: Survey,
    parameters: Parameters,
    key: str,
    notes: Notes,
    refine: int = 1,
) -> Array:
    """The flat parameters of a model section, on the survey's grid split `refine` times."""
    if model.parameters is not None:
        if len(model.parameters) != survey.size or survey.sources is not None:
            raise InputError(
                f"{key}.parameters is for polynomial and matrix physics, with one value for each "
                f"of the {survey.size} parameters; for cells, give a velocity."
            )
        return np.array(model.parameters)
    if survey.grid is None:
        raise InputError(f"[{key}] has no grid to lie on; give {key}.parameters = [...].")
    grid = survey.grid.refined(refine)
    if stored and stored.grid:
        base = _file_velocity(stored, grid, key)
    else:
        coarse = (
            _file_velocity(stored, survey.grid, key)
            if stored
            else listed_velocity(model, survey.grid, key)
        )
        base = resample(coarse, survey.grid, grid)
    velocity, missed = paint(model, base, grid, survey.ground, key)
    for body in missed:
        notes.warn(f"{body} holds no cell centre, so it has no effect.")
    usual = float(np.nanmedian(velocity))
    if survey.sources is not None and not wave_at(usual):
        notes.warn(
            f"The usual velocity of [{key}] is {usual:.4g} m/s, which is {NO_WAVE}. Bare numbers "
            'are m/s; another unit is written like "2.5 km/s", or in the header of a file.'
        )
    return parameters.of_velocity(np.nan_to_num(velocity, nan=usual))
