"""Where the fit of each hypothesis begins."""

import numpy as np

from tomoctl.defaults.velocity_profile import VelocityProfile
from tomoctl.interpretation.derived import Rays, quantiles
from tomoctl.interpretation.hypothesis import Guess
from tomoctl.interpretation.scales import Scales

_WET_SOIL, _THINNEST = 1600.0, 0.15  # its usual Vp, in m/s; the least share of the soil, dry or wet


def smooth_guess(
    scales: Scales, profile: VelocityProfile, shear: VelocityProfile | None = None
) -> Guess:
    velocities, rows = profile.at(scales.knots * profile.frame.stretch), scales.rows.clip(0)
    ratios = np.log(profile.at(rows) / shear.at(rows))[None] if shear else None
    return Guess(-np.log(velocities[:1]), np.zeros((0, len(scales.zero))), velocities, ratios)


def split(scales: Scales, rays: Rays, count: int, shear: Rays | None = None) -> Guess:
    """So many layers out of any model, by soft k-means on the log velocity along its rays.

    Every ray counts the same, so each class is a refractor. Each layer keeps the vertical time that
    its class has in the model, and the top one starts from the slowest ground. With the rays of
    `shear`, the classes are of the mean log velocity of both waves, so either can show a layer.
    """
    columns, waves = scales.columns, [rays, shear] if shear else [rays]
    own = np.log([wave.slowness for wave in waves])
    logs, halves = own.mean(axis=0).reshape(columns.heights.shape), (own[-1] - own[0]) / 2
    weights = sum(w.lengths.T @ (1 / (w.lengths.sum(axis=1) + 1e-30)) for w in waves)
    weights *= columns.cells.wet == 0
    fast, slow = quantiles(logs.ravel(), weights, [0.01, 0.99])
    step = max(slow - fast, 0.1) / count
    means = slow - step * (np.arange(count)[:, None] + 0.5)
    for _ in range(10):
        shares = np.exp(-8 * ((logs.ravel() - means) / step) ** 2) + 1e-100
        shares *= weights / shares.sum(axis=0)
        means = np.sort((shares @ logs.ravel() / shares.sum(axis=1))[:, None], axis=0)[::-1]
    between = (means[1:] + means[:-1])[..., None] / 2
    over = np.clip(0.5 + 4 * (np.minimum.accumulate(logs) - between) / step, 0, 1)
    times = np.sum(over * columns.heights * np.exp(own[0]).reshape(logs.shape), axis=1)
    half = (shares @ halves / shares.sum(axis=1))[:, None]
    means[0] = slow
    least = columns.heights.max() * np.exp(means - half)[:-1] / 4
    times = np.maximum(np.diff(times, axis=0, prepend=0), least)
    return Guess((means - half)[:, 0], times, None, 2 * half + 0 * scales.rows if shear else None)


def with_water_table(scales: Scales, rays: Rays, shear: Rays) -> Guess | None:
    """Dry soil, wet soil and rock, if the top is slower than water and the refractor faster.

    P may never come first through the wet soil, so the rock is put where S has it. The water table
    is then as deep as the time of P allows.
    """
    p, s = split(scales, rays, 2), split(scales, shear, 2)
    (dry, rock), wet, depth = np.exp(p.logs), 1 / _WET_SOIL, s.times[0] / np.exp(s.logs[0])
    if not dry > wet > rock:
        return None
    table = np.clip(
        (p.times[0] - depth * wet) / (dry - wet), _THINNEST * depth, (1 - _THINNEST) * depth
    )
    logs = np.log([dry, wet, rock])
    ratios = (s.logs[[0, 0, 1]] - logs)[:, None] + 0 * scales.rows
    return Guess(logs, np.array([table * dry, (depth - table) * wet]), None, ratios, True)
