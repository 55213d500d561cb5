"""The model that an inversion starts from, and the one that it is drawn towards."""

from collections.abc import Callable

import numpy as np

from tomoctl.core.arrays import Array
from tomoctl.core.errors import InputError
from tomoctl.core.units import readable_velocity
from tomoctl.physics.base import Physics
from tomoctl.stages.setup.experiment import Experiment
from tomoctl.stages.setup.model_files import stored_model
from tomoctl.stages.setup.models import model_parameters
from tomoctl.stages.setup.notes import Notes
from tomoctl.stages.setup.survey import Survey
from tomoctl.survey.models import depth_below
from tomoctl.survey.trend import fit_trend


def starting_parameters(
    experiment: Experiment, physics: Physics, anisotropy: float, weights: Array
) -> Array:
    """Those of `[start]`, or of the simple model that fits best."""
    survey, notes = experiment.survey, experiment.method_notes
    if start := experiment.settings.start:
        stored = stored_model(start, experiment.files["start.file"]) if start.file else None
        return model_parameters(start, stored, survey, experiment.parameters, "start", notes)
    if not physics.linear:
        return _trend(survey, experiment.observed, anisotropy, notes)
    if experiment.kind in ("born", "polynomial"):
        return np.zeros(survey.size)
    return _homogeneous(experiment, physics, weights)


def reference_unknowns(experiment: Experiment, start: Callable[[], Array]) -> Array:
    survey, parameters = experiment.survey, experiment.parameters
    reference = experiment.settings.regularizer.reference
    if reference == "zero":
        return np.zeros(survey.size)
    if isinstance(reference, str):
        return parameters.unknowns(start())
    if survey.stations is not None:
        raise InputError(
            "regularizer.reference: coefficients have no velocity; give [start] parameters."
        )
    return parameters.unknowns(parameters.of_velocity(np.full(survey.size, reference)))


def _homogeneous(experiment: Experiment, physics: Physics, weights: Array) -> Array:
    """The one value for every parameter that fits linear data best."""
    survey = experiment.survey
    sums = weights * physics.predict(np.ones(survey.size))
    level = sums @ (weights * np.nan_to_num(experiment.observed)) / (sums @ sums or 1.0)
    if experiment.settings.regularizer.reference == "start":
        unit, size = readable_velocity(1 / (level or 1.0))
        shown = f"{1 / level / size:.4g} {unit}" if survey.grid and level else f"{level:.4g}"
        reason = "the homogeneous model that fits best"
        experiment.method_notes.choose("regularizer.reference", shown, reason)
    return np.full(survey.size, level)


def _trend(survey: Survey, times: Array, anisotropy: float, notes: Notes) -> Array:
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
