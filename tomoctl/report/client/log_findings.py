"""What a log and the shear waves show, in plain words."""

from collections.abc import Iterator

import numpy as np

from tomoctl.appraisal.surfaces import SATURATED
from tomoctl.core.arrays import Mask
from tomoctl.io.results import StageResult
from tomoctl.report.blocks import inert, sentences
from tomoctl.report.client.findings import MOST_PLACES, listed
from tomoctl.report.client.job import Classes
from tomoctl.report.client.logs import class_numbers, curves_of, stretches
from tomoctl.report.client.rounding import Rounding, interval, roughly
from tomoctl.report.elastic import likely, soft_beds, unit_of
from tomoctl.report.facts import length_unit, metric_band
from tomoctl.report.numbers import Unit

_UNDRAINED = 0.45  # a Poisson's ratio that neither dry soil nor rock has


def vs30(result: StageResult) -> Iterator[str]:
    metrics, length = result.metrics, length_unit(result)
    if not metrics.get("vs30"):
        return
    band = metric_band(result, "vs30")
    classes = likely(metrics["site_classes"]).replace(", ", " or ")
    yield sentences(
        f"**The site class** under {metrics['code']} is {classes}, by",
        "velocity alone. It follows from Vs30, the mean velocity of shear waves in the top",
        f"{roughly(30, length, 1)}, which is {interval(band, unit_of(result, 'vs'))}.",
        f"The survey ends at {roughly(metrics['depth_reached'], length)}, so that is in part an "
        "extrapolation." if "vs_mean" in metrics else "",
    )  # fmt: skip


def log(result: StageResult, classes: Classes | None) -> Iterator[str]:
    """Depths are rounded to the spacing of the sensors."""
    length, curves = length_unit(result), curves_of(result)
    intervals = next(rows for name, rows in result.items() if name.startswith("interval_"))
    rounding = Rounding.to(float(np.median(np.diff(intervals[:, :2]))), length)

    def stretch(top: float, bottom: float) -> str:
        first, last = rounding.bare(top), rounding.bare(bottom)
        return rounding.with_unit(f"near {first}" if first == last else f"from {first} to {last}")

    def where(mask: Mask) -> str:
        own = [stretch(top, bottom) for top, bottom in stretches(result, mask)]
        return listed(own[:MOST_PLACES] + ["elsewhere"] * (len(own) > MOST_PLACES)) if own else ""

    if classes:
        for index, name in enumerate(classes.names):
            places = where(class_numbers(result, classes) == index)
            said = f"lies {places}" if places else "was not found"
            yield f"**{inert(name)}** ({classes.range_of(index)}) {said}."
    if "poisson" in curves:
        is_wet = (result["log_vp"] > SATURATED[0]) & (result["log_poisson"] > _UNDRAINED)
        if places := where(is_wet):
            yield (
                f"**The ground seems to be saturated** {places}. There P waves have much the "
                "velocity of the water in it, and make it seem stiffer than it is."
                + " So the classes may overstate how hard it is to dig."
                * bool(classes)
            )
    name = "vs" if "vs" in curves else next(iter(curves))
    for top, bottom, speed in soft_beds(result, name):
        yield (
            f"**A softer bed** lies {stretch(top, bottom)}. It is slower than the ground over it, "
            f"at about {roughly(speed, curves[name].unit)}{' for S waves' * (name == 'vs')}."
        )
    ranges = (
        f"{name} is {roughly(band[0].min(), Unit('', unit.size))} to {roughly(band[0].max(), unit)}"
        for name, unit, band in curves.values()
    )
    measured = stretch(result.metrics.get("depth_top", 0.0), result["log_edges"][-1])
    yield f"**The log** was measured {measured}. {'. '.join(ranges)}."
