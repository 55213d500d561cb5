"""The part of `invert` that stores error bars, intervals and the bands of surfaces."""

from typing import NamedTuple

import numpy as np

from tomoctl.appraisal import surfaces
from tomoctl.appraisal.accuracy import DEVIATIONS_95, FEWEST_HELD, Truth
from tomoctl.appraisal.layer_posterior import layer_posterior
from tomoctl.appraisal.mixture import Mixture
from tomoctl.appraisal.posterior import Posterior, posterior
from tomoctl.appraisal.readings import interface_depths, layers_of, pinched, velocities_beside
from tomoctl.appraisal.slow_bodies import with_slow_bodies
from tomoctl.core.arrays import Array
from tomoctl.workflow.layered import Fit, Readings
from tomoctl.workflow.stages.findings import Findings, deviation_of

_SPANNED = 0.1  # the chance of a rival from which the band of an interface reaches to it
_BY_CHANCE = 3.0  # deviations: of a few parameters, a fifth may miss by less through noise alone
_ROUNDING = 1e-7  # of a parameter: what exact data are fitted to


class Doubt(NamedTuple):
    """A fit's `bars`, the `mixture` of each cell if it has one, and the deviations of `depths`."""

    bars: Posterior
    mixture: Mixture | None = None
    depths: Array | None = None


def _doubt(fit: Fit, samples: int) -> Doubt | None:
    settings, rule, estimate = fit.setup.settings, fit.posed.rule, fit.estimate
    if fit.layers > 1:
        found = layer_posterior(estimate, samples)
        deviation = estimate.parameters * found.mixture.deviation(np.log(estimate.parameters))
        return Doubt(Posterior(deviation, found.samples, found.delay), found.mixture, found.depths)
    chosen = "prior" if fit.posed.side.prior_variance else "other"
    if chosen == "other" and rule.fixed is None and rule.selector == "evidence":
        chosen = "evidence"
    of_start = settings.regularizer.reference == "start"
    bars = posterior(estimate, fit.setup.survey, samples, chosen, of_start)
    if bars is None or not (estimate.parameterization.logarithmic and fit.setup.kind.rays):
        return bars and Doubt(bars)
    parts = (
        np.ones(len(bars.deviation)),
        np.log(estimate.parameters),
        bars.deviation / estimate.parameters,
    )
    return Doubt(bars, Mixture(*np.array(parts)[:, None]))


def _mixed(found: Readings, own: Mixture) -> tuple[Mixture, Array]:
    """What all readings say of each cell, and the places of any hidden slow bodies."""
    best, grid = found.best, found.best.setup.survey.placed[0]
    own, middles = with_slow_bodies(best.estimate, own)
    parts = [(best.chance, own)]
    for rival in found.rivals:
        if (doubt := _doubt(rival, 0)) and doubt.mixture:
            parts.append((rival.chance, doubt.mixture.on(rival.setup.survey.placed[0], grid)))
    total = sum(chance for chance, _ in parts)
    return Mixture.of([(chance / total, part) for chance, part in parts]), grid.centres()[middles]


def _interfaces(found: Readings, deviations: Array | None, ends: Array | None) -> surfaces.Surfaces:
    """With a likely rival, a band reaches to where any reading passes the velocity of its jump."""
    estimate, layers = found.best.estimate, layers_of(found.best.estimate)
    assert layers
    z, free = interface_depths(estimate), np.hstack(layers.depths(estimate.model[:, None])).T
    up, down = (np.nan * z,) * 2 if deviations is None else DEVIATIONS_95 * deviations
    low, high = pinched(free - up, layers), pinched(free + down, layers)
    if ends is not None and any(rival.chance > _SPANNED for rival in found.rivals):
        for number, level in enumerate(np.sqrt(velocities_beside(estimate).prod(axis=0))):
            earliest, latest = (
                surfaces.first_reach(estimate.cells, end, level) for end in ends[::-1]
            )
            low[number], high[number] = (
                np.fmin(low[number], earliest),
                np.fmax(high[number], latest),
            )
    return surfaces.Surfaces(z, low, high)


def surfaces_of(
    found: Readings, deviations: Array | None = None, ends: Array | None = None
) -> Findings:
    """Interfaces and horizons on the grid, and their depths under each station."""
    setup, estimate = found.best.setup, found.best.estimate
    kinds, given, arrays = {}, setup.settings.horizon, {}
    if found.best.layers > 1:
        kinds["interface"] = _interfaces(found, deviations, ends)
    if given:
        image = setup.quantity.image_of(estimate.parameters)
        velocities = np.vstack([image, [np.nan * image] * 2 if ends is None else ends[::-1]])
        kinds["horizon"] = surfaces.horizons(
            estimate.cells, velocities, [h.velocity for h in given]
        )
        arrays["horizon_names"] = np.array([horizon.name for horizon in given])
    for kind, surface in kinds.items():
        grid, *sensors = setup.survey.placed
        arrays["ground_stations"] = places = surfaces.stations(estimate.cells, *sensors)
        for end, z in surface._asdict().items():
            arrays[f"{kind}_{end}"] = z.reshape(-1, *grid.shape[1:])
            depths = surfaces.under_places(grid, z, places[:, :-1]) - places[:, -1]
            name = f"{kind}_depth" + f"_{end}" * (end != "z")
            arrays[name] = np.maximum(depths, 0 if estimate.cells.bed else -np.inf)
    return Findings(arrays)


def against_truth(
    truth: Truth | None, parameters: Array, deviation: Array, ends: Array | None = None
) -> Findings:
    """Where the 95% intervals hold a known truth. They lie between any `ends` of the image."""
    if truth is None:
        return Findings()
    deviation = np.maximum(deviation, _ROUNDING * np.abs(truth.parameters))
    held, active = truth.held(parameters, deviation), truth.cells.active
    if ends is not None:
        held = (ends[0] <= truth.image * (1 + 1e-12)) & (truth.image * (1 - 1e-12) <= ends[1])
    share = 100 * held[active].mean()
    found = Findings(
        {"truth_held": held.reshape(truth.cells.shape)}, {"interval_coverage_percent": share}
    )
    if share < FEWEST_HELD and not truth.held(parameters, deviation, _BY_CHANCE)[active].all():
        parts = "cells" if truth.cells.grid else "parameters"
        found.notes.warn(
            "The estimate misses the true model by more than its error bars: the 95% intervals "
            f"hold the truth in only {share:.0f}% of the {parts}.",
            "doubtful",
        )
    return found


def error_bars(found: Readings) -> Findings:
    """`*_std`, `*_low`, `*_high` and `*_samples`, and the surfaces with their bands."""
    setup, estimate, bodies = found.best.setup, found.best.estimate, np.zeros(0)
    cells, quantity, parameters = estimate.cells, estimate.quantity, estimate.parameters
    if (doubt := _doubt(found.best, setup.settings.appraisal.samples)) is None:
        return surfaces_of(found)
    deviation, samples, delay = doubt.bars
    ends = parameters + DEVIATIONS_95 * deviation * np.array([[-1], [1]])
    if doubt.mixture:
        mixture, bodies = _mixed(found, doubt.mixture)
        ends = np.exp(mixture.interval().clip(-100, 100))
        if len(mixture.weights) > 1:
            deviation = parameters * mixture.deviation(np.log(parameters))
    if (limits := found.best.method.limits) is not None:
        ends = np.clip(ends, *limits.T)
    bars = deviation_of(estimate, "std", deviation) + Findings(
        {"slow_bodies": bodies if len(bodies) else None}
    )
    if delay is not None:
        bars.arrays["delay_std"] = bars.metrics["delay_std"] = delay
    if cells.grid is None:
        return bars + against_truth(setup.truth, parameters, deviation)
    ends = np.array([np.minimum(ends[0], parameters), np.maximum(ends[1], parameters)])
    ends = np.sort(quantity.image_of(np.maximum(ends, 0) if quantity.positive else ends), axis=0)
    for name, values in (
        ("low", ends[0]),
        ("high", ends[1]),
        ("samples", quantity.image_of(samples)),
    ):
        bars.arrays[f"{quantity.array}_{name}"] = cells.gridded(values) if len(values) else None
    several = doubt.mixture and (found.best.layers > 1 or len(mixture.weights) > 1)
    bars += against_truth(setup.truth, parameters, deviation, ends if several else None)
    return bars + surfaces_of(found, doubt.depths, ends)
