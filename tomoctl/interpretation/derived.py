"""What follows from one ground model: where it reaches a velocity, and so where rock begins."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tomoctl.core.arrays import Array, Mask, Sparse
from tomoctl.model.layers import Columns, Grounds

_MAIN = np.linspace(0.4, 0.85, 9)  # quantiles of velocity along the long rays: a refractor's
_ROCK, _ROCK_DEVIATION = 0.7, 0.1  # of the main refractor's velocity; deviation of its logarithm
_SHARP = 0.15  # change of log depth with log velocity, at a contact
_LEAST_SHARE, _LEAST_RISE = 0.01, 0.2  # of the rays' length, and of log velocity: a layer shows


def first_reach(
    columns: Columns, grounds: Grounds, velocity: Array | float, follows: bool = False
) -> Array:
    """The z at which each member first has its velocity, as (members, columns), or infinity.

    That is at an interface, or within a layer, whose log velocity is linear between cell centres.
    If it `follows` a refractor, the top of a layer that has the velocity in most columns counts in
    all of them, so that a fault zone or a slow block within rock is still rock.
    """
    top = np.broadcast_to(columns.edges[0], grounds.logs.shape[1::2])
    edges, middles = [top, *grounds.tops, top + np.inf], columns.middles
    found = edges[-1]
    for logs, upper, lower in zip(grounds.logs, edges, edges[1:], strict=False):
        excess, within = (
            -np.log(np.reshape(velocity, (-1, 1, 1))) - logs,
            columns.edges[1:] > upper[:, None],
        )
        reached = within & (excess >= 0)
        if follows and upper is not top:
            at_top = np.take_along_axis(reached, within.argmax(axis=1)[:, None], 1)
            found = np.where(at_top.mean(axis=2) > 0.5, np.minimum(found, upper), found)
        rows = reached.argmax(axis=1)[:, None]
        pair = np.maximum(rows + np.array([[-1], [0]]), 0)
        (over, here), (above, z) = (
            np.take_along_axis(np.broadcast_to(each, logs.shape), pair, 1).swapaxes(0, 1)
            for each in (excess, middles)
        )
        z = np.where(over < 0, z - (z - above) * here / np.maximum(here - over, 1e-12), -np.inf)
        z = np.where(reached.any(axis=1), np.maximum(z, upper), np.inf)
        found = np.minimum(found, np.where(z < lower, z, np.inf))
    return found


def quantiles(values: Array, weights: Array, shares: Array | list[float]) -> Array:
    """Along the first axis of `values`, each standing at the middle of its own weight."""
    flat = np.ascontiguousarray(values.reshape(len(values), -1).T)
    order = np.argsort(flat, axis=1)
    ranks = (np.cumsum(weights[order], axis=1) - weights[order] / 2) / weights.sum()
    found, rows = [], np.arange(len(flat))
    for share in shares:
        after = np.sum(ranks < share, axis=1)
        pair = np.clip([after - 1, after], 0, len(weights) - 1)
        (low, high), (first, last) = flat[rows, order[rows, pair]], ranks[rows, pair]
        part = np.clip((share - first) / np.maximum(last - first, 1e-300), 1e-9, 1 - 1e-9)
        found.append((1 - part) * low + part * high)
    return np.reshape(found, (len(found), *values.shape[1:]))


class Rays(NamedTuple):
    """The metres of each ray in each cell, through ground of this `slowness`."""

    lengths: Sparse
    slowness: Array


def refractor(columns: Columns, rays: Rays) -> float:
    """The velocity at which the long rays cover most of their way: the main refractor's."""
    metres = rays.lengths.T @ rays.lengths.sum(axis=1) ** 2 * (columns.cells.wet < 1)
    return float(np.exp(-quantiles(np.log(rays.slowness), metres, 1 - _MAIN).mean()))


def rock_chances(main: float, log_depths: Callable[[Array], Array]) -> tuple[Array, Array]:
    """Velocities that could define rock, and the log of the probability of each.

    They lie under that of the `main` refractor, and are likelier where the depth of their contour
    hardly changes with them, as it does not across a contact. None is likely that the surface has.
    `log_depths` gives those depths, counted in cells.
    """
    steps = np.linspace(-7, 3, 31)
    logs = log_depths(velocities := main * _ROCK * np.exp(_ROCK_DEVIATION * steps))
    slopes = np.abs(np.gradient(logs, np.log(velocities)))
    return velocities, -(steps**2) / 2 - np.log(_SHARP + slopes) - 30 * (logs < np.log(1 / 4))


def rock_velocities(
    columns: Columns, grounds: list[Grounds], rays: Rays, weights: Array
) -> tuple[Array, Array]:
    """The `rock_chances` of these models, by their depths where the rays are."""
    crossed = rays.lengths.sum(axis=0).reshape(columns.heights.shape).sum(axis=0)

    def log_depths(velocities: Array) -> Array:
        z = np.array([[first_reach(columns, g, v, True)[0] for v in velocities] for g in grounds])
        cells = (np.minimum(z, columns.edges[-1]) - columns.edges[0]) / columns.heights.max()
        return weights @ np.log(cells @ crossed / crossed.sum() + 1e-3)

    return rock_chances(refractor(columns, rays), log_depths)


def seen(columns: Columns, lengths: Sparse, z: Array) -> Mask:
    """The columns that are crossed by a ray which somewhere gets down to this surface."""
    reaching = lengths @ (columns.edges[1:] >= z).ravel() > 0
    return (lengths.T @ reaching).reshape(columns.heights.shape).sum(axis=0) > 0


def mean_velocity(velocities: Array, logs: Array) -> float:
    """The geometric mean under these log probabilities."""
    return float(np.exp(np.average(np.log(velocities), weights=np.exp(logs - logs.max()))))


def layer_velocities(columns: Columns, ground: Grounds, rays: Rays) -> tuple[Array, bool]:
    """The geometric mean of each layer's velocity along the rays of one model, and if all show.

    They do if rays run in every layer, and each is clearly faster than the one over it.
    """
    inside = np.sum(columns.middles > ground.tops, axis=0) == np.c_[: len(ground.logs)][..., None]
    metres = rays.lengths.sum(axis=0).reshape(columns.heights.shape) * (inside + 1e-12)
    logs, shares = -np.average(ground.logs[:, 0], (1, 2), metres), metres.sum(axis=(1, 2))
    shown = shares.min() > _LEAST_SHARE * shares.sum() and np.diff(logs).min() > _LEAST_RISE
    return np.exp(logs), bool(shown)


def has_slow_bed(columns: Columns, rays: Rays) -> bool:
    """Whether rays run in ground that is clearly slower than some ground over it."""
    logs, metres = np.log(rays.slowness).reshape(columns.heights.shape), rays.lengths.sum(axis=0)
    slower = (logs - np.minimum.accumulate(logs) > _LEAST_RISE).ravel()
    return bool(metres @ slower > _LEAST_SHARE * metres.sum())
