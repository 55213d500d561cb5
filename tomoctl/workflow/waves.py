"""From the picks of P and S to members that have both velocities, on one grid."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from tomoctl.core.arrays import Array
from tomoctl.core.errors import InputError
from tomoctl.core.services import Services
from tomoctl.interpretation.ensemble import MEMBERS, ensemble_of
from tomoctl.interpretation.interpret import interpret, smooth_fit
from tomoctl.interpretation.scales import Scales
from tomoctl.model.grid import Grid
from tomoctl.model.painting import resample
from tomoctl.spec.layers import RockSettings
from tomoctl.spec.schema import Settings
from tomoctl.workflow import interpreting, inversion
from tomoctl.workflow.inputs.tie_input import ties_of
from tomoctl.workflow.interpreting import Answer
from tomoctl.workflow.setup import Setup, set_up
from tomoctl.workflow.stages.intervals import spread_of_estimate


class Members(NamedTuple):
    """By wave: each member's `slowness`, the `coverage` of the cells, and the `predicted` times.

    `chances` are those of each count of layers, where the waves were fitted together. The
    likeliest count may have `interfaces`, with their bands.
    """

    weights: Array
    slowness: dict[str, Array]
    coverage: dict[str, Array]
    predicted: dict[str, Array]
    chances: dict[str, float] | None = None
    interfaces: Array | None = None


def waves_of(setup: Setup) -> tuple[str, ...]:
    """Those that the case has, P first."""
    picks, model, data = setup.survey.picks, setup.settings.model, setup.settings.measured
    if picks and data:
        return (data.wave,) if data.wave else picks.waves
    return ("P", "S") if model and model.vs else ()


def _of_shear(given: Settings) -> Settings:
    """Every velocity that a spec names beside P is one of P."""
    own: dict[str, object] = {
        "start": None,
        "bounds": None,
        "horizon": (),
        "rock": RockSettings(),
        "model": None,
    }
    if given.model and given.model.vs:
        own["model"] = given.model.of_shear()
    settings = given.model_copy(update=own).with_values("layers", {"tie": ()})
    if given.noise:  # of its own
        settings = settings.with_values("noise", {"seed": given.noise.seed + 2**32})
    if given.measured:
        return settings.with_values("records" if given.records else "data", {"wave": "S"})
    return settings


def wave_setups(setup: Setup) -> dict[str, Setup]:
    """A set-up for each wave. The case's own is that of the first."""
    if "S" not in (waves := waves_of(setup)):
        if not setup.survey.picks:
            raise InputError("elastic needs S. To simulate it, give model.vs.")
        key = "records.wave" if setup.settings.records else "data.wave"
        raise InputError(
            'elastic needs picks of S: a column "ts" or "wave", with a row for each blow, or '
            "records of horizontal geophones"
            + (
                f', and no {key} = "P".'
                if waves
                else f'. If these picks are of S, set {key} = "S".'
            )
        )
    if len(waves) == 1:
        return {"S": setup}
    return {"P": setup, "S": set_up(_of_shear(setup.given), setup.files)}


def common_grid(setups: Iterable[Setup]) -> Grid:
    """The first wave's, with more of its cells where the other's reaches further."""
    grid, *others = (setup.survey.placed[0] for setup in setups)
    for other in others:
        beyond = np.subtract([grid.lower, other.upper], [other.lower, grid.upper]) / grid.spacing
        before, after = np.ceil(beyond.clip(0) - 1e-6).astype(int)
        lower, upper = grid.lower - before * grid.spacing, grid.upper + after * grid.spacing
        grid = Grid(
            *(tuple(side.tolist()) for side in (lower, upper, before + after + grid.counts))
        )
    return grid


def _together(answers: Mapping[str, Answer], grid: Grid, services: Services) -> Members:
    """Layers that P and S share, weighed as for one wave. Each brings the noise of its own fit."""
    waves, setups = [], [interpreting.on_grid(answer.original, grid) for answer in answers.values()]
    for setup, answer in zip(setups, answers.values(), strict=True):
        posed = inversion.pose(setup, inversion.choose_method(setup), answer.data)
        waves.append(
            interpreting.wave_of(setup, posed, answer.data)._replace(noise=answer.estimate.noise)
        )
    settings, survey = setups[0].settings, setups[0].survey
    sources, receivers = map(np.vstack, zip(*(w.survey.placed[1:] for w in waves), strict=True))
    both = replace(survey, count=len(sources), measured=None, sources=sources, receivers=receivers)
    scales = Scales(interpreting.columns_of(setups[0]), both, waves[0].profile.frame)
    watch, count = partial(interpreting.report_step, services), settings.layers.count
    found = interpret(
        smooth_fit(waves, scales, watch),
        count if isinstance(count, int) else None,
        ties_of(settings.layers.tie, survey),
        settings.rock.velocity,
        watch,
    )
    workers = services if settings.appraisal.method == "refit" else None
    members = ensemble_of(found.fits, found.weights, 0, workers).with_detail(0.0, survey.own_order)
    state, delays = found.likeliest.state, [wave.problem.delay for wave in waves]
    assert members.shear and state.shear
    times = found.mean(lambda fit: fit.state.times + fit.picks.columns @ fit.shared)
    return Members(
        members.weights,
        {"P": members.slowness, "S": members.shear.slowness},
        {"P": state.rays.lengths.sum(axis=0), "S": state.shear.lengths.sum(axis=0)},
        {"P": times[: survey.count] + delays[0], "S": times[survey.count :] + delays[1]},
        found.chances,
        members.interfaces(found.best) if found.likeliest.hypothesis.count > 1 else None,
    )


def _samples(answer: Answer, services: Services) -> Array:
    """Models that are as likely as each other, as (members, cells)."""
    if members := interpreting.final_members(answer, services):
        return members.samples(MEMBERS)
    settings = answer.setup.settings.with_values("appraisal", {"samples": MEMBERS})
    spread = spread_of_estimate(answer._replace(setup=replace(answer.setup, settings=settings)))
    if settings.regularizer.reweighted or not spread or not len(spread.samples):
        raise InputError(
            f'elastic needs error bars, and regularizer.kind = "{settings.regularizer.kind}" has '
            "none here. Leave [regularizer] out."
        )
    away = spread.samples - (best := answer.estimate.parameters)
    away *= spread.deviation / (np.sqrt(np.mean(away**2, axis=0)) + 1e-300)
    return np.maximum(best + away, np.abs(best) / 10)


def _apart(answers: Mapping[str, Answer], grid: Grid, services: Services) -> Members:
    """Each wave's own models, paired at random."""
    found = Members(np.full(MEMBERS, 1 / MEMBERS), {}, {}, {})
    for seed, (wave, answer) in enumerate(answers.items()):
        own, estimate = answer.setup.survey.placed[0], answer.estimate
        samples = np.random.default_rng(seed).permutation(_samples(answer, services))
        found.slowness[wave] = resample(samples.T, own, grid).T
        coverage = resample(estimate.solution.state.coverage, own, grid)
        found.coverage[wave] = coverage * own.contains(grid.centres())
        found.predicted[wave] = estimate.predicted
    return found


def members_of(answers: Mapping[str, Answer], grid: Grid, services: Services) -> Members:
    """Two waves are fitted together wherever layers can be tried."""
    settings = [answer.setup.settings for answer in answers.values()]
    layered = all(each.has_ensemble and each.inversion.anisotropy != "fit" for each in settings)
    return (_together if layered and len(settings) > 1 else _apart)(answers, grid, services)
