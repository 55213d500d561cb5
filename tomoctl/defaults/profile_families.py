"""Families of simple velocity profiles, each fitted to the picks of any layout."""

from collections.abc import Callable
from itertools import combinations
from typing import NamedTuple

import numpy as np

from tomoctl.core.arrays import Array
from tomoctl.defaults.stratified import Ends, first_arrivals

SIMPLER = 0.7  # on the misfit of the simpler reading: uniform ground, or beds that follow it
HANDICAP = 1.12  # on that of an interface, which is hard to undo, and of a falling velocity
_NEEDLESS = 0.6  # more on an interface over some sensors, which their rays would find unaided
_DEEP_SHARE = 0.1  # of the gradient that goes on below the fitted depth, so that rays still enter
_DEEP = 0.4  # of the longest distance: about the deepest interface that first arrivals show
_RELIEF = 5  # times the change of depth whose delay is the mean miss
_BINS, _PAIRED_BINS = 10, 7  # ranges of depth for one interface, and for each of two
_MORE_CONTRAST = (0, 0.6, 1.2)  # logs by which further starts raise the velocity of a half-space
_SLABS = 14  # for a gradient under a layer; its times are then good to about 0.3%
_STEPS, _LONGEST_STEP = 8, 0.7  # Gauss-Newton steps, each of at most a factor of two
_WIDEST = 50  # ratio of velocities: dry soil on granite has 30
_SLOWEST = 2  # times the largest apparent slowness: a slower skin would differ only in thickness
_LEAST_MISS = 3e-3  # of the usual time: smaller misses all have the same weight

Slabs = Callable[[Array], tuple[Array, Array]]  # rows of parameters to tops and slownesses


class Arrivals(NamedTuple):
    """The `times` of picks between `ends`. Negative depths are in `water` of this slowness."""

    ends: Ends
    times: Array
    water: float | None = None

    def take(self, rows: Array) -> "Arrivals":
        return Arrivals(Ends(*(part[rows] for part in self.ends)), self.times[rows], self.water)

    def misfit(self, predicted: Array) -> Array:
        """The mean absolute miss of each row, in which no wild pick counts for much."""
        return np.minimum(np.abs(predicted - self.times), np.median(self.times) / 4).mean(axis=-1)

    def in_slabs(self, tops: Array, slowness: Array) -> tuple[Array, Array, Array]:
        """`first_arrivals`, with any water on top of each profile."""
        if self.water is None:
            return first_arrivals(tops, slowness, self.ends)
        tops = np.pad(tops[:, 1:], ((0, 0), (2, 0)))
        waves = first_arrivals(tops, np.insert(slowness, 0, self.water, axis=1), self.ends)
        return waves.times, waves.lengths[..., 1:], waves.by_top[..., 1:]


class ProfileFamily(NamedTuple):
    """For each member its `misfit`, and a `factor` on that.

    Its log velocity, as (members, levels), comes `sharp`, as it was fitted, and `blurred` to start
    from: by a relief that would explain the misfit, and with a slight gradient in the half-space.
    """

    misfit: Array
    factor: Array
    sharp: Array
    blurred: Array


def _floors(rates: Array, reaches: Array, ends: Ends) -> Array:
    """The depth at which a ray of this length turns, but no less than that of any sensor."""
    turning = (np.hypot(1, rates * reaches / 2) - 1) / np.where(rates > 0, rates, np.inf)
    return np.maximum(turning, ends.depths.max())


def gradient_times(rates: Array, reaches: Array, ends: Ends) -> Array:
    """Times as (rates, picks) where v = 1 + rate z, down to a half-space.

    They are (2 / rate) asinh(rate d / (2 sqrt(v_s v_r))), for a straight distance d (Slotnick
    1959, Lessons in Seismic Computing). A ray that would turn deeper than one of length `reach`
    runs along the half-space. With a negative rate, none rises above depth zero.
    """
    rates = np.where(rates == 0, 1e-9 / ends.distances.max(), rates)
    rate, size = rates[:, None], np.abs(rates)[:, None]
    fastest = 1 + np.maximum(rates * _floors(rates, reaches, ends), 0)[:, None]
    first, second = (1 + rate * depths for depths in ends.depths.T)
    arc = 2 / size * np.arcsinh(size * ends.distances / (2 * np.sqrt(first * second)))
    legs = [np.sqrt(np.maximum(fastest**2 - end**2, 0)) for end in (first, second)]
    run = ends.offsets - (legs[0] + legs[1]) / size
    climbs = np.log((fastest + legs[0]) * (fastest + legs[1]) / (first * second)) / size
    return np.where((size * ends.distances.max() > 1e-6) & (run > 0), climbs + run / fastest, arc)


def gradient_shapes(ends: Ends) -> tuple[Array, Array]:
    """A lattice of rates and reaches, both as (rates, reaches)."""
    longest, deepest = ends.distances.max(), ends.depths.max()
    rising = np.geomspace(0.01, 300, 40) / max(longest, deepest)
    falling = -np.linspace(0.7, 0.02, 12) / deepest if deepest > 0 else []
    rates, reaches = np.concatenate([falling, [0], rising]), longest * np.geomspace(1, 0.06, 9)
    return rates[:, None] + 0 * reaches, reaches + 0 * rates[:, None]


def best_rates(rates: Array, misfit_at: Callable[[Array], Array]) -> Array:
    """For each column of a lattice of `rates`, the best rate between those of its rows."""
    best = np.array([misfit_at(row) for row in rates]).argmin(axis=0)
    low, high = (rates[np.clip(best + side, 0, len(rates) - 1), 0] for side in (-1, 1))
    for _ in range(10):  # each takes a third off, which leaves 1% of the rate
        left, right = (2 * low + high) / 3, (low + 2 * high) / 3
        falls = misfit_at(right) < misfit_at(left)
        low, high = np.where(falls, left, low), np.where(falls, high, right)
    return (low + high) / 2


def gradients(picks: Arrivals, levels: Array) -> ProfileFamily:
    """Constant gradients, which may end on a half-space. The first is homogeneous."""

    def fitted(rates: Array, reaches: Array) -> tuple[Array, Array]:
        unit = gradient_times(rates, reaches, picks.ends)
        slowness = np.median(picks.times / unit, axis=1, keepdims=True)
        return slowness, picks.misfit(slowness * unit)

    lattice, spans = gradient_shapes(picks.ends)
    best = best_rates(lattice, lambda rates: fitted(rates, spans[0])[1])
    near = np.vstack([lattice, np.outer([0.93, 1, 1.07], best).clip(lattice.min())])
    rates, reaches = np.append(0, near), np.append(spans[0, 0], np.tile(spans[0], len(near)))
    slowness, misfit = fitted(rates, reaches)
    below = np.maximum(levels - _floors(rates, reaches, picks.ends)[:, None], 0)
    depths = np.where(rates[:, None] > 0, levels - below, (levels - below).clip(0))
    sharp, inviting = (
        np.log(np.maximum(1 + rates[:, None] * z, 0.3) / slowness)
        for z in (depths, depths + _DEEP_SHARE * below * (rates[:, None] > 0))
    )
    factors = np.append(SIMPLER, np.where(rates[1:] < 0, HANDICAP, 1.0))
    return ProfileFamily(misfit, factors, sharp, inviting)


def fit_slabs(picks: Arrivals, slabs_of: Slabs, first: Array, limits: Array) -> tuple[Array, Array]:
    """Least absolute misfit from each row of `first`, within `limits` as (2, rows, parameters)."""
    usual, nudges = np.median(picks.times), 1e-6 * np.eye(first.shape[1])
    best, least = first.clip(*limits), np.full(len(first), np.inf)
    trial, step = best, np.zeros(first.shape)
    for count in range(_STEPS + 1):
        tops, slowness = slabs_of(trial)
        times, lengths, by_top = picks.in_slabs(tops, slowness)
        better = (misfit := picks.misfit(times)) < least
        best, least = np.where(better[:, None], trial, best), np.minimum(misfit, least)
        if count == _STEPS:
            break
        moved = np.stack([np.stack(slabs_of(trial + nudge)) for nudge in nudges], axis=-1)
        slopes = (moved - np.stack([tops, slowness])[..., None]) / 1e-6
        jacobian, misses = by_top @ slopes[0] + lengths @ slopes[1], picks.times - times
        spread = np.maximum(np.median(np.abs(misses), axis=1, keepdims=True), _LEAST_MISS * usual)
        weighted = (jacobian / np.maximum(np.abs(misses), spread)[..., None]).transpose(0, 2, 1)
        pull = weighted @ misses[..., None]
        held = np.where(pull[..., 0] > 0, trial >= limits[1], trial <= limits[0])
        damping = usual * np.where(held, 1e9, 0.01)[:, None] * np.eye(first.shape[1])
        ahead = np.linalg.solve(weighted @ jacobian + damping, pull)[..., 0]
        ahead /= np.maximum(np.abs(ahead).max(axis=1, keepdims=True) / _LONGEST_STEP, 1)
        step = np.where(better[:, None], ahead, step / 3)
        trial = (best + step).clip(*limits)
    return best, least


def _starts(picks: Arrivals, bins: Array) -> tuple[Array, Array]:
    """First values and limits, for interfaces in `bins` of log depth as (rows, interfaces, 2).

    The parameters are the log slowness at the top, its jump at each interface, and the log depths.
    The jumps begin large, since a head wave that is nowhere first would get no pull.
    """
    apparent = np.log(picks.times / picks.ends.distances)
    fast, slow = np.quantile(apparent, [0.05, 0.97])
    count, widest = bins.shape[1], np.log(_WIDEST)
    values = [slow, *[(fast - slow - 0.3) / count] * count]
    limits = np.array([(fast - 1, slow + np.log(_SLOWEST)), *[(-widest / count, 0)] * count])
    limits = np.concatenate([np.tile(limits, (len(bins), 1, 1)), bins], axis=1)
    first = np.column_stack([np.tile(values, (len(bins), 1)), bins.mean(axis=2)])
    return first, np.moveaxis(limits, 2, 0)


def _depth_bins(picks: Arrivals, count: int) -> Array:
    distances = picks.ends.distances
    deepest = picks.ends.depths.max() + _DEEP * distances.max()
    edges = np.log(np.geomspace(np.quantile(distances, 0.02) / 10, deepest, count + 1))
    return np.column_stack([edges[:-1], edges[1:]])


def _with_jumps(
    picks: Arrivals,
    smooth: tuple[Array, Array],
    levels: Array,
    tops: Array,
    slowness: Array,
    misfit: Array,
) -> ProfileFamily:
    """Add the jumps between these slownesses to the `smooth` parts of both kinds of profile."""
    sharp, blurred = (part - np.log(slowness[:, :1]) for part in smooth)
    spacing = np.gradient(levels)
    for depth, upper, lower in zip(tops.T[1:], slowness.T, slowness.T[1:], strict=False):
        jump, below = np.log(upper / lower)[:, None], levels - depth[:, None]
        delay = 2 * np.sqrt(np.maximum(upper**2 - lower**2, 1e-300))  # for each metre of depth
        relief = np.minimum(_RELIEF * misfit / delay, depth)[:, None]
        sharp = sharp + jump * np.clip(0.5 + below / spacing, 0, 1)
        blurred = blurred + jump * (1 + np.tanh(below / np.hypot(relief, spacing / 3))) / 2
    among_sensors = np.clip(4 * (picks.ends.depths.max() / tops[:, 1] - 1), 0, 1)
    return ProfileFamily(
        misfit,
        HANDICAP ** (tops.shape[1] / 2) + _NEEDLESS * among_sensors,
        sharp,
        blurred,
    )


def uniform_slabs(picks: Arrivals, interfaces: int) -> tuple[Array, Array, Array]:
    """The tops, slownesses and misfit of uniform layers, with a row for each range of depths."""

    def slabs_of(values: Array) -> tuple[Array, Array]:
        tops = np.pad(np.exp(values[:, -interfaces:]), ((0, 0), (1, 0)))
        return tops, np.exp(values[:, :-interfaces].cumsum(axis=1))

    ranges = _depth_bins(picks, _BINS if interfaces == 1 else _PAIRED_BINS)
    first, limits = _starts(picks, np.array([*combinations(ranges, interfaces)]))
    if interfaces == 1:  # between two wells, the contrast trades freely against the depth
        first = np.vstack([first - [0, more, 0] for more in _MORE_CONTRAST])
        limits = np.tile(limits, (1, len(_MORE_CONTRAST), 1))
    values, misfit = fit_slabs(picks, slabs_of, first, limits)
    return *slabs_of(values), misfit


def layers(picks: Arrivals, levels: Array, interfaces: int) -> ProfileFamily:
    """Uniform layers on a half-space."""
    tops, slowness, misfit = uniform_slabs(picks, interfaces)
    below = np.maximum(levels - tops[:, -1:], 0) / (_DEEP * picks.ends.distances.max())
    return _with_jumps(
        picks, (0 * below, np.log1p(_DEEP_SHARE * below)), levels, tops, slowness, misfit
    )


def covered_gradients(picks: Arrivals, levels: Array) -> ProfileFamily:
    """A uniform layer, such as water or topsoil, on a gradient. Its rate is one more parameter."""
    longest, deepest = picks.ends.distances.max(), picks.ends.depths.max()

    def floors(rate: Array, depth: Array) -> Array:
        """How far under the cover the rays can go."""
        start = 1 + rate * np.maximum(deepest - depth, 0)
        return (np.hypot(start, rate * longest / 2) - 1) / rate

    def slabs_of(values: Array) -> tuple[Array, Array]:
        cover, jump, depth, rate = np.exp(values.T[..., None])
        speeds = (1 + rate * floors(rate, depth)) ** np.linspace(0, 1, _SLABS + 1) ** 1.3
        tops = np.column_stack([0 * depth, depth + (speeds[:, :-1] - 1) / rate])
        middles = (speeds[:, :-1] + speeds[:, 1:]) / 2
        return tops, cover * np.column_stack([np.ones(len(values)), jump / middles])

    first, limits = _starts(picks, _depth_bins(picks, _BINS)[:, None])
    first[:, 1] /= 3
    rates = np.log(np.array([0.05, 300]) / longest)[:, None, None] + np.zeros((len(first), 1))
    first = np.column_stack([first, np.full(len(first), np.log(3 / longest))])
    values, misfit = fit_slabs(picks, slabs_of, first, np.concatenate([limits, rates], axis=2))
    cover, jump, depth, rate = np.exp(values.T[..., None])
    below, floor = np.maximum(levels - depth, 0), floors(rate, depth)
    graded = np.minimum(below, floor)
    smooth = np.log1p(rate * graded), np.log1p(rate * (graded + _DEEP_SHARE * (below - graded)))
    tops, slowness = np.column_stack([0 * depth, depth]), np.column_stack([cover, cover * jump])
    return _with_jumps(picks, smooth, levels, tops, slowness, misfit)
