"""Weights that keep mispicks from pulling on the model, by iteratively reweighted least squares."""

import numpy as np

from tomoctl.core.arrays import Array, Indices

FULL_WEIGHT = 2.5  # deviations: 99% of Gaussian residuals are smaller, and count in full
MISPICK = 4.0  # deviations: beyond, a residual is listed; Gaussian noise gives one in 16,000
MEDIAN_TO_DEVIATION = 1.4826  # a Gaussian's deviation over its median absolute value
_WILD = 3.5  # times the ninth decile, which is nearly six deviations
_LEAST_LEFT = 0.1  # share of the data's freedom, so that a near-exact fit gives a finite spread
RUN_STEPS = 4  # Gauss-Newton steps in which a run of picks counts in full
_SETTLED = 0.2  # relative change of the misfit that is not worth another Gauss-Newton step


def standardized(residual: Array, weights: Array, leverage: float, least: float) -> Array:
    """u = |W r| / s, with the spread s = 1.4826 median |W r| / sqrt(1 - `leverage`).

    `leverage` is the share of the data's freedom that the fit has used. A fit shrinks the
    residuals of the data that it follows, but not those of the ones that it has let go.
    s is taken to be no less than `least`, so that rounding makes no mispicks.
    """
    weighted = np.abs(residual * weights)
    spread = MEDIAN_TO_DEVIATION * np.median(weighted[weights > 0])
    return weighted / max(spread / np.sqrt(max(1 - leverage, _LEAST_LEFT)), least, 1e-300)


def weights_of(deviations: Array) -> Array:
    """The factor min(1, (2.5 / u)^3) on each squared residual of u deviations.

    Huber's weight falls as 1 / u, so a wild pick would still pull; this one lets it go.
    """
    return (FULL_WEIGHT / np.maximum(deviations, FULL_WEIGHT)) ** 3


def first_weights(residual: Array, weights: Array, least: float) -> Array:
    """Before any fit: factors that cut the wildest residuals down to the size of the large ones.

    One wild pick would otherwise set the noise level, and with it lambda and the prior.
    """
    weighted = np.abs(residual * weights)
    limit = max(_WILD * np.quantile(weighted[weights > 0], 0.9, method="higher"), least, 1e-300)
    return (limit / np.maximum(weighted, limit)) ** 2


def spared(weights: Array, residual: Array, neighbours: Indices | None) -> Array:
    """The factors, but 1 for a pick whose residual one of its `neighbours` shares to a third.

    Ground delays neighbouring picks alike, and a slip of the hand does not. So in the first steps a
    run of picks counts in full, and the model gets the chance to explain it.
    """
    if neighbours is None:
        return weights
    apart = np.abs(residual[:, None] - residual[neighbours]).min(axis=1)
    return np.where(3 * apart < np.abs(residual), np.maximum(weights, 1), weights)


def settled(weighted: Array, weights: Array, next_weights: Array) -> bool:
    """Whether new factors would leave the sum of these squared residuals about as it is."""
    before, after = weights @ weighted**2, next_weights @ weighted**2
    return bool(abs(after - before) <= _SETTLED * before)
