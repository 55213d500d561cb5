"""The part of `invert` and of `elastic` that stores a borehole's log, and its warnings."""

import numpy as np

from tomoctl.beds.sampling import Beds
from tomoctl.beds.signs import question
from tomoctl.core.arrays import Array, banded
from tomoctl.interpretation.ensemble import band
from tomoctl.survey.survey import Survey
from tomoctl.workflow.stages.findings import Findings


def log_depths(survey: Survey, edges: Array) -> Findings:
    hole, top = survey.hole, survey.collar
    arrays = {"log_depth": (edges[1:] + edges[:-1]) / 2, "log_edges": edges, "log_top": top}
    return Findings(arrays, {"depth_top": hole.span[0], "depth_reached": hole.span[1]})


def run(beds: Beds | None, survey: Survey, times: Array) -> Findings:
    """The log of the one wave that `invert` takes."""
    if beds is None:
        return Findings()
    hole = survey.hole
    velocities = 1 / beds.between(hole.edges)
    arrays = banded("log_velocity", band(velocities, np.ones(len(velocities))))
    found = Findings(arrays, {"beds": int(np.median(beds.counts))})
    found.arrays["interval_velocity"] = hole.interval_velocities(times)
    found.notes.choose("layers.count", "auto", "level beds, since the survey cannot see sideways")
    question(beds, hole, times, survey.picks.wave if survey.picks else None, found.notes)
    return log_depths(survey, hole.edges) + found
