"""A hypothesis: so many layers, as unknowns with a prior. One layer is smooth ground."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from tomoctl.core.arrays import Array, Mask, Sparse
from tomoctl.interpretation.prior import FIXED, LOOSE, RandomField
from tomoctl.interpretation.scales import Scales, hats, products
from tomoctl.model.layers import Layers, Linearized

# The prior, which docs/layers.md tabulates. Deviations are of logarithms, or shares of a thickness.
_FREE = 10.0  # of a layer's velocity, which the picks or its jump settle
_JUMP, _JUMP_DEVIATION, _LEAST_JUMP = 1.1, 0.4, 0.25  # of log velocity: 1.6 to 11 times as fast
_GROWTHS = {"only": 2.0, "upper": 0.2, "last": 0.07}  # of the velocity, through such a layer
_GROWTH_DEVIATION, _FADING = 1.6, 0.2  # the gradient falls as this power of the depth
DEEP = 0.15  # of the longest offset: the thickness over which the last layer's growth is counted
_TURNING = 0.25  # of the longest offset: where rays turn, and the growth of smooth ground dies out
_SKIN = 0.04  # by which the very top is slower
_WITHIN, _RELIEF, _THICKNESS, _DRAPE = 0.04, 0.2, 0.5, 0.7  # deviations of the other parts
_LENGTH = 0.08  # of the longest offset: the usual correlation length sideways
_HIDDEN, _BLIND = (0.11, 0.09), (0.45, 0.8)  # of a bed and of lenses; descents where they set in
_RATIO, _RATIO_DEVIATION = 0.8, 0.7  # log(Vp / Vs): 0.5 in rock and dry soil, up to 2.5 in wet clay
_RATIO_DOWN, _RATIO_ALONG = 0.1, 0.03  # its deviations within a layer: with depth, and sideways
_UNSEEN = 0.1  # deviation of the jump of log Vs at a water table, across which S hardly changes


class Part(NamedTuple):
    """The unknowns of a `field`, and the `basis` by which they enter one of a `layer`'s sums.

    That `sum` is the name of a list of `Layers`. `change` is their usual one from one survey to
    the next, and picks do not see those that are `hidden`.
    """

    layer: int
    sum: str
    field: RandomField
    basis: Array | Sparse
    start: Array | None = None
    change: float = 0.0
    hidden: bool = False


class Guess(NamedTuple):
    """The log slowness of each layer, and the vertical `times` as (layers - 1, columns).

    Ground of one layer may have the `velocities` at the knots. With S picks there are the `ratios`,
    log(Vp / Vs), as (layers, rows of nodes), and the first interface may be a `water_table`.
    """

    logs: Array
    times: Array
    velocities: Array | None = None
    ratios: Array | None = None
    water_table: bool = False


@dataclass(frozen=True, eq=False)
class Hypothesis:
    """Layers that are `usual` seconds thick. `contacts` average the cells at each interface."""

    scales: Scales
    parts: list[Part]
    usual: Array
    contacts: Array
    water_table: bool = False

    @property
    def count(self) -> int:
        return len(self.usual) + 1

    @cached_property
    def start(self) -> Array:
        starts = (p.field.means if p.start is None else p.start for p in self.parts)
        return np.concatenate(list(starts))

    def each(self, values: list[bool]) -> Mask:
        """For each unknown, the value of its part."""
        return np.repeat(values, [part.field.size for part in self.parts])

    @cached_property
    def layers(self) -> Layers:
        def joined(layer: int, name: str) -> Sparse:
            height = len(self.scales.zero if name == "thicknesses" else self.scales.depths)
            blocks = (
                p.basis if p[:2] == (layer, name) else (height, p.field.size) for p in self.parts
            )
            return sparse.hstack(list(map(sparse.csr_array, blocks)), "csr")

        counts = {"fields": self.count, "growths": self.count, "thicknesses": self.count - 1}
        counts["ratios"] = self.count * any(part.sum == "ratios" for part in self.parts)
        sums = {name: [joined(n, name) for n in range(count)] for name, count in counts.items()}
        return Layers(self.scales.columns, usual=self.usual, **sums)

    def changing(self, unknowns: Array) -> "Hypothesis":
        """The same ground at a later time: about these unknowns, give or take their `change`."""
        means, parts = np.split(unknowns, np.cumsum([p.field.size for p in self.parts])), []
        for part, mean in zip(self.parts, means, strict=False):
            deviation, firmness = (part.change, LOOSE) if part.change else (1e-6, FIXED)
            field = part.field._replace(mean=mean, deviation=deviation, firmness=firmness)
            parts.append(part._replace(field=field, start=None))
        return replace(self, parts=parts, contacts=self.contacts[:0])

    @cached_property
    def _lateral(self) -> Mask:
        return self.each([bool(np.ndim(part.field.places)) for part in self.parts])

    def jumps(self, model: Linearized, unknowns: Array) -> tuple[Array, Array]:
        """The rise of log velocity at each interface, lateral changes aside, and its derivative."""
        logs, of_logs = model.ground.logs.reshape(self.count, -1), model.of_logs
        lateral = self._lateral
        rises, slopes = np.zeros(len(self.contacts)), np.zeros((len(self.contacts), len(lateral)))
        for n, row in enumerate(self.contacts):
            rises[n] = row @ (logs[n] - logs[n + 1])
            slopes[n] = row @ of_logs[n] - row @ of_logs[n + 1]
        return rises - slopes @ (lateral * unknowns[: len(lateral)]), slopes * ~lateral

    def jump_misses(self, model: Linearized, unknowns: Array) -> tuple[Array, Sparse]:
        """The log-normal prior of the jumps as data: residuals and derivatives, in deviations."""
        jumps, slopes = self.jumps(model, unknowns)
        kept = np.maximum(jumps, _LEAST_JUMP)
        misses = np.log(_JUMP / kept) + (kept - jumps) / kept
        misses, rows = misses / _JUMP_DEVIATION, slopes / kept[:, None] / _JUMP_DEVIATION
        if self.water_table:
            ratios = self.contacts[0] @ (self.layers.ratios[1] - self.layers.ratios[0])
            ratios *= ~self._lateral
            misses = np.append(misses, (ratios @ unknowns - jumps[0]) / _UNSEEN)
            rows = np.vstack([rows, (slopes[0] - ratios) / _UNSEEN])
        return misses, sparse.csr_array(rows)

    def deviance(self, model: Linearized, unknowns: Array) -> float:
        """Puts the density of each jump in place of that of the velocity under it."""
        widths = np.maximum(self.jumps(model, unknowns)[0], _LEAST_JUMP) * _JUMP_DEVIATION
        return 2 * float(np.log(np.append(widths, [_UNSEEN] * self.water_table) / _FREE).sum())


def _lateral(
    scales: Scales, coarser: float, deviation: float, firmness: float
) -> tuple[RandomField, Sparse]:
    """A field in plan, and its basis for the columns."""
    spacing, places, basis, _ = scales.lattice(coarser)
    lengths = list(_LENGTH * scales.reach / spacing)
    return RandomField(places.shape, deviation, lengths, firmness, places=places), basis


def _rows(scales: Scales, top: float, bottom: float) -> Array:
    first, end = np.searchsorted(scales.rows, [top, bottom])
    return scales.rows[max(first - 1, 0) : end + 1]


def _within(
    scales: Scales, n: int, top: float, bottom: float, deviation: float
) -> tuple[RandomField, Sparse]:
    """A field in layer n, and its basis for the cells."""
    is_only = n == 0 and bottom == np.inf
    rows = scales.smooth_rows if is_only else _rows(scales, top, bottom)
    if n and scales.burials.max() < top:  # rays would jump between such rows at every step
        rows = rows[:1]
    field, plan = _lateral(scales, 2, deviation, 2 * LOOSE)
    field = field._replace(shape=(len(rows), *field.shape), lengths=[1.0, *field.lengths])
    return field, products(hats(scales.depths, rows), scales.columns.spread(plan))


def _velocity(scales: Scales, guess: Guess, n: int, top: float, bottom: float) -> Iterator[Part]:
    """A layer's level, its growth with depth, and its changes sideways."""
    depths, last = scales.depths[:, None], n == len(guess.times)
    yield Part(
        n, "fields", RandomField((1,), _FREE, mean=guess.logs[n]), 1 + 0 * depths, change=0.01
    )
    upper, thickness = max(top, 0), DEEP * scales.reach if last else bottom - top
    first = int(np.searchsorted(scales.knots[1:-1], upper, "right"))
    knots, kind = scales.knots[first:], "upper" if not last else "last" if n else "only"
    middles = (knots[1:] + knots[:-1]) / 2
    mean = np.log(_GROWTHS[kind]) - _FADING * np.log(middles / (upper + thickness / 2))
    if kind == "only":
        mean -= (np.maximum(middles - scales.burials.max(), 0) / (_TURNING * scales.reach)) ** 2
    start = mean + _GROWTH_DEVIATION / 2  # steep, since rays that do not dive give it no pull
    if guess.velocities is not None:
        growths = (
            thickness * np.diff(guess.velocities[first:]) / guess.velocities[0] / np.diff(knots)
        )
        start = np.log(np.maximum(growths, _GROWTHS["upper"]))
    field = RandomField(mean.shape, _GROWTH_DEVIATION, [2 if kind == "only" else 5], mean=mean)
    ramps = np.diff(np.clip(knots, upper, np.maximum(depths, upper)), axis=1)
    yield Part(n, "growths", field, ramps / thickness, start)
    if n == 0:
        skin = -np.expm1(-2 * np.maximum(depths, 0) / scales.knots[1])
        yield Part(n, "growths", RandomField((1,), _GROWTH_DEVIATION, mean=np.log(_SKIN)), skin)
    yield Part(n, "fields", *_within(scales, n, top, bottom, _WITHIN))


def _ratio(scales: Scales, guess: Guess, n: int, top: float, bottom: float) -> Iterator[Part]:
    """A layer's Vp / Vs, with its changes downwards and sideways, if there are picks of S."""
    if guess.ratios is None:
        return
    rows, wet = _rows(scales, top, bottom), guess.water_table and n == 1
    level = RandomField((1,), _FREE if wet else _RATIO_DEVIATION, mean=_RATIO)
    start = np.interp(rows, scales.rows, guess.ratios[n])
    yield Part(n, "ratios", level, 1 + 0 * scales.depths[:, None], start.mean(keepdims=True))
    blind = np.isfinite(bottom) and scales.burials.max() < top + _BLIND[0] * (bottom - top)
    down = RandomField(
        rows.shape, _RATIO_DOWN / (1 + (blind and not wet)), [2.0], FIXED if blind else LOOSE
    )
    yield Part(n, "ratios", down, hats(scales.depths, rows), start - start.mean())
    yield Part(n, "ratios", *_within(scales, n, top, bottom, _RATIO_ALONG))


def _base(scales: Scales, guess: Guess, n: int, top: float, bottom: float) -> Iterator[Part]:
    """What may hide low in a layer that no sensor reaches, and its thickness."""
    blind = top + (bottom - top) * np.array(_BLIND)
    if scales.burials.max() < blind[0]:
        low = np.interp(scales.depths, blind, [0, 1])[:, None]
        field, plan = _lateral(scales, 4, _HIDDEN[1], FIXED)
        yield Part(n, "fields", RandomField((1,), _HIDDEN[0]), low, hidden=True)
        yield Part(n, "fields", field, scales.columns.spread(plan).multiply(low), hidden=True)
    ground = scales.columns.edges[0, :, None]
    yield Part(
        n, "thicknesses", RandomField((1,), _THICKNESS, mean=1.0), 1 + 0 * ground, change=0.1
    )
    yield Part(
        n, "thicknesses", RandomField((1,), _DRAPE), (ground.mean() - ground) / (bottom - top)
    )
    field, plan = _lateral(scales, 1, _RELIEF, LOOSE)
    relief = plan.T @ (guess.times[n] / guess.times[n].mean() - 1) / (plan.sum(axis=0) + 1e-9)
    yield Part(n, "thicknesses", field, plan, relief, change=0.03)


def hypothesis(scales: Scales, guess: Guess) -> Hypothesis:
    """The layers of a `guess`, which also says at what depths each one's fields are needed."""
    usual, parts = guess.times.mean(axis=1), list[Part]()
    top = np.median(scales.columns.edges[0] - scales.zero)
    edges = np.append(top, usual / np.exp(guess.logs[:-1])).cumsum()
    for n, sides in enumerate(zip(edges, [*edges[1:], np.inf], strict=True)):
        parts += _velocity(scales, guess, n, *sides)
        parts += _base(scales, guess, n, *sides) if n < len(usual) else []
        parts += _ratio(scales, guess, n, *sides)
    near = np.exp(-np.abs(scales.depths - edges[1:, None]) / scales.columns.heights.max()) + 1e-300
    return Hypothesis(
        scales, parts, usual, near / near.sum(axis=1, keepdims=True), guess.water_table
    )
