"""The report on attenuation, and on the change since a baseline."""

import numpy as np

from tomoctl.core.arrays import ENDS
from tomoctl.core.units import shown_time
from tomoctl.io.results import StageResult
from tomoctl.model.quantity import ATTENUATION
from tomoctl.report.blocks import Block, inert, section, sentences, table
from tomoctl.report.captions import Gallery
from tomoctl.report.facts import image_unit, length_unit
from tomoctl.report.numbers import UNKNOWN, counted, number, percent

_BY_CHANCE = 5  # percent of the cells that a test at 95% marks where nothing has changed
_SCATTER = (
    "This regularizer is not a Gaussian prior, so the error bar is only the scatter under noise, "
    "and "
    "leaves out what the rays cannot resolve."
)


def _lead(result: StageResult, name: str) -> str:
    verdict = result.metrics["verdict"]
    return f"**{name}.**" if verdict == "sound" else f"**{name} ({verdict}).**"


def _method(result: StageResult) -> str:
    metrics = result.metrics
    return sentences(
        f"The regularizer is `{metrics['regularizer']}`, and its strength is "
        + ("fixed." if metrics["selector"] == "fixed" else f"chosen by `{metrics['selector']}`."),
        _SCATTER * (metrics["error_bar"] == "scatter"),
    )


def attenuation_summary(result: StageResult) -> str:
    metrics = result.metrics
    unit = image_unit(result, ATTENUATION.drawn, metrics["attenuation_max"])
    low, high, bar = (
        number(metrics[f"attenuation_{n}"] / unit.size) for n in ("min", "max", "std_median")
    )
    quality, error = metrics.get("quality_factor_median"), metrics.get("attenuation_error_percent")
    return sentences(
        _lead(result, "Attenuation"),
        f"It is {low}" if low == high else f"It runs from {low} to {high}",
        f"{unit.symbol} in well covered ground, with a median standard deviation of {bar}.",
        f"Q is about {number(quality, 2)}." if quality else "",
        f"A withheld amplitude is predicted to {number(metrics['withheld_rms'], 2)} Np RMS, and to "
        f"{number(metrics['uniform_withheld_rms'], 2)} with uniform attenuation."
        if "withheld_rms" in metrics
        else "",
        "" if error is None else f"It differs from the true one by {percent(error)}.",
    )


def attenuation(result: StageResult, gallery: Gallery) -> Block:
    metrics = result.metrics
    dropped = ", ".join(f"{count:,} {why}" for why, count in metrics["dropped_by_reason"].items())
    gains = ", ".join(
        f"{number(metrics[key], 2)} Np by {kind}"
        for kind in ("source", "receiver", "angle")
        if (key := f"{kind}_coupling_rms") in metrics
    )
    return section(
        "Attenuation",
        gallery.of("attenuation-tomogram", "attenuation-quality"),
        sentences(
            f"It is from {counted(metrics['data'], 'amplitude')}, along the rays of the velocity "
            "model.",
            f"Left out: {dropped}." * bool(dropped),
            f"They were corrected for spreading as distance to the power -{metrics['spreading']:g}"
            + " and for the pattern of two dipoles" * (metrics["pattern"] == "dipole")
            + ".",
            f"The source strength was fitted as {number(metrics['source_strength'])}"
            + f", beside gains with an RMS of {gains}" * bool(gains)
            + ".",
            f"The RMS residual is {number(metrics['rms'], 2)} Np. One neper is 8.69 dB.",
            _method(result),
        ),
        gallery.of("attenuation-fit"),
    )


def change_summary(result: StageResult) -> str:
    metrics, parts = result.metrics, []
    for index, name in enumerate(metrics["repeats"]):
        low, high, bar, share = (
            metrics[f"{key}_percent"][index]
            for key in ("change_min", "change_max", "change_std", "significant")
        )
        parts.append(
            f"{inert(name)}: {low:+.2g}% to {high:+.2g}%, with a median deviation of {bar:.2g}%, "
            "significant in "
            f"{percent(share)} of the cells."
            if share
            else f"{inert(name)}: none that is significant, to ± {bar:.2g}%."
        )
        if (
            "interface_shift" in result
            and (probability := metrics["interface_chance"][index]) > 0.5
        ):
            length = length_unit(result)
            shifts = np.array([result[f"interface_shift{end}"][index] for end in ENDS])
            shifts = np.median(shifts.reshape(*shifts.shape[:2], -1), axis=2).T
            parts += [
                f"Interface {n} has moved {'down' if shift > 0 else 'up'} by about "
                f"{length.of(abs(shift))} (probability {probability:.0%}); "
                "where the changed cells lie is as "
                "uncertain as its depth."
                for n, (shift, low, high) in enumerate(shifts, 1)
                if low * high > 0
            ]
    return sentences(_lead(result, "Change of velocity"), *parts)


def change(result: StageResult, gallery: Gallery) -> Block:
    metrics = result.metrics
    columns = {
        "Repeat": map(inert, metrics["repeats"]),
        "Picks": map("{:,}".format, metrics["data"]),
        "Paired": map("{:,}".format, metrics["paired"]),
        "Drift": (shown_time(drift) if drift else UNKNOWN for drift in metrics["drift"]),
        "RMS difference": map(shown_time, metrics["difference_rms"]),
        "RMS residual": map(shown_time, metrics["rms"]),
        "Significant": map(percent, metrics["significant_percent"]),
        "Error": map(percent, metrics.get("change_error_percent", [None] * len(metrics["data"]))),
    }
    return section(
        "Change since the baseline",
        gallery.of("time-lapse-change"),
        table(list(columns), zip(*columns.values(), strict=True)),
        sentences(
            "Each repeat's times less the baseline's were inverted on the baseline's grid, so that "
            "the errors that they share cancel. A cell is significant where zero is outside its "
            f"95% interval; up to {_BY_CHANCE}% of the cells can be so by chance.",
            _method(result),
        ),
        gallery.of("time-lapse-uncertainty", "time-lapse-fit"),
    )
