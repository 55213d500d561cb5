"""A Markov chain over level beds, whose number is unknown (Green 1995, Biometrika 82, 711).

Each interface has a depth and the waves that see it, as the bits of a number. A step adds, removes
or moves one, or changes who sees it. The slowness of all beds is then drawn anew, from a Gaussian
near its posterior, so that a step is judged by the best that its interfaces can do.
"""

# ruff: noqa: NPY002
# In a kernel, NumPy's legacy functions are a generator of the thread's own, which we seed.

import math

import numpy as np

from tomoctl.beds.posterior import (
    GROWTH,
    JUMP,
    NOISE,
    TIME,
    add_solved,
    gaussian,
    log_density,
    log_gaussian,
    traced,
    weigh,
)
from tomoctl.core.arrays import Array
from tomoctl.core.jit import called, kernel, leaf

MEAN, DEVIATION, LEAST, MOST = range(4)  # of the Gaussian prior of each of the sizes, and its ends

_HOT, _COOLING = 0.1, 7.0  # the first noise, of the mean time; the log by which that floor sinks
_WIDEST = 100.0  # factor on the usual slowness within which any bed lies: from peat to granite
_ONE_MORE = 0.85  # prior odds of each further interface: there are six on average
_ALONE = 0.2  # the share of the interfaces that only P sees, as a water table; and that only S sees
_STRIDES = np.array([0.3, 0.3, 0.5])  # of the random walks of the sizes: about their deviations


@called
def _proposed(depths: Array, seen: Array, count: int, waves: int, bottom: float) -> int:
    """Change the first `count` interfaces at random. Gives their new count, or -1 for no step."""
    move, which, luck = np.random.random(), int(np.random.random() * count), np.random.random()
    bits = 1 if waves == 1 else 1 if luck < _ALONE else 2 if luck < 2 * _ALONE else 3
    if move < 0.25 and count < len(depths):
        which, count = count, count + 1
        depths[which], seen[which] = bottom * np.random.random(), bits
    elif move < 0.25 or not count:
        return -1
    elif move < 0.5:
        for n in range(which, count - 1):
            depths[n], seen[n] = depths[n + 1], seen[n + 1]
        return count - 1
    elif move < 0.65 and bits != seen[which] and waves > 1:
        seen[which] = bits
    else:
        depths[which] += bottom * 0.2 * 0.005 ** np.random.random() * np.random.standard_normal()
    inside = 0 < depths[which] < bottom
    for n in range(1, count):
        while n and depths[n] < depths[n - 1]:
            depths[n], depths[n - 1] = depths[n - 1], depths[n]
            seen[n], seen[n - 1], n = seen[n - 1], seen[n], n - 1
    return count if inside else -1


@called
def _tops(depths: Array, seen: Array, count: int, wave: int) -> Array:
    tops, beds = np.empty(count + 2), 1
    for n in range(count):
        if seen[n] >> wave & 1:
            tops[beds], beds = depths[n], beds + 1
    tops[0], tops[beds] = -math.inf, math.inf
    return tops[: beds + 1]


@called
def _carried(tops: Array, model: Array, others: Array, bottom: float) -> Array:
    """The model on `others` tops: each bed has the slowness that was at its middle."""
    found, old = np.empty(len(others)), 0
    for bed in range(len(others) - 1):
        while tops[old + 1] < (max(others[bed], 0) + min(others[bed + 1], bottom)) / 2:
            old += 1
        found[bed] = model[old]
    found[-1] = model[-1]
    return found


@called
def _redrawn(
    tops: Array, model: Array, others: Array, drawn: Array, picks: Array, weights: Array,
    misses: Array, jump: float, delay: float, bottom: float, lenient: bool,
) -> float:  # fmt: skip
    """Set a model that is `drawn` on `others` tops, and its `misses`.

    Gives the log of the density of the way back over that of the draw. Picks fix sums of
    slownesses and the prior their ratios, so it is Gaussian in those or in their logarithms. If
    `lenient`, a model counts as easy to return to however poor it is, so that it can be left.
    """
    size = max(len(tops), len(others))
    rows, root, white = np.empty((len(picks), size)), np.empty((size, size)), np.empty(size)
    mean, eager = _carried(tops, model, others, bottom), np.random.random() < 0.5
    traced(others, mean, picks, rows, misses)
    gaussian(mean, rows, misses, weights, jump, delay, eager, root, white)
    for n in range(len(others)):
        drawn[n], white[n] = mean[n], np.random.standard_normal()
    add_solved(root, white[: len(others)], drawn)
    logs = np.random.random() < 0.5
    for bed in range(len(others) - 1):
        drawn[bed] = mean[bed] * math.exp(drawn[bed] / mean[bed] - 1) if logs else drawn[bed]
        if not 1 / _WIDEST < drawn[bed] < _WIDEST:
            return -math.inf
    there, mean = (
        log_gaussian(root, mean, drawn, logs, white),
        _carried(others, drawn, tops, bottom),
    )
    traced(tops, mean, picks, rows, misses)
    gaussian(mean, rows, misses, weights, jump, delay, eager, root, white)
    traced(others, drawn, picks, rows, misses)
    back = log_gaussian(root, mean, model, logs, white)
    return (
        max(back, log_gaussian(root, mean, mean, logs, white) - size if lenient else back) - there
    )


@called
def _resize(
    model: Array, picks: Array, misses: Array, weights: Array, sizes: Array, priors: Array,
    delay: float, floor: float,
) -> None:  # fmt: skip
    """Take a random step in one of the `sizes`, and set the `weights` that go with them.

    The noise is held over a `floor`.
    """
    sizes[NOISE] = max(min(sizes[NOISE], priors[NOISE, MOST]), floor)
    which, gain = int(len(sizes) * np.random.random()), 0.0
    was, prior = sizes[which], priors[which]
    tried = was + _STRIDES[which] * np.random.standard_normal()
    allowed = prior[LEAST] <= tried <= prior[MOST] and (which != NOISE or tried > floor)
    for turn in range(2 * allowed):
        sizes[which] = tried if turn else was
        away = (sizes[which] - prior[MEAN]) / prior[DEVIATION]
        worth = weigh(picks, sizes, weights) - away**2 / 2
        gain = worth + log_density(model, misses, weights, math.exp(sizes[JUMP]), delay) - gain
    if not (allowed and math.log(np.random.random()) < gain):
        sizes[which] = was
        weigh(picks, sizes, weights)


@leaf
def _copy(source: Array, target: Array) -> None:
    for n in range(len(source)):
        target[n] = source[n]


@kernel
def run_chain(
    seed: int, warming: int, stride: int, picks: Array, ends: Array, priors: Array, delay: float,
    bottom: float, kept_tops: Array, kept_models: Array, kept_sizes: Array, kept_misses: Array,
) -> None:  # fmt: skip
    """After so many steps of `warming`, keep a member at every `stride`.

    Wave w has the `picks` from `ends`[w] to `ends`[w + 1], and `priors`[w] for its sizes.
    Interfaces lie above the `bottom`. Tops and models are kept as (members, waves, room), and
    the tops must come filled with infinity. A chain starts from one bed. While it warms, the noise
    is let down slowly, so that no pick is given up as a mispick before beds were tried on it.
    """
    np.random.seed(seed)
    members, waves, room = kept_tops.shape
    depths, seen, count = np.zeros((2, room - 2)), np.zeros((2, room - 2), np.int64), 0
    models, misses = np.zeros((2, waves, room)), np.zeros((2, len(picks)))
    sizes, weights, changed = np.zeros((waves, 3)), np.empty(len(picks)), np.zeros(waves, np.int64)
    hot = np.zeros(waves)
    for wave in range(waves):
        own = slice(ends[wave], ends[wave + 1])
        hot[wave] = math.log(_HOT * picks[own, TIME].sum() / len(picks[own]))
        models[0, wave, 0], sizes[wave, JUMP] = 1.0, priors[wave, JUMP, MEAN]
        sizes[wave, NOISE] = hot[wave]
        sizes[wave, GROWTH] = priors[wave, GROWTH, LEAST]
        weigh(picks[own], sizes[wave], weights[own])
        rows, tops = np.empty((len(picks), 2)), _tops(depths[0], seen[0], count, wave)
        traced(tops, models[0, wave, :2], picks[own], rows, misses[0, own])
    for step in range(1, 1 + warming + stride * members):
        for n in range(count):
            depths[1, n], seen[1, n] = depths[0, n], seen[0, n]
        tried = _proposed(depths[1], seen[1], count, waves, bottom)
        gain = (tried - count) * math.log(_ONE_MORE) if tried >= 0 else -math.inf
        for wave in range(waves):
            own, jump = slice(ends[wave], ends[wave + 1]), math.exp(sizes[wave, JUMP])
            tops = _tops(depths[0], seen[0], count, wave)
            others, changed[wave] = _tops(depths[1], seen[1], max(tried, 0), wave), 0
            for n in range(min(len(tops), len(others))):
                changed[wave] |= tops[n] != others[n]
            model, drawn = models[0, wave, : len(tops)], models[1, wave, : len(others)]
            if changed[wave] and gain > -math.inf:
                gain += _redrawn(
                    tops, model, others, drawn, picks[own], weights[own], misses[1, own], jump,
                    delay, bottom, step < warming,
                )  # fmt: skip
                gain += log_density(drawn, misses[1, own], weights[own], jump, delay)
                gain -= log_density(model, misses[0, own], weights[own], jump, delay)
        accepted = math.log(np.random.random()) < gain
        for n in range(tried * accepted):
            depths[0, n], seen[0, n] = depths[1, n], seen[1, n]
        count = tried if accepted else count
        member, rest = (step - warming) // stride - 1, (step - warming) % stride
        for wave in range(waves):
            own, tops = slice(ends[wave], ends[wave + 1]), _tops(depths[0], seen[0], count, wave)
            if accepted and changed[wave]:
                _copy(models[1, wave], models[0, wave])
                _copy(misses[1, own], misses[0, own])
            model = models[0, wave, : len(tops)]
            if step % 3 == 0:
                floor = max(hot[wave] - _COOLING * step / warming, priors[wave, NOISE, LEAST])
                _resize(
                    model, picks[own], misses[0, own], weights[own], sizes[wave], priors[wave],
                    delay, floor,
                )  # fmt: skip
            if member >= 0 and not rest:
                _copy(tops, kept_tops[member, wave])
                _copy(model, kept_models[member, wave])
                _copy(sizes[wave], kept_sizes[member, wave])
                _copy(misses[0], kept_misses[member])
