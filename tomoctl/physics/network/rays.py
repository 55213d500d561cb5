"""Shortest paths as a physics."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from tomoctl.core.arrays import Array, Indices, Sparse, aligned
from tomoctl.core.sparse_operator import SparseOperator
from tomoctl.core.threads import map_ranges
from tomoctl.model.domain import Domain
from tomoctl.physics.base import Linearization, Physics
from tomoctl.physics.network.graph import Net
from tomoctl.physics.network.sweeps import LANES, LINKED, sweep, walk_back
from tomoctl.survey.picks import distinct_points


class _Party(NamedTuple):
    """The sensors that wavefronts start from together, their `picks`, and the `columns` needed.

    Each pick has one of the `lanes`, and the sensor at its other end.
    """

    starts: Indices
    picks: Indices
    lanes: Indices
    others: Indices
    columns: slice


class NetworkRays(Physics):
    """The quickest path along straight edges between nodes on the sides of the 2-D `cells`.

    That is the shortest-path method (Moser 1991, Geophysics 56, 59). Its paths are a fixed set, so
    a time is the true least of them and never jumps as the slowness changes. It is late by about
    0.2%, for want of other directions. `sources` and `receivers` have a row for each datum.

    >>> from tomoctl.model.grid import Grid
    >>> cells = Domain(12, Grid((0.0, 0.0), (40.0, 30.0), (4, 3)))
    >>> rays = NetworkRays(cells, np.array([[0.0, 0.0]]), np.array([[40.0, 30.0]]))
    >>> rays.predict(np.full(12, 1 / 500)).round(3)
    array([0.1])
    """

    linear = False

    def __init__(
        self, cells: Domain, sources: Array, receivers: Array, anisotropy: float = 1.0
    ) -> None:
        sensors, numbers = distinct_points(np.vstack([sources, receivers]))
        starts, others = sorted(numbers.reshape(2, -1), key=lambda ends: len(np.unique(ends)))
        net = Net(cells, cells.grid_for("A ray").spacing * [1, anisotropy], sensors)
        self._graph, self._links = net.graph(), net.links()
        # Within a cell of each other, two sensors may have no node between them.
        apart = np.abs(net.sensors[starts] - net.sensors[others]).max(axis=1)
        self._close = np.flatnonzero(apart <= 1)
        self._direct = net.cut(*(net.sensors[ends[self._close]] for ends in (starts, others)))
        shots, self._parties = np.unique(starts), []
        margin = 2 + net.rows * net.size[1] / net.size[0]  # a ray may set off backwards
        for own in np.array_split(shots, -(-len(shots) // LANES)):
            picks = np.flatnonzero(np.isin(starts, own))
            x = net.sensors[np.append(own, others[picks]), 0]
            columns = slice(int(max(x.min() - margin, 0)), int(x.max() + margin))
            lanes = np.searchsorted(own, starts[picks])
            self._parties.append(_Party(own, picks, lanes, others[picks], columns))

    def _traced(self, party: _Party, model: Array, lapses: Array) -> tuple[Array, Sparse]:
        """`lapses` are the times along the links."""
        graph = self._graph._replace(shapes=self._graph.shapes[party.columns])
        (columns, rows), every = graph.shapes.shape, len(self._graph.shapes)
        slowness = np.ascontiguousarray(model.reshape(rows, every).T[party.columns], np.float32)
        column = (rows + 1) * graph.width  # nodes
        first = party.columns.start * column
        near, far = (self._links.nodes[ends] - first for ends in (party.starts, party.others))

        times = aligned(((columns + 1) * column, LANES), np.inf, np.float32)
        routes = np.full(times.shape, LINKED, np.uint8)
        due = np.zeros((columns + 2, rows + 2), np.uint8)
        times[near, np.arange(len(near))[:, None]] = lapses[party.starts]
        for step in range(4):
            due[near // column + step // 2, near % column // graph.width + step % 2] = 15
        sweep(graph, slowness, times, routes, due, (0,) * LANES)

        arrivals = times[far, party.lanes[:, None]] + lapses[party.others]
        picks, last = np.arange(len(far)), arrivals.argmin(axis=1)
        room, used, counts = -1, len(far) * (columns + 2 * rows), np.zeros(len(far), int)
        while used > room:
            room, nodes = used, far[picks, last]
            cells, metres = np.empty(room, int), np.empty(room)
            used = walk_back(
                graph, slowness, times, routes, nodes, party.lanes, counts, cells, metres
            )
        x, z = np.divmod(cells[:used], rows)
        parts = metres[:used], z * every + x + party.columns.start, np.append(0, counts.cumsum())
        links = (near[party.lanes] == nodes[:, None]).argmax(axis=1), last
        start, end = (
            self._links.lengths[sensors * far.shape[1] + link]
            for sensors, link in zip((party.starts[party.lanes], party.others), links, strict=True)
        )
        return arrivals[picks, last], start + sparse.csr_array(parts, start.shape) + end

    def linearize(self, model: Array) -> Linearization:
        lapses = (self._links.lengths @ model).reshape(self._links.nodes.shape)
        parties = self._parties
        found = map_ranges(
            lambda first, _: self._traced(parties[first], model, lapses), len(parties), len(parties)
        )
        times = np.concatenate([*(each for each, _ in found), self._direct @ model])
        rows = np.argsort(np.concatenate([party.picks for party in parties]))
        direct = len(rows) + np.arange(len(self._close))
        rows[self._close] = np.where(
            times[direct] < times[rows[self._close]], direct, rows[self._close]
        )
        lengths = sparse.vstack([*(each for _, each in found), self._direct], "csr")[rows]
        return Linearization(times[rows], SparseOperator(lengths))
