"""The errors that picks share: statics, and errors that run along a gather."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from tomoctl.core.arrays import Indices, Sparse
from tomoctl.interpretation.prior import FIXED, LOOSE, RandomField
from tomoctl.interpretation.scales import Scales, hats
from tomoctl.inverse.noise_level import NoiseLevel
from tomoctl.inverse.problem import Problem
from tomoctl.inverse.statics import gathers_of
from tomoctl.physics.base import Physics
from tomoctl.survey.survey import Survey

_SHARED = 0.005  # of the usual time: a first size for each kind of shared error
_RUN = 5  # sensor spacings over which an error along a gather changes, as a cycle or an onset does


@dataclass(frozen=True, eq=False)
class Observations:
    """The times of a `problem`, to which `columns` add the shared errors of the `fields`.

    Those are the runs along the `gathers`, then each group of statics, then any anisotropy. With
    the physics of `shear`, the picks of S and their errors follow those of P.
    """

    problem: Problem
    columns: Sparse
    fields: list[RandomField]
    gathers: Indices
    shear: Physics | None = None


def observations(problem: Problem, survey: Survey, scales: Scales) -> Observations:
    gathers, offsets = gathers_of(*survey.placed[1:])
    offsets /= max(_RUN * scales.spacing, scales.reach / (2 * _RUN))
    count = int(np.abs(offsets).max()) + 2
    runs = hats(offsets.round(6), np.arange(-count, count + 1))
    runs = sparse.csr_array(
        (runs.data, runs.indices + gathers.repeat(2) * runs.shape[1], runs.indptr)
    )
    parts = [(runs[:, runs.sum(axis=0) > 0], 1.0, LOOSE)]
    if statics := problem.statics:
        for group, variance in enumerate(statics.variances):
            size, firmness = (1.0, LOOSE) if group < len(statics.nodes) else (variance**0.5, FIXED)
            parts.append((statics.columns[:, statics.groups == group], size, firmness))
    fields, usual = [], _SHARED * np.median(np.abs(problem.observed))
    left = np.minimum(*map(scales.along, survey.placed[1:]))
    for columns, size, firmness in parts:
        (rows, own), places = columns.nonzero(), np.full(columns.shape[1], left.min())
        np.maximum.at(places, own, left[rows])
        fields.append(RandomField(places.shape, usual * size, (), firmness, places=places))
    blocks = [part[0] for part in parts]
    if problem.forward.fits_anisotropy:
        fields, blocks = (
            [*fields, RandomField((1,), 1.0)],
            [*blocks, sparse.csr_array((len(left), 1))],
        )
    return Observations(problem, sparse.hstack(blocks, "csr"), fields, gathers)


def joined(p: Observations, s: Observations, weight: float) -> Observations:
    """The picks of P and S as one set, in which those of S have this relative `weight`."""
    first, second, count = p.problem, s.problem, len(p.gathers)
    weights = np.append(first.weights, second.weights * weight)
    neighbours = None
    if first.neighbours is not None and second.neighbours is not None:
        neighbours = np.vstack([first.neighbours, second.neighbours + count])
    problem = replace(
        first,
        observed=np.append(first.observed, second.observed),
        noise=NoiseLevel(weights, limits=first.noise.limits),
        neighbours=neighbours,
    )
    columns = sparse.csr_array(sparse.block_diag([p.columns, s.columns]))
    gathers = np.append(p.gathers, s.gathers + p.gathers.max() + 1)
    return Observations(problem, columns, p.fields + s.fields, gathers, second.forward.physics)
