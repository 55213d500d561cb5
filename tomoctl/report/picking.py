"""The report on the picks that were made from records."""

import numpy as np

from tomoctl.core.arrays import Array, Indices, bridged
from tomoctl.core.units import shown_time
from tomoctl.io.results import StageResult
from tomoctl.report.blocks import Block, Image, inert, link, section, sentences, table
from tomoctl.report.captions import Gallery
from tomoctl.report.numbers import UNKNOWN, counted

REVIEW_PAGE = "review.html"
_MOST_SHOWN = 3  # gathers that are drawn in the report itself; all are linked
_FIRST_SWING = 0.6  # periods after an onset


def gather_figure(result: StageResult, number: int) -> str:
    return f"gather-{number + 1:0{len(str(len(result['gather_names'])))}}"


def sample_times(result: StageResult, rows: Indices) -> Array:
    """Those of `trace_samples`, for the rows of one gather."""
    steps = np.arange(result["trace_samples"].shape[1])
    return np.nanmin(result["trace_start"][rows]) + float(result["trace_interval"]) * steps


def expected_onsets(result: StageResult, rows: Indices) -> Array:
    """For the rows of one gather: the pick, or else the predicted time, or else the neighbours'."""
    times = result["time"][rows]
    for name in ("automatic", "predicted"):
        times = np.where(np.isnan(times), result[name][rows], times)
    return bridged(times)


def first_swings(result: StageResult, rows: Indices) -> Array:
    """The size of each trace where its onset is expected, or its largest if none is.

    Traces are drawn over this, so that one without a pick is as large as its neighbours.
    """
    since = sample_times(result, rows) - expected_onsets(result, rows)[:, None]
    first = (since >= 0) & (since < _FIRST_SWING * result.metrics["period"])
    sizes = np.abs(result["trace_samples"][rows].astype(float)).max(axis=1, where=first, initial=0)
    return np.where(sizes > 0, sizes, 1.0)


def summary(result: StageResult) -> str:
    metrics = result.metrics
    error, looks = metrics["median_error"], len(metrics["review"])
    waves = metrics.get("picks_by_wave", {})
    return sentences(
        f"**Picks.** {metrics['picks']:,} of {counted(metrics['traces'], 'trace')} in "
        f"{counted(metrics['files'], 'file')} were picked.",
        f"By wave: {' and '.join(f'{n:,} of {w}' for w, n in waves.items())}." * bool(waves),
        f"Their median error is {shown_time(error)}." if error else "",
        f"{counted(looks, 'shot deserves', 'shots deserve')} a look." * bool(looks),
    )


def _rows(result: StageResult, gallery: Gallery) -> list[list[str]]:
    """A row for each gather, with those that deserve a look first."""
    rows, misses = [], np.abs(result["time"] - result["predicted"])
    for number in np.argsort(result["gather_remarks"] == "", kind="stable"):
        own, file = (
            result["gather"] == number,
            gallery.file(f"pick-{gather_figure(result, number)}"),
        )
        name, known = str(result["gather_names"][number]), misses[own & ~np.isnan(misses)]
        rows.append(
            [
                link(name, file) if file else inert(name),
                f"{np.sum(~np.isnan(result['time'][own]))} of {own.sum()}",
                shown_time(np.median(known)) if len(known) else UNKNOWN,
                inert(str(result["gather_remarks"][number])),
            ]
        )
    return rows


def picking(result: StageResult, gallery: Gallery) -> Block:
    metrics = result.metrics
    kinds = ", ".join(f"{inert(kind)}: {count:,}" for kind, count in metrics["status"].items())
    flagged = np.flatnonzero(result["gather_remarks"] != "")[:_MOST_SHOWN].tolist()
    files = [
        gallery.file(f"pick-{gather_figure(result, number)}")
        for number in flagged or [len(result["gather_names"]) // 2]
    ]
    return section(
        "Picking",
        sentences(
            f"The records are {' and '.join(metrics['formats'])}, and their first arrivals have a "
            f"period of about {shown_time(metrics['period'])}. The traces are: {kinds}.",
            f"Reciprocal picks put the scatter of one at {shown_time(error)}."
            if (error := metrics.get("reciprocal_error"))
            else "",
            f"To change a pick, open {link(REVIEW_PAGE, REVIEW_PAGE)}, and name the table that it "
            "saves as `records.edits`.",
        ),
        gallery.of("pick-overview"),
        table(["Gather", "Picks", "Median residual", "Why to look"], _rows(result, gallery)),
        *(
            Image(file, "A gather, with its picks and the predicted times.")
            for file in files
            if file
        ),
    )
