"""The smooth medium of shooting, and the Andersen-Kak stepper through it.

Positions are measured from the grid's lower corner, with depth multiplied by the anisotropy. In
those coordinates an elliptical medium is isotropic.
"""

from typing import NamedTuple

import numpy as np

from tomoctl.core.arrays import Array
from tomoctl.core.jit import inlined, kernel

X, Z, COSINE, SINE, CURVATURE, TIME = range(6)  # the columns of a traced ray


class SmoothMedium(NamedTuple):
    """`slowness` is (nz, nx), without NaN. The ground is a polyline that spans the grid."""

    slowness: Array
    dx: float
    dz: float
    step: float
    ground_x: Array
    ground_z: Array


@inlined
def spline(
    position: float, count: int
) -> tuple[tuple[int, int, int], tuple[float, float, float], tuple[float, float, float]]:
    """Three cells along one axis, their quadratic B-spline weights, and the weights' slopes.

    `position` is in cells. Beyond the grid the outermost cells repeat.
    """
    position = min(max(position, 0.0), float(count))
    cell = min(int(position), count - 1)
    u = position - cell
    return (
        (max(cell - 1, 0), cell, min(cell + 1, count - 1)),
        ((1 - u) ** 2 / 2, 0.5 + u * (1 - u), u**2 / 2),
        (u - 1, 1 - 2 * u, u),
    )


@inlined
def _blend(values: Array, row: int, columns: tuple, weights: tuple) -> float:
    left, middle, right = values[row, columns[0]], values[row, columns[1]], values[row, columns[2]]
    return weights[0] * left + weights[1] * middle + weights[2] * right


@kernel
def sample(slowness: Array, x: float, z: float) -> tuple[float, float, float]:
    """Slowness and its derivatives by x and z, which are in cells."""
    columns, x_weights, x_slopes = spline(x, slowness.shape[1])
    rows, z_weights, z_slopes = spline(z, slowness.shape[0])
    value = by_x = by_z = 0.0
    for k in range(3):
        along_row = _blend(slowness, rows[k], columns, x_weights)
        value += z_weights[k] * along_row
        by_z += z_slopes[k] * along_row
        by_x += z_weights[k] * _blend(slowness, rows[k], columns, x_slopes)
    return value, by_x, by_z


@kernel
def ray_buffer(medium: SmoothMedium) -> Array:
    """Room for the longest ray that is followed: once round the grid and its margin."""
    nz, nx = medium.slowness.shape
    return np.empty((int(2 * ((nx + 2) * medium.dx + (nz + 2) * medium.dz) / medium.step), 6))


@kernel
def shoot(medium: SmoothMedium, source: Array, angle: float, ray: Array) -> int:
    """Trace into `ray` until a cell beyond the grid, and return the number of points.

    With tangent T, normal N and curvature k = N . grad s / s, a step of length h moves by
    T h + N k h^2 / 2. The tangent turns by the mean of the curvatures at both ends, without which
    the path would be of first order only.
    """
    slowness, dx, dz, h = medium.slowness, medium.dx, medium.dz, medium.step
    nz, nx = slowness.shape
    x, z, cosine, sine = source[0], source[1], np.cos(angle), np.sin(angle)
    time = curvature = previous = 0.0
    for k in range(len(ray)):
        value, by_x, by_z = sample(slowness, x / dx, z / dz)
        pull_x, pull_z = by_x / (dx * value), by_z / (dz * value)
        if k > 0:
            time += h * (previous + value) / 2
            turn = h * curvature
            ahead = pull_z * (cosine - turn * sine) - pull_x * (sine + turn * cosine)
            cosine, sine = _turned(cosine, sine, (turn + h * ahead) / 2)
        curvature, previous = pull_z * cosine - pull_x * sine, value
        ray[k, X], ray[k, Z], ray[k, COSINE], ray[k, SINE] = x, z, cosine, sine
        ray[k, CURVATURE], ray[k, TIME] = curvature, time
        if not (-dx < x < (nx + 1) * dx and -dz < z < (nz + 1) * dz):
            return k + 1
        x += h * (cosine - sine * curvature * h / 2)
        z += h * (sine + cosine * curvature * h / 2)
    return len(ray)


@inlined
def _turned(cosine: float, sine: float, angle: float) -> tuple[float, float]:
    """Cayley's rotation: of unit length exactly, and by `angle` to second order."""
    t = angle / 2
    along, across = (1 - t * t) / (1 + t * t), 2 * t / (1 + t * t)
    return cosine * along - sine * across, sine * along + cosine * across


@inlined
def _ahead(ray: Array, k: int, x: float, z: float) -> float:
    return (x - ray[k, X]) * ray[k, COSINE] + (z - ray[k, Z]) * ray[k, SINE]


@kernel
def approach(ray: Array, count: int, step: float, x: float, z: float) -> tuple[int, float, float]:
    """The last point of a ray before it passes (x, z), and how far ahead and aside that lies.

    The distance aside is signed, and measured from the curved step.
    """
    nearest, least, k = 0, np.inf, 0
    while k < count:
        distance = np.sqrt((x - ray[k, X]) ** 2 + (z - ray[k, Z]) ** 2)
        if distance < least:
            nearest, least = k, distance
        k += 1 + int(distance / (2 * step))  # no skipped point is nearer than half this distance
    k = nearest
    while k > 0 and _ahead(ray, k, x, z) < 0:
        k -= 1
    while k + 1 < count and _ahead(ray, k, x, z) >= 0 and _ahead(ray, k + 1, x, z) >= 0:
        k += 1
    ahead = _ahead(ray, k, x, z)
    aside = (z - ray[k, Z]) * ray[k, COSINE] - (x - ray[k, X]) * ray[k, SINE]
    return k, ahead, aside - ray[k, CURVATURE] * min(max(ahead, 0.0), step) ** 2 / 2
