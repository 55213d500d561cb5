"""What was done: the objective, the regularizer, the selector and the iteration."""

from collections.abc import Mapping

from tomoctl.catalog import PARAMETERIZATIONS
from tomoctl.io.results import StageResult
from tomoctl.model.parameterization import Cells
from tomoctl.report.blocks import Block, bullets, inert, section, sentences, table
from tomoctl.report.captions import Gallery
from tomoctl.report.facts import is_elevation, length_unit, settings, velocity_text
from tomoctl.report.labels import SHIFT_KINDS, control_name, data_unit, parameter_name
from tomoctl.report.numbers import counted, number, percent
from tomoctl.spec.method import ALGEBRAIC_KINDS, CONTROLS

_REGULARIZERS = {
    "none": "plain least squares",
    "ridge": "it penalizes the distance from the reference",
    "smooth": "it penalizes differences of order {order} between neighbouring cells",
    "compact": "it is reweighted so that the anomaly gathers around given points",
    "inertia": "it is reweighted so that the anomaly gathers along given axes",
    "taper": "it penalizes anomalies more, the further they are from given points or axes",
    "tsvd": "only the largest singular values are kept",
    "cg": "conjugate gradients are stopped early",
    "art": "the model is fitted to one datum after another, in a limited number of sweeps",
    "sirt": "the residuals are spread back along all rays at once, a limited number of times",
    "backprojection": "the residuals are spread back along their rays, once",
    "tv": "total variation, which favours blocks with sharp edges",
    "covariance": "a geostatistical prior, which favours ground that is correlated over distance",
    "sum": "a weighted sum of terms",
}
_SELECTORS = {
    "gcv": "the minimum of generalized cross-validation",
    "evidence": "the largest marginal likelihood",
    "cross-validation": "the best prediction of withheld data",
    "lcurve": "the corner of the L-curve, by curvature",
    "theta": "the corner of the L-curve, by the angle between its segments",
    "lmodulus": "the point of the L-curve nearest the origin",
    "discrepancy": "the strongest regularization whose residual is within the noise",
    "fit": "the strongest regularization that still fits the data",
    "stability": "the weakest regularization that is stable",
    "model-rms": "the estimate nearest the true model, which real data do not offer",
}
_BACKENDS = {
    "spectral": "one factorization serves every λ",
    "krylov": "one Golub-Kahan run serves every λ",
    "svd": "a singular value decomposition",
    "iteration": "each step starts from the last",
}


def _named(kind: str, meanings: Mapping[str, str]) -> str:
    return f"`{kind}`: {meanings[kind]}." if kind in meanings else f"`{kind}`."


def _objective(result: StageResult) -> str:
    inversion, name = settings(result, "inversion"), parameter_name(result)
    penalty = " + λ |L (m − reference)|²" * (result.metrics["regularizer"] not in CONTROLS)
    mapping = PARAMETERIZATIONS[inversion["parameters"]] if "parameters" in inversion else Cells
    if members := result.metrics.get("members"):
        refit = settings(result, "appraisal").get("method") == "refit"
        how = (
            "Each number of layers is fitted under a prior of its own, and weighed by its marginal "
            f"likelihood. The intervals and surfaces come from {members} ground models, "
            + ("each fitted anew" if refit else "drawn from the linearized posteriors")
        )
        if "log_depth" in result:
            how = "Level beds and the noise are drawn by Markov chains, and painted on the cells"
        return (
            f"**Ensemble.** {how}. "
            "The regularizer and the selector below are those of a smooth model along the final "
            "rays, which gives the resolution and the scatter."
        )
    unknown = mapping.meaning.format(name) if "x_edges" in result else f"{name}s"
    if result.metrics["regularizer"] in ALGEBRAIC_KINDS:
        return (
            f"**Objective.** `predicted = observed` is approached in steps, for the {unknown}. "
            "Every datum counts the same."
        )
    return sentences(
        f"**Objective.** `|W (predicted − observed)|²{penalty}` is minimized, where m holds the "
        f"{unknown}.",
        f"W weights the data{' by their stated errors' * ('errors' in result)}"
        f"{', and L is the regularizer' * bool(penalty)}.",
        "The misfit is robust: data far from the fit lose weight."
        * (inversion.get("misfit") == "robust"),
    )


def _prior(result: StageResult) -> str:
    if "lengths" not in (metrics := result.metrics):
        return ""
    dip = f", dipping {number(metrics['dip'])}°" if metrics["dip"] else ""
    return (
        f"Its correlation lengths are {length_unit(result).by(metrics['lengths'])}{dip}. Its "
        f"Matérn order is {number(metrics['smoothness'])} and its deviation "
        f"{percent(metrics['prior_deviation_percent'])}."
    )


def _regularizer(result: StageResult) -> str:
    given, kind = settings(result, "regularizer"), result.metrics["regularizer"]
    terms = " + ".join(f"{number(t['weight'])} × `{t['kind']}`" for t in given.get("term", []))
    reference = {"start": "the starting model", "zero": "zero"}.get(given["reference"])
    meanings = _REGULARIZERS | ({} if given["order"] else {"smooth": _REGULARIZERS["ridge"]})
    return sentences(
        f"**Regularizer.** {_named(kind, meanings).format(order=given['order'])}",
        f"They are {terms}." if terms else "",
        _prior(result),
        f"The reference is {reference or velocity_text(result, given['reference'])}."
        * (kind != "none"),
    )


def _selector(result: StageResult) -> str:
    metrics = result.metrics
    if metrics["regularizer"] in ("none", "backprojection"):
        return ""
    name, value = control_name(result), number(metrics.get("lambda", metrics.get("chosen")))
    value = f"λ = {value}" if name == "λ" else f"{value} {name.removesuffix(' kept')}"
    freedom = metrics.get("degrees_of_freedom")
    return sentences(
        f"**Selector.** None: the spec fixes {value}."
        if metrics["selector"] == "fixed"
        else f"**Selector.** {_named(metrics['selector'], _SELECTORS)} It chose {value}.",
        "That choice is in doubt; see the warnings." * metrics["flagged"],
        "" if freedom is None else f"The fit uses {number(freedom)} degrees of freedom.",
    )


def _bounds(result: StageResult) -> str:
    if not (bounds := settings(result, "bounds")):
        return ""
    metrics, limits = result.metrics, bounds.get("velocity")
    cuts = (
        "members" in metrics
        or metrics.get("layers", 1) > 1
        or metrics["regularizer"] in ALGEBRAIC_KINDS
    )
    return sentences(
        f"**Bounds.** {'Cutting off' if cuts else 'A logarithmic barrier'} keeps the model within "
        "its bounds"
        + (f", {' to '.join(velocity_text(result, v) for v in limits)}." if limits else "."),
        f"It took {counted(metrics['barrier_steps'], 'step')}."
        if "barrier_steps" in metrics
        else "",
        f"{counted(metrics['cells_at_bounds'], 'parameter lies', 'parameters lie')} at a bound."
        if "cells_at_bounds" in metrics
        else "",
    )


def _extra_unknowns(result: StageResult) -> list[str]:
    metrics, unit = result.metrics, data_unit(result)
    ratio = metrics.get("anisotropy")
    shifts = [
        f"by {words} ({unit.of(metrics[name])} RMS)"
        for kind, words in SHIFT_KINDS.items()
        if (name := f"{kind}_shift_rms") in metrics
    ]
    return [
        f"**Anisotropy.** Horizontal over vertical velocity is {number(ratio, 4)}."
        if ratio
        else "",
        (
            "**Time shifts.** Errors that picks share were fitted beside the model: "
            f"{', '.join(shifts)}. "
            "The predicted times include them."
        )
        * bool(shifts),
        f"**Delay.** {unit.of(metrics['delay'])} of every time is not part of the ground."
        + f" Its deviation is {unit.of(metrics.get('delay_std'))}." * ("delay_std" in metrics)
        if "delay" in metrics
        else "",
    ]


def _solver(result: StageResult) -> str:
    metrics = result.metrics
    backend = f"**Solver.** The backend is {_named(metrics['backend'], _BACKENDS)}"
    if "iterations" not in metrics:
        return backend
    return (
        f"{backend} The inversion ended after {counted(metrics['iterations'], 'iteration')}"
        f"{'' if metrics['converged'] else ', unconverged'}, because {inert(metrics['stop'])}."
    )


def construction(results: Mapping[str, StageResult], gallery: Gallery) -> Block:
    stage = next((s for s in ("invert", "select-lambda", "stability") if s in results), None)
    if stage is None:
        return ""
    result = results[stage]
    parts = [part(result) for part in (_objective, _regularizer, _selector, _bounds)]
    return section(
        "Construction: what was done",
        bullets([*parts, *_extra_unknowns(result), _solver(result)]),
        gallery.of("invert-convergence", "invert-rays", "invert-shifts"),
    )


def choices(results: Mapping[str, StageResult]) -> Block:
    made = {
        (choice["key"], choice["value"]): choice["reason"]
        for result in results.values()
        for choice in result.choices
    }
    rows = [[f"`{key}`", inert(value), inert(why)] for (key, value), why in made.items()]
    flipped = any(key == "grid.z" for key, _ in made) and any(map(is_elevation, results.values()))
    return section(
        "Automatic choices",
        table(["Key that overrides it", "Value", "Why"], rows),
        sentences("Bare numbers are in SI units.", "In a spec, z is minus the elevation." * flipped)
        * bool(rows),
    )
