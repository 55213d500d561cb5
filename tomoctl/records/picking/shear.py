"""One trace of S for each place, out of its horizontal components and its opposite blows."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from tomoctl.core.arrays import Array, Indices, Mask
from tomoctl.records.picking.traces import Traces

_AUDIBLE = 10.0  # times the energy of the quietest tenth of a trace
_FAINT = 1e-3  # of its largest energy: a head wave may be so weak beside the surface waves
_MOSTLY = 0.6  # of the largest share of the motion that S ever has: from there on it is S


class Shear(NamedTuple):
    """The `weights` on the traces of a place, and the time `before` which it is not S, or NaN."""

    weights: Array
    before: float


def _greatest_motion(samples: Array, slots: Indices | None) -> Array:
    """The unit weights of the first principal component (Kanasewich 1981, on polarization).

    With the `slots` that say which rows are one geophone, only what differs between blows counts.
    """
    centring = np.eye(len(samples))
    if slots is not None:
        same = slots[:, None] == slots
        centring -= same / same.sum(axis=1)
    parts = centring @ samples
    return centring @ np.linalg.eigh(parts @ parts.T)[1][:, -1]


def _takeover(wave: Array, samples: Array, width: int) -> tuple[int, float]:
    """The sample at which a wave becomes most of the motion, and the energy that is audible."""
    own, whole = (ndimage.uniform_filter1d(e, width) for e in (wave**2, np.sum(samples**2, axis=0)))
    floor = _AUDIBLE * float(np.quantile(own, 0.1))
    loud = own >= np.clip(floor, _FAINT * own.max(), own.max())
    share = loud * own / np.maximum(whole, 1e-300)
    return int(np.argmax(share >= _MOSTLY * share.max())), floor


def _without_p(weights: Array, early: Array, floor: float) -> Array:
    """The weights, less what the other traces foretell of the `early` samples, which are of P."""
    rest = early - np.outer(weights, weights @ early)
    direction = _greatest_motion(rest, None)
    p = direction @ rest
    return weights - direction * (p @ (weights @ early)) / (p @ p + floor * len(p) + 1e-300)


def shear_of(traces: Traces, rows: Indices, across: Mask, subtracts: bool, period: float) -> Shear:
    """From all `rows` of one place, of which those `across` are horizontal.

    Blows are brought to one strength. S reverses with the blow and P does not, so what they share
    is left out. S begins where it takes over from all other motion, which is where opposite blows
    part. It is signed so that it first swings upwards, since a tool turns in its hole.
    """
    records, lead = traces.records, rows[across][0]
    times = traces.times(lead, records.traces[lead].length)
    samples = np.array(traces.on_clock(rows, times))
    samples -= np.median(samples, axis=1, keepdims=True)
    blows = np.unique(records.shots[rows], return_inverse=True)[1]
    sizes = np.sqrt(np.bincount(blows, across * np.sum(samples**2, axis=1)))
    scales = np.divide(sizes.max(), sizes, out=0 * sizes, where=sizes > 0)[blows]
    samples *= scales[:, None]
    slots = np.unique(traces.channels[rows[across]], return_inverse=True)[1]
    paired = subtracts and np.bincount(slots).max() > 1
    weights = np.zeros(len(rows))
    weights[across] = _greatest_motion(samples[across], slots if paired else None)
    half = max(round(period / 2 / traces.intervals[lead]), 1)
    first, floor = _takeover(weights @ samples, samples, half)
    weights = _without_p(weights, samples[:, : max(first - half // 2, 0)], floor)
    wave, start = weights @ samples, max(first - half, 0)
    swing = wave[first : first + 2 * half]
    sign = np.sign(swing[np.argmax(np.abs(swing) >= np.abs(swing).max() / 2)])
    leaks = np.abs(wave[:start]).max(initial=0) ** 2 > 2 * floor
    return Shear(sign * weights * scales, times[start] if leaks else np.nan)
