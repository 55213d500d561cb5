"""Where the fit of each hypothesis begins."""

import numpy as np

from tomoctl.defaults.velocity_profile import VelocityProfile
from tomoctl.interpretation.derived import Rays, quantiles
from tomoctl.interpretation.hypothesis import Guess
from tomoctl.interpretation.scales import Scales
from tomoctl.model.layers import Columns


def smooth_guess(scales: Scales, profile: VelocityProfile) -> Guess:
    velocities = profile.at(scales.knots * profile.frame.stretch)
    return Guess(-np.log(velocities[:1]), np.zeros((0, len(scales.zero))), velocities)


def split(columns: Columns, rays: Rays, count: int) -> Guess:
    """So many layers out of any model, by soft k-means on the log velocity along its rays.

    Every ray counts the same, so each class is a refractor. Each layer keeps the vertical time that
    its class has in the model, and the top one starts from the slowest ground.
    """
    logs = np.log(rays.slowness).reshape(columns.heights.shape)
    weights = rays.lengths.T @ (1 / (rays.lengths.sum(axis=1) + 1e-30)) * (columns.cells.wet == 0)
    fast, slow = quantiles(logs.ravel(), weights, [0.01, 0.99])
    step = max(slow - fast, 0.1) / count
    means = slow - step * (np.arange(count)[:, None] + 0.5)
    for _ in range(10):
        shares = np.exp(-8 * ((logs.ravel() - means) / step) ** 2) + 1e-100
        shares *= weights / shares.sum(axis=0)
        means = np.sort((shares @ logs.ravel() / shares.sum(axis=1))[:, None], axis=0)[::-1]
    between = (means[1:] + means[:-1])[..., None] / 2
    over = np.clip(0.5 + 4 * (np.minimum.accumulate(logs) - between) / step, 0, 1)
    times = np.diff(np.sum(over * columns.heights * np.exp(logs), axis=1), axis=0, prepend=0)
    means[0] = slow
    return Guess(means[:, 0], np.maximum(times, columns.heights.max() * np.exp(means[:-1]) / 4))
