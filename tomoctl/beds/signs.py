"""Signs that a borehole's picks are not what they seem. Beds can be found for almost any times."""

import numpy as np

from tomoctl.beds.sampling import CHAINS, Beds
from tomoctl.core.arrays import Array
from tomoctl.core.notes import Notes
from tomoctl.core.units import WAVES, shown_time, shown_velocity
from tomoctl.survey.downhole import BoreholeSurvey

_APART = 3.0  # of the misfit of two chains: one of them has not found the beds that the other has
_FASTEST = {"P": 7200.0, "S": 4200.0}  # m/s, of sound crystalline rock
_GAP = 5.0  # steps between sensors, over which a log is mostly interpolation

# A jump of time is so many times the noise, and times the gain over the steps beside it.
_BEYOND_NOISE, _BEYOND_BEDS = 8.0, 3.0


def _downwards(beds: Beds, hole: BoreholeSurvey, times: Array, notes: Notes) -> None:
    """Well under the source, time grows with depth, by as much as the steps beside it do."""
    steep, times = hole.levels > 2 * hole.offsets.max(), hole.by_level(times)
    if hole.is_crosshole or steep.sum() < 4:
        return
    depths, gains = hole.levels[steep], np.diff(times[steep])
    if np.median(gains) <= 0 or times[steep][-1] < times[steep][0]:
        return notes.warn(
            "The times do not grow with depth, as those of a downhole test must. For a crosshole "
            "sheet, give data.spacing in place of data.offset.",
            "failed",
        )
    rates = np.pad(gains / np.diff(depths), 1, "reflect")
    beside = np.array([rates[:-2], rates[2:]]) * np.diff(depths)
    noise = _BEYOND_NOISE * np.median(beds.errors)
    late = (gains > _BEYOND_BEDS * beside.max(axis=0) + noise) & (beside.min(axis=0) > -noise)
    early = (gains < -noise) & (beside.max(axis=0) < -gains)
    for n in 1 + np.flatnonzero((late | early)[1:-1])[:3]:
        word, unless = ("jumps", ", unless a very soft bed is there") if late[n] else ("falls", "")
        notes.warn(
            f"From {depths[n]:g} to {depths[n + 1]:g} m the time {word} by "
            f"{shown_time(abs(gains[n]))}, and does not come back. The picks may have skipped "
            f"a cycle, or the trigger may have changed. Check them{unless}.",
            "doubtful",
        )
    return None


def question(
    beds: Beds, hole: BoreholeSurvey, times: Array, wave: str | None, notes: Notes
) -> None:
    _downwards(beds, hole, times, notes)
    edges = np.unique([*hole.span, *hole.levels])
    fastest = float(np.max(1 / np.median(beds.between(edges), axis=0)))
    if _FASTEST[wave or "P"] < fastest and np.median(hole.distances / times) < WAVES["seismic"][1]:
        notes.warn(
            f"The log reaches {shown_velocity(round(fastest))}, which is faster than rock. Check "
            "that the depths are right and not in feet, and any zero time.",
            "doubtful",
        )
    if (gaps := np.diff(hole.levels)).max() > _GAP * hole.spacing:
        upper, lower = hole.levels[gaps.argmax() :][:2]
        notes.warn(
            f"There is no pick between {upper:g} and {lower:g} m, so beds there are not seen."
        )
    if beds.delay.any() and np.ptp(hole.distances) < np.mean(hole.distances) / 4:
        notes.warn(
            "At one distance, a delay cannot be told from slower ground. Give inversion.delay as a "
            "time.",
            "doubtful",
        )
    misfits = np.median(np.abs(beds.misses).reshape(CHAINS, -1), axis=1)
    if misfits.max() > _APART * misfits.min():
        notes.warn(
            "The picks allow very different level beds: few with much noise, or many with little. "
            "Give the error of a pick as selector.noise.",
            "doubtful",
        )
