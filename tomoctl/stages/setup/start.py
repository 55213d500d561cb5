"""The model that an inversion starts from, and the one that it is drawn towards."""

from collections.abc import Callable
from typing import NamedTuple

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
from tomoctl.survey.trend import Arrivals, fit_delay, fit_trend


class Start(NamedTuple):
    """`alternatives` are columns D of changes of log slowness that would fit about as well.

    D D' is their covariance. There are none unless the start was blended from many profiles.
    """

    parameters: Array
    alternatives: Array | None = None


def starting_model(
    experiment: Experiment, physics: Physics, anisotropy: float, observed: Array, weights: Array
) -> Start:
    """`[start]`, or the simple model that fits best."""
    survey, notes = experiment.survey, experiment.method_notes
    if start := experiment.settings.start:
        stored = stored_model(start, experiment.files["start.file"]) if start.file else None
        return Start(model_parameters(start, stored, survey, experiment.parameters, "start", notes))
    if not physics.linear:
        return _trend(survey, _arrivals(survey, observed, anisotropy), anisotropy, notes)
    if experiment.kind in ("born", "polynomial"):
        return Start(np.zeros(survey.size))
    return Start(_homogeneous(experiment, physics, observed, weights))


def starting_delay(survey: Survey, observed: Array, anisotropy: float) -> float:
    return fit_delay(_arrivals(survey, observed, anisotropy), survey.on_surface)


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


def _homogeneous(
    experiment: Experiment, physics: Physics, observed: Array, weights: Array
) -> Array:
    """The one value for every parameter that fits linear data best."""
    survey = experiment.survey
    sums = weights * physics.predict(np.ones(survey.size))
    level = sums @ (weights * observed) / (sums @ sums or 1.0)
    if experiment.settings.regularizer.reference == "start":
        unit, size = readable_velocity(1 / (level or 1.0))
        shown = f"{1 / level / size:.4g} {unit}" if survey.grid and level else f"{level:.4g}"
        reason = "the homogeneous model that fits best"
        experiment.method_notes.choose("regularizer.reference", shown, reason)
    return np.full(survey.size, level)


def _arrivals(survey: Survey, times: Array, anisotropy: float) -> Arrivals:
    """The picks, with depths stretched so that the medium is isotropic."""
    grid, sources, receivers = survey.placed
    ends = np.stack([sources, receivers], axis=1)
    tops: Array | float = grid.lower[-1]
    if survey.ground:
        tops = survey.ground.depth_at(ends.reshape(-1, grid.ndim)[:, :-1]).reshape(-1, 2)
    offsets = receivers - sources
    offsets[:, -1] *= anisotropy
    if not ((times > 0) & offsets.any(axis=1)).any():
        raise InputError("No time is above zero; lower noise.level or inversion.delay.")
    depths = anisotropy * np.maximum(ends[:, :, -1] - tops, 0)
    return Arrivals(np.linalg.norm(offsets, axis=1), depths, times)


def _trend(survey: Survey, picks: Arrivals, anisotropy: float, notes: Notes) -> Start:
    grid = survey.placed[0]
    below = anisotropy * depth_below(grid, survey.ground)
    trend = fit_trend(picks, survey.on_surface, below.max(), anisotropy * grid.spacing[-1])
    velocity = trend.at(below)
    unit, size = readable_velocity(velocity[0])
    top, bottom = (
        f"{velocity[cell] / size:.4g} {unit}" for cell in (below.argmin(), below.argmax())
    )
    shown = top if top == bottom else f"{top} at the top to {bottom} at the bottom"
    notes.choose("start.velocity", shown, "the simple model that fits the picks best")
    return Start(1 / velocity, trend.changes_at(below) if survey.on_surface else None)
