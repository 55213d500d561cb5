"""The parts that the stages of one case share, so that nothing is computed twice."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from tomoctl.core.arrays import Array
from tomoctl.core.files import InputFile
from tomoctl.inverse.appraisal import Appraisal
from tomoctl.io.results import grid_arrays
from tomoctl.spec.schema import Settings
from tomoctl.stages.setup.experiment import Experiment, Services
from tomoctl.stages.setup.ground import is_elevation
from tomoctl.stages.setup.inversion import Inversion
from tomoctl.stages.setup.notes import Notes


@dataclass
class Findings:
    """What a stage adds to its result. `uses_method` says whether the estimator had a part."""

    arrays: dict[str, Any] = field(default_factory=dict)
    metrics: dict[str, Any] = field(default_factory=dict)
    notes: Notes = field(default_factory=Notes)
    uses_method: bool = True


class Study:
    def __init__(
        self, settings: Settings, files: Mapping[str, InputFile], services: Services
    ) -> None:
        self.experiment = Experiment(settings, files, services)
        self.settings, self.survey = self.experiment.settings, self.experiment.survey
        self.parameters = self.experiment.parameters

    @cached_property
    def inversion(self) -> Inversion:
        return Inversion(self.experiment)

    @cached_property
    def appraisal(self) -> Appraisal:
        solution = self.inversion.solution
        return Appraisal(solution.family, solution.choice.value, self.smooth)

    def smooth(self, values: Array, width: Array | int = 3) -> Array:
        """The mean over a box of ground cells around each cell, `width` cells along each axis."""
        grid, active = self.survey.grid, self.survey.active
        if grid is None:
            return values
        sums = np.stack([np.where(active, values, 0.0), active]).reshape(2, *grid.shape)
        for axis, half in enumerate(np.broadcast_to(width, grid.ndim)[::-1] // 2, 1):
            index, count = np.arange(sums.shape[axis]), sums.shape[axis]
            running = np.insert(sums.cumsum(axis), 0, 0.0, axis)
            sums = running.take(np.minimum(index + half + 1, count), axis) - running.take(
                np.maximum(index - half, 0), axis
            )
        return (sums[0] / np.maximum(sums[1], 1)).ravel()

    def flat(self, values: Array) -> Array:
        """Values of the parameters, along the last axis, with NaN in the air."""
        return np.where(self.survey.active, values, np.nan)

    def gridded(self, values: Array) -> Array:
        """The same, shaped like the grid if there is one."""
        shape = self.survey.grid.shape if self.survey.grid else (self.survey.size,)
        return self.flat(values).reshape(*values.shape[:-1], *shape)

    def as_data(self, values: Array) -> Array:
        """Stacked real data, along the last axis, as the complex numbers that they stand for."""
        if self.experiment.kind != "born":
            return values
        real, imaginary = np.split(values, 2, axis=-1)
        return real + 1j * imaginary

    def survey_arrays(self) -> dict[str, Any]:
        """The arrays that every result holds."""
        survey, picks = self.survey, self.survey.picks
        stored = survey.stored.extra("vertical") if survey.stored else None
        elevation = is_elevation(picks) or self.settings.topography.vertical == "elevation"
        profile = picks.profile if picks else None
        arrays = {
            "physics": self.experiment.kind,
            "vertical": "elevation"
            if elevation or (not picks and stored == "elevation")
            else "depth",
            "sources": survey.sources,
            "receivers": survey.receivers,
            "frequencies": survey.frequencies,
            "stations": survey.stations,
            "ground": survey.ground and survey.ground.points,
            "profile": profile and [*profile.origin, profile.bearing],
        }
        return arrays | (grid_arrays(survey.grid) if survey.grid else {})


def percent_error(estimate: Array, truth: Array) -> float:
    """100 |estimate - truth| / |truth|."""
    with np.errstate(all="ignore"):
        return float(100 * np.linalg.norm(estimate - truth) / np.linalg.norm(truth))


def rms(values: Array) -> float:
    """The root mean square of the values that are not NaN."""
    known = values[~np.isnan(values)]
    return float(np.sqrt(np.mean(known**2))) if len(known) else np.nan
