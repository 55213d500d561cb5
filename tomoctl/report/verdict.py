"""The opening of a report: what the results come to, in a few lines."""

from collections.abc import Mapping

import numpy as np

from tomoctl.io.results import Result
from tomoctl.report.captions import Gallery
from tomoctl.report.markdown import Verdicts, bullets, inert, section, sentences, table, tally
from tomoctl.report.quantities import (
    data_unit,
    is_elevation,
    number,
    parameter_name,
    percent,
    settings,
    velocity_unit,
)


def extent(result: Result, axis: str, low: float, high: float) -> str:
    """A range along an axis of the grid, in elevation if the survey is."""
    if axis == "z" and is_elevation(result):
        axis, low, high = "elevation", -high, -low
    low, high = round(low, 9), round(high, 9)
    return f"{'depth' if axis == 'z' else axis} {number(low, 5)} to {number(high, 5)} m"


def _fit(result: Result) -> str:
    metrics, unit = result.metrics, data_unit(result)
    stated, chi_square = metrics.get("noise_stated"), metrics.get("chi_square")
    source = "stated" if settings(result, "data") else "simulated"
    if stated is None or chi_square is None:
        against = "No errors were stated." if source == "stated" else "No noise was added."
    else:
        if chi_square > 1 + max(0.5, 3 * np.sqrt(2 / metrics["data"])):
            judgement = "The model does not explain the data to within"
        elif chi_square < 0.5:
            judgement = "The fit is closer than"
        else:
            judgement = "The fit agrees with"
        against = (
            f"{judgement} the {source} noise of {unit.of(stated)} (χ² = {number(chi_square)})."
        )
    estimate = metrics.get("noise_estimate")
    return sentences(
        f"**Fit.** The RMS residual is {unit.of(metrics['rms'])}.",
        f"That is after time shifts of {unit.of(metrics['shift_rms'])} RMS."
        if "shift_rms" in metrics
        else "",
        "It includes the mispicks." * bool(metrics.get("mispicks")),
        against,
        "" if estimate is None else f"The noise estimated from the data is {unit.of(estimate)}.",
    )


def _prediction(result: Result) -> str:
    if (miss := result.metrics.get("withheld_rms")) is None:
        return ""
    return (
        f"**Prediction.** A withheld datum is missed by {data_unit(result).of(miss)} RMS "
        "(leave-one-out, linearized)."
    )


def _model(result: Result) -> str:
    metrics, parts = result.metrics, []
    if metrics.get("velocity_min") is not None:
        unit = velocity_unit(result["velocity"])
        low, high = (unit.of(metrics[name]) for name in ("velocity_min", "velocity_max"))
        parts.append(f"Velocities run from {low} to {high}.")
    if (error := metrics.get("velocity_error_percent")) is not None:
        parts.append(f"They differ from the true ones by {percent(error)}.")
    elif (error := metrics.get("model_error_percent")) is not None:
        parts.append(f"The {parameter_name(result)} error is {percent(error)}.")
    return sentences("**Model.**", *parts) if parts else ""


def _resolution(result: Result) -> str:
    if "resolved" not in result:
        return ""
    squares = " × ".join(number(side) for side in result.metrics["checker_size"])
    cells = np.nonzero(result["resolved"])[::-1]
    if not len(cells[0]):
        return f"**Resolution.** A checkerboard of {squares} m is recovered nowhere."
    ranges = (
        extent(result, axis, *result[f"{axis}_edges"][[index.min(), index.max() + 1]])
        for axis, index in zip("xz" if len(cells) == 2 else "xyz", cells, strict=True)
    )
    return (
        f"**Resolution.** A checkerboard of {squares} m is recovered in "
        f"{percent(result.metrics['resolved_percent'])} of the cells, all within "
        f"{', '.join(ranges)}."
    )


def _stability(result: Result) -> str:
    metrics = result.metrics
    judged = "of a group's mean " * ("group_names" in result)
    unique = {
        True: "The data alone fix the model.",
        False: "The data alone do not fix the model: it is not unique.",
    }
    return sentences(
        f"**Stability.** The estimate is {'' if metrics['stable'] else 'not '}stable: the largest "
        f"scatter {judged}under noise is {number(metrics['worst_over_tolerance'])} times the "
        "tolerance.",
        unique.get(metrics["unique"], ""),
    )


def _truncation(result: Result) -> str:
    metrics = result.metrics
    return (
        f"**Singular values.** The rank is {'' if metrics['complete'] else 'at least '}"
        f"{metrics['rank']}. The consensus keeps {', '.join(map(str, metrics['consensus']))}"
        f"{', by noise level' * (len(metrics['consensus']) > 1)}."
    )


def _choices(results: Mapping[str, Result]) -> str:
    choices = {
        (choice["key"], choice["value"]): choice["reason"]
        for result in results.values()
        for choice in result.choices
    }
    rows = [[f"`{key}`", inert(value), inert(why)] for (key, value), why in choices.items()]
    return section("### Automatic choices", table(["Key that overrides it", "Value", "Why"], rows))


def verdict(results: Mapping[str, Result], verdicts: Verdicts, gallery: Gallery) -> str:
    findings = [
        part(results[stage])
        for stage, part in (
            ("invert", _fit),
            ("invert", _prediction),
            ("invert", _model),
            ("invert", _resolution),
            ("stability", _stability),
            ("svd-criteria", _truncation),
        )
        if stage in results
    ]
    if "invert" not in results:
        stages = ", ".join(f"`{stage}`" for stage in results)
        findings.insert(0, f"There is no current result of `invert`. This report covers {stages}.")
    warnings = dict.fromkeys(text for result in results.values() for text in result.warnings)
    findings += [
        f"**Expectations.** {tally(verdicts)}" if verdicts else "",
        *(f"**Warning.** {inert(text)}" for text in warnings),
    ]
    return section(
        "## Verdict", bullets(findings), gallery.of("invert-tomogram"), _choices(results)
    )
