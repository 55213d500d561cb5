"""Automatic choices that a finished inversion shows to be wrong, and what to try in their place."""

import numpy as np

from tomoctl.appraisal.estimate import Estimate
from tomoctl.appraisal.extent import room_wanted
from tomoctl.appraisal.start import misled_by_start
from tomoctl.core.arrays import Array
from tomoctl.workflow.inputs.survey_input import Loaded
from tomoctl.workflow.setup import Revision, Setup

_MOST_REVISIONS = 3  # each costs an inversion; three more than double a side


def revisable(setup: Setup) -> bool:
    return bool(setup.profile) and setup.revision.rounds < _MOST_REVISIONS


def without_start(setup: Setup, estimate: Estimate) -> Revision | None:
    """The profile in place of a misleading start, unless the spec insists on that."""
    last, insists = setup.revision, "reference" in setup.given.regularizer.model_fields_set
    if insists or not misled_by_start(estimate):
        return None
    return last._replace(rounds=last.rounds + 1, without_start=True)


def widened(setup: Setup, coverage: Array) -> Revision | None:
    """A wider grid where rays, of this length in each cell, press on its sides."""
    survey, given, last = setup.survey, setup.given, setup.revision
    free = [not (getattr(given.grid, axis) or setup.stored) for axis in survey.placed[0].axes]
    room = room_wanted(coverage, survey) * free
    wider = last._replace(room=last.room + room, earlier=Loaded(survey, setup.profile))
    return wider._replace(rounds=last.rounds + 1) if np.any(room) else None
