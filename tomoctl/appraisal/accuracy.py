"""How far an estimate is from the data, and from a known truth."""

from dataclasses import dataclass

import numpy as np

from tomoctl.core.arrays import Array, Indices, Mask, percent_error, rms
from tomoctl.model.domain import Domain
from tomoctl.model.quantity import Quantity

DEVIATIONS_95 = 1.96  # to either side, hold 95% of a Gaussian
FEWEST_HELD = 80  # percent of cells, below which 95% intervals are too narrow


def rms_without(residual: Array, mispicks: Indices) -> float:
    """The RMS of the other residuals. The rows of complex ones count the real parts first."""
    real = np.append(residual.real, residual.imag) if np.iscomplexobj(residual) else residual
    return rms(np.delete(real, mispicks))


@dataclass(frozen=True, eq=False)
class Truth:
    """The true `parameters` of the `cells`. Estimates are compared in the ground alone."""

    parameters: Array
    cells: Domain
    quantity: Quantity

    @property
    def image(self) -> Array:
        return self.quantity.image_of(self.parameters)

    def errors(self, parameters: Array) -> dict[str, float]:
        """100 |estimate - truth| / |truth| of the parameter and, on a grid, the image."""
        pair = parameters[self.cells.active], self.parameters[self.cells.active]
        errors = {"model_error_percent": percent_error(*pair)}
        if self.cells.grid:
            images = map(self.quantity.image_of, pair)
            errors[f"{self.quantity.array}_error_percent"] = percent_error(*images)
        return errors

    def rms_errors(self, parameters: Array, of_image: bool) -> Array:
        """The RMS error of the parameter, or of the image, for each column."""
        models = self.quantity.image_of(parameters) if of_image else parameters
        truth, active = self.image if of_image else self.parameters, self.cells.active
        with np.errstate(invalid="ignore", over="ignore"):
            return np.sqrt(np.mean((models[active] - truth[active, None]) ** 2, axis=0))

    def held(self, parameters: Array, deviation: Array, reach: float = DEVIATIONS_95) -> Mask:
        """Which cells have the truth within so many deviations: on a grid, those of the image."""
        if self.cells.grid is None:
            return np.abs(parameters - self.parameters) <= reach * deviation
        half = reach * self.quantity.image_deviation(parameters, deviation)
        return np.abs(self.quantity.image_of(parameters) - self.image) <= half

    def percent_held(self, parameters: Array, deviation: Array) -> float:
        """How many of the cells have the truth within their 95% interval."""
        return float(100 * self.held(parameters, deviation)[self.cells.active].mean())
