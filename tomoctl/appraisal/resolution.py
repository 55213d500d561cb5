"""The resolution matrix R, with which an estimate from exact data is R times the truth.

Its columns are the point-spread functions. In the basis of the right singular vectors its diagonal
holds the filter factors. See Aster, Borchers and Thurber 2018, chapters 3 and 4.
"""

import numpy as np

from tomoctl.appraisal.estimate import Estimate
from tomoctl.core.arrays import Array, Indices, column_dots, spread
from tomoctl.core.errors import InputError
from tomoctl.inverse.solvers.tsvd import Svd
from tomoctl.model.domain import Domain
from tomoctl.model.shapes import as_points
from tomoctl.spec.appraisal import AppraisalSettings

_MOST_CELLS, _MOST_ASKED = 400, 2500  # of a whole matrix, which then takes 1.3 MB, or 50 MB
_MOST_WORK = 3e9  # steps x entries x cells, where each column is iterated on: a few seconds
_MOST_ITERATED = 48  # filter factors that each need an iteration; so many draw the curve
_SMALL = 1e-4  # of the model: a change to which even a method that is not linear answers linearly


def _resolved(estimate: Estimate, patterns: Array) -> Array:
    """R times each column of changes of the unknowns."""
    response, size = estimate.response, _SMALL * estimate.problem.scale
    return response.respond(response.system.dot(size * patterns)) / size


def spread_cells(settings: AppraisalSettings, cells: Domain) -> Indices:
    """The cell that holds each of `appraisal.points`."""
    if not settings.points:
        return np.zeros(0, int)
    grid = cells.grid_for("appraisal.points")
    points = as_points(settings.points, grid.ndim, "appraisal.points")
    numbers = grid.cell_at(points)
    if (outside := ~(grid.contains(points) & cells.active[numbers])).any():
        raise InputError(
            f"appraisal.points: {points[outside][0].tolist()} lies outside the grid, or in the "
            "air. z is depth, which is minus the elevation."
        )
    return numbers


def point_spreads(estimate: Estimate, cells: Indices) -> Array:
    """What the estimate makes of a unit change in each of these cells, as (those, all cells).

    Where the unknowns are logarithms, both changes are relative.
    """
    units = np.zeros((estimate.cells.size, len(cells)))
    units[cells, np.arange(len(cells))] = 1.0
    return (estimate.tangent.pattern @ _resolved(estimate, estimate.tangent.in_unknowns(units))).T


def resolution_matrix(estimate: Estimate, asked: bool) -> Array | None:
    """R as (cells, cells), while it is small. It may be larger if resolution was `asked` about."""
    family, size = estimate.response.family, estimate.cells.size
    if size > (_MOST_ASKED if asked else _MOST_CELLS):
        return None
    steps = estimate.value if family.control == "steps" else size
    if not family.quick and steps * family.system.jacobian.to_sparse().nnz * size > _MOST_WORK:
        return None
    return point_spreads(estimate, np.arange(size)).T


def filter_factors(estimate: Estimate, svd: Svd) -> Array:
    """The share of each singular component that the estimate keeps, up to the rank.

    For a linear method it is v'R v, which is s^2 / (s^2 + lambda) for a ridge, and 1 or 0 for a
    truncation. If each needs an iteration, a few are computed and the rest are NaN. For other
    methods it is s v'x / u'b, the share of these data that was kept (Hansen 1998, section 6.3).
    """
    family, factors = estimate.response.family, np.full(len(svd.values), np.nan)
    if not family.linear:
        kept = slice(svd.rank)
        found = svd.right[:, kept].T @ family.solution(estimate.value) * svd.values[kept]
        data = svd.left[:, kept].T @ family.system.rhs
        factors[kept] = found / np.where(data != 0, data, np.nan)
        return factors
    chosen = spread(svd.rank, svd.rank if family.quick else _MOST_ITERATED)
    factors[chosen] = column_dots(svd.right[:, chosen], _resolved(estimate, svd.right[:, chosen]))
    return factors
