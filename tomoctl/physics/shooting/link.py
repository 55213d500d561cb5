"""Two-point linking: the take-off angles of the rays from one source that meet its receivers."""

import numpy as np

from tomoctl.core.arrays import Array
from tomoctl.core.jit import kernel
from tomoctl.physics.shooting.stepper import (
    TIME,
    SmoothMedium,
    X,
    Z,
    approach,
    ray_buffer,
    sample,
    shoot,
    spline,
)

_FAN_ANGLES = 2**13  # the finest division of the full circle
_WIDEST_GAP = 2**6  # in those divisions
_FAN_SPREAD = 4.0  # steps between the ends of neighbouring rays, above which the fan is refined
_AIM = 1e-7  # the miss that ends a search, in steps
_HIT = 1e-2  # the miss that still counts as a link, in steps
_AIR = 0.1  # how far a ray may rise above the ground, in cell heights


@kernel
def link(medium: SmoothMedium, source: Array, receivers: Array) -> Array:
    """The take-off angle of the earliest ray to each receiver, or NaN.

    A fan sweeps the full circle. A receiver that changes sides between two neighbouring rays has
    a ray between them, which is then sought unless it must come later than one already found.
    """
    ray, trial = ray_buffer(medium), ray_buffer(medium)
    angles, earliest = np.full(len(receivers), np.nan), np.full(len(receivers), np.inf)
    sides, bounds = np.zeros(len(receivers)), np.zeros(len(receivers))
    slowest = medium.slowness.max()
    position, gap, last_angle, end_x, end_z = 0, _WIDEST_GAP, 0.0, 0.0, 0.0
    while position <= _FAN_ANGLES:
        angle = 2 * np.pi * position / _FAN_ANGLES
        count = shoot(medium, source, angle, ray)
        spread = np.hypot(ray[count - 1, X] - end_x, ray[count - 1, Z] - end_z) / medium.step
        if position > 0 and gap > 1 and spread > _FAN_SPREAD:
            gap //= 2
            position -= gap
            continue
        for i in range(len(receivers)):
            k, ahead, side = approach(ray, count, medium.step, receivers[i, 0], receivers[i, 1])
            bound = ray[k, TIME] - slowest * abs(side) if ahead >= 0 else np.inf
            between = side * sides[i] < 0
            if (between or abs(side) < _AIM * medium.step) and min(bound, bounds[i]) < earliest[i]:
                bracket = (last_angle, sides[i], angle, side)
                found, time = _search(medium, source, receivers[i], bracket, trial)
                if time < earliest[i]:
                    angles[i], earliest[i] = found, time
            sides[i], bounds[i] = side, bound
        last_angle, end_x, end_z = angle, ray[count - 1, X], ray[count - 1, Z]
        if spread < _FAN_SPREAD / 2 and gap < _WIDEST_GAP and position % (2 * gap) == 0:
            gap *= 2
        position += gap
    return angles


@kernel
def _search(
    medium: SmoothMedium, source: Array, receiver: Array, bracket: tuple, ray: Array
) -> tuple[float, float]:
    """The angle and time of the ray in a bracket (angle, miss, angle, miss); infinite if none.

    False position with the Illinois rule, and a bisection in every four steps.
    """
    other, other_miss, angle, miss = bracket
    for attempt in range(200):
        if abs(miss) < _AIM * medium.step or abs(angle - other) < 2e-15:
            break
        share = 0.5 if attempt % 4 == 3 else miss / (miss - other_miss)
        guess = angle + share * (other - angle)
        count = shoot(medium, source, guess, ray)
        guess_miss = approach(ray, count, medium.step, receiver[0], receiver[1])[2]
        if guess_miss * miss < 0:
            other, other_miss = angle, miss
        else:
            other_miss /= 2
        angle, miss = guess, guess_miss
    count = shoot(medium, source, angle, ray)
    k, ahead, miss = approach(ray, count, medium.step, receiver[0], receiver[1])
    if abs(miss) > _HIT * medium.step or not 0 <= ahead < 2 * medium.step:
        return angle, np.inf
    if _leaves_ground(medium, ray, k + 1):
        return angle, np.inf
    slowness = sample(medium.slowness, receiver[0] / medium.dx, receiver[1] / medium.dz)[0]
    return angle, ray[k, TIME] + ahead * slowness


@kernel
def _leaves_ground(medium: SmoothMedium, ray: Array, count: int) -> bool:
    xs, zs = medium.ground_x, medium.ground_z
    i = 0
    for k in range(1, count):
        x = ray[k, X]
        while i > 0 and x < xs[i]:
            i -= 1
        while i < len(xs) - 2 and x > xs[i + 1]:
            i += 1
        depth = zs[i] + (zs[i + 1] - zs[i]) * (x - xs[i]) / (xs[i + 1] - xs[i])
        if ray[k, Z] < depth - _AIR * medium.dz:
            return True
    return False


@kernel
def linked_path(medium: SmoothMedium, source: Array, angle: float, receiver: Array) -> Array:
    """The points of a linked ray, of which the last is the receiver."""
    ray = ray_buffer(medium)
    count = shoot(medium, source, angle, ray)
    last = approach(ray, count, medium.step, receiver[0], receiver[1])[0]
    points = np.empty((last + 2, 2))
    for k in range(last + 1):
        points[k, 0], points[k, 1] = ray[k, X], ray[k, Z]
    points[-1, 0], points[-1, 1] = receiver[0], receiver[1]
    return points


@kernel
def path_row(
    medium: SmoothMedium, owners: Array, points: Array, totals: Array
) -> tuple[Array, Array, float]:
    """The cells and entries of a path's Jacobian row, and its vertical time.

    The midpoint rule on each step is linear in the cells' slowness, so the row times the slowness
    is the time. `totals` has a zero for each cell, and is left so.
    """
    nz, nx = medium.slowness.shape
    cells, used, vertical_time = np.empty(9 * len(points), np.int32), 0, 0.0
    for k in range(len(points) - 1):
        run, drop = points[k + 1, 0] - points[k, 0], points[k + 1, 1] - points[k, 1]
        length = np.hypot(run, drop)
        columns, x_weights, _ = spline((points[k, 0] + run / 2) / medium.dx, nx)
        rows, z_weights, _ = spline((points[k, 1] + drop / 2) / medium.dz, nz)
        for j in range(3):
            for i in range(3):
                entry, cell = length * z_weights[j] * x_weights[i], owners[rows[j], columns[i]]
                if entry > 0:
                    if totals[cell] == 0:
                        cells[used] = cell
                        used += 1
                    totals[cell] += entry
                    vertical_time += (
                        entry * medium.slowness[rows[j], columns[i]] * (drop / length) ** 2
                    )
    entries = np.empty(used)
    for k in range(used):
        entries[k], totals[cells[k]] = totals[cells[k]], 0.0
    return cells[:used].copy(), entries, vertical_time
