"""What the stack of aligned traces shows: a first swing too weak for one trace, and the pitch."""

import numpy as np

from tomoctl.core.arrays import Array, typical
from tomoctl.records.picking.flanks import SPAN, Usual, find_flanks
from tomoctl.records.picking.gathers import PERIOD

AROUND = np.arange(-5 * PERIOD // 2, 3 * PERIOD)  # samples around a pick that are stacked
_FAINTEST, _CERTAIN = 0.025, 4.0  # share of the picked swing, and errors of the stack, that count


def stack_of(wavelets: Array) -> tuple[Array, float]:
    """The median of wavelets on `AROUND`, over its first peak, and its standard error."""
    wavelets = wavelets - wavelets[:, (AROUND < -PERIOD // 2) & (AROUND > -PERIOD)].mean(
        1, keepdims=True
    )
    sizes = np.abs(wavelets[:, (AROUND >= 0) & (AROUND < PERIOD / 2)]).max(axis=1, keepdims=True)
    wavelets = wavelets / (sizes + 1e-30)
    stack = np.median(wavelets, axis=0)
    before = (AROUND > -PERIOD) & (AROUND < 0)
    return stack, 1.86 * typical((wavelets - stack)[:, before].ravel()) / np.sqrt(len(wavelets))


def lead_of(wavelets: Array) -> tuple[float, float]:
    """The samples by which an opposite swing starts before the picks, and its size in errors.

    Both are zero if there is none.
    """
    stack, error = stack_of(wavelets)
    trough = np.where((AROUND > -PERIOD * 3 // 4) & (AROUND < PERIOD / 8), stack, np.inf).argmin()
    level = np.median(calm := stack[trough - 3 * PERIOD // 2 : trough - PERIOD // 2])
    depth, error = level - stack[trough], max(error, float(calm.std()))
    if depth < max(_FAINTEST, _CERTAIN * error):
        return 0.0, 0.0
    half = np.flatnonzero(stack[:trough] > level - depth / 2)[-1]
    centre = half - PERIOD // 16
    window = -stack[np.clip(centre + SPAN, 0, len(stack) - 1)]
    flank = find_flanks(window[None], np.array([error]), Usual())
    lead = float(-AROUND[centre] - flank.starts[0] + flank.hidden[0])  # a weak swing starts gently
    # What is shorter is the ringing of a filter.
    return (lead, float(depth / max(error, 1e-9))) if lead > PERIOD / 4 else (0.0, 0.0)


def cycle_of(wavelets: Array) -> float:
    """The samples in a cycle at the peak of the stack's spectrum.

    Only the first one and a half such cycles count, since later waves are lower in pitch.
    """
    stack, cycle, size = stack_of(wavelets)[0], float(PERIOD), 128 * PERIOD
    for _ in range(4):
        first = stack * np.interp(AROUND / cycle, [-0.5, 0, 1, 1.5], [0, 1, 1, 0])
        cycle = size / max(int(np.abs(np.fft.rfft(first, size)).argmax()), PERIOD)
    return cycle


def leads(wavelets: Array, distances: Array, wanted: Array) -> Array:
    """The lead at the `wanted` distances.

    A pulse widens as it travels, so the lead is measured in as many ranges of the wavelets'
    `distances` as the noise allows.
    """
    if not len(wavelets):
        return np.zeros(len(wanted))
    lead, clarity = lead_of(wavelets)
    count = int(min((clarity / (3 * _CERTAIN)) ** 2, np.sqrt(len(wavelets)) / 2))
    if count < 2:
        return np.full(len(wanted), lead)
    ranges = np.array_split(np.argsort(distances, kind="stable"), count)
    found = np.array([lead_of(wavelets[each])[0] for each in ranges])
    found[np.abs(found - lead) > lead / 3] = lead  # noise has hidden the swing there
    return np.interp(wanted, [np.median(distances[each]) for each in ranges], found)
