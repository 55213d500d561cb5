"""`[[layers.tie]]` as places and depths on the grid."""

from collections.abc import Sequence

import numpy as np

from tomoctl.core.errors import InputError
from tomoctl.interpretation.ties import TIE_ERROR, Tie
from tomoctl.spec.layers import TieSettings
from tomoctl.survey.survey import Survey


def ties_of(given: Sequence[TieSettings], survey: Survey) -> list[Tie]:
    """With x and y beside a line on the map, a tie is projected on that line."""
    ties = []
    for index, tie in enumerate(given):
        grid, line = survey.placed[0], survey.picks and survey.picks.course
        place = np.array([tie.x] if tie.y is None else [tie.x, tie.y])
        if line and tie.y is not None:
            place = line.locate(place[None])[0]
        if len(place) != grid.ndim - 1:
            raise InputError(f"layers.tie.{index}: give y on a 3-D grid or a map, and only there.")
        bed = survey.domain.bed
        z = tie.depth + (float(bed.depth_at(place[None])[0]) if bed else 0.0)
        if not grid.contains(np.append(place, min(z, grid.upper[-1]))[None])[0]:
            sides = ", ".join(map("{} = [{:g}, {:g}]".format, grid.axes, grid.lower, grid.upper))
            raise InputError(
                f"layers.tie.{index} is outside the grid ({sides}). Its depth counts from the "
                "ground, or from z = 0 where there is none."
            )
        error = tie.error or max(TIE_ERROR * tie.depth, grid.spacing[-1] / 20)
        ties.append(Tie(tie.interface - 1 if tie.interface else None, place, z, error))
    return ties
