"""The part of `invert` that stores how far to trust the model."""

import numpy as np

from tomoctl.appraisal.accuracy import rms_without
from tomoctl.appraisal.checkerboard import checkerboard
from tomoctl.appraisal.estimate import Estimate
from tomoctl.appraisal.posterior import refit_of
from tomoctl.appraisal.readings import along_rays
from tomoctl.appraisal.resolution import point_spreads, resolution_matrix, spread_cells
from tomoctl.appraisal.response import Refit
from tomoctl.core.arrays import Array
from tomoctl.core.notes import Notes
from tomoctl.spec.appraisal import AppraisalSettings
from tomoctl.workflow.layered import Readings
from tomoctl.workflow.stages.findings import Findings, deviation_of
from tomoctl.workflow.stages.intervals import against_truth, error_bars, surfaces_of

_MOST_ENTRIES = 5e6  # of the Jacobian; above, the draws of a Krylov appraisal take minutes
_MOST_DATA = 0.9  # share that must have a leave-one-out residual, for its RMS to mean much


def appraise(readings: Readings) -> Findings:
    setup, _, posed, data, estimate, count, _ = readings.best
    settings, given, found = setup.settings.appraisal, setup.settings.regularizer, Findings()
    large = posed.problem.backend.name == "krylov" and setup.plan.entries > _MOST_ENTRIES
    if settings.enabled is None and large:
        reason = "it would take many times as long as the inversion"
        found.notes.choose("appraisal.enabled", False, reason)
    thorough = not large if settings.enabled is None else settings.enabled
    if thorough or settings.points:
        free = estimate if count == 1 else along_rays(readings.smooth.estimate, estimate)
    if settings.points:
        spreads = free.cells.gridded(point_spreads(free, spread_cells(settings, free.cells)))
        found += _on_layers(Findings({"point_spread": spreads}), readings)
        found.arrays["spread_points"] = np.array(settings.points)
    if not thorough and (settings.enabled is False or given.kind != "covariance"):
        return found + surfaces_of(readings)
    needed = 48.0 * settings.samples * (estimate.cells.size + setup.survey.count) * count**2
    setup.limit.require(needed, f"{settings.samples} samples", "Lower appraisal.samples")
    # Cells that a reweighted regularizer has frozen would look certain.
    found += surfaces_of(readings) if given.reweighted else error_bars(readings)
    if not thorough:
        return found
    found += _sensitivity(
        estimate, data.observed, refit_of(estimate) if setup.survey.picks else None
    )
    if given.kind == "none":  # without a prior, the scatter is the whole error
        found += against_truth(setup.truth, estimate.parameters, found.arrays["parameter_scatter"])
    if count == 1:
        found.arrays["resolution_matrix"] = resolution_matrix(estimate, bool(settings.points))
    maps = Findings({"resolution": free.cells.gridded(free.response.resolution(free.noise))})
    if estimate.cells.grid:
        fitted = posed.rule.fixed is None and not (given.lengths or given.deviation)
        maps += _checkerboard(free, settings, fitted)
    return found + _on_layers(maps, readings)


def _on_layers(maps: Findings, readings: Readings) -> Findings:
    """Maps on the grid of the smooth model, moved to the thinner cells of any layers."""
    cells, refine = readings.best.estimate.cells, readings.best.setup.settings.layers.refine
    for name, values in maps.arrays.items() if readings.best.layers > 1 else ():
        values = values.repeat(refine, axis=-len(cells.shape))
        blank = False if values.dtype == bool else np.nan
        maps.arrays[name] = np.where(cells.active.reshape(cells.shape), values, blank)
    return maps


def _sensitivity(estimate: Estimate, observed: Array, refit: Refit | None) -> Findings:
    response = estimate.response
    found = deviation_of(
        estimate, "scatter", response.white_scatter(estimate.noise, estimate.problem.weights, refit)
    )
    found.metrics["appraisal"] = "exact" if response.exact else "sampled"
    misses = response.leave_one_out(observed - estimate.predicted)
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
