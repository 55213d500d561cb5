"""`elastic`: Vp and Vs on one grid, and what follows from them, as functions of each member."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tomoctl.appraisal.coverage import well_covered
from tomoctl.appraisal.diagnostics import mispicked, poor_fit
from tomoctl.beds.signs import question
from tomoctl.core.arrays import ENDS, Array, Mask, banded, rms
from tomoctl.core.notes import Notes
from tomoctl.core.services import Services
from tomoctl.elastic.moduli import LEAST_RATIO, properties
from tomoctl.elastic.site_class import DEPTH, GROWTH, Profiles
from tomoctl.interpretation.ensemble import band, paired
from tomoctl.inverse import robust
from tomoctl.io.density import read_density
from tomoctl.model.layers import Columns
from tomoctl.spec.elastic import ElasticSettings
from tomoctl.workflow import interpreting, level, simulation, waves
from tomoctl.workflow.interpreting import Answer
from tomoctl.workflow.setup import Setup
from tomoctl.workflow.simulation import Data
from tomoctl.workflow.stages import invert, logs, surfaces, vs30
from tomoctl.workflow.stages.findings import Findings

_IMPOSSIBLE = 0.05  # of the ground that is seen, in which Vp / Vs may be too low through noise


class _Ground(NamedTuple):
    """The `density` as rows of depth and value, and its relative `error`."""

    density: Array | None
    error: float

    def bands(
        self, slowness: Mapping[str, Array], depths: Array, weights: Array
    ) -> dict[str, Array]:
        """Of each property, from members as (members, places) at these `depths`."""
        density = None
        if self.density is not None:
            rows = np.maximum(np.searchsorted(self.density[:, 0], depths, "right") - 1, 0)
            density = self.density[rows, 1] * np.exp(self.error * paired(1, len(weights), 1).T)
        vp = 1 / slowness["P"] if "P" in slowness else None
        found = properties(vp, 1 / slowness["S"], density)
        return {name: band(values, weights) for name, values in found.items()}


def ground_of(setup: Setup, notes: Notes) -> _Ground:
    """It reads any log of density, so that a bad one is refused before inverting."""
    given, file = setup.settings.elastic or ElasticSettings(), setup.files.get("elastic.density")
    if given.density is None:
        notes.warn("The moduli need a density, and none is assumed. Give elastic.density.")
        return _Ground(None, 0.0)
    rows = [(0.0, given.density)] if isinstance(given.density, float) else given.density
    unit = str(setup.survey.picks.reading.get("length_unit", "m")) if setup.survey.picks else "m"
    return _Ground(read_density(file, unit) if file else np.array(rows), given.density_error)


def _picks(
    setups: Mapping[str, Setup], data: Mapping[str, Data], times: Mapping[str, Array]
) -> Findings:
    """Those of P and then of S."""
    surveys = [setup.survey for setup in setups.values()]
    arrays = {
        "sources": np.vstack([survey.placed[1] for survey in surveys]),
        "receivers": np.vstack([survey.placed[2] for survey in surveys]),
        "wave": np.repeat(list(setups), [survey.count for survey in surveys]),
        "observed": np.concatenate([data[wave].observed for wave in setups]),
        "predicted": np.concatenate([times[wave] for wave in setups]),
    }
    found = Findings(arrays, {"waves": list(setups)})
    for wave, survey in zip(setups, surveys, strict=True):
        found.metrics[f"data_{wave.lower()}"] = survey.count
        found.metrics[f"rms_{wave.lower()}"] = rms(data[wave].observed - times[wave])
    return found


def _fields(
    setups: Mapping[str, Setup],
    bands: Mapping[str, Array],
    slowness: Mapping[str, Array],
    seen: Mask,
) -> Findings:
    """`bands` are (3, cells). The ground that is `seen` is summed up, and set against any truth."""
    cells, found = setups["S"].survey.domain, Findings()
    truths = {wave: setup.truth.image for wave, setup in setups.items() if setup.truth}
    true = properties(truths.get("P"), truths["S"], None) if len(truths) == len(setups) else {}
    for name, values in bands.items():
        found.arrays.update(banded(name, cells.gridded(values)))
        best, low, high = values[:, seen]
        found.metrics.update({f"{name}_min": best.min(), f"{name}_max": best.max()})
        if name in true:
            found.arrays[f"true_{name}"], right = cells.gridded(true[name]), true[name][seen]
            if name == "poisson":
                found.metrics["poisson_error"] = np.mean(np.abs(best - right))
            else:
                found.metrics[f"{name}_error_percent"] = 100 * np.mean(np.abs(best / right - 1))
            found.metrics[f"{name}_coverage_percent"] = 100 * np.mean(
                (low <= right) & (right <= high)
            )
    if "P" in slowness:
        share = np.mean(np.mean(slowness["S"] < LEAST_RATIO * slowness["P"], axis=0) > 0.975)
        if share > _IMPOSSIBLE:
            found.notes.warn(
                f"In {share:.0%} of the ground the picks ask for a Vp of under √2 Vs, and so for a "
                "negative Poisson's ratio. It was held at zero. Check that the picks of S are not "
                "of a later cycle of P, and that both have one zero time.",
                "doubtful",
            )
    return found


def _site_class(setup: Setup, profiles: Profiles, weights: Array, top: float) -> Findings:
    if setup.survey.ground_level is None:
        return vs30.withheld("the height of the ground is not known. Give it as [topography]")
    return vs30.run(profiles, weights, top, (setup.settings.elastic or ElasticSettings()).code)


def _in_a_hole(setups: Mapping[str, Setup], ground: _Ground) -> tuple[Setup, Findings]:
    data = {wave: simulation.data_of(setup) for wave, setup in setups.items()}
    beds = dict(zip(setups, level.beds_of([(setups[w], data[w]) for w in setups]), strict=True))
    grid = waves.common_grid(setups.values())
    setups = {wave: interpreting.on_grid(setup, grid) for wave, setup in setups.items()}
    holes = {wave: setup.survey.hole for wave, setup in setups.items()}
    survey, hole, weights = setups["S"].survey, holes["S"], np.ones(len(beds["S"].tops))
    edges = max(holes.values(), key=lambda each: each.span[1]).edges
    found = _picks(setups, data, {w: data[w].observed - beds[w].residual for w in setups})
    found += logs.log_depths(survey, edges)
    slowness, depths = {w: beds[w].between(edges) for w in setups}, found.arrays["log_depth"]
    for name, values in ground.bands(slowness, depths, weights).items():
        found.arrays.update(banded(f"log_{name}", values))
    for wave, own in beds.items():
        times, notes, name = data[wave].observed, Notes(), wave.lower()
        found.arrays[f"interval_v{name}"] = holes[wave].interval_velocities(times)
        found.metrics[f"beds_{name}"] = int(np.median(own.counts))
        poor_fit(times - own.residual, setups[wave].survey, notes)
        mispicked(robust.weights_of(own.deviations), setups[wave].survey, notes)
        question(own, holes[wave], times, wave, notes)
        if own.delay.any():
            found.metrics.update(banded(f"delay_{name}", band(own.delay, weights)))
        found.notes.repeat(notes, f"{wave}: ")
    middles = grid.edges[-1][1:] - grid.spacing[-1] / 2 - survey.collar
    rows, width = {w: level.on_rows(beds[w], survey) for w in setups}, grid.size // len(middles)
    bands = {n: b.repeat(width, 1) for n, b in ground.bands(rows, middles, weights).items()}
    seen = (middles >= hole.span[0]) & (middles <= hole.span[1])
    found += _fields(setups, bands, {w: rows[w][:, seen] for w in rows}, seen.repeat(width))
    profiles = Profiles(slowness["S"][..., None], edges[:, None], hole.span[1], GROWTH)
    return setups["S"], found + _site_class(setups["S"], profiles, weights, hole.span[0])


def _under_columns(setup: Setup, members: waves.Members, covered: Mask) -> Findings:
    """Vs30 of the columns that have sensors over them or beside them, and of each of those."""
    survey, columns = setup.survey, Columns(setup.survey.domain)
    if not survey.is_upright:
        return Findings()
    covered, plan = covered.reshape(columns.heights.shape), np.vstack(survey.placed[1:])[:, :-1]
    half = survey.placed[0].spacing[:-1] / 2
    within = (columns.plan > plan.min(axis=0) - half) & (columns.plan < plan.max(axis=0) + half)
    used = covered.any(axis=0) & within.all(axis=1)
    edges = (columns.edges - columns.edges[0] * bool(survey.domain.bed))[:, used]
    top = np.median(np.where(covered[:, used], edges[:-1], np.inf).min(axis=0))
    reach = np.median(np.where(covered[:, used], edges[1:], half.min()).max(axis=0))
    slowness = members.slowness["S"].reshape(-1, *covered.shape)[..., used]
    profiles = Profiles(slowness, np.vstack([0 * edges[0], edges[1:]]), float(reach))
    found = _site_class(setup, profiles, members.weights, float(top))
    if found.metrics["vs30"]:
        along = np.full((len(ENDS), len(used)), np.nan)
        along[:, used] = band(DEPTH / profiles.times(DEPTH), members.weights)
        found.arrays.update(banded("column_vs30", along.reshape(-1, *survey.domain.shape[1:])))
    return found


def _on_cells(
    answers: Mapping[str, Answer], ground: _Ground, services: Services
) -> tuple[Setup, Findings]:
    grid = waves.common_grid(answer.setup for answer in answers.values())
    members = waves.members_of(answers, grid, services)
    setups = {wave: interpreting.on_grid(each.original, grid) for wave, each in answers.items()}
    found = _picks(setups, {wave: each.data for wave, each in answers.items()}, members.predicted)
    cells, covered = setups["S"].survey.domain, {}
    for wave, answer in answers.items():
        found.notes.repeat(invert.signs(answer), f"{wave}: ")
        coverage = found.arrays[f"coverage_{wave.lower()}"] = cells.gridded(members.coverage[wave])
        covered[wave] = well_covered(coverage, grid, True).ravel() & cells.active
    found.arrays["coverage"] = cells.gridded(np.min(list(members.coverage.values()), axis=0))
    seen = np.all(list(covered.values()), axis=0)
    if not seen.any():
        found.notes.warn("No ground is well covered by every wave. Check the positions.", "failed")
        seen = covered["S"] = cells.active
    found.arrays["covered"] = seen.reshape(cells.shape)
    if members.interfaces is not None:
        found.arrays.update(surfaces.stored(setups["S"].survey, "interface", members.interfaces))
    if members.chances:
        found.metrics["layer_chances"] = members.chances
    elif len(answers) > 1:
        found.notes.warn(
            "P and S were inverted apart, since layers cannot be tried with these settings. Where "
            "they blur an interface differently, Poisson's ratio is wrong."
        )
    depths = cells.depths() if cells.bed else grid.centres()[:, -1]
    bands = ground.bands(members.slowness, depths, members.weights)
    found += _fields(setups, bands, {w: s[:, seen] for w, s in members.slowness.items()}, seen)
    return setups["S"], found + _under_columns(setups["S"], members, covered["S"])


def run(
    setup: Setup, answer_of: Callable[[Setup], Answer], services: Services
) -> tuple[Setup, Findings]:
    """Gives the set-up that the findings belong to.

    Its spec names the method, and leaves the grid and the reading open, as each wave has its own.
    """
    setups, notes = waves.wave_setups(setup), Notes()
    for each in setups.values():
        notes.repeat(each.notes)
    ground = ground_of(setup, notes)
    if all(each.survey.sees_only_depth for each in setups.values()):
        final, found = _in_a_hole(setups, ground)
        given = setup.settings
        tables = {
            "[start]": given.start,
            "[bounds]": given.bounds,
            "[[layers.tie]]": given.layers.tie,
        }
        for name in (name for name, table in tables.items() if table):
            notes.warn(f"{name} has no effect on the level beds of elastic. Only invert uses it.")
    else:
        final, found = _on_cells(
            {w: answer_of(each) for w, each in setups.items()}, ground, services
        )
    settings = setup.given
    for table, key in (("physics", "kind"), ("regularizer", "kind"), ("layers", "count")):
        settings = settings.with_values(table, {key: getattr(getattr(setup.settings, table), key)})
    notes.choices = [choice for choice in setup.notes.choices if choice["key"].startswith("data.")]
    return replace(final, settings=settings, notes=notes, method_notes=Notes()), found.judged(notes)
