"""Picking the gathers of a survey: with no guide, or near the times that a model expects."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np
from scipy import ndimage

from tomoctl.core.arrays import Array, Indices, Mask, spread
from tomoctl.records.picking import air, polarity, swings, tracking
from tomoctl.records.picking.flanks import Usual, toe_of
from tomoctl.records.picking.gathers import BESIDE, PERIOD, Gather, without_drift
from tomoctl.records.picking.onsets import refine
from tomoctl.records.picking.picked import Picked, seen_along
from tomoctl.records.picking.scores import onset_scores
from tomoctl.records.picking.switch_noise import without_switch_noise
from tomoctl.records.picking.traces import Traces

_PROBED, _TRIES, _SETTLED = 5, 5, 0.2  # gathers that give the period; tries; change that ends them
_PULL, _WIDTH = 1.0, 0.35  # most scores lost far from the expected time; periods that cost half
_BEFORE, _AFTER = 6, 5  # periods around the onsets of a gather that are searched again
_IN_LINE, _MOSTLY = 0.9, 0.75  # a line: the offset changes by so much of a step, for so many steps
_ASIDE, _SOONER = 1.4, 0.25  # steps from the nearest trace, and periods before it, of a stray first
_KEPT = 32e6  # bytes of filtered samples that are kept between rounds; the rest are read again


@dataclass(eq=False)
class Picker:
    """The `groups` are the rows of each gather, in order along its spread.

    `report` is told how many of them are done, and their number. `passed` are the times and the
    period of an air wave that counts as noise. `cuts` are the first and last times to be picked.
    Any of those times may be NaN.
    """

    traces: Traces
    groups: list[Indices]
    sources: Array
    receivers: Array
    period: float = np.nan
    usual: Usual = field(default_factory=Usual)
    passed: tuple[Array, float] | None = None
    cuts: tuple[Array, Array] | None = None
    report: Callable[[int, int], None] = lambda done, count: None
    _kept: dict[int, tuple[float, Gather]] = field(default_factory=dict)
    _bytes: int = 0

    @property
    def distances(self) -> Array:
        return np.linalg.norm(self.receivers - self.sources, axis=1)

    @property
    def behind_air(self) -> Mask:
        return ~np.isnan(self.passed[0]) if self.passed else np.zeros(len(self.sources), bool)

    def spacing(self, rows: Indices) -> tuple[Array, Array]:
        """The offset of each trace, and the metres from each to the next."""
        sources, receivers = self.sources[rows], self.receivers[rows]
        gaps = [np.linalg.norm(np.diff(ends, axis=0), axis=1) for ends in (sources, receivers)]
        return np.linalg.norm(receivers - sources, axis=1), gaps[0] + gaps[1]

    def _pick(
        self,
        gather: Gather,
        into: Picked,
        signs: Array | None = None,
        expected: Array | None = None,
    ) -> None:
        rows, zero = gather.rows, -gather.start / gather.step
        scores = onset_scores(gather)
        table = scores.given(np.zeros(len(rows)) if signs is None else signs[rows])
        if expected is None or np.isnan(expected[rows]).any():
            rough = ndimage.median_filter(table.argmax(axis=1), 5, mode="nearest") - zero
            steps = tracking.free_steps(rough, self.spacing(rows)[0])
        else:
            aims = gather.index(expected[rows])
            misses = ((np.arange(table.shape[1]) - aims[:, None]) / (_WIDTH * PERIOD)) ** 2
            table = table - _PULL * misses / (1 + misses)
            steps = tracking.Steps(np.diff(aims), np.diff(aims))
        track = tracking.best_path(table, steps)
        motions = scores.motion[np.arange(len(rows)), track]
        own = np.full(len(rows), np.sign(motions.sum()) or 1.0) if signs is None else signs[rows]
        onsets = refine(gather, track, own, scores.supposed, self.usual)
        into.times[rows], into.scatters[rows] = (
            gather.time(onsets.indices),
            gather.step * onsets.scatters,
        )
        into.errors[rows] = gather.step * np.hypot(onsets.scatters, onsets.flanks.hidden)
        into.strengths[rows], into.motions[rows], into.signs[rows] = onsets.strengths, motions, own
        into.rises[rows], into.roughness[rows] = (
            gather.step * onsets.flanks.rises,
            onsets.flanks.roughness,
        )
        into.sizes[rows] = np.abs(gather.windows(onsets.indices, np.arange(PERIOD // 2))).max(1)
        into.blind[rows] = np.where(gather.muted, gather.time(gather.firsts + PERIOD / 8), -np.inf)
        if self.passed:
            into.blind[rows] = np.fmax(into.blind[rows], self.passed[0][rows] + self.period / 8)
        into.seen[rows] = seen_along(onsets.strengths) & (into.times > into.blind)[rows]
        into.shape += into.sure[rows] @ onsets.flanks.shapes.clip(-1, 1)

    def _picked(self, gathers: Iterable[Gather], *guides: Array | None) -> Picked:
        found = Picked.blank(len(self.sources))
        for done, gather in enumerate(gathers):
            self.report(done, len(self.groups))
            self._pick(gather, found, *guides)
        return found

    def gather(self, number: int, until: float = np.inf) -> Gather:
        """Ready to be picked. It lasts at least `until` this time, if its traces do."""
        lasts, gather = self._kept.get(number, (-np.inf, None))
        if gather is None or lasts < until:
            rows = self.groups[number]
            gather = self.traces.gather(rows, self.period, until)
            gather = without_drift(without_switch_noise(gather))
            if self.passed:
                gather = air.passed_over(gather, self.passed[0][rows], self.passed[1])
            if self.cuts:
                gather = gather.cut(*(gather.index(each[rows]) for each in self.cuts))
            if self._bytes < _KEPT:
                self._kept[number] = until, gather
                self._bytes += gather.samples.nbytes + gather.masking.nbytes
        return gather

    def forget(self) -> None:
        self._kept, self._bytes = {}, 0

    def unguided(self, numbers: Indices | None = None) -> Picked:
        """Afresh and over whole traces, with no regard for the direction of first motion."""
        self.forget()
        chosen = range(len(self.groups)) if numbers is None else numbers.tolist()
        return self._picked(map(self.gather, chosen))

    def measure_period(self) -> None:
        """Four times the rise of the first arrivals to their peak.

        The first try is half the period of whole traces, whose later waves are the longer ones.
        Picks near the speed of sound are left out, if there are others.
        """
        probed = spread(len(self.groups), _PROBED)
        rows = np.concatenate([self.groups[n] for n in probed])
        whole = self.traces.whole_period(rows)
        self.period = whole / 2
        for _ in range(_TRIES):
            found, last = self.unguided(probed), self.period
            used = air.unlike_sound(self.distances, found, found.sure, last / 4)
            if len(rises := found.rises[used]):
                self.period = max(4 * float(np.median(rises)), whole / 4)
            else:
                self.period *= 2
            if abs(np.log(self.period / last)) < _SETTLED:
                break

    def wavelets(self, times: Array, signs: Array, chosen: Mask) -> tuple[Indices, Array]:
        """The rows of some of the `chosen` traces, and their samples around these times."""
        rows, found = [], []
        for gather in self.gathers(times, 4 * _PROBED):
            own = chosen[gather.rows]
            rows.append(gather.rows[own])
            found.append(gather.windows(gather.index(times[gather.rows]), swings.AROUND)[own])
        return (every := np.concatenate(rows)), signs[every, None] * np.concatenate(found)

    def is_misplaced(self, rows: Indices, picked: Picked) -> bool:
        """Whether the wave comes first far from where the shot of this gather is said to be."""
        if len(rows := rows[picked.seen[rows]]) < BESIDE:
            return False
        (distances, gaps), times = self.spacing(rows), picked.times[rows]
        if np.mean(np.abs(np.diff(distances)) >= _IN_LINE * gaps) < _MOSTLY:
            return False
        smooth = ndimage.median_filter(times, 3, mode="nearest")
        first = np.argmin(smooth + times)
        near = distances <= distances.min() + _ASIDE * np.median(gaps)
        return bool(
            not near[first]
            and not near[picked.sizes[rows].argmax()]
            and times[near].min() - smooth[first] > -_SOONER * self.period
            and times[distances.argmin()] - times[first] > _SOONER * self.period
        )

    def gathers(self, around: Array, most: int | None = None) -> Iterator[Gather]:
        """Each, or at `most` so many, cut down to a few periods `around` these times."""
        for number in spread(len(self.groups), most or len(self.groups)).tolist():
            rows = self.groups[number]
            gather = self.gather(number, around[rows].max() + _AFTER * self.period)
            at = gather.index(around[rows])
            yield gather.part(at.min() - _BEFORE * PERIOD, at.max() + _AFTER * PERIOD)

    def first_motion(self, around: Array) -> float:
        """The survey's direction: that which the traces follow best when they are picked with it.

        Picks without a direction cannot tell, since they skip a weak first lobe on many traces.
        """

        def followed(sign: float) -> float:
            found = self._picked(self.gathers(around, _PROBED), np.full(len(around), sign))
            return sign * found.motions[found.seen].sum() / max(found.seen.sum(), 1)

        return max((1.0, -1.0), key=followed)

    def guided(self, signs: Array, around: Array, expected: Array | None = None) -> Picked:
        """With these directions of first motion. It also learns what the wavelets are like."""
        found = self._picked(self.gathers(around), signs, expected)
        if found.sure.any():
            self.usual = Usual(float(np.median(found.roughness[found.sure])), toe_of(found.shape))
        return found

    def polarities(self, picked: Picked, channels: Indices) -> tuple[Mask, Mask]:
        """Whether each trace's channel is reversed, and whether each gather's shot is."""
        agreeing, turned = np.full(len(channels), np.nan), np.zeros(len(channels), bool)
        for _ in range(2):  # a reversed channel makes its neighbours look so, until it is left out
            wavelets, trusted = [], picked.sure & ~turned
            for gather in self.gathers(picked.times):
                rows, onsets = gather.rows, gather.index(picked.times[gather.rows])
                along, sure = np.append(0, np.cumsum(self.spacing(rows)[1])), trusted[rows]
                agreeing[rows] = polarity.agreements(gather, onsets, along, sure)
                wavelets.append(sure @ polarity.unit_windows(gather, onsets) / max(sure.sum(), 1))
            if not (
                turned := polarity.reversed_channels(agreeing, channels, len(self.groups))
            ).any():
                break
        return turned, polarity.reversed_shots(np.array(wavelets))
