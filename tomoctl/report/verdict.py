"""The opening of a report: what the results come to, in a few lines."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from tomoctl.appraisal.accuracy import rms_without
from tomoctl.core.arrays import typical
from tomoctl.io.results import StageResult
from tomoctl.report import along_rays, elastic, layers, picking
from tomoctl.report.blocks import Banner, Block, Explorer, bullets, inert, section, sentences
from tomoctl.report.captions import Gallery
from tomoctl.report.expectations import Verdicts, tally
from tomoctl.report.facts import (
    confines_bodies,
    covered,
    drawn,
    image_unit,
    is_elevation,
    length_unit,
    quantity_of,
)
from tomoctl.report.labels import (
    control_name,
    data_unit,
    level_name,
    noise_origin,
    parameter_name,
    shown_selectors,
)
from tomoctl.report.numbers import coordinate, counted, number, percent

_VERDICTS = {
    "sound": "**Sound.** No check found a sign that the result is wrong beyond its error bars.",
    "doubtful": "**Doubtful.** The result may be wrong by more than its error bars:",
    "failed": "**Failed.** The result is not to be used as it is:",
}


def extent(result: StageResult, axis: str, low: float, high: float) -> str:
    """A range along an axis of the grid, in elevation if the survey is."""
    if axis == "z" and is_elevation(result):
        axis, low, high = "elevation", -high, -low
    unit = length_unit(result)
    first, last = (coordinate(round(end / unit.size, 9), 4) for end in (low, high))
    return f"{'depth' if axis == 'z' else axis} from {first} to {last} {unit.symbol}"


def _sound_rms(result: StageResult) -> float:
    """The RMS residual without the mispicks."""
    if not result.metrics.get("mispicks"):
        return float(result.metrics["rms"])
    return rms_without(result["observed"] - result["predicted"], result["mispicks"])


def _against_noise(result: StageResult) -> str:
    """A low χ² alone is no sign of too close a fit, since each freedom absorbs some noise."""
    metrics, unit, origin = result.metrics, data_unit(result), noise_origin(result)
    stated, chi_square = metrics.get("noise_stated"), metrics.get("chi_square")
    estimate, count = metrics.get("noise_estimate"), metrics["data"]
    if count * (1 + ("frequencies" in result)) - (metrics.get("degrees_of_freedom") or 0) < 0.5:
        return "The model is free enough to fit any data, so that says nothing of the noise."
    estimated = "" if estimate is None else f"The data put the noise at {unit.of(estimate)}."
    if stated is None or chi_square is None:
        absent = "No errors were stated." if origin == "stated" else "No noise was added."
        return sentences(absent, estimated)
    share = _sound_rms(result) / metrics["rms"] if metrics["rms"] else 1.0
    if chi_square * share**2 > 1 + max(0.5, 3 * np.sqrt(2 / count)):
        judgement = "The model does not explain the data to within"
    elif chi_square < 0.5 and (estimate or 0) < 0.7 * stated:
        judgement = "The fit is closer than"
    else:
        judgement = "The fit agrees with"
    return sentences(
        f"{judgement} the {origin} noise of {unit.of(stated)} (χ² = {number(chi_square)}).",
        estimated,
    )


def _fit(result: StageResult) -> str:
    metrics, unit = result.metrics, data_unit(result)
    mispicks = metrics.get("mispicks")
    without = f", or {unit.of(_sound_rms(result))} without {counted(mispicks or 0, 'mispick')}"
    return sentences(
        f"**Fit.** The RMS residual is {unit.of(metrics['rms'])}{without * bool(mispicks)}.",
        f"That is after time shifts of {unit.of(metrics['shift_rms'])} RMS."
        if "shift_rms" in metrics
        else "",
        _against_noise(result),
    )


def _prediction(result: StageResult) -> str:
    if (miss := result.metrics.get("withheld_rms")) is None:
        return ""
    mispicks = ", mispicks aside" * bool(result.metrics.get("mispicks"))
    return (
        f"**Prediction.** A withheld datum is predicted to {data_unit(result).of(miss)} RMS "
        f"(leave-one-out, linearized{mispicks})."
    )


def _range(result: StageResult) -> str:
    if "x_edges" not in result:
        return ""
    quantity, values = quantity_of(result), drawn(result)
    valid = np.isfinite(values) & ((values > 0) | (not quantity.relative))
    if not valid.any():
        return ""
    unit, seen = image_unit(result, quantity.drawn, typical(values)), valid & covered(result)
    ends, everywhere = (
        f"{unit.of(part.min())} to {unit.of(part.max())}"
        for part in (values[seen if seen.any() else valid], values[valid])
    )
    where = " in well covered ground" * (ends != everywhere)
    name = " ".join(filter(None, (result.metrics.get("wave"), quantity.drawn.name)))
    return f"The {name} runs from {ends}{where}."


def _model(result: StageResult) -> str:
    metrics, parts = result.metrics, [_range(result)]
    if (error := metrics.get("model_error_percent")) is not None:
        where = ", over the whole grid" * ("x_edges" in result)
        parts.append(f"The model error is {percent(error)} ({parameter_name(result)}{where}).")
    return sentences("**Model.**", *parts) if any(parts) else ""


def _slow_bodies(result: StageResult) -> str:
    if "slow_bodies" not in result:
        return ""
    bodies, (sign, z) = (
        result["slow_bodies"],
        (-1, "elevation") if is_elevation(result) else (1, "z"),
    )
    unit = length_unit(result)
    axes = ", ".join([*"xy"[: bodies.shape[1] - 1], z])
    places = "; ".join(
        ", ".join(coordinate(round(x, 2)) for x in (*at[:-1], sign * at[-1]))
        for at in bodies / unit.size
    )
    return (
        f"**Slow ground** at {axes} = {places} {unit.symbol} "
        "may be a smaller body of any lower velocity, such as a void, which the rays pass "
        "round. The intervals there allow for that."
    )


def _targets(result: StageResult) -> str:
    strengths, seen = (result.metrics.get(name, {}) for name in ("target_strength", "targets_seen"))
    found = (
        f'"{inert(name)}" is {"" if name in seen else "not "}seen: its signal is '
        f"{number(round(strength, 1))} times the noise."
        for name, strength in strengths.items()
    )
    return sentences("**Targets.**", *found) if strengths else ""


def _resolution(result: StageResult) -> str:
    if "resolved" not in result or "log_depth" in result:
        return ""
    squares = length_unit(result).by(result.metrics["checker_size"])
    lead = f"**Resolution.** A checkerboard of {squares} is recovered"
    cells = np.nonzero(result["resolved"])[::-1]
    if not len(cells[0]):
        why = ": the regularizer allows only the bodies that it was told of"
        return f"{lead} nowhere{why * confines_bodies(result)}."
    ranges = [
        extent(result, axis, *edges[[index.min(), index.max() + 1]])
        for axis, index in zip("xz" if len(cells) == 2 else "xyz", cells, strict=True)
        if np.ptp(index) + 2 < len(edges := result[f"{axis}_edges"])
    ]
    within = f", all with {' and '.join(ranges)}" * bool(ranges)
    return f"{lead} in {percent(result.metrics['resolved_percent'])} of the cells{within}."


def _exact(result: StageResult) -> str:
    metrics, unit = result.metrics, data_unit(result)
    span = f", from {unit.of(metrics.get('data_min'))} to {unit.of(metrics.get('data_max'))}"
    span *= metrics.get("data_min") is not None
    return sentences(
        f"**Forward.** The model gives {counted(metrics['data'], 'datum', 'data')}{span}.",
        f"They differ from the measured ones by {unit.of(metrics['rms'])} RMS."
        if "rms" in metrics
        else "",
    )


def _noise(result: StageResult) -> str:
    copies = counted(result.metrics["realizations"], "copy", "copies")
    return f"**Noise.** It is {percent(result.metrics['noise_percent'])} of the data, in {copies}."


def _selection(result: StageResult) -> str:
    picks = [pick for name in shown_selectors(result) if (pick := result.metrics[name]) is not None]
    return sentences(
        f"**Selectors.** For {control_name(result)}, {number(result.metrics['chosen'])} is in use.",
        f"The {len(picks)} selectors pick from {number(min(picks))} to {number(max(picks))}; "
        "select-lambda compares them."
        if len(picks) > 1
        else "",
    )


def _stability(result: StageResult) -> str:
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


def _truncation(result: StageResult) -> str:
    metrics = result.metrics
    kept = [
        f"{count} at noise {level_name(result, level)}"
        for count, level in zip(metrics["consensus"], result["noise_levels"], strict=True)
    ]
    return (
        f"**Singular values.** The rank is {'' if metrics['complete'] else 'at least '}"
        f"{metrics['rank']}. The consensus keeps {' and '.join(kept[:1] + kept[1:][-1:])}."
    )


_SIMULATION = ("forward", "noise")  # which an inversion says more about
_PARTS = {
    "invert": [
        _targets,
        elastic.beds,
        layers.rock,
        layers.summary,
        _fit,
        _prediction,
        _model,
        _slow_bodies,
        _resolution,
    ],
    "attenuation": [along_rays.attenuation_summary],
    "time-lapse": [along_rays.change_summary],
    "elastic": elastic.FINDINGS,
    "pick": [picking.summary],
    "forward": [_targets, _exact],
    "noise": [_noise],
    "select-lambda": [_selection],
    "stability": [_stability],
    "svd-criteria": [_truncation],
}


def findings(results: Mapping[str, StageResult]) -> list[str]:
    """A line for each thing that the results come to."""
    stages = [
        s for s in _PARTS if s in results and (s not in _SIMULATION or "invert" not in results)
    ]
    return [text for s in stages for part in _PARTS[s] if (text := part(results[s]))]


def verdict(results: Mapping[str, StageResult], verdicts: Verdicts, gallery: Gallery) -> Block:
    found = findings(results)
    if not results.keys() & {"invert", "elastic"}:
        stages = ", ".join(f"`{stage}`" for stage in results)
        found.insert(0, f"There is no current result of `invert`. This report covers {stages}.")
    inverted = results.get("invert")
    judged = results.get("elastic") if inverted is None else inverted
    pictures = [Explorer(), *(gallery.tomogram(inverted) if inverted else [])]
    return section(
        "Verdict",
        judgement(judged.metrics if judged else {}, results.values(), found, verdicts, pictures),
        [*gallery.cuts(inverted), layers.depths(inverted, gallery)] if inverted else "",
    )


def judgement(
    judged: Mapping[str, Any], results: Iterable[StageResult], found: list[str], verdicts: Verdicts,
    pictures: Sequence[Block] = (),
) -> list[Block]:  # fmt: skip
    """The verdict among the `judged` metrics, its reasons, any `pictures`, and what was `found`."""
    word, reasons = judged.get("verdict"), judged.get("verdict_reasons", [])
    warnings = dict.fromkeys(
        text for result in results for text in result.warnings if text not in reasons
    )
    found += [
        f"**Expectations.** {tally(verdicts)}" if verdicts else "",
        *(f"**Warning.** {inert(text)}" for text in warnings),
    ]
    return [
        Banner(word, _VERDICTS[word]) if word else "",
        bullets(map(inert, reasons)),
        *pictures,
        "What was found:" * bool(reasons),
        bullets(found),
    ]
