"""Which wave the picks follow: the first through the ground, or that of the user's examples."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tomoctl.core.arrays import Array
from tomoctl.core.notes import Notes
from tomoctl.core.units import shown_time, shown_velocity
from tomoctl.records.picking import examples, review
from tomoctl.records.picking.air import find_air, is_ground_wave
from tomoctl.records.picking.picked import Picked
from tomoctl.records.picking.picker import Picker
from tomoctl.records.picking.rounds import FinalPicks, gather_numbers, of_traces, on_first_swing

_SOME = 0.2  # share of the picks or the examples, from which another wave is no accident
_TEACH = "Look at the gathers in review.html, and give a few right picks as records.examples."

# By whether the wave is certainly that of the air, and whether the ground's is found behind it.
_AIR = {
    (True, True): "It is the air wave, so the ground's wave was picked behind it.",
    (True, False): f"It is the air wave, and it hides the ground's onset there. {_TEACH}",
    (False, True): f"It was taken for the air wave, but may be the soil's. {_TEACH}",
    (False, False): f"It was picked, but may be the air wave. {_TEACH}",
}


@dataclass(frozen=True, eq=False)
class WaveChoice:
    """`again` picks all afresh. `examples` are the user's times on the records' clocks, or NaN.

    `shear` may well be as slow as sound, and no air wave is sought in it.
    """

    picker: Picker
    again: Callable[[], FinalPicks]
    examples: Array
    notes: Notes
    shear: bool = False

    def _behind_the_air(self, outcome: FinalPicks, first: Picked) -> FinalPicks:
        """If the picks follow the air wave, they are made again with that counted as noise.

        It is sought among the `first` picks too. Those have no direction of first motion, so they
        lie on its onset even where it swings against the ground's wave.
        """
        picker, late = self.picker, outcome.late(self.picker.groups)
        picked, distances, period = outcome.picked, picker.distances, picker.period
        misplaced = of_traces(outcome.misplaced, gather_numbers(picker.groups, len(late)))
        usable = (late == 0) & ~misplaced
        air = find_air(distances, first, first.sure & usable, period)
        air = air or find_air(distances, picked, picked.sure & usable, period)
        outcome = on_first_swing(picker, outcome)
        if air is None:
            return outcome
        times = air.delay + air.slowness * distances + late
        ahead = (times < picked.times + period / 8) & (distances > 0)
        picker.passed = np.where(ahead, times, np.nan), air.period
        other = on_first_swing(picker, self.again())
        if (shown := ahead & ~np.isnan(self.examples)).any():
            misses = [np.abs(self.examples - each.onsets)[shown] for each in (other, outcome)]
            found = bool(np.median(misses[0] - misses[1]) < 0)
        else:
            used = other.accepted & (other.late(picker.groups) == 0)
            found = is_ground_wave(distances, other.picked, used & ahead, used & ~ahead, period)
            moved = np.abs(other.onsets - outcome.onsets)[ahead] > period / 4
            if air.certain or (moved.mean() > _SOME if found else air.sonic):
                speed = shown_velocity(round(1 / air.slowness))
                settled = air.certain and found and used[ahead].mean() > 1 / 2
                self.notes.warn(
                    f"Near the shots, the first arrival travels at {speed}. "
                    f"{_AIR[air.certain, found]}",
                    None if settled else "doubtful",
                )
            else:
                found = False
            if air.certain and not found:
                other.picked.seen &= ~ahead
                return other
        if found:
            return other
        picker.passed = None
        picker.forget()
        return outcome

    def _taught(self, outcome: FinalPicks) -> FinalPicks:
        picker = self.picker

        def astray(outcome: FinalPicks) -> float:
            return examples.unexplained(examples.lags_at(self.examples, outcome)[1], picker.period)

        if (share := astray(outcome)) > _SOME:
            kept = picker.period, picker.cuts
            picker.cuts = examples.cuts(self.examples, picker, outcome)
            picker.measure_period()
            if astray(other := self.again()) < share:
                outcome = other
            else:
                picker.period, picker.cuts = kept
                picker.forget()
        if (share := astray(outcome)) > _SOME:
            self.notes.warn(
                f"The picker cannot follow {share:.0%} of records.examples. Check their times and "
                "channels, and give more of them, near and far from the shot.",
                "doubtful",
            )
            return outcome
        lags = examples.taught_lags(self.examples, picker, outcome)
        self.notes.choose(
            "records.examples",
            int(np.sum(~np.isnan(self.examples))),
            f"picks that move the others by a median {shown_time(np.median(lags))}",
        )
        return outcome.moved(lags)

    def settled(self, outcome: FinalPicks, first: Picked) -> FinalPicks:
        outcome = (
            on_first_swing(self.picker, outcome)
            if self.shear
            else self._behind_the_air(outcome, first)
        )
        if len(examples.lags_at(self.examples, outcome)[0]):
            return self._taught(outcome)
        misses = np.abs(outcome.picked.times - outcome.predicted)[outcome.picked.seen]
        if len(misses) and (share := np.mean(misses > self.picker.period / 4)) > _SOME:
            self.notes.warn(
                f"{share:.0%} of the onsets are over a quarter of a period from a smooth model, so "
                f"they may not be those of one wave. {_TEACH}",
                "doubtful",
            )
        if (share := review.forerun(self.picker, outcome)) > _SOME:
            self.notes.warn(
                f"A wave comes before {share:.0%} of the picks, so they may not be first "
                f"arrivals. {_TEACH}",
                "doubtful",
            )
        return outcome
