"""What `[stability]` calls stable."""

import numpy as np

from tomoctl.core.arrays import Array, Indices
from tomoctl.core.errors import InputError
from tomoctl.spec.appraisal import Group, StabilitySettings
from tomoctl.spec.quantities import percent_of
from tomoctl.stages.setup.parameters import Parameters
from tomoctl.stages.setup.survey import Survey
from tomoctl.survey.shapes import cells_in


def sample_deviation(estimates: Array) -> Array:
    """The standard deviation along each row, with the divisor L - 1.

    >>> sample_deviation(np.array([[50.4, 49.7, 51.3], [0.504, 0.497, 0.513]])).round(3)
    array([0.802, 0.008])
    """
    return np.std(estimates, axis=1, ddof=1)


def _members(group: Group, survey: Survey, key: str) -> Indices:
    cells = (
        np.array(group.cells) - 1
        if group.cells
        else np.flatnonzero(cells_in(group, survey.cells(key), key))
    )
    if cells.max() >= survey.size:
        raise InputError(f"{key}.cells: there are only {survey.size} cells.")
    if not survey.active[cells].any():
        raise InputError(f"{key} lies in the air.")
    return cells[survey.active[cells]]


class Tolerance:
    """Judges estimates of the parameters, one in each column."""

    def __init__(self, settings: StabilitySettings, survey: Survey, parameters: Parameters) -> None:
        self.setting = settings.tolerance
        self._parameters, self._active = parameters, survey.active
        self.groups = {
            group.name: _members(group, survey, f"stability.group.{index}")
            for index, group in enumerate(settings.group)
        }
        if len(self.groups) < len(settings.group):
            raise InputError("stability.group: two groups have the same name.")

    def allowed(self, means: Array) -> Array:
        """The largest stable deviation for each of these means."""
        share = percent_of(self.setting)
        if share is None:
            return np.full(len(means), self.setting)
        return share * self._parameters.velocity_share(means)

    def group_means(self, estimates: Array) -> Array:
        return np.array([estimates[cells].mean(axis=0) for cells in self.groups.values()])

    def ratios(self, estimates: Array) -> Array:
        """The deviation of each row over what is allowed; at most 1 is stable."""
        return sample_deviation(estimates) / np.maximum(
            self.allowed(estimates.mean(axis=1)), 1e-300
        )

    def worst(self, estimates: Array) -> float:
        judged = self.group_means(estimates) if self.groups else estimates[self._active]
        return float(self.ratios(judged).max())
