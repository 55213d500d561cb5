"""The text and tables of `select-lambda`, `stability` and `svd-criteria`."""

from collections.abc import Mapping

import numpy as np

from tomoctl.io.results import StageResult
from tomoctl.report.blocks import Block, bullets, inert, sentences, table
from tomoctl.report.facts import is_measured
from tomoctl.report.labels import (
    CRITERIA,
    control_name,
    level_name,
    linearization,
    parameter_name,
    parameter_unit,
    selector_name,
    shown_selectors,
)
from tomoctl.report.numbers import UNKNOWN, counted, number, percent

_MOST_LISTED = 31  # parameters


def parameter_table(result: StageResult, columns: Mapping[str, str]) -> Block:
    """A row for each parameter, from those of the arrays that exist, by heading."""
    arrays = {heading: result[name] for heading, name in columns.items() if name in result}
    powers = "stations" in result
    rows = (
        [str(index + (not powers)), *(number(value, 4) for value in values)]
        for index, values in enumerate(zip(*arrays.values(), strict=True))
    )
    return table(["Power of x" if powers else "Parameter", *arrays], rows)


def selectors(result: StageResult) -> list[Block]:
    metrics, names = result.metrics, shown_selectors(result)
    header = ["Selector", f"Pick ({control_name(result)})", "Model error", "Warning"]
    rows = (
        [
            selector_name(name),
            number(metrics[name]),
            percent(metrics.get(f"{name}_model_error_percent")),
            inert(metrics["doubts"].get(name, "")),
        ]
        for name in sorted(names, key=lambda name: metrics[name] or 0)
    )
    values = result["lambdas"]
    summary = sentences(
        f"Each selector saw the same {counted(len(values), 'candidate')}, from {number(values[0])} "
        f"to {number(values[-1])}. The value in use is {number(metrics['chosen'])}.",
        f"{linearization(result)} A whole inversion with another selector may end elsewhere."
        * metrics["linearized"],
        "Model RMS needs the true model; it shows the best that any selector could do."
        * ("model_rms" in names),
        "The unscaled L-modulus depends on the units." * ("lmodulus_printed" in names),
    )
    return [summary, table(header, rows)]


def _scatter(result: StageResult) -> str:
    metrics, unit = result.metrics, parameter_unit(result, result["mean"])
    tolerance = result.metrics["tolerance"]
    tolerance = inert(tolerance) if isinstance(tolerance, str) else unit.of(tolerance)
    ratio, unstable = metrics["std_over_analytic"], metrics["unstable_cells"]
    excess = counted(unstable, "parameter exceeds", "parameters exceed") if unstable else ""
    return sentences(
        f"**Scatter.** {metrics['realizations']:,} noisy copies were inverted with the same "
        f"regularization. The largest standard deviation of the {parameter_name(result)} is "
        f"{unit.of(metrics['std_max'])}. The tolerance is {tolerance}, and "
        f"{excess or 'no parameter exceeds'} it.",
        "Only the means of the groups are judged." * ("group_names" in result),
        ""
        if ratio is None
        else f"Overall the scatter is {percent(100 * ratio)} of the analytic one "
        f"({metrics['analytic']}).",
    )


def _bias(result: StageResult) -> str:
    bias = result.metrics.get("bias_percent")
    return sentences(
        "**Bias.** Scatter leaves out the bias of regularization: a stable estimate can be wrong.",
        "Without a true model the bias is not known."
        if "bias" not in result
        else f"The mean of the estimates differs from the true model by {percent(bias)}."
        * (bias is not None),
    )


def _uniqueness(result: StageResult) -> str:
    metrics = result.metrics
    if "rank" not in metrics:
        return "**Uniqueness.** " + (
            "The problem is too large for its rank to be computed."
            if metrics["unique"] is None
            else "Not unique: there are fewer data than parameters, or some parameters go unseen."
        )
    unseen = metrics["null_space"]
    return sentences(
        f"**Uniqueness.** The rank is {metrics['rank']:,} for "
        f"{counted(metrics['rank'] + unseen, 'parameter')}.",
        f"The data cannot see {counted(unseen, 'independent change')} of the model."
        if unseen
        else "The least-squares solution is unique.",
    )


def _groups(result: StageResult) -> Block:
    if "group_names" not in result:
        return ""
    unit = parameter_unit(result, result["mean"])
    rows = (
        [
            inert(str(name)),
            *(unit.of(result[f"group_{kind}"][index]) for kind in ("mean", "std", "analytic_std")),
            "yes" if result["group_stable"][index] else "no",
        ]
        for index, name in enumerate(result["group_names"])
    )
    return table(["Group", "Mean", "Monte Carlo deviation", "Analytic deviation", "Stable"], rows)


def stability(result: StageResult) -> list[Block]:
    columns = {
        "Mean": "mean",
        "True": "true_parameters",
        "Monte Carlo deviation": "std",
        "Analytic deviation": "analytic_std",
        "Allowed": "allowed_std",
    }
    listed = "x_edges" not in result and len(result["mean"]) <= _MOST_LISTED
    return [
        bullets([_scatter(result), _bias(result), _uniqueness(result)]),
        _groups(result),
        parameter_table(result, columns) if listed else "",
    ]


def _pick(result: StageResult, name: str, level: int) -> str:
    if f"{name}_pick" not in result:
        return UNKNOWN
    pick, (first, last) = result[f"{name}_pick"][level], result[f"{name}_range"][level]
    if not pick:
        return "undefined"
    return f"{pick}" if first == last else f"{pick} ({first}–{last})"


def _undefined_entropy(result: StageResult) -> str:
    undefined = np.isnan(result["entropy_curve"][:, : result.metrics["rank"]])
    places = [
        f"{row.argmax() + 1} (noise {level_name(result, level)})"
        for level, row in zip(result["noise_levels"], undefined, strict=True)
        if row.any()
    ]
    lead = "Entropy is undefined where a parameter is not positive. That first happens at k ="
    return f"{lead} {', '.join(places)}." if places else ""


def truncation(result: StageResult) -> list[Block]:
    metrics, levels = result.metrics, result["noise_levels"]
    header = ["Noise level", *(name.replace("_", " ").capitalize() for name in CRITERIA)]
    header += ["Consensus", "Model error there", "At the rank"]
    errors = [metrics.get(f"{name}_model_error_percent") for name in ("consensus", "rank")]
    rows = (
        [
            level_name(result, level),
            *(_pick(result, name, index) for name in CRITERIA),
            f"**{metrics['consensus'][index]}**",
            *(percent(known[index]) if known else UNKNOWN for known in errors),
        ]
        for index, level in enumerate(levels)
    )
    summary = sentences(
        f"Of the {len(result['singular_values']):,} singular values computed, {metrics['rank']:,} "
        "lie above rounding.",
        "The table gives the number k that each criterion keeps, with its range. Amplitude and "
        "derivative do not see the noise. The consensus is made from data error, energy and "
        "entropy, and does not use the true model.",
        "The noise is added to that of the measured data." * is_measured(result),
    )
    return [summary, table(header, rows), _undefined_entropy(result)]
