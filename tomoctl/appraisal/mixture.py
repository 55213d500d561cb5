"""What is known of each cell, where it may be one of several things: a mixture of Gaussians."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tomoctl.appraisal.accuracy import DEVIATIONS_95
from tomoctl.core.arrays import Array

_TAIL = 0.025  # of the probability, on either side of a 95% interval
_HALVINGS = 16  # of the bracket around a quantile, which leave a ten-thousandth of it


def normal_share(deviations: Array) -> Array:
    """The Gaussian distribution function to 2e-4, which spares the import of `scipy.special`."""
    x = np.clip(deviations, -8, 8)
    return 1 / (1 + np.exp(-x * (1.5976 + 0.070566 * x * x)))


class Mixture(NamedTuple):
    """The `weights`, `means` and `deviations` of log slowness, each as (components, cells)."""

    weights: Array
    means: Array
    deviations: Array

    @classmethod
    def of(cls, parts: Sequence[tuple[Array | float, "Mixture"]]) -> "Mixture":
        """Several, each with a share, or a share in each cell."""
        scaled = [part._replace(weights=share * part.weights) for share, part in parts]
        return cls(*map(np.vstack, zip(*scaled, strict=True)))

    @classmethod
    def of_one(cls, slowness: Array, deviation: Array | float) -> "Mixture":
        """One Gaussian in log slowness, with this deviation of the slowness."""
        return cls(*np.array([1 + 0 * slowness, np.log(slowness), deviation / slowness])[:, None])

    def deviation(self, estimate: Array) -> Array:
        """The RMS error of this log slowness."""
        return np.sqrt(
            np.sum(self.weights * (self.deviations**2 + (self.means - estimate) ** 2), 0)
        )

    def interval(self) -> Array:
        """The ends of the central 95%, as (2, cells)."""
        if len(self.weights) == 1:
            return self.means + DEVIATIONS_95 * self.deviations * np.array([[-1], [1]])
        ends, scales = [], np.maximum(self.deviations, 1e-12)
        for share in (_TAIL, 1 - _TAIL):
            own = self.means + np.sign(share - 0.5) * DEVIATIONS_95 * self.deviations
            low, high = own.min(axis=0), own.max(axis=0)
            for _ in range(_HALVINGS):
                middle = (low + high) / 2
                under = (
                    np.sum(self.weights * normal_share((middle - self.means) / scales), 0) < share
                )
                low, high = np.where(under, middle, low), np.where(under, high, middle)
            ends.append((low + high) / 2)
        return np.array(ends)
