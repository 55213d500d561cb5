"""The report on P and S: Vs30 and the site class, the moduli, and a borehole's log."""

import numpy as np

from tomoctl.core.arrays import ENDS, Array, finite, spread, true_runs, typical
from tomoctl.core.units import UNITS, shown_time
from tomoctl.io.results import StageResult
from tomoctl.model.quantity import VELOCITY, Label
from tomoctl.report.blocks import Block, bullets, section, sentences, table
from tomoctl.report.captions import Gallery
from tomoctl.report.facts import image_unit, in_feet, length_unit, settings
from tomoctl.report.numbers import Unit, counted, number

PROPERTIES = {
    "vs": Label("Vs", "m/s"),
    "vp": Label("Vp", "m/s"),
    "poisson": Label("Poisson's ratio", ""),
    "shear_modulus": Label("Shear modulus", "Pa"),
    "young_modulus": Label("Young's modulus", "Pa"),
    "bulk_modulus": Label("Bulk modulus", "Pa"),
}
_LISTED = ("vs", "vp", "poisson", "shear_modulus", "young_modulus")
_KSI = Unit("ksi", 6_894_757.293)  # a thousand pounds on a square inch, in Pa
_MOST_ROWS = 60  # of the log's table; its file has all
_WORTH_SAYING = 0.005  # the probability of a class
_SOFTER = 0.9  # of the velocity over it, under which the whole interval of a soft bed lies


def unit_of(result: StageResult, name: str) -> Unit:
    label, size = PROPERTIES[name], typical(result[name])
    if label.unit == "Pa" and in_feet(result):
        return _KSI
    if label.unit == "Pa":
        return Unit("GPa", 1e9) if typical(result["shear_modulus"]) > 2e9 else Unit("MPa", 1e6)
    return image_unit(result, label, size)


def _interval(band: Array, unit: Unit) -> str:
    best, low, high = (number(value / unit.size) for value in band)
    return f"{best} ({low} to {high})"


def likely(chances: dict[str, float]) -> str:
    names = sorted(chances, key=chances.__getitem__, reverse=True)
    shown = {name: chances[name] for name in names if chances[name] >= _WORTH_SAYING}
    return ", ".join(
        f"{n} ({'over 99%' if c > 1 - _WORTH_SAYING else format(c, '.0%')})"
        for n, c in shown.items()
    )


def _vs30(result: StageResult) -> str:
    metrics, unit, length = result.metrics, unit_of(result, "vs"), length_unit(result)
    if not metrics.get("vs30"):
        return ""
    best, low, high = (unit.of(metrics[f"vs30{end}"]) for end in ENDS)
    along = finite(result.get("column_vs30", np.zeros(0)))
    return sentences(
        f"**Vs30.** It is {best}, and between {low} and {high} (95%).",
        f"From place to place it runs from {unit.of(along.min())} to {unit.of(along.max())}."
        if len(along)
        else "",
        f"It is extrapolated under {length.of(metrics['depth_reached'])}; down to there the mean "
        f"is {unit.of(metrics['vs_mean'])}."
        if "vs_mean" in metrics
        else "",
        f"By velocity alone, the {metrics['code']} site class is",
        f"{likely(metrics['site_classes'])}.",
    )


def _ranges(result: StageResult) -> str:
    metrics, parts = result.metrics, []
    for name in (name for name in _LISTED if name in result):
        unit, label = unit_of(result, name), PROPERTIES[name].name.replace("Shear", "shear")
        least, most = metrics[f"{name}_min"], metrics[f"{name}_max"]
        parts.append(f"{label} {number(least / unit.size)} to {unit.of(most)}")
    doubt = f" ({metrics['verdict']})" * (metrics["verdict"] != "sound")
    return f"**Elastic ground{doubt}.** Where the picks see it: {'; '.join(parts)}."


def soft_beds(result: StageResult, name: str) -> list[tuple[float, float, float]]:
    """The top, bottom and velocity of each, whose interval lies wholly under one over it."""
    best, low, high = (result[f"log_{name}{end}"] for end in ENDS)
    soft = high < _SOFTER * np.maximum.accumulate(low)
    runs = true_runs(soft)
    return [(*result["log_edges"][run], np.median(best[slice(*run)])) for run in runs]


def _soft_beds(result: StageResult, name: str) -> str:
    length, unit = length_unit(result), image_unit(result, VELOCITY, typical(result[f"log_{name}"]))
    found = [
        f"{unit.of(speed)} from {number(top / length.size)} to {length.of(bottom)}"
        for top, bottom, speed in soft_beds(result, name)
    ]
    return f"Slow beds lie under faster ground: {'; '.join(found)}." * bool(found)


def beds(result: StageResult) -> str:
    if "log_depth" not in result:
        return ""
    metrics, name = result.metrics, "vs" if "log_vs" in result else "velocity"
    return sentences(
        "**Log.** The survey cannot see sideways, so the model is level beds, down to "
        f"{length_unit(result).of(metrics['depth_reached'])}.",
        _soft_beds(result, name),
    )


def _fit(result: StageResult) -> str:
    metrics = result.metrics
    misses = []
    for wave in metrics["waves"]:
        miss, count = metrics[f"rms_{wave.lower()}"], metrics[f"data_{wave.lower()}"]
        misses.append(f"{shown_time(miss)} on {counted(count, 'pick')} of {wave}")
    delays = [
        f"The delay of {wave} is {best}, and between {low} and {high} (95%)."
        for wave in metrics["waves"]
        if (name := f"delay_{wave.lower()}") in metrics
        for best, low, high in [[shown_time(metrics[name + end]) for end in ENDS]]
    ]
    error = metrics.get("vs_error_percent")
    return sentences(
        f"**Elastic fit.** The RMS residual is {', and '.join(misses)}.",
        *delays,
        "" if error is None else f"Vs differs from the true one by a mean {number(error, 2)}%.",
    )


FINDINGS = [_vs30, beds, _ranges, _fit]


def _log_table(result: StageResult) -> Block:
    """At the middle of each interval between the sensors."""
    if "log_depth" not in result:
        return ""
    length, intervals = length_unit(result), result["interval_vs"]
    intervals = intervals[spread(len(intervals), _MOST_ROWS)]
    depths = intervals[:, :2].mean(axis=1)
    rows = (np.searchsorted(result["log_edges"], depths) - 1).clip(0, len(result["log_depth"]) - 1)
    columns = {length.label("Depth"): [number(depth / length.size) for depth in depths]}
    for name in (name for name in _LISTED if name in result):
        unit, bands = unit_of(result, name), np.array([result[f"log_{name}{end}"] for end in ENDS])
        columns[unit.label(PROPERTIES[name].name)] = [_interval(b, unit) for b in bands.T[rows]]
        if name == "vs":
            columns[unit.label("Interval Vs")] = [number(v / unit.size) for v in intervals[:, 2]]
    return table(list(columns), zip(*columns.values(), strict=True))


def _classes(result: StageResult) -> Block:
    by_code = result.metrics.get("site_classes_by_code", {})
    rows = [[code, likely(chances)] for code, chances in by_code.items()]
    return table(["Code", "Site class, with its probability"], rows)


def _method(result: StageResult) -> list[str]:
    given, two = settings(result, "elastic"), len(result.metrics["waves"]) > 1
    density, error = given.get("density"), given.get("density_error")
    unit = Unit("lb/ft³", UNITS["density"]["lb/ft3"]) if in_feet(result) else Unit("kg/m³")
    named = unit.of(density) if isinstance(density, float) else "that of the given log"
    if "log_depth" in result:
        model = (
            "The model is level beds, through which rays refract. Their number, their depths, "
            "their velocities and the noise were drawn together by Markov chains."
            + " P and S share most interfaces, but either may have its own."
            * two
        )
    elif "layer_chances" in result.metrics:
        model = (
            "P and S were fitted together, with the same interfaces and a ratio Vp / Vs that "
            "changes smoothly within each layer. Each number of layers was weighed, "
            "and so was a water "
            "table that only P sees."
        )
    else:
        model = "Each wave was inverted by itself." * two
    return [
        model,
        "Each quantity was computed in every member of an ensemble. "
        "Intervals contain 95% of those.",
        f"The density is {named}, "
        + (f"with a deviation of {error:.0%}." if error else "and is taken as exact.")
        + " The moduli are those of small strains; under a load the ground is softer."
        if density
        else "",
        "Under a water table, Vp is mostly that of the water, and Poisson's ratio is undrained."
        * two,
        "Codes also have classes for soft clay, peat and ground that may liquefy, which no "
        "velocity can show." * bool(result.metrics.get("vs30")),
    ]


def elastic(result: StageResult, gallery: Gallery) -> Block:
    return section(
        "Velocities, moduli and site class",
        gallery.of("elastic-log", "elastic-sections", "elastic-intervals"),
        _log_table(result),
        gallery.of("elastic-vs30"),
        _classes(result),
        gallery.of("elastic-fit"),
        bullets(_method(result)),
    )
