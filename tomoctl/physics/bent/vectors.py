"""Arithmetic on (x, y, z) tuples, which compiled code keeps in registers."""

import math
from typing import TypeAlias

import numpy as np

from tomoctl.core.arrays import Array
from tomoctl.physics.bent.compiling import formula

Vector: TypeAlias = tuple[float, float, float]


@formula
def load(table: Array, row: int, column: int) -> Vector:
    at = np.uint32(row)  # unsigned indices, here and elsewhere, spare the test for negative ones
    return table[at, column], table[at, column + 1], table[at, column + 2]


@formula
def store(table: Array, row: int, column: int, a: Vector) -> None:
    at = np.uint32(row)
    table[at, column], table[at, column + 1], table[at, column + 2] = a


@formula
def plus(a: Vector, b: Vector) -> Vector:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@formula
def minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@formula
def times(a: Vector, b: Vector) -> Vector:
    return a[0] * b[0], a[1] * b[1], a[2] * b[2]


@formula
def scaled(a: Vector, factor: float) -> Vector:
    return a[0] * factor, a[1] * factor, a[2] * factor


@formula
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@formula
def same(a: Vector, b: Vector) -> bool:
    return (a[0] == b[0]) & (a[1] == b[1]) & (a[2] == b[2])


@formula
def between(a: Vector, b: Vector, fraction: float) -> Vector:
    return plus(a, scaled(minus(b, a), fraction))


@formula
def least(a: float, b: float) -> float:
    """`min` without its care for NaN: one machine instruction."""
    return a if a < b else b


@formula
def greatest(a: float, b: float) -> float:
    return a if a > b else b


@formula
def clip(value: float, low: float, high: float) -> float:
    return least(greatest(value, low), high)


@formula
def clamped(a: Vector, low: Vector, high: Vector) -> Vector:
    return clip(a[0], low[0], high[0]), clip(a[1], low[1], high[1]), clip(a[2], low[2], high[2])


@formula
def distance(a: Vector, b: Vector, size: Vector) -> float:
    """The metres between two points that are given in cells of this size."""
    step = times(minus(b, a), size)
    return math.sqrt(dot(step, step))
