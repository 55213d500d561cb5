"""Whether a survey shows a body, and how strongly beside the noise."""

from typing import NamedTuple

import numpy as np

from tomoctl.core.arrays import Array, Mask, typical

SEEN = 5.0  # noise deviations, from which a feature of unknown place is reliably found (Rose 1948)
_MISPICKED = 0.05  # of the data: an upper limit, since field surveys have up to about 3% mispicks
_MOST_ALIGNED = 10  # mispicks; more do not line up with a body by chance
_BEST_DATA = 1e-3  # of the usual datum: the error that is assumed where none is given


class Target(NamedTuple):
    """A body in these `cells`, its `strength`, and the `largest` change that it makes in a datum.

    One that is not `named` is called by its key in the spec.
    """

    name: str
    named: bool
    cells: Mask
    strength: float
    largest: float

    @property
    def seen(self) -> bool:
        return self.strength >= SEEN


def strength(with_body: Array, without: Array, deviation: Array | None) -> float:
    """The signal-to-noise ratio of a body, in data whose noise has this standard `deviation`.

    With d the change that the body makes in each datum, and t the data without it, both over the
    deviation, it is the least |d - c t| for any c. The term c t is what ground without the body
    would explain if it were faster or slower throughout. The rest is the output of a matched
    filter, in deviations of its noise.

    A signal that rests on a few data cannot be told from mispicks, so those that change most are
    left out first: one in twenty, and at most ten.

    >>> round(strength(np.array([10.0, 11.0]), np.array([10.0, 10.0]), np.array([0.1, 0.1])), 2)
    7.07
    """
    known = np.isfinite(with_body + without)
    if deviation is None or not deviation.any():
        deviation = np.full(len(known), _BEST_DATA * (typical(with_body) or 1.0))
    used = known & (deviation > 0)
    change, plain = (values[used] / deviation[used] for values in (with_body - without, without))
    doubted = min(int(_MISPICKED * len(change)), _MOST_ALIGNED)
    kept = np.argsort(-np.abs(change))[doubted:]
    change, plain = change[kept], plain[kept]
    return float(np.linalg.norm(change - plain * (plain @ change) / (plain @ plain or 1.0)))
