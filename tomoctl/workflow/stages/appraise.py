"""The part of `invert` that stores how far to trust the model."""

from collections.abc import Callable
from functools import partial

import numpy as np

from tomoctl.appraisal.accuracy import rms_without
from tomoctl.appraisal.checkerboard import checkerboard
from tomoctl.appraisal.estimate import Estimate
from tomoctl.appraisal.posterior import refit_of
from tomoctl.appraisal.resolution import point_spreads, resolution_matrix, spread_cells
from tomoctl.appraisal.response import Refit
from tomoctl.core.arrays import Array
from tomoctl.core.notes import Notes
from tomoctl.core.services import Services
from tomoctl.core.threads import meanwhile
from tomoctl.spec.appraisal import AppraisalSettings
from tomoctl.workflow.interpreting import Answer, final_members
from tomoctl.workflow.stages import surfaces
from tomoctl.workflow.stages.findings import Findings, deviation_of
from tomoctl.workflow.stages.intervals import (
    against_truth,
    error_bars,
    spread_of_estimate,
    spread_of_members,
)

_MOST_ENTRIES = 5e6  # of the Jacobian; above, the draws of a Krylov appraisal take minutes
_MOST_DATA = 0.9  # share that must have a leave-one-out residual, for its RMS to mean much


def appraise(answer: Answer, services: Services) -> Findings:
    setup, _, posed, data, estimate, *_ = answer
    settings, given, found = setup.settings.appraisal, setup.settings.regularizer, Findings()
    large = posed.problem.backend.name == "krylov" and setup.plan.entries > _MOST_ENTRIES
    if settings.enabled is None and large:
        reason = "it would take many times as long as the inversion"
        found.notes.choose("appraisal.enabled", False, reason)
    thorough = not large if settings.enabled is None else settings.enabled
    board: Callable[[], Findings] = Findings
    if thorough and estimate.cells.grid:
        fitted = posed.rule.fixed is None and not (given.lengths or given.deviation)
        # An ensemble's checkerboard has a family of its own, so it need not wait.
        apart = answer.ensemble and fitted and estimate.noise
        board = (meanwhile if apart else partial)(_checkerboard, estimate, settings, fitted)
    if settings.points:
        spreads = point_spreads(estimate, spread_cells(settings, estimate.cells))
        found.arrays["point_spread"] = estimate.cells.gridded(spreads)
        found.arrays["spread_points"] = np.array(settings.points)
    if members := final_members(answer, services):
        found.metrics["members"] = len(members.weights)
    if thorough or (settings.enabled is None and given.kind == "covariance"):
        needed = 48.0 * settings.samples * (estimate.cells.size + setup.survey.count)
        setup.limit.require(needed, f"{settings.samples} samples", "Lower appraisal.samples")
        if members:
            found += error_bars(answer, spread_of_members(answer, members))
        # Cells that a reweighted regularizer has frozen would look certain.
        elif not given.reweighted and (spread := spread_of_estimate(answer)):
            found += error_bars(answer, spread)
    found += surfaces.run(answer, members, found)
    if not thorough:
        return found
    found += _sensitivity(
        estimate, data.observed, refit_of(estimate) if setup.survey.picks else None
    )
    if given.kind == "none":  # without a prior, the scatter is the whole error
        found += against_truth(setup.truth, estimate.parameters, found.arrays["parameter_scatter"])
    found.arrays["resolution_matrix"] = resolution_matrix(estimate, bool(settings.points))
    found.arrays["resolution"] = estimate.cells.gridded(
        estimate.response.resolution(estimate.noise)
    )
    return found + board()


def _sensitivity(estimate: Estimate, observed: Array, refit: Refit | None) -> Findings:
    response = estimate.response
    found = deviation_of(
        estimate, "scatter", response.white_scatter(estimate.noise, estimate.problem.weights, refit)
    )
    found.metrics["appraisal"] = "exact" if response.exact else "sampled"
    misses = estimate.leave_one_out(observed)
    if misses is not None and np.isfinite(misses).mean() > _MOST_DATA:
        found.metrics["withheld_rms"] = rms_without(misses, estimate.mispicks)
    return found


def _checkerboard(estimate: Estimate, settings: AppraisalSettings, fitted_prior: bool) -> Findings:
    board, cells, notes = checkerboard(estimate, settings, fitted_prior), estimate.cells, Notes()
    if not settings.checker_size:
        reason = "the finest that is widely recovered"
        notes.choose("appraisal.checker_size", board.size.tolist(), reason)
    if not settings.checker_change:
        reason = "about as strong as the model's anomalies"
        notes.choose("appraisal.checker_change", board.change, reason)
    arrays = {
        "checkerboard": cells.gridded(board.pattern),
        "checkerboard_recovered": cells.gridded(board.recovered),
        "resolved": board.resolved.reshape(cells.shape),
    }
    resolved = 100 * board.resolved[cells.active].mean()
    return Findings(arrays, {"checker_size": board.size, "resolved_percent": resolved}, notes)
