"""The part of `invert` and of `elastic` that stores a borehole's log, and its doubts."""

import numpy as np

from tomoctl.beds.sampling import CHAINS, Beds
from tomoctl.core.arrays import Array, banded
from tomoctl.core.notes import Notes
from tomoctl.interpretation.ensemble import band
from tomoctl.survey.downhole import Borehole
from tomoctl.survey.survey import Survey
from tomoctl.workflow.level import hole_of
from tomoctl.workflow.stages.findings import Findings

_APART = 3.0  # of the misfit of two chains: one of them has not found the beds that the other has


def log_depths(survey: Survey, edges: Array) -> Findings:
    hole, top = hole_of(survey)
    arrays = {"log_depth": (edges[1:] + edges[:-1]) / 2, "log_edges": edges, "log_top": top}
    return Findings(arrays, {"depth_top": hole.span[0], "depth_reached": hole.span[1]})


def question(beds: Beds, hole: Borehole, times: Array, notes: Notes) -> None:
    upper, lower = np.array_split(times[np.argsort(hole.depths.max(axis=1))], 2)
    if (
        hole.offsets.max() < hole.span[1] / 2
        and not hole.is_crosshole
        and np.median(lower) < np.median(upper)
    ):
        notes.warn(
            "The times do not grow with depth, as those of a downhole test must. For a crosshole "
            "sheet, give data.spacing in place of data.offset.",
            "failed",
        )
    misfits = np.median(np.abs(beds.misses).reshape(CHAINS, -1), axis=1)
    if misfits.max() > _APART * misfits.min():
        notes.warn(
            "The picks allow very different level beds: few with much noise, or many with little. "
            "Give the error of a pick as selector.noise.",
            "doubtful",
        )


def run(beds: Beds | None, survey: Survey, times: Array) -> Findings:
    """The log of the one wave that `invert` takes."""
    if beds is None:
        return Findings()
    hole = hole_of(survey)[0]
    velocities = 1 / beds.between(hole.edges)
    arrays = banded("log_velocity", band(velocities, np.ones(len(velocities))))
    found = Findings(arrays, {"beds": int(np.median(beds.counts))})
    found.arrays["interval_velocity"] = hole.interval_velocities(times)
    found.notes.choose("layers.count", "auto", "level beds, since the survey cannot see sideways")
    question(beds, hole, times, found.notes)
    return log_depths(survey, hole.edges) + found
