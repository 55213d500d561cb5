"""The true model, and the model that an inversion starts from."""

import numpy as np

from tomoctl.core.arrays import Array
from tomoctl.core.errors import InputError
from tomoctl.core.units import readable_velocity
from tomoctl.spec.model import ModelSettings
from tomoctl.stages.setup.model_files import MOST_ADDED_CELLS, StoredModel
from tomoctl.stages.setup.notes import Notes
from tomoctl.stages.setup.parameters import Parameters
from tomoctl.stages.setup.survey import Survey
from tomoctl.survey.grid import Grid
from tomoctl.survey.models import depth_below, fill_air, listed_velocity, paint, resample
from tomoctl.survey.trend import fit_trend


def _file_velocity(stored: StoredModel, grid: Grid, key: str) -> Array:
    source = stored.grid or grid
    if stored.velocity.shape != source.shape or source.ndim != grid.ndim:
        raise InputError(
            f"{key}.file has the shape {stored.velocity.shape}, but the grid has {grid.shape} "
            "cells "
            "(z first); change one of them."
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
                "of "
                f"the {survey.size} parameters; for cells, give a velocity."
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
    return parameters.of_velocity(np.nan_to_num(velocity, nan=np.nanmedian(velocity)))


def trend_slowness(survey: Survey, times: Array, anisotropy: float, notes: Notes) -> Array:
    """The homogeneous or gradient model that fits first arrivals best."""
    grid, sources, receivers = survey.placed
    ends = np.stack([sources, receivers], axis=1)
    tops = (
        survey.ground.depth_at(ends.reshape(-1, grid.ndim)[:, :-1]).reshape(-1, 2)
        if survey.ground
        else grid.lower[-1]
    )
    offsets = receivers - sources
    offsets[:, -1] *= anisotropy
    depths = anisotropy * np.maximum(ends[:, :, -1] - tops, 0)
    if not ((times > 0) & offsets.any(axis=1)).any():
        raise InputError("No time is above zero; lower noise.level.")
    trend = fit_trend(np.linalg.norm(offsets, axis=1), depths, times, survey.on_surface)
    below = depth_below(grid, survey.ground)
    velocity = trend.at(anisotropy * below)
    unit, size = readable_velocity(velocity[0])
    top, bottom = (
        f"{velocity[cell] / size:.4g} {unit}" for cell in (below.argmin(), below.argmax())
    )
    shown = top if top == bottom else f"{top} at the top to {bottom} at the bottom"
    notes.choose("start.velocity", shown, "the simple model that fits the picks best")
    return 1 / velocity
