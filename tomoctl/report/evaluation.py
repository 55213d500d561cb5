"""How good the estimate is: its fit, its uncertainty, and the analyses around it."""

from collections.abc import Mapping

import numpy as np

from tomoctl.appraisal.coverage import typical_share
from tomoctl.io.results import StageResult
from tomoctl.report import analyses
from tomoctl.report.blocks import Block, Blocks, bullets, section, sentences, table
from tomoctl.report.captions import Gallery
from tomoctl.report.facts import (
    confines_bodies,
    covered,
    drawn,
    has_drawn,
    image_metric,
    is_elevation,
    is_measured,
    length_unit,
    quantity_of,
)
from tomoctl.report.labels import data_unit, drawn_name, noise_origin, parameter_name
from tomoctl.report.numbers import UNKNOWN, coordinate, counted, number, percent

_MOST_MISPICKS = 50
_COPIES = (
    "`noise.npz` holds copies of the data with more noise added, for tests of stability. The "
    "estimate is made from the data as they were read."
)


def _fit(result: StageResult) -> list[Block]:
    metrics, unit = result.metrics, data_unit(result)
    sizes = {
        "RMS residual": unit.of(metrics["rms"]),
        f"{noise_origin(result).capitalize()} noise": unit.of(metrics.get("noise_stated")),
        "Estimated noise": unit.of(metrics.get("noise_estimate")),
        "χ²": number(metrics.get("chi_square")),
        "Withheld RMS": unit.of(metrics.get("withheld_rms")),
    }
    errors = {
        "Noise": metrics.get("noise_percent"),
        "Data error": metrics["data_error_percent"],
        f"Model error ({parameter_name(result)})": metrics.get("model_error_percent"),
    }
    return [
        table(list(sizes), [list(sizes.values())]),
        sentences(
            "The noise is estimated from the residual and the degrees of freedom that the fit "
            "leaves, so it includes whatever the physics cannot explain.",
            f"χ² is the mean squared residual over the {noise_origin(result)} variance. A sound "
            "fit absorbs some noise, and so brings it below 1." * ("chi_square" in metrics),
            "The withheld RMS is a linearized leave-one-out figure: no inversion was repeated "
            "for it." * ("withheld_rms" in metrics),
        ),
        table(list(errors), [list(map(percent, errors.values()))])
        if "model_error_percent" in metrics
        else "",
        sentences(
            f"The data error, {percent(metrics['data_error_percent'])}, is the norm of the "
            "residual over that of the observed data.",
            "The others compare likewise with the exact data and the true model."
            * ("model_error_percent" in metrics),
        ),
    ]


def _coefficients(result: StageResult) -> Block:
    if "coefficients" not in result.metrics:
        return ""
    columns = {
        "Estimate": "parameters",
        "True": "true_parameters",
        "Scatter under noise": "parameter_scatter",
        "Posterior deviation": "parameter_std",
    }
    return analyses.parameter_table(result, columns)


def _mispicks(result: StageResult) -> Blocks:
    rows = result.get("mispicks", np.zeros(0, int))
    if not len(rows):
        return "The robust misfit found no mispick." * ("mispicks" in result)
    unit, observed, predicted = data_unit(result), result["observed"], result["predicted"]
    rows = rows % len(observed)  # the imaginary parts of complex data follow the real ones
    residual = np.abs(observed - predicted) if np.iscomplexobj(observed) else observed - predicted
    rows, length = np.unique(rows), length_unit(result)
    worst = np.sort(rows[np.argsort(-np.abs(residual[rows]))[:_MOST_MISPICKS]])

    def place(role: str, row: int) -> str:
        if role not in result:
            return UNKNOWN
        *plan, z = result[role][row] / length.size
        return ", ".join(coordinate(v) for v in (*plan, -z if is_elevation(result) else z))

    header = [
        "Line" if "lines" in result else "Datum",
        *map(length.label, ("Source", "Receiver")),
        "Residual",
    ]
    listed = (
        [
            str(result["lines"][row] if "lines" in result else row + 1),
            place("sources", row),
            place("receivers", row),
            unit.of(residual[row]),
        ]
        for row in worst
    )
    summary = sentences(
        f"{counted(len(rows), 'datum lies', 'data lie')} far from the fit and had little weight.",
        "Check the records: ground that the model cannot follow looks the same.",
        f"The worst {len(worst)} are listed; `mispicks` in invert.npz has all."
        * (len(worst) < len(rows)),
    )
    return [summary, table(header, listed)]


def _trust(result: StageResult) -> Block:
    metrics = result.metrics

    def median(name: str) -> str:
        if not (quantity_of(result).relative and has_drawn(result, f"{{}}_{name}")):
            return ""
        share = 100 * typical_share(drawn(result, f"{{}}_{name}"), drawn(result), covered(result))
        return f"In well covered ground its median is {percent(share)} of the {drawn_name(result)}."

    held = image_metric(result, "interval_coverage_percent")
    posterior = sentences(
        "**Posterior deviation** is the uncertainty that is left if the regularizer is read as a "
        "Gaussian prior. It is linearized, and depends on that prior.",
        median("std"),
        ""
        if held is None
        else f"Its 95% intervals contain the truth in {percent(held)} of the cells.",
    )
    scatter = sentences(
        "**Scatter under noise** is how far the estimate would move with other noise of the "
        "estimated size. It leaves out the bias of regularization, so it can be small where the "
        "data see nothing.",
        median("scatter"),
    )
    meanings = {
        "parameter_std": posterior,
        "parameter_scatter": scatter,
        "resolution": "**Resolution** is the diagonal of the resolution matrix: the share of a "
        "parameter's estimate that is its own. It falls as cells are made smaller.",
        "resolved": "**The checkerboard** goes through the linearized problem with the estimated "
        "noise. A cell is resolved if the data cover its surroundings and less than half of the "
        "pattern's variance is missed there. Larger features may be resolved further out.",
    }
    items = [text for name, text in meanings.items() if name in result]
    if items and confines_bodies(result):
        items.append("Cells that the regularizer holds fixed look certain here, right or wrong.")
    if metrics.get("appraisal") == "sampled":
        items.append("These maps are estimated from random draws, so they are rough.")
    return bullets(items) or "No appraisal was made. `appraisal.enabled = true` adds one."


def evaluation(results: Mapping[str, StageResult], gallery: Gallery) -> Block:
    parts = []
    if "invert" in results:
        result = results["invert"]
        appraisal = gallery.of(
            "invert-uncertainty",
            "invert-samples",
            "invert-checkerboard",
            "invert-point-spread",
            "invert-resolution",
        )
        parts += [
            section("Fit", *_fit(result), gallery.of("invert-fit", "invert-residuals")),
            section("Mispicks", _mispicks(result)),
            section("How far to trust it", _coefficients(result), _trust(result), appraisal),
        ]
    for stage, heading, blocks in (
        ("select-lambda", "Selectors compared", analyses.selectors),
        ("stability", "Stability, bias and uniqueness", analyses.stability),
        ("svd-criteria", "Singular values", analyses.truncation),
    ):
        if stage in results:
            parts.append(section(f"{heading}", *blocks(results[stage]), gallery.of(stage)))
    if "noise" in results and is_measured(results["noise"]):
        parts.append(section("Noisy copies", _COPIES, gallery.of("noise")))
    return section("Evaluation: how good it is", *parts)
