"""Level beds for a survey that cannot see sideways, from one wave or two."""

from collections.abc import Sequence

import numpy as np

from tomoctl.beds.sampling import Beds, WaveTimes, sample
from tomoctl.core.arrays import Array, spread
from tomoctl.interpretation.ensemble import Ensemble
from tomoctl.model.layers import Columns, Grounds
from tomoctl.survey.downhole import BoreholeSurvey
from tomoctl.survey.survey import Survey
from tomoctl.workflow.setup import Setup
from tomoctl.workflow.simulation import Data


def beds_of(waves: Sequence[tuple[Setup, Data]]) -> list[Beds]:
    """A delay is fitted to each wave, or taken from its times, as the last one's settings say."""
    (last, _), arrivals = waves[-1], []
    delay, top = last.settings.inversion.delay, last.survey.collar
    for setup, data in waves:
        times = data.observed - (0.0 if isinstance(delay, str) else delay or 0.0)
        arrivals.append(
            WaveTimes(BoreholeSurvey.of(*setup.survey.placed[1:], top), times, data.level)
        )
    return sample(arrivals, delay == "fit")


def on_rows(beds: Beds, survey: Survey) -> Array:
    """Each member's slowness in each row of the grid."""
    return beds.between(survey.placed[0].edges[-1] - survey.collar)


def painted(beds: Beds, survey: Survey, count: int) -> Ensemble:
    """So many of the members, on the cells."""
    rows, columns = on_rows(beds, survey), Columns(survey.domain)
    logs = np.log(rows[spread(len(rows), count)]).astype(np.float32)
    logs = np.repeat(logs[None, ..., None], len(columns.plan), axis=3)
    tops, weights = np.zeros((0, logs.shape[1], len(columns.plan))), np.ones(logs.shape[1])
    return Ensemble(columns, [Grounds(logs, tops)], weights / weights.sum())
