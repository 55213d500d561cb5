"""Nodes on the sides of the cells, the edges between them, and the links from the sensors.

Places count cells from the grid's first corner. Each cell, and one more row and column, has a slot
of nodes: those along its top from the corner on, and then those down its left side. Slots run down
each column in turn.
"""

import math
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import sparse

from tomoctl.core.arrays import Array, Indices, Sparse
from tomoctl.model.domain import Domain

# Radians between the directions of edges. A ray between two is late by 1/24 of the square.
_STEEP, _FLAT = 1 / 4, 1 / 8
_MOST_INTERVALS = 36  # on two sides of a cell; with more, bent rays are the quicker
_ASTRAY = 0.2  # of a cell's height: how far an edge may leave its ground, between two nodes
_TOUCHING = 0.01  # of the nodes' spacing: nearer nodes are one place, and get no edge

Step = tuple[int, int]  # a node, as intervals to the right of a corner and down from it


class Stencil(NamedTuple):
    """The edges across any cell, for waves that head right or left, and down or up.

    `rings` as (headings, nodes) counts the nodes around a cell from its first, so that the same
    `edges` serve each heading. Those to target t are `ends[t]:ends[t + 1]`. `steps` has a tuple as
    long as each of the `intervals`, by which the compiler knows the edges.
    """

    rings: Indices
    targets: Indices
    ends: Indices
    origins: Indices
    steps: tuple[tuple[int, ...], ...]


class Graph(NamedTuple):
    """`shapes` as (columns, rows) has each cell's row of `lengths`, or -1 in the air.

    `lengths` are the metres of the edges, as (shapes, headings, edges). A slot has `width` nodes.
    """

    stencil: Stencil
    shapes: Indices
    lengths: Array
    width: int


class Links(NamedTuple):
    """Straight lines from each sensor to the `nodes` around it, which are (sensors, links).

    `lengths` has a row for each link, with its metres in each cell.
    """

    nodes: Indices
    lengths: Sparse


def intervals(size: Array) -> tuple[int, int]:
    """Between the nodes along the top, and down the side, of a cell of this width and height."""
    aspect = size[0] / size[1]
    return math.ceil(aspect / _STEEP - 0.1) or 1, math.ceil(1 / aspect / _FLAT - 0.1) or 1


def suits(size: Array) -> bool:
    """Whether cells of this size are those of a section, and not too long or tall."""
    return len(size) == 2 and sum(intervals(size)) <= _MOST_INTERVALS


def edges(across: int, down: int) -> dict[Step, list[Step]]:
    """For a wave that heads right and down, each target with the nodes that it is reached from.

    Along a side, those are its neighbour and the corner. Long edges come first, so that a ray which
    could take either is written in few pieces.
    """
    near = [(i, 0) for i in range(across + 1)] + [(0, k) for k in range(1, down + 1)]
    far = [(i, down) for i in range(1, across)] + [(across, k) for k in range(1, down + 1)]
    return {
        (i, k): [(a, b) for a, b in near if a <= i and b <= k and (a, b) != (i, k)]
        + [(i - 1, k)] * (k == down and i > 1)
        + [(i, k - 1)] * (i == across and k > 1)
        for i, k in [(0, down), (across, 0), *far]
    }


def ring(across: int, down: int) -> list[Step]:
    """The nodes around a cell."""
    every = product(range(across + 1), range(down + 1))
    return [(i, k) for i, k in every if i in (0, across) or k in (0, down)]


class Net:
    """The nodes of some `cells`, whose `size` in metres has any anisotropy in its height.

    Nodes in the air are lowered to the ground. Those nearest to a sensor are moved in line with
    it, so that a ray can rise straight to a geophone.
    """

    def __init__(self, cells: Domain, size: Array, sensors: Array) -> None:
        grid = cells.grid_for("A ray")
        self.size, self.steps, (self.columns, self.rows) = size, intervals(size), grid.counts
        self.active = cells.active.reshape(grid.shape).T
        across, self.width = self.steps[0], sum(self.steps) - 1
        self.sensors = np.clip((sensors - grid.lower) / grid.spacing, 0, grid.counts).round(9)
        self.x = np.arange((self.columns + 1) * across + 1) / across
        nearest = np.rint(self.sensors[:, 0] * across).astype(int)
        within = nearest % across > 0
        self.x[nearest[within]] = self.sensors[within, 0]
        self.top = 0 * self.x
        if cells.ground:
            depths = cells.ground.depth_at(grid.lower[0] + grid.spacing[0] * self.x[:, None])
            self.top = ((depths - grid.lower[1]) / grid.spacing[1]).clip(0, self.rows).round(9)
        self.sensors[:, 1] = np.maximum(
            self.sensors[:, 1], np.interp(self.sensors[:, 0], self.x, self.top)
        )

    def _numbers(self, steps: Indices) -> Indices:
        """Of the nodes that are so many intervals to the right and down."""
        (column, i), (row, k) = map(np.divmod, np.moveaxis(steps, -1, 0), self.steps)
        slots = column * (self.rows + 1) + row
        return slots * self.width + np.where(k, self.steps[0] - 1 + k, i)

    def _places(self, steps: Indices) -> Array:
        z = np.maximum(steps[..., 1] / self.steps[1], self.top[steps[..., 0]])
        return np.stack([self.x[steps[..., 0]], z], axis=-1)

    def _lengths(self, corners: Indices, around: Indices, last: Indices, first: Indices) -> Array:
        """Of the edges between these nodes `around` cells; infinite where they leave the ground."""
        places = self._places(corners + around) - corners / self.steps
        x, z = np.moveaxis(places, -1, 0).astype(np.float32)
        (width, height), z0, z1 = self.size.astype(np.float32), z[..., first], z[..., last]
        lengths = np.sqrt((width * (x[..., last] - x[..., first])) ** 2 + (height * (z1 - z0)) ** 2)
        middles = corners[..., 0] + (around[:, first, 0] + around[:, last, 0]) // 2
        ground = (self.top[middles] + self.top[middles + 1]) / 2
        barred = (z0 + z1) / 2 < ground - corners[..., 1] / self.steps[1] - _ASTRAY
        barred |= (z0 + z1 > 2) | (np.maximum(z0, z1) > 1 + _ASTRAY)  # lowered out of the cell
        lengths[barred | (lengths < _TOUCHING * np.min(self.size / self.steps))] = np.inf
        return lengths

    def graph(self) -> Graph:
        """Cells that the ground cuts have shapes of their own, and share one under those."""
        nodes, joined = ring(*self.steps), edges(*self.steps)
        targets = np.array(list(map(nodes.index, joined)))
        origins = np.array([nodes.index(node) for each in joined.values() for node in each])
        counts = list(map(len, joined.values()))
        flips = np.array(list(product((False, True), repeat=2)))[:, None]
        around = np.where(flips, np.subtract(self.steps, nodes), nodes)
        steps = tuple((0,) * count for count in self.steps)
        stencil = Stencil(self._numbers(around), targets, np.cumsum([0, *counts]), origins, steps)

        along = np.arange(self.columns)[:, None] * self.steps[0] + np.arange(self.steps[0] + 1)
        rows = np.minimum(np.arange(self.rows), np.ceil(self.top[along].max(axis=1))[:, None])
        alike = (np.arange(self.columns)[:, None] * self.rows + rows.astype(int))[self.active]
        shapes = np.full(self.active.shape, -1)
        kinds, shapes[self.active] = np.unique(alike, return_inverse=True)
        corners = np.column_stack(np.divmod(kinds, self.rows))[:, None, None] * self.steps
        lengths = self._lengths(corners, around, targets.repeat(counts), origins)
        return Graph(stencil, shapes, np.ascontiguousarray(lengths), self.width)

    def links(self) -> Links:
        """To the nodes that are within a cell's width and height."""
        spans = (np.arange(-count, count + 1) for count in self.steps)
        box = np.stack(np.meshgrid(*spans), axis=-1).reshape(-1, 2)
        steps = np.rint(self.sensors * self.steps).astype(int)[:, None] + box
        steps = steps.clip(0, np.multiply(self.steps, self.active.shape))
        on_a_side = (steps % self.steps == 0).any(axis=-1)
        order = np.argsort(~on_a_side, axis=1, kind="stable")[:, : on_a_side.sum(axis=1).max()]
        order = np.where(np.take_along_axis(on_a_side, order, 1), order, order[:, :1])
        steps = np.take_along_axis(steps, order[..., None], 1)
        starts = self.sensors.repeat(steps.shape[1], axis=0)
        return Links(self._numbers(steps), self.cut(starts, self._places(steps).reshape(-1, 2)))

    def cut(self, starts: Array, ends: Array) -> Sparse:
        """The metres in each cell of lines that span under two. Air counts for the ground below."""
        spans = ends - starts
        lines = np.floor(np.minimum(starts, ends))[..., None] + [1, 2]
        shares = (lines - starts[..., None]) / np.where(spans, spans, 1e-30)[..., None]
        shares = np.sort(shares.reshape(-1, 4).clip(0, 1), axis=1)
        shares = np.pad(shares, ((0, 0), (1, 1)), constant_values=(0, 1))
        middles = starts[:, None] + spans[:, None] * (shares[:, 1:] + shares[:, :-1])[..., None] / 2
        column, row = np.minimum(middles, np.subtract(self.active.shape, 1)).astype(int).T
        cells = np.maximum(row, self.active.argmax(axis=1)[column]) * self.columns + column
        metres = np.diff(shares) * np.linalg.norm(spans * self.size, axis=1, keepdims=True)
        kept = metres > 0
        parts = metres[kept], cells.T[kept], np.append(0, kept.sum(axis=1).cumsum())
        return sparse.csr_array(parts, (len(starts), self.active.size))
