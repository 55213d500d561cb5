"""How well the model explains the picks, in words and as a figure."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import shapely

from tomoctl.core.arrays import Array, rms, spread, typical
from tomoctl.core.units import shown_time
from tomoctl.io.results import StageResult
from tomoctl.report.blocks import Figure, sentences
from tomoctl.report.client import symbols
from tomoctl.report.client.canvas import DOT, INK, MEDIUM, Canvas
from tomoctl.report.client.scales import Viewport
from tomoctl.report.client.sheets import COLUMN
from tomoctl.report.labels import data_unit
from tomoctl.report.numbers import Unit, counted
from tomoctl.survey.picks import distinct_points

_HEIGHT, _BARS = 62, 38  # mm: of the figure, and the width of its histogram
_MOST_SHOTS, _MOST_PICKS, _BINS = 9, 700, 21


class Times(NamedTuple):
    """The picks of one `wave`, which may have no name, and the times of the model."""

    wave: str
    sources: Array
    receivers: Array
    observed: Array
    predicted: Array
    unit: Unit

    @property
    def misses(self) -> Array:
        return (self.observed - self.predicted)[np.isfinite(self.predicted)]


def times_of(result: StageResult) -> Iterator[Times]:
    names = "sources", "receivers", "observed", "predicted"
    waves = result.get("wave", np.full(len(result["observed"]), result.metrics.get("wave") or ""))
    for wave in np.unique(waves):
        own = [result[name][waves == wave] for name in names]
        yield Times(str(wave), *own, data_unit(result, typical(own[2])))  # type: ignore[call-arg]


def rms_residual(times: Times) -> str:
    share = 100 * rms(times.misses) / typical(times.observed)
    return f"{shown_time(rms(times.misses))}, or {float(f'{share:.2g}'):g}% of the median time"


def in_words(result: StageResult, times: Times) -> str:
    metrics, picks = result.metrics, counted(len(times.observed), "pick")
    withheld, shifts, bad = (metrics.get(n) for n in ("withheld_rms", "shift_rms", "mispicks"))
    return sentences(
        f"The model fits the {picks}{f' of {times.wave} waves' * bool(times.wave)} to",
        f"{rms_residual(times)} (root mean square).",
        f"That is after corrections of about {shown_time(shifts)} for the timing of single sources "
        "and receivers, and for other errors that picks share." if shifts else "",
        f"{counted(bad, 'pick seems', 'picks seem')} wrong, and had little weight." if bad else "",
        f"A pick that is left out of the fit is predicted to about {shown_time(withheld)}."
        if withheld else "",
    )  # fmt: skip


def _histogram(canvas: Canvas, times: Times) -> None:
    """Its outer bars also count the misses that lie beyond them."""
    reach = 1.3 * np.quantile(np.abs(times.misses), 0.98) or times.unit.size
    counts, edges = np.histogram(times.misses.clip(-reach, reach), _BINS, (-reach, reach))
    frame = Viewport(
        np.array([COLUMN - _BARS - 3, 2]), np.array([_BARS, _HEIGHT - 12]),
        np.array([-reach, 1.05 * max(counts.max(), 5)]), np.array([reach, 0]),
    )  # fmt: skip
    frame.axis(canvas, 0, "Residual", times.unit, 8)
    frame.axis(canvas, 1, "Picks", Unit(), 9)
    for bar in shapely.box(*frame.at(edges[:-1], counts).T, *frame.at(edges[1:], 0).T)[counts > 0]:
        canvas.fill(bar, symbols.SKY[2])
        canvas.stroke(bar)
    frame.outline(canvas)


def figure(times: Times, length: Unit, along: str, whose: str) -> Figure:
    """Times `along` a line as a curve for each shot, down a hole ("Depth"), or by "Offset"."""
    shots, number = distinct_points(times.sources)
    places = {
        "Offset": np.linalg.norm(times.receivers - times.sources, axis=1),
        "Depth": np.maximum(times.receivers[:, -1], times.sources[:, -1]),
    }.get(along, times.receivers[:, 0])
    groups, said = [spread(len(places), _MOST_PICKS)], "picks"
    if along not in ("Offset", "Depth"):
        groups = [np.flatnonzero(number == shot) for shot in spread(len(shots), _MOST_SHOTS)]
        said = (
            f"picks of {len(groups)} of the {len(shots)} shots"
            if len(groups) < len(shots)
            else said
        )
    margin = 0.03 * np.ptp(places) or length.size
    earliest = 0.9 * max(times.observed.min(), 0) * (along == "Offset")
    frame = Viewport(
        np.array([14.0, 2]), np.array([COLUMN - _BARS - 34, _HEIGHT - 12]),
        np.array([places.min() - margin, 1.05 * times.observed.max()]),
        np.array([places.max() + margin, earliest]),
    )  # fmt: skip
    canvas = Canvas(COLUMN, _HEIGHT)
    frame.axis(canvas, 0, along, length, 12)
    frame.axis(canvas, 1, "Time", times.unit, 8)
    for rows in (group[np.argsort(places[group], kind="stable")] for group in groups):
        rows = rows[spread(len(rows), _MOST_PICKS // len(groups))]
        model = frame.at(places[rows], times.predicted[rows]).clip(frame.corner, frame.far)
        canvas.marks(frame.at(places[rows], times.observed[rows].clip(min=0)), 0.8 * DOT, INK)
        if along == "Offset":
            canvas.marks(model[np.isfinite(model).all(axis=1)], 0.45 * DOT, "#e0565c")
        else:
            canvas.line(model, MEDIUM, symbols.RED)
    frame.outline(canvas)
    _histogram(canvas, times)
    model_is = "smaller red dots" if along == "Offset" else "red lines"
    return Figure(
        canvas.svg(),
        f"{whose}Black dots are {said}{f' of {times.wave} waves' * bool(times.wave)}, and "
        f"{model_is} the model's times. On the right are the residuals of all picks.",
    )
