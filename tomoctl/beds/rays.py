"""First arrivals through level beds, in closed form.

Bed j has the `slowness` s_j from `tops`[j] down to `tops`[j + 1]. The first and the last of the
tops are infinite.
"""

import math

from tomoctl.core.arrays import Array
from tomoctl.core.jit import leaf

_CLOSE = 3e-3  # of the offset; a time is stationary, so it is then good to 1e-5


@leaf
def _within(tops: Array, bed: int, one: float, other: float) -> float:
    """The metres of a bed between two depths."""
    return max(min(tops[bed + 1], max(one, other)) - max(tops[bed], min(one, other)), 0.0)


@leaf
def _direct(
    tops: Array, slowness: Array, upper: float, lower: float, offset: float, first: int, last: int,
    lengths: Array,
) -> float:  # fmt: skip
    """The ray that obeys Snell's law at each interface between the beds `first` and `last`.

    With u the tangent of its angle in the fastest bed, and r_j that bed's slowness over s_j, it
    goes sum(h_j r_j u / sqrt(1 + u^2 (1 - r_j^2))) sideways. That is concave in u, so Newton's
    steps from u = 0 never overshoot.
    """
    if first == last:
        lengths[first] = math.sqrt(offset**2 + (lower - upper) ** 2)
        return float(lengths[first] * slowness[first])
    least, spread = slowness[first], 0.0
    for bed in range(first, last + 1):
        least = min(least, slowness[bed])
        spread += _within(tops, bed, upper, lower) / slowness[bed]
    tangent = offset / (least * spread)
    while True:
        reach = slope = time = 0.0
        secant = math.sqrt(1 + tangent**2)
        for bed in range(first, last + 1):
            ratio, height = least / slowness[bed], _within(tops, bed, upper, lower)
            root = 1 / math.sqrt(1 + tangent**2 * (1 - ratio**2))
            lengths[bed] = height * secant * root
            time += lengths[bed] * slowness[bed]
            reach += height * ratio * tangent * root
            slope += height * ratio * root**3
        if not offset - reach > _CLOSE * offset:
            return time + (offset - reach) * least * tangent / secant
        tangent += (offset - reach) / slope


@leaf
def _head(
    tops: Array, slowness: Array, upper: float, lower: float, offset: float, refractor: int,
    depth: float, best: float, lengths: Array,
) -> float:  # fmt: skip
    """The head wave along the side of a `refractor` at this `depth`, if it beats the `best` time.

    With p the refractor's slowness, it takes p x + sum(h_j sqrt(s_j^2 - p^2)), where h_j is the
    height that its two legs cover in bed j. The legs must not be longer than the offset x.
    """
    along, time, run = slowness[refractor], slowness[refractor] * offset, offset
    for bed in range(len(slowness)):
        height = _within(tops, bed, upper, depth) + _within(tops, bed, lower, depth)
        if height > 0:
            vertical = math.sqrt(slowness[bed] ** 2 - along**2)
            time += height * vertical
            run -= height * along / vertical
            if run < 0 or time >= best:
                return best
    for bed in range(len(slowness)):
        height = _within(tops, bed, upper, depth) + _within(tops, bed, lower, depth)
        lengths[bed] = height / math.sqrt(1 - (along / slowness[bed]) ** 2) if height else 0.0
    lengths[refractor] = run
    return time


@leaf
def first_arrival(
    tops: Array, slowness: Array, upper: float, lower: float, offset: float, lengths: Array
) -> float:
    """The time between an `upper` and a `lower` depth. It sets the ray's `lengths` in the beds."""
    first = last = 0
    for bed in range(len(slowness)):
        lengths[bed] = 0.0
        first, last = first + (tops[bed + 1] <= upper), last + (tops[bed + 1] < lower)
    last = max(first, last)
    best = _direct(tops, slowness, upper, lower, offset, first, last, lengths)
    for step in (1, -1):
        least, bed = math.inf, first if step > 0 else last
        while 0 <= bed < len(slowness):
            depth = tops[bed + (step < 0)]
            legs = abs(2 * depth - upper - lower)
            sooner = (offset**2 + legs**2) * slowness[bed] ** 2 < best**2
            if sooner and slowness[bed] < least and not first <= bed <= last:
                best = _head(tops, slowness, upper, lower, offset, bed, depth, best, lengths)
            least, bed = min(least, slowness[bed]), bed + step
    return best
