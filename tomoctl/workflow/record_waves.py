"""The traces of each wave made ready for the picker, and what it found on both as one."""

from dataclasses import replace

import numpy as np

from tomoctl.core.arrays import Array, Mask
from tomoctl.records.components import places_of
from tomoctl.records.picking.picked import Picked
from tomoctl.records.picking.rounds import FinalPicks
from tomoctl.records.picking.shear import shear_of
from tomoctl.records.picking.traces import Traces
from tomoctl.workflow.inputs.records_input import Recorded

_OF_TRACES = ("predicted", "stray", "reversed")
_OF_GATHERS = ("turned", "shifts", "mistimed", "misplaced")


def mix_shear(traces: Traces, recorded: Recorded, skipped: Array, subtracts: bool) -> Array:
    """Make the first horizontal trace of each place its S, and mark the others as `skipped`.

    Gives the time of each trace before which there is only P, or NaN.
    """
    geometry, across, before = recorded.geometry, recorded.waves == "S", np.nan * traces.starts
    if not (live := (skipped == "") & across).any():
        return before
    period, apart = (
        traces.whole_period(np.flatnonzero(live)),
        recorded.records.shots * (not subtracts),
    )
    for rows in places_of(geometry.sources, geometry.receivers, skipped == "", apart):
        if len(rows) > 1 and len(own := rows[across[rows]]):
            weights, before[own[0]] = shear_of(traces, rows, across[rows], subtracts, period)
            traces.mixes[int(own[0])] = list(zip(rows.tolist(), weights.tolist(), strict=True))
            skipped[own[1:]] = "stacked"
    return before


def both(p: FinalPicks, s: FinalPicks, shear: Mask) -> FinalPicks:
    """The gathers of S come after those of P."""
    names = [name for name in Picked.__annotations__ if name != "shape"]
    picked = {n: np.where(shear, getattr(s.picked, n), getattr(p.picked, n)) for n in names}
    parts = {n: np.where(shear, getattr(s, n), getattr(p, n)) for n in _OF_TRACES}
    parts |= {n: np.append(getattr(p, n), getattr(s, n)) for n in _OF_GATHERS}
    return FinalPicks(replace(p.picked, **picked), **parts, rounds=min(p.rounds, s.rounds))
