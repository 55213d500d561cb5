"""`[regularizer]` as an object of the inverse layer."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tomoctl.core.arrays import Array
from tomoctl.core.errors import InputError
from tomoctl.defaults.estimator import (
    DRAPED_SMOOTHNESS,
    FIRST_SMOOTHNESS,
    FIRST_VARIANCE,
    first_lengths,
)
from tomoctl.inverse.regularization import regularizers as kinds
from tomoctl.inverse.regularization import terms
from tomoctl.inverse.regularization.evidence import Hyperparameters, Hyperprior
from tomoctl.inverse.regularization.focusing import Focus
from tomoctl.inverse.regularization.lattice import Lattice
from tomoctl.inverse.regularization.matern import Matern
from tomoctl.inverse.solvers.algebraic import Scheme
from tomoctl.inverse.solvers.barrier import Bounds
from tomoctl.inverse.solvers.tsvd import within_reach
from tomoctl.model.grid import Grid
from tomoctl.model.ground import Ground
from tomoctl.model.parameterization import Cells, Parameterization
from tomoctl.model.quantity import Quantity
from tomoctl.model.shapes import as_points, per_axis
from tomoctl.spec.method import ALGEBRAIC_KINDS, REWEIGHTED_KINDS, RegularizerSettings, Term
from tomoctl.survey.survey import Survey

_TV_STEP = 0.01  # of the model: the jump that costs the same under tv and smooth
_LEVEL = 0.5  # cells of relief, under which no column is shifted
_NEAREST = 1e-2  # squared distance in cells: a cell on the centre itself still costs a little


class Context(NamedTuple):
    """`reference` and `bounds` are in unknowns, and `scale` is a change of about 100% in them.

    A covariance follows the ground, unless the picks show `level_beds`.
    """

    mapping: Parameterization
    quantity: Quantity
    survey: Survey
    reference: Array
    scale: float
    static_groups: int = 0
    level_beds: bool = True
    bounds: Bounds | None = None


def _distances(term: Term, grid: Grid) -> Array:
    centres = () if term.kind == "inertia" else term.centres or ()
    axes = () if term.kind == "compact" else term.axes or ()
    lines = np.array([as_points(axis, grid.ndim, "regularizer.axes") for axis in axes])
    return terms.distances_to(
        grid.centres(), as_points(centres, grid.ndim, "regularizer.centres"), lines
    )


def _contrast(settings: RegularizerSettings, context: Context) -> Array | None:
    mapping = context.mapping
    if settings.body_velocity:
        velocity = np.full(mapping.cells.size, settings.body_velocity)
        body = context.quantity.of_velocity(velocity, "regularizer.body_velocity")
    elif settings.contrast:
        body = mapping.forward(context.reference) + settings.contrast
    else:
        return None
    contrast = mapping.backward(body) - context.reference
    if not (np.isfinite(contrast).all() and (np.abs(contrast) > 1e-9 * context.scale).all()):
        raise InputError(
            "[regularizer]: the body must differ from the reference, and have a slowness above "
            "zero."
        )
    return contrast


def _summed(settings: RegularizerSettings, context: Context) -> kinds.Regularizer:
    unknowns = context.mapping.unknowns
    shape, size = unknowns.shape, unknowns.size
    diagonal, moments, focusing = np.zeros(size), np.zeros(size), 0.0
    roughness: list[terms.Roughness] = []
    for term in settings.terms:
        if term.kind in ("smooth", "tv") and (term.order or term.kind == "tv"):
            along = per_axis(term.axis_weights or (1.0,), len(shape), "regularizer.axis_weights")
            weights = tuple((term.weight * along[::-1]).tolist())
            variation = terms.Variation(weights, _TV_STEP * context.scale)
            roughness.append(
                variation if term.kind == "tv" else terms.Smoothness(term.order, weights)
            )
        elif term.kind == "taper":
            assert term.inner is not None and term.ramp
            distances = _distances(term, unknowns.grid_for("taper"))
            diagonal += term.weight * terms.taper_weights(distances, term.inner, term.ramp)
        elif term.kind in REWEIGHTED_KINDS:
            grid = unknowns.grid_for(term.kind)
            in_cells = _distances(term, grid) / grid.spacing.mean()
            moments += term.weight * np.maximum(in_cells**2, _NEAREST)
            focusing += term.weight
        else:
            diagonal += term.weight
    if not focusing:
        return kinds.Tikhonov(shape, diagonal, tuple(roughness), np.zeros(size))
    contrast = _contrast(settings, context)
    return kinds.Focused(
        Focus(shape, moments, focusing, contrast, settings.tolerance, diagonal, tuple(roughness))
    )


def _lattice(grid: Grid, ground: Ground | None) -> tuple[Lattice, Array | None]:
    """The cells, with each column counted from this ground, and what rounding that leaves over."""
    places, fractions = np.indices(grid.shape).reshape(grid.ndim, -1), None
    if ground:
        tops = ground.depth_at(grid.centres()[:, :-1])
        drops = ((tops.max() - tops) / grid.spacing[-1]).clip(0, 2 * grid.counts[-1])
        places[0] += np.round(drops).astype(int)
        fractions = drops - np.round(drops) if drops.max() > _LEVEL else None
    return Lattice(places, tuple(grid.spacing[::-1].tolist())), fractions


def _covariance(settings: RegularizerSettings, context: Context) -> kinds.Regularizer:
    unknowns = context.mapping.unknowns
    grid = unknowns.grid_for("covariance")
    lengths = first_lengths(grid)
    if settings.lengths:
        lengths = per_axis(settings.lengths, grid.ndim, "regularizer.lengths")
    smoothness = 0.5 if settings.correlation == "exponential" else settings.smoothness
    dip = 0.0 if isinstance(settings.dip, str) else settings.dip or 0.0
    lattice, fractions = _lattice(grid, None if context.level_beds else unknowns.bed)
    first_order = FIRST_SMOOTHNESS if fractions is None else DRAPED_SMOOTHNESS
    centre = Matern(tuple(lengths[::-1].tolist()), smoothness or first_order, dip)
    fitted = np.array([*[not settings.lengths] * grid.ndim, not smoothness, settings.dip == "fit"])
    prior = Hyperprior(centre, fitted) if fitted.any() or context.static_groups else None
    if prior and fractions is not None:
        prior = replace(prior, roughest=DRAPED_SMOOTHNESS)
    first = Hyperparameters(centre, (FIRST_VARIANCE,) * context.static_groups)
    return kinds.Geostatistical(lattice, first, prior, fractions=fractions)


def _truncated(settings: RegularizerSettings, context: Context) -> kinds.Regularizer:
    full = within_reach((context.survey.count, context.mapping.unknowns.size))
    return kinds.Truncated(None if full else settings.keep)


def _algebraic(settings: RegularizerSettings, context: Context) -> kinds.Regularizer:
    bounds = context.bounds and context.bounds.around(context.reference)
    lengths = context.survey.has_rays and isinstance(context.mapping, Cells)
    return kinds.Algebraic(Scheme(settings.kind == "art", settings.relaxation, bounds, lengths))


_BUILDERS: dict[str, Callable[[RegularizerSettings, Context], kinds.Regularizer]] = {
    "none": lambda settings, context: kinds.Unregularized(),
    "cg": lambda settings, context: kinds.EarlyStopping(),
    "tsvd": _truncated,
    "covariance": _covariance,
    **dict.fromkeys(ALGEBRAIC_KINDS, _algebraic),
}


def build_regularizer(settings: RegularizerSettings, context: Context) -> kinds.Regularizer:
    """Every kind that the table does not list is a sum of one or more terms."""
    return _BUILDERS.get(str(settings.kind), _summed)(settings, context)
