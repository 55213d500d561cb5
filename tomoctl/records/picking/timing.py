"""The clock of the records: the sense of a delay, mistimed triggers, and radar's zero time."""

from typing import NamedTuple

import numpy as np

from tomoctl.core.arrays import Array, Indices, Mask, spread, typical
from tomoctl.core.units import WAVES

LIGHT = 299_702_547.0  # m/s in air
_NEAREST = 0.3  # share of the picks, the nearest, that are continued to zero offset
_FLIPPED = 0.25  # of the zero time with a delay as written: the most that is left with it reversed
_FEWEST = 3  # clear picks that measure the shift of a shot, and shots that it is compared with
_NEAR = 5  # picks of a shot, the nearest, that check its time

# Times the median shift of the shots; periods. A mistimed one is past both.
_OUTLYING, _LEAST_SHIFT = 9.0, 0.25

_GROSS = 0.5  # of a time: more than the ground under one shot explains, without a model


def line_through(distances: Array, times: Array) -> tuple[float, float]:
    """The time at zero distance, and the slowness, as medians over pairs (Theil-Sen)."""
    chosen = spread(len(times), 300)
    runs, rises = (np.subtract.outer(each[chosen], each[chosen]) for each in (distances, times))
    apart = runs > 1e-3 * distances.max()
    slowness = float(np.median(rises[apart] / runs[apart])) if apart.any() else 0.0
    return float(np.median(times - slowness * distances)), slowness


def is_impossible(distances: Array, times: Array, errors: Array, picked: Mask) -> Mask:
    """The picks that come before the shot, or sooner than the fastest wave of their kind.

    At the shot itself, a pick may be early by twice its error.
    """
    used = picked & (distances > 0) & (times > 0)
    speed = float(np.median(distances[used] / times[used])) if used.any() else 0.0
    fastest = WAVES["radar" if speed > WAVES["radar"][0] / 100 else "seismic"][1]
    return picked & ((times + 2 * errors < distances / fastest) | ((times <= 0) & (distances > 0)))


def is_pretrigger(distances: Array, times: Array, delays: Array) -> bool:
    """Whether positive `delays` mean the time before the shot, as some makers write them."""
    if len(times) < _FEWEST or not (delays > 0).all():
        return False
    near = distances <= np.quantile(distances, _NEAREST)
    written, reversed_ = (
        line_through(distances[near], t[near])[0] for t in (times, times - 2 * delays)
    )
    return abs(reversed_) < _FLIPPED * abs(written)


def gather_medians(values: Array, groups: list[Indices], used: Mask) -> Array:
    """NaN where too few are `used`."""
    chosen = (values[rows[used[rows]]] for rows in groups)
    return np.array([np.median(each) if len(each) >= _FEWEST else np.nan for each in chosen])


def outlying(shifts: Array, period: float, least: Array | float = 0.0) -> Mask:
    """The shots whose shift is unlike the others', which are about zero."""
    known = ~np.isnan(shifts)
    if known.sum() < _FEWEST:
        return np.zeros(len(shifts), bool)
    return np.abs(shifts) > np.maximum(
        max(_OUTLYING * typical(shifts), _LEAST_SHIFT * period), least
    )


def near_shifts(
    times: Array, distances: Array, groups: list[Indices], sure: Mask
) -> tuple[Array, Array]:
    """For each gather, how late its nearest picks are beside others at their offsets, and those."""
    rows = np.flatnonzero(sure)
    if len(rows) < _FEWEST**2:
        return np.full(len(groups), np.nan), np.zeros(len(groups))
    rows, near = rows[np.argsort(distances[rows], kind="stable")], np.zeros(len(times), bool)
    places = distances[rows].round(2)  # equal offsets share a bin
    edges = np.searchsorted(places, places[:: max(len(groups), 8)])
    bins = np.split(rows, np.unique(edges)[1:])
    offsets, medians = ([np.median(each[b]) for b in bins] for each in (distances, times))
    usual = np.interp(distances, offsets, medians)
    for own in (own[sure[own]] for own in groups):
        near[own[np.argsort(distances[own])[:_NEAR]]] = True
    return gather_medians(times - usual, groups, near), gather_medians(usual, groups, near)


def mistimed_shots(near: tuple[Array, Array], period: float, modelled: Array | None = None) -> Mask:
    """Those whose shift beside a model is unlike the others', and shows in their `near` picks too.

    Slow ground under a shot also delays most of its picks, but not the nearest by as much.
    """
    shifts, usual = near
    if modelled is None:
        return outlying(shifts, period, _GROSS * np.nan_to_num(np.abs(usual)))
    return outlying(modelled, period) & (np.abs(shifts - modelled) < _GROSS * np.abs(modelled))


class AirZero(NamedTuple):
    """The `time` of the shot on the records' clock, its `scatter`, and any `speed` they show."""

    time: float
    scatter: float
    speed: float | None


def air_zero(distances: Array, times: Array) -> AirZero:
    """The median of each time less its flight through air."""
    zeros = times - distances / LIGHT
    scatter = 1.4826 * typical(zeros - np.median(zeros))  # as a deviation
    slowness = line_through(distances, times)[1] if len(np.unique(distances)) >= _FEWEST else None
    speed = None if slowness is None else 1 / (slowness or 1e-300)
    return AirZero(float(np.median(zeros)), float(scatter), speed)
