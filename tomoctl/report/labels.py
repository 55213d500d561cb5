"""What the arrays of a result are called, and their units."""

from tomoctl.core.arrays import Array, typical
from tomoctl.io.results import StageResult
from tomoctl.report.facts import image_unit, is_measured, quantity_of, settings
from tomoctl.report.numbers import Unit, capital, number, percent, unit_for
from tomoctl.spec.method import CONTROLS

_CONTROL_NAMES = {"lambda": "λ", "keep": "singular values kept", "steps": "steps"}
SELECTOR_NAMES = {
    "gcv": "GCV",
    "evidence": "Evidence",
    "cross_validation": "Cross-validation",
    "lcurve": "L-curve",
    "theta": "Theta",
    "lmodulus": "L-modulus",
    "lmodulus_printed": "Unscaled L-modulus",
    "discrepancy": "Discrepancy",
    "fit": "Fit",
    "stability": "Stability",
    "model_rms": "Model RMS",
}
CRITERIA = ("amplitude", "derivative", "data_error", "model_error", "energy", "entropy")
SHIFT_KINDS = {"source": "source", "receiver": "receiver", "angle": "ray angle"}


def parameter_name(result: StageResult) -> str:
    return quantity_of(result).parameter.name


def data_name(result: StageResult) -> str:
    return capital(quantity_of(result).datum.name)


def drawn_name(result: StageResult) -> str:
    """What a tomogram shows."""
    return quantity_of(result).drawn.name


def data_unit(result: StageResult, size: float | None = None) -> Unit:
    """The unit for data of this size; by default, for the result's own."""
    name = next((name for name in ("observed", "data") if name in result), None)
    if size is None and name:
        size = typical(result[name])
    elif size is None and (share := result.metrics.get("data_error_percent")):
        size = 100 * result.metrics["rms"] / share  # a result may be loaded without its arrays
    return unit_for(quantity_of(result).datum, size or 0.0)


def parameter_unit(result: StageResult, parameters: Array) -> Unit:
    return image_unit(result, quantity_of(result).parameter, typical(parameters))


def noise_origin(result: StageResult) -> str:
    return "stated" if is_measured(result) else "simulated"


def linearization(result: StageResult) -> str:
    """What the selectors' curves stand for, when that is not the whole problem."""
    bounds = ", without its bounds" * bool(settings(result, "bounds"))
    return f"The curves are those of the last linear problem that was solved{bounds}."


def control_name(result: StageResult) -> str:
    """What the selector chooses: lambda, or the count in its place."""
    kind = settings(result, "regularizer").get("kind", "")
    return _CONTROL_NAMES[CONTROLS.get(kind, "lambda")]


def selector_name(key: str) -> str:
    """Any other is named for an image, as `velocity_rms` is."""
    return SELECTOR_NAMES.get(key, capital(key.replace("_", " ").replace(" rms", " RMS")))


def shown_selectors(result: StageResult) -> list[str]:
    quantity = quantity_of(result)
    hidden = "" if quantity.draws_image else f"{quantity.array}_rms"
    return [str(name) for name in result["selectors"] if name != hidden]


def level_name(result: StageResult, level: float) -> str:
    """A level of the spec's kind of noise."""
    if result.stage == "svd-criteria" and "alpha" in settings(result, "svd"):
        return f"α = {number(2 * level)}"
    if settings(result, "noise").get("kind") == "gaussian":
        has_data = "observed" in result or "data" in result
        return data_unit(result, None if has_data else level).of(level)
    return percent(100 * level)
