"""What the user is told about the picks, and which of it makes a result doubtful."""

from collections import Counter

import numpy as np

from tomoctl.core.arrays import Array, Indices, Mask
from tomoctl.core.notes import Notes
from tomoctl.records.picking import review
from tomoctl.workflow.inputs.records_input import Recorded
from tomoctl.workflow.picking import Picking

_MANY = 0.1  # impossible times, over the picks, from which the clock of all is in doubt
_FEW = 0.25  # share of the traces: with fewer picks, something is wrong with most records


def shot_names(recorded: Recorded, groups: list[Indices]) -> list[str]:
    """The file's name; where it holds several shots, the channels; and of two waves, which."""
    records, names = recorded.records, []
    keys = [(records.files[rows[0]], recorded.waves[rows[0]]) for rows in groups]
    counts, of_both = Counter(keys), len({wave for _, wave in keys}) > 1
    for (file, wave), rows in zip(keys, groups, strict=True):
        name, channels = records.names[file], records.channels[rows]
        if (last := records.files[rows[-1]]) != file:
            name += f" to {records.names[last]}"
        elif counts[file, wave] > 1:
            name += f", channels {channels.min()} to {channels.max()}"
        names.append(name + f", {wave}" * of_both)
    return names


def _listed(names: list[str], chosen: Mask) -> str:
    found = [name for name, wanted in zip(names, chosen, strict=True) if wanted]
    return "; ".join(found[:6]) + f" and {len(found) - 6} more" * (len(found) > 6)


def warn_of_picks(
    recorded: Recorded, picking: Picking, status: Array, policy: str, notes: Notes
) -> None:
    records, outcome = recorded.records, picking.outcome
    names = shot_names(recorded, picking.picker.groups)
    if outcome.mistimed.any():
        shifts = [
            f"{name} ({review.early_or_late(shift)})"
            for name, shift in zip(names, outcome.shifts, strict=True)
        ]
        done = {"correct": "corrected", "drop": "left out", "keep": "kept as they are"}[policy]
        notes.warn(
            f"These shots have a mistimed trigger, and were {done}: "
            f"{_listed(shifts, outcome.mistimed)}. See records.mistimed."
        )
    if outcome.misplaced.any():
        notes.warn(
            "The earliest arrival of these shots is far from their stated position: "
            f"{_listed(names, outcome.misplaced)}. Check their positions and the order of the "
            "channels, and give records.geometry.",
            "doubtful",
        )
    if (soon := np.flatnonzero(status == "impossible")).size:
        notes.warn(
            "These onsets come sooner than any wave could over their offsets, and were left out: "
            f"{records.named(soon)}. Check the trigger, records.first_sample and the positions.",
            "doubtful" if len(soon) > _MANY * np.sum(status == "picked") else None,
        )
    if (damaged := np.flatnonzero(picking.skipped == "damaged samples")).size:
        notes.warn(f"These traces are too short or hold no numbers: {records.named(damaged)}.")
    if (lost := np.flatnonzero((status == "edited") & ~recorded.geometry.placed)).size:
        notes.warn(
            f"These traces are edited but have no position: {records.named(lost)}.", "doubtful"
        )
    looked = np.isin(status, ("picked", "no onset", "stray", "impossible"))
    if looked.any() and np.mean(status[looked] == "picked") < _FEW:
        notes.warn(
            f"An onset can be seen on only {np.sum(status == 'picked')} of {looked.sum()} traces. "
            "Look at the gathers, and check records.first_sample.",
            "doubtful",
        )
