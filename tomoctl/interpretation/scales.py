"""What a survey can resolve: the nodes on which the ground's fields are laid."""

from dataclasses import dataclass
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np
from scipy import sparse

from tomoctl.core.arrays import Array, Sparse
from tomoctl.defaults.autogrid import sensor_spacing
from tomoctl.defaults.velocity_profile import DepthFrame
from tomoctl.inverse.regularization.nodal import Nodes
from tomoctl.model.layers import Columns
from tomoctl.survey.survey import Survey

_STEP = 0.6  # from one node down to the next, as a share of its distance from the sensors
_NODES = {1: 48, 2: 14}  # the most along the longest offset: on a line, and over an area


def hats(values: Array, nodes: Array) -> Sparse:
    """Takes what the nodes have to these values, by linear interpolation."""
    steps = np.interp(values, nodes, np.arange(len(nodes)))
    left = np.minimum(steps.astype(int), max(len(nodes) - 2, 0))
    columns = np.column_stack([left, np.minimum(left + 1, len(nodes) - 1)]).ravel()
    shares = np.column_stack([1 - (steps - left), steps - left]).ravel()
    starts = np.arange(0, len(shares) + 1, 2)
    return sparse.csr_array((shares, columns, starts), (len(values), len(nodes)))


def products(first: Sparse, second: Sparse) -> Sparse:
    """The Kronecker product of each row of some `hats` with that of others."""
    count, width = second.shape
    entries = first.data.reshape(count, -1, 1) * second.data.reshape(count, 1, -1)
    columns = first.indices.reshape(count, -1, 1) * width + second.indices.reshape(count, 1, -1)
    parts = entries.ravel(), columns.ravel(), np.arange(0, entries.size + 1, entries[0].size)
    return sparse.csr_array(parts, (count, first.shape[1] * width))


class NodeLattice(NamedTuple):
    """Nodes at a `spacing` in plan, their `places` along the line, and `hats` for the columns.

    `axes` has their coordinates along x and any y.
    """

    spacing: Array
    places: Array
    hats: Sparse
    axes: list[Array]


@dataclass(frozen=True, eq=False)
class Scales:
    """The `columns` of a `survey`'s grid, with depth counted as in a `frame`."""

    columns: Columns
    survey: Survey
    frame: DepthFrame

    @cached_property
    def sensors(self) -> Array:
        return np.unique(np.vstack(self.survey.placed[1:]), axis=0)

    @cached_property
    def reach(self) -> float:
        """The longest distance from a source to its receiver."""
        return float(np.linalg.norm(np.subtract(*self.survey.placed[1:]), axis=1).max())

    @cached_property
    def spacing(self) -> float:
        """That of the sensors, but fine enough for a few nodes however sparse they are."""
        return min(sensor_spacing(*self.survey.placed[1:]), self.reach / 8)

    @cached_property
    def zero(self) -> Array:
        """The z of depth zero in each column."""
        return self.frame.zero(np.pad(self.columns.plan, ((0, 0), (0, 1))))

    @cached_property
    def depths(self) -> Array:
        """Of each cell."""
        return (self.columns.middles - self.zero).ravel()

    @cached_property
    def burials(self) -> Array:
        return np.unique((self.frame.depths(self.sensors) / self.frame.stretch).round(2))

    def along(self, points: Array) -> Array:
        """Places along the survey's longest side, the same wherever its origin and its left are."""
        axis = int(np.ptp(self.sensors[:, :-1], axis=0).argmax())
        return self.survey.in_own_frame(points)[..., axis]

    def lattice(self, coarser: float) -> NodeLattice:
        """Over the sensors, with nodes so many times as far apart as those of an interface."""
        plan, low, high = self.columns.plan, self.sensors.min(axis=0), self.sensors.max(axis=0)
        step = coarser * max(self.spacing, self.reach / _NODES[plan.shape[1]])
        counts = np.floor((high - low)[:-1] / step + 0.6 + 1e-3).astype(int)  # off any usual ratio
        nodes = list(map(np.linspace, low, high, counts + 1))
        mesh = np.meshgrid(0.0, *nodes[::-1], indexing="ij")[::-1]
        spacing = np.maximum((high - low)[:-1], step / 2) / np.maximum(counts, 1)
        basis = reduce(products, list(map(hats, plan.T, nodes))[::-1])
        return NodeLattice(spacing[::-1], self.along(np.stack(mesh, axis=-1)[0]), basis, nodes)

    @cached_property
    def rows(self) -> Array:
        """The depths of a field's nodes: close at the sensors, and ever wider apart beyond."""
        return self._rows(1)

    @cached_property
    def smooth_rows(self) -> Array:
        """The same for ground with no interfaces, whose field carries all that varies with depth.

        On a line they widen half as fast. Its nodes are so close sideways that, on the wider rows,
        what lies at one depth would be drawn as pillars.
        """
        return self._rows(1, 0.5) if self.columns.plan.shape[1] == 1 else self.rows

    @cached_property
    def nodes(self) -> Nodes:
        """Of a field in all the ground, with four rows for each of those within a layer."""
        plan, rows = self.lattice(2), self._rows(4)
        basis = products(hats(self.depths, rows), self.columns.spread(plan.hats))
        return Nodes([rows, *plan.axes[::-1]], basis)

    def _rows(self, finer: int, widening: float = 1.0) -> Array:
        top, step = min(self.depths.min(), 0), self.spacing / 20
        depths = np.arange(top, self.depths.max() + step, step)
        gaps = np.abs(depths[:, None] - self.burials).min(axis=1)
        counts = np.cumsum(step / (_STEP * (widening * gaps + self.spacing)))
        return np.interp(np.arange(0, counts[-1], 1 / finer), counts, depths)

    @cached_property
    def knots(self) -> Array:
        """The depths between which velocity grows linearly, even in their logarithm."""
        first = self.spacing / 2
        return first * np.expm1(np.arange(0, np.log1p(self.depths.max() / first) + _STEP, _STEP))
