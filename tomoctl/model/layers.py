"""Layers between interfaces with relief, painted on the cells of a grid."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from tomoctl.core.arrays import Array, Indices, Sparse, scaled_rows
from tomoctl.model.domain import Domain

_GRAZING = 0.95  # ray parameter over the least slowness in a cut cell; at 1 its derivative vanishes
_BLUR = 1.5  # cells over which a fit spreads an interface, so that times change smoothly
_PINCH = 0.05  # of a layer's usual thickness: the range over which it thins out to nothing


class Grounds(NamedTuple):
    """Ground models: the `logs` of each layer's slowness, as (layers, members, rows, columns).

    A layer has a value in every cell, also where it is not present. `tops` are the z of the
    interfaces, as (layers - 1, members, columns).
    """

    logs: Array
    tops: Array

    @classmethod
    def smooth(cls, columns: "Columns", velocity: Array) -> "Grounds":
        """Of one layer, from (members, cells). Water and air are never fast."""
        solid = columns.cells.active & (columns.cells.wet < 1) & (velocity > 0)
        logs = -np.log(np.where(solid, velocity, 1e-30).clip(max=1e30)).reshape(
            1, -1, *columns.heights.shape
        )
        return cls(logs, np.zeros((0, len(velocity), len(columns.plan))))


def _mixed(upper: Array, lower: Array, share: Array) -> tuple[Array, Array, Array, Array]:
    """The slowness of a cell of which this share is the lower ground, and its three derivatives.

    A head wave of parameter p is delayed by sqrt(s^2 - p^2) for each metre that it climbs, so that
    is what is averaged. A mean of slownesses would be late, and its derivative by the share would
    miss the wave, which runs in the cell below.
    """
    p, faster = _GRAZING * np.minimum(upper, lower), upper <= lower
    above, below = np.sqrt(upper**2 - p**2), np.sqrt(lower**2 - p**2)
    vertical = above + share * (below - above)
    slowness = np.hypot(p, vertical)
    by_p = _GRAZING * p * (1 - vertical * ((1 - share) / above + share / below)) / slowness
    by_upper = vertical * (1 - share) * upper / (above * slowness) + by_p * faster
    by_lower = vertical * share * lower / (below * slowness) + by_p * ~faster
    return slowness, by_upper, by_lower, vertical * (below - above) / slowness


def _grown(unknowns: Array) -> Array:
    return np.exp(np.minimum(unknowns, 10))


def _rows_of(entries: Array, places: Indices, width: int) -> Sparse:
    """The matrix whose rows have these entries at these places, without the zeros."""
    kept = entries != 0
    starts = np.append(0, np.count_nonzero(kept, axis=1).cumsum())
    return sparse.csr_array((entries[kept], places[kept], starts), (len(entries), width))


@dataclass(frozen=True, eq=False)
class Columns:
    """The `cells` as (rows, columns). Any `limits` on their slowness are (2, cells)."""

    cells: Domain
    limits: Array | None = None

    @cached_property
    def plan(self) -> Array:
        """The horizontal place of each column."""
        grid = self.cells.grid_for("A layer")
        return grid.centres()[: grid.size // grid.counts[-1], :-1]

    @cached_property
    def edges(self) -> Array:
        """The z of the edges of the solid ground in each cell, as (rows + 1, columns)."""
        edges, bed = self.cells.grid_for("A layer").edges[-1], self.cells.bed
        return np.maximum(
            edges[:, None], bed.depth_at(self.plan) if bed else 0 * self.plan[:, 0] + edges[0]
        )

    @cached_property
    def heights(self) -> Array:
        return np.diff(self.edges, axis=0)

    @cached_property
    def middles(self) -> Array:
        return self.edges[1:] - self.heights / 2

    def spread(self, plan: Sparse) -> Sparse:
        """Rows for the columns, as rows for the cells."""
        return plan[np.tile(np.arange(len(self.plan)), len(self.heights))]

    def between(self, top: Array, bottom: Array) -> Array:
        """The metres of each cell between two surfaces. The last row goes on downwards."""
        edges = np.vstack([self.edges[:-1], np.full(len(self.plan), np.inf)])
        return np.diff(np.clip(edges, top[..., None, :], bottom[..., None, :]), axis=-2)

    def descend(self, slowness: Array, top: Array, time: Array) -> Array:
        """The z that a vertical ray reaches from `top` in this `time`, as (members, columns)."""
        lengths = self.between(top, top + time / slowness.min(axis=-2))
        before = np.cumsum(lengths * slowness, axis=-2) - lengths * slowness
        return top + np.clip((time[..., None, :] - before) / slowness, 0, lengths).sum(axis=-2)

    def at(self, values: Array, z: Array) -> Array:
        """The value of the cell at this z in each column."""
        return values[np.sum(self.edges[1:-1] <= z, axis=0), np.arange(len(z))]

    def shares(self, z: Array, blur: float = 0.0) -> tuple[Array, Array]:
        """The share of each cell's area that is under a sloping interface, and its derivative.

        It may be spread over so many cells more: the `blur`.
        """
        shape = self.cells.shape[1:]
        plan, axes = z.reshape(-1, *shape), [n + 1 for n, count in enumerate(shape) if count > 1]
        rises = sum((np.gradient(plan, axis=axis) ** 2 for axis in axes), 0 * plan).reshape(z.shape)
        height = self.heights.max()
        spans = np.minimum(np.sqrt(rises + (blur * height) ** 2), 2 * (z - self.edges[0]))
        spans = spans[..., None, :] + 1e-6 * height
        below = self.edges - z[..., None, :]
        under = np.clip(0.5 + below / spans, 0, 1)
        areas = spans * under**2 / 2 + np.maximum(below - spans / 2, 0)
        heights = np.maximum(self.heights, 1e-6 * height)
        shares = np.where(under[..., :-1, :] < 1, np.diff(areas, axis=-2) / heights, 1.0)
        return shares.clip(0, 1), -np.diff(under, axis=-2) / heights

    def limited(self, slowness: Array) -> Array:
        """Models as (members, cells), within the limits."""
        slowness = slowness.reshape(-1, self.cells.size)
        return slowness if self.limits is None else np.clip(slowness, *self.limits)

    def solid(self, grounds: Grounds) -> Array:
        """The slowness of the ground in each member's cells, without any water over it."""
        slowness, *deeper = np.exp(grounds.logs)
        for lower, z in zip(deeper, grounds.tops, strict=True):
            share = self.shares(z)[0]
            cut = (share > 0) & (share < 1)
            slowness[cut] = _mixed(slowness[cut], lower[cut], share[cut])[0]
            slowness = np.where(share == 1, lower, slowness)
        return self.limited(slowness)


class Linearized(NamedTuple):
    """One model, the `slowness` of its cells, and derivatives.

    Those by the unknowns are of each layer's log slowness, and of the z of each interface. `mixing`
    is that of the cells' slowness by all of those.
    """

    ground: Grounds
    slowness: Array
    mixing: Sparse
    of_logs: list[Sparse]
    of_tops: list[Sparse]

    def along(self, lengths: Sparse) -> Sparse:
        """The derivative by the unknowns of the times along rays that have these lengths."""
        return lengths @ self.mixing @ sparse.vstack([*self.of_logs, *self.of_tops], "csr")


def _painted(
    columns: Columns, ground: Grounds, of_logs: list[Sparse], of_tops: list[Sparse]
) -> Linearized:
    """The cells of one model, each with its share of every layer."""
    own = np.exp(ground.logs[:, 0])
    places, count, size = np.arange(own.size).reshape(own.shape), own.shape[-1], own[0].size
    slowness, by_logs, by_tops = own[0], own.copy(), 0 * own[1:]
    for n, bottom in enumerate(ground.tops[:, 0]):
        share, slopes = columns.shares(bottom, _BLUR)
        slowness, by_upper, by_lower, by_share = _mixed(slowness, own[n + 1], share)
        by_logs[: n + 1] *= by_upper * (share < 1)
        by_tops[:n] *= by_upper * (share < 1)
        by_logs[n + 1] *= by_lower * (share > 0)
        by_tops[n] = by_share * slopes
    kept = columns.limited(slowness)[0]
    free = (1 - columns.cells.wet) * (kept == slowness.ravel())
    places = np.vstack([places, own.size + places[:-1] // size * count + places[0] % count])
    mixing = _rows_of(
        (np.vstack([by_logs, by_tops]).reshape(-1, size) * free).T,
        places.reshape(-1, size).T,
        own.size + len(of_tops) * count,
    )
    return Linearized(ground, columns.cells.flooded(kept), mixing, of_logs, of_tops)


@dataclass(frozen=True, eq=False)
class Layers:
    """For the unknowns a, layer k has in each cell

        log slowness = `fields`[k] a - log(1 + `growths`[k] exp(a)).

    Its thickness, `thicknesses`[k] a, is the time that a vertical ray takes through it, in `usual`
    seconds, and is softly kept above zero. Picks measure that time, so a change of velocity within
    a layer moves its base and leaves the picks fitted.

    That is the slowness of P, if there are `ratios`. S has the same interfaces, and in layer k
    log(Vp / Vs) = `ratios`[k] a.
    """

    columns: Columns
    fields: Sequence[Sparse]
    growths: Sequence[Sparse]
    thicknesses: Sequence[Sparse]
    usual: Array
    ratios: Sequence[Sparse] = ()

    @cached_property
    def gradients(self) -> Indices:
        """The unknowns that are logarithms of gradients."""
        return np.unique(np.concatenate([basis.indices for basis in self.growths]))

    def grounds(self, unknowns: Array) -> Grounds:
        """For unknowns as (members, unknowns)."""
        columns, values, grown = self.columns, unknowns.T, _grown(unknowns.T)
        pairs = zip(self.fields, self.growths, strict=True)
        logs = np.array([(field @ values - np.log1p(growth @ grown)).T for field, growth in pairs])
        logs = logs.reshape(-1, len(unknowns), *columns.heights.shape).clip(-30, 9)
        tops = [np.tile(columns.edges[0], (len(unknowns), 1))]
        for own, basis, usual in zip(logs, self.thicknesses, self.usual, strict=False):
            time = usual * _PINCH * np.logaddexp(0, (basis @ values).T / _PINCH)
            tops.append(columns.descend(np.exp(own), tops[-1], time))
        return Grounds(logs, np.array(tops)[1:])

    @cached_property
    def _bases(self) -> list[Sparse]:
        """Each layer's `fields` and `growths` together, since no unknown is in both."""
        return [field + growth for field, growth in zip(self.fields, self.growths, strict=True)]

    def _of_logs(self, unknowns: Array) -> Iterator[Sparse]:
        grown, grows = _grown(unknowns), np.zeros(len(unknowns), bool)
        grows[self.gradients] = True
        for basis, growth in zip(self._bases, self.growths, strict=True):
            slopes = np.repeat(-1 / (1 + growth @ grown), np.diff(basis.indptr))
            slopes = np.where(grows.take(basis.indices), slopes * grown.take(basis.indices), 1)
            yield sparse.csr_array((slopes * basis.data, basis.indices, basis.indptr), basis.shape)

    def shear(self, grounds: Grounds, unknowns: Array) -> Grounds:
        """These `grounds` of these unknowns, as S sees them."""
        ratios = np.array([(basis @ unknowns.T).T for basis in self.ratios])
        return Grounds(grounds.logs + ratios.reshape(grounds.logs.shape), grounds.tops)

    def shear_linearized(self, model: Linearized, unknowns: Array) -> Linearized:
        """The same for one model. The limits of the columns are not those of S."""
        of_logs = [own + ratio for own, ratio in zip(model.of_logs, self.ratios, strict=True)]
        ground = self.shear(model.ground, unknowns[None])
        return _painted(self._unlimited, ground, of_logs, model.of_tops)

    @cached_property
    def _unlimited(self) -> Columns:
        return Columns(self.columns.cells)

    def linearized(self, unknowns: Array) -> Linearized:
        columns, ground = self.columns, self.grounds(unknowns[None])
        own, tops = np.exp(ground.logs[:, 0]), [columns.edges[0], *ground.tops[:, 0]]
        places, size = np.arange(own[0].size).reshape(own[0].shape), own[0].size
        of_logs, of_tops = list(self._of_logs(unknowns)), list[Sparse]()
        for n, (basis, usual) in enumerate(zip(self.thicknesses, self.usual, strict=True)):
            top, bottom = tops[n : n + 2]
            time = scaled_rows(usual * (1 + np.tanh(basis @ unknowns / (2 * _PINCH))) / 2, basis)
            time += scaled_rows(columns.at(own[n], top), of_tops[-1]) if n else 0
            time -= _rows_of((columns.between(top, bottom) * own[n]).T, places.T, size) @ of_logs[n]
            of_tops.append(scaled_rows(1 / columns.at(own[n], bottom), time))
        return _painted(columns, ground, of_logs, of_tops)
