"""Geophones of several components and opposite blows: which traces they are, and signs of them."""

from collections.abc import Sequence

import numpy as np

from tomoctl.core.arrays import Array, Indices, Mask, spread
from tomoctl.core.errors import InputError
from tomoctl.core.notes import Notes
from tomoctl.records.numbering import geophone_numbers, rows_of
from tomoctl.records.record import VERTICAL
from tomoctl.records.record_set import RecordSet
from tomoctl.survey.picks import distinct_points

_PROBED = 40  # places, or traces of a shot, whose samples are compared
_OPPOSITE = -0.5  # correlation of two recordings at one place: P and noise keep it above -1
_OFTEN = 0.25  # share of the places: a few recordings may be reversed by a slip
_MORE_ALIKE = 0.15  # by which traces three apart correlate better than neighbours, if interleaved


def declare(records: RecordSet, listed: Sequence[str]) -> None:
    """Give the channels of each shot these components, over and over."""
    steps = geophone_numbers(records.files, records.shots, records.header("number"))[0]
    if (channels := steps[records.shots >= 0].max(initial=0) + 1) % len(listed):
        raise InputError(
            f"records.components lists {len(listed)}, which does not divide the {channels} "
            "channels of a shot. List those of one geophone, or of all channels."
        )
    records.components = np.array(listed)[steps % len(listed)]


def geophones_of(steps: Indices, components: Array) -> Indices:
    """From channels counted along a spread, to geophones that have one of each component."""
    channels = {name: np.unique(steps[components == name]) for name in np.unique(components)}
    count, found = min(map(len, channels.values())), steps.copy()
    for name, own in channels.items() if len(channels) > 1 and "" not in channels else ():
        found[components == name] = np.searchsorted(own, steps[components == name]) // (
            len(own) // count
        )
    return found


def waves_of(components: Array, wave: str | None, subtracts: bool) -> Array:
    """That of each trace, or nothing. Where all have one component, the user's word holds."""
    across = (components != "") & (components != VERTICAL)
    if across.any() and not across.all():
        return np.where(across, "S", "P")
    if subtracts and wave == "P":
        raise InputError(
            'records.repeats = "subtract" cancels P. Set records.wave = "S", or "stack".'
        )
    return np.full(len(components), wave or "S" * bool(subtracts or across.any()), "U1")


def places_of(sources: Array, receivers: Array, used: Mask, *more: Array) -> list[Indices]:
    """The `used` rows that share both ends, and any `more` numbers."""
    keys = np.nan_to_num(np.column_stack([sources, receivers, *more])).round(3)
    return rows_of(np.where(used, distinct_points(keys)[1], -1))


def _unit(samples: list[Array]) -> Array:
    """Rows of one length, with no mean and a norm of 1."""
    rows = np.nan_to_num([each[: min(map(len, samples))] for each in samples], posinf=0, neginf=0)
    rows = rows - rows.mean(axis=1, keepdims=True)
    return rows / (np.linalg.norm(rows, axis=1, keepdims=True) + 1e-300)


def _share_opposite(records: RecordSet, places: list[Indices]) -> float:
    """Of the places: those at which two shots are each other's negative, over all their traces."""
    count, probed = 0, spread(len(places), _PROBED)
    for rows in (places[n] for n in probed):
        shots = [
            rows[own] for own in rows_of(np.unique(records.shots[rows], return_inverse=True)[1])
        ]
        if len(shots) > 1 and len(set(map(len, shots))) == 1:
            unit = _unit([np.concatenate(records.samples(own)) for own in shots])
            count += np.min(unit @ unit.T) < _OPPOSITE
    return count / max(len(probed), 1)


def _is_interleaved(records: RecordSet, used: Mask) -> bool:
    """Whether every third trace of a shot is more alike than its neighbours are, at any lag."""
    shots, gains = rows_of(np.where(used, records.shots, -1)), []
    for rows in (shots[n][:_PROBED] for n in spread(len(shots), 3)):
        if len(rows) >= 9:
            unit = _unit(records.samples(rows))
            spectra = np.fft.rfft(unit, 2 * unit.shape[1])
            next_, third = (
                np.abs(np.fft.irfft(spectra[n:] * spectra[:-n].conj())).max(axis=1) for n in (1, 3)
            )
            gains.append(np.median(third) - np.median(next_))
    return bool(gains and np.median(gains) > _MORE_ALIKE)


def question(
    records: RecordSet, sources: Array, receivers: Array, waves: Array, repeats: str, notes: Notes
) -> None:
    """Doubt records that look like what they are not said to be."""
    used = ~np.isnan(sources[:, 0]) & (records.header("exclusion") == "")
    if len(set(records.components[used])) == 1:
        shared = sum(len(r) > 1 for r in places_of(sources, receivers, used, records.shots))
        if 4 * shared > used.sum() or _is_interleaved(records, used):
            notes.warn(
                "These look like geophones of several components, but the headers do not say which "
                "channel is which, so P and S would be picked as one wave. Give "
                'records.components, such as ["vertical", "horizontal", "horizontal"].',
                "doubtful",
            )
    used &= (waves == "S") | (waves != "S").all()
    opposite = _share_opposite(records, places_of(sources, receivers, used)) > _OFTEN
    if opposite and repeats != "subtract":
        notes.warn(
            "Recordings of one shot have opposite polarity, as opposite blows for S do. Stacking "
            'cancels S, and the first onset is that of P. Set records.repeats = "subtract".',
            "doubtful",
        )
    if repeats == "subtract" and not opposite:
        notes.warn(
            'records.repeats = "subtract" is for opposite blows, but few shots have two recordings '
            "at one place that have opposite polarity. Check the positions, or remove the key.",
            "doubtful",
        )
