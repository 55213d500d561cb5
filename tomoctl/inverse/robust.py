"""Weights that keep mispicks from pulling on the model."""

import numpy as np

from tomoctl.core.arrays import Array

FULL_WEIGHT = 2.5  # residuals up to this many deviations count in full
MISPICK = 4.0  # beyond this many they are listed
_WILD = 3.5  # times the ninth decile, which is nearly six deviations


def standardized(residual: Array, weights: Array, leverage: float, least: float) -> Array:
    """Weighted residuals in units of their own spread, which is judged by the median.

    `leverage` is the share of the data's freedom that the fit has used. A fit shrinks the
    residuals of the data that it follows, but not those of the ones that it has let go.
    The spread is taken to be no less than `least`, so that rounding makes no mispicks.
    """
    weighted = np.abs(residual * weights)
    spread = 1.4826 * np.median(weighted[weights > 0]) / np.sqrt(max(1 - leverage, 0.1))
    return weighted / max(spread, least, 1e-300)


def trust(deviations: Array) -> Array:
    """The factor on each squared residual: 1, then falling with the cube of its size."""
    return (FULL_WEIGHT / np.maximum(deviations, FULL_WEIGHT)) ** 3


def first_trust(residual: Array, weights: Array, least: float) -> Array:
    """Before any fit: factors that cut the wildest residuals down to the size of the large ones.

    One wild pick would otherwise set the noise level, and with it lambda and the prior.
    """
    weighted = np.abs(residual * weights)
    limit = max(_WILD * np.quantile(weighted[weights > 0], 0.9, method="higher"), least, 1e-300)
    return (limit / np.maximum(weighted, limit)) ** 2


def settled(weighted: Array, trust: Array, next_trust: Array) -> bool:
    """Whether new factors would leave the sum of these squared residuals about as it is."""
    before, after = trust @ weighted**2, next_trust @ weighted**2
    return bool(abs(after - before) <= 0.2 * before)
