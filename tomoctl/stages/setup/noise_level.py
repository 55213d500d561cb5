"""What is known of the noise before inverting. Levels are the RMS of the weighted noise."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from tomoctl.core.arrays import Array
from tomoctl.inverse.robust import MISPICK
from tomoctl.spec.survey import NONLINEAR_KINDS
from tomoctl.stages.setup.experiment import Experiment
from tomoctl.survey.noise import Noise

_MODELLING_ERROR = 1e-3  # of the usual time: what rays through cells cannot be expected to fit


class NoiseLevel:
    def __init__(self, experiment: Experiment) -> None:
        self._experiment, self._measured = experiment, experiment.survey.measured
        self._setting = experiment.settings.selector.noise

    @cached_property
    def weights(self) -> Array:
        """W: 1 / error, scaled to a mean square of 1, and zero for a datum that is missing."""
        observed = self._experiment.observed
        errors = self._measured.errors if self._measured else None
        weights = np.ones(len(observed)) if errors is None else errors.min() / errors
        return weights / np.sqrt(np.mean(weights**2)) * np.isfinite(observed)

    @cached_property
    def stated(self) -> float | None:
        """The level that the data's errors, or the simulation, imply."""
        errors = self._measured.errors if self._measured else self._experiment.noise.deviation
        if errors is None:
            return None
        return float(np.sqrt(np.mean((self.weights * errors)[self.weights > 0] ** 2)))

    @property
    def assumed(self) -> float | None:
        """The level to fit to, or None if it is to be estimated."""
        if isinstance(self._setting, float):
            return self._setting
        return None if self._setting == "estimated" else self.stated

    @cached_property
    def _modelling_error(self) -> float:
        picks = self._experiment.survey.picks
        return _MODELLING_ERROR * float(np.median(self.weights * picks.times)) if picks else 0.0

    @property
    def range(self) -> tuple[float, float]:
        """The limits on an estimate. They meet if the spec imposes a level."""
        if self._setting and self.assumed:
            return self.assumed, self.assumed
        return self._modelling_error * (self._experiment.kind in NONLINEAR_KINDS), np.inf

    @property
    def least_spread(self) -> float:
        """So that a pick within its stated error, or within that of the modelling, is sound."""
        return max(self._modelling_error, (self.stated or 0.0) / MISPICK)

    def model(self, rms: Callable[[], float]) -> Noise:
        """The noise of the copies: `[noise]`, or Gaussian noise like that of the measured data."""
        if self._experiment.settings.noise or not self._measured:
            return self._experiment.noise
        return Noise(rms() / self.weights)
