"""Automatic choices that a finished inversion shows to be wrong, and what to try in their place."""

import numpy as np

from tomoctl.appraisal.estimate import Estimate
from tomoctl.appraisal.extent import room_wanted
from tomoctl.appraisal.start import misled_by_start
from tomoctl.workflow.setup import Revision, Setup

_MOST_REVISIONS = 3  # each costs an inversion; three more than double a side


def revised(setup: Setup, estimate: Estimate) -> Revision | None:
    """A wider grid where rays press on its sides, or the profile in place of a misleading start."""
    survey, given, last = setup.survey, setup.given, setup.revision
    if not survey.picks or setup.kind.linear or last.rounds >= _MOST_REVISIONS:
        return None
    insists = "reference" in given.regularizer.model_fields_set
    if not insists and misled_by_start(estimate):
        return last._replace(rounds=last.rounds + 1, without_start=True)
    free = [not (getattr(given.grid, axis) or setup.stored) for axis in survey.placed[0].axes]
    room = room_wanted(estimate, survey) * free
    return last._replace(rounds=last.rounds + 1, room=last.room + room) if np.any(room) else None
