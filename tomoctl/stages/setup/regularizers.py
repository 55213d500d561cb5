"""`[regularizer]` as an object of the inverse layer."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tomoctl.core.arrays import Array
from tomoctl.core.errors import InputError
from tomoctl.inverse import regularizers as kinds
from tomoctl.inverse.focusing import Focus
from tomoctl.inverse.prior.evidence import Guess, Hyperprior
from tomoctl.inverse.prior.lattice import Lattice
from tomoctl.inverse.prior.matern import Matern
from tomoctl.inverse.terms import Roughness, Smoothness, Variation, distances_to, taper_weights
from tomoctl.inverse.truncation import within_reach
from tomoctl.spec.method import REWEIGHTED_KINDS, RegularizerSettings, Term
from tomoctl.stages.setup.parameters import Parameters
from tomoctl.stages.setup.survey import Survey
from tomoctl.survey.grid import Grid
from tomoctl.survey.shapes import as_points, per_axis

_FIRST_VARIANCE = 0.5  # of a group of shifts, in variances of the noise
_TV_STEP = 0.01  # of the typical unknown
_NEAREST = 1e-2  # squared distance in cells: a cell on the centre itself still costs a little


@dataclass(frozen=True, eq=False)
class Context:
    """`reference` is in unknowns, and `scale` is a change of about 100% in them."""

    survey: Survey
    parameters: Parameters
    reference: Array
    scale: float
    shift_groups: int = 0

    @property
    def shape(self) -> tuple[int, ...]:
        return self.survey.grid.shape if self.survey.grid else (self.survey.size,)


def _distances(term: Term, grid: Grid) -> Array:
    centres = () if term.kind == "inertia" else term.centres or ()
    axes = () if term.kind == "compact" else term.axes or ()
    lines = np.array([as_points(axis, grid.ndim, "regularizer.axes") for axis in axes])
    return distances_to(grid.centres(), as_points(centres, grid.ndim, "regularizer.centres"), lines)


def _contrast(settings: RegularizerSettings, context: Context) -> Array | None:
    parameters = context.parameters
    if settings.body_velocity:
        body = parameters.of_velocity(np.array(settings.body_velocity))
    elif settings.contrast:
        body = parameters.of_unknowns(context.reference) + settings.contrast
    else:
        return None
    contrast = parameters.unknowns(body) - context.reference
    if not (np.isfinite(contrast).all() and (np.abs(contrast) > 1e-9 * context.scale).all()):
        raise InputError(
            "[regularizer]: the body must differ from the reference, and have a slowness above "
            "zero."
        )
    return contrast


def _summed(settings: RegularizerSettings, context: Context) -> kinds.Regularizer:
    shape, size = context.shape, context.survey.size
    diagonal, moments, focusing = np.zeros(size), np.zeros(size), 0.0
    roughness: list[Roughness] = []
    for term in settings.terms:
        if term.kind in ("smooth", "tv") and (term.order or term.kind == "tv"):
            along = per_axis(term.axis_weights or (1.0,), len(shape), "regularizer.axis_weights")
            weights = tuple((term.weight * along[::-1]).tolist())
            smooth = term.kind == "smooth"
            roughness.append(
                Smoothness(term.order, weights)
                if smooth
                else Variation(weights, _TV_STEP * context.scale)
            )
        elif term.kind == "taper":
            assert term.inner is not None and term.ramp
            distances = _distances(term, context.survey.cells("taper"))
            diagonal += term.weight * taper_weights(distances, term.inner, term.ramp)
        elif term.kind in REWEIGHTED_KINDS:
            grid = context.survey.cells(term.kind)
            moments += term.weight * np.maximum(
                (_distances(term, grid) / grid.spacing.mean()) ** 2, _NEAREST
            )
            focusing += term.weight
        else:
            diagonal += term.weight
    if not focusing:
        return kinds.Tikhonov(shape, diagonal, tuple(roughness), np.zeros(size))
    contrast = _contrast(settings, context)
    return kinds.Focused(
        Focus(shape, moments, focusing, contrast, settings.tolerance, diagonal, tuple(roughness))
    )


def _lattice(survey: Survey, grid: Grid) -> Lattice:
    """The cells, with each column counted from the ground if the sensors stand on it."""
    places = np.indices(grid.shape).reshape(grid.ndim, -1)
    if survey.ground and survey.on_surface:
        tops = survey.ground.depth_at(grid.centres()[:, :-1])
        places[0] += (
            np.round((tops.max() - tops) / grid.spacing[-1])
            .astype(int)
            .clip(0, 2 * grid.counts[-1])
        )
    return Lattice(places, tuple(grid.spacing[::-1].tolist()))


def _covariance(settings: RegularizerSettings, context: Context) -> kinds.Regularizer:
    survey = context.survey
    grid = survey.cells("covariance")
    if settings.lengths:
        lengths = per_axis(settings.lengths, grid.ndim, "regularizer.lengths")
    else:
        usual = (
            grid.extent
            if survey.on_surface
            else np.full(grid.ndim, np.prod(grid.extent) ** (1 / grid.ndim))
        )
        lengths = np.maximum(usual / 4, grid.spacing)
    smoothness = 0.5 if settings.correlation == "exponential" else settings.smoothness
    dip = 0.0 if isinstance(settings.dip, str) else settings.dip
    centre = Matern(tuple(lengths[::-1].tolist()), smoothness or 0.6, dip)
    fitted = np.array([*[not settings.lengths] * grid.ndim, not smoothness, settings.dip == "fit"])
    prior = Hyperprior(centre, fitted) if fitted.any() or context.shift_groups else None
    guess = Guess(centre, (_FIRST_VARIANCE,) * context.shift_groups)
    return kinds.Geostatistical(_lattice(survey, grid), guess, prior)


def _truncated(settings: RegularizerSettings, context: Context) -> kinds.Regularizer:
    full = within_reach((context.survey.count, context.survey.size))
    return kinds.Truncated(None if full else settings.keep)


_BUILDERS: dict[str, Callable[[RegularizerSettings, Context], kinds.Regularizer]] = {
    "none": lambda settings, context: kinds.Unregularized(),
    "cg": lambda settings, context: kinds.EarlyStopping(),
    "tsvd": _truncated,
    "covariance": _covariance,
}


def build_regularizer(settings: RegularizerSettings, context: Context) -> kinds.Regularizer:
    """Every kind that the table does not list is a sum of one or more terms."""
    return _BUILDERS.get(str(settings.kind), _summed)(settings, context)
