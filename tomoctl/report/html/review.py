"""The page on which picks are reviewed and edited."""

from pathlib import PureWindowsPath
from typing import Any

import numpy as np

from tomoctl.core.arrays import bridged
from tomoctl.core.units import readable_time
from tomoctl.io.results import StageResult, strict
from tomoctl.report.facts import length_unit, settings
from tomoctl.report.html.packing import packed
from tomoctl.report.html.page import rendered
from tomoctl.report.picking import expected_onsets, first_swings, sample_times

_EDITED = ("edited", "rejected")


def _short(values: Any, digits: int = 6) -> list[float]:
    """What is only drawn needs few digits."""
    return [float(f"{value:.{digits}g}") for value in values]


def _gather(result: StageResult, number: int) -> dict[str, Any]:
    """Times are in seconds. `automatic`, `error` and `status` are what a trace has without an edit.

    `guides` are the times to align on, and `swings` the sizes to draw over: 0 for a dead trace.
    """
    rows = np.flatnonzero(result["gather"] == number)
    samples, times = result["trace_samples"][rows], sample_times(result, rows)
    live, edited = samples.any(axis=1), np.isin(result["status"][rows], _EDITED)
    predicted = np.where(live, result["predicted"][rows], np.nan)
    guides = expected_onsets(result, rows) if np.isnan(predicted).all() else bridged(predicted)
    automatic = np.where(edited, result["automatic"][rows], result["time"][rows])
    unedited = np.where(np.isnan(automatic), "no pick", "picked")
    offsets = np.linalg.norm(result["receivers"][rows] - result["sources"][rows], axis=1)
    return {
        "name": str(result["gather_names"][number]),
        "remark": str(result["gather_remarks"][number]),
        "file": str(result["file"][rows[0]]),
        "correction": max(result["correction"][rows], key=abs),
        "start": times[0],
        "end": times[samples.any(axis=0)].max(initial=times[1]),
        "channels": result["channel"][rows],
        "status": np.where(edited, unedited, result["status"][rows]),
        "offsets": _short(offsets / length_unit(result).size, 4),
        "swings": _short(first_swings(result, rows) * live, 3),
        "guides": _short(guides),
        "automatic": _short(automatic),
        "predicted": _short(predicted),
        "error": _short(result["error"][rows]),
        "samples": packed(samples, 2),
    }


def _edits(result: StageResult) -> list[Any]:
    """The rows of the table that the picks were made with, on the clock of this result."""
    rows = np.flatnonzero(np.isin(result["status"], _EDITED))
    columns = (result[n][rows] for n in ("file", "channel", "time", "edit_error", "correction"))
    return [*zip(*columns, strict=True), *result.metrics["unused_edits"]]


def _table(result: StageResult, key: str) -> dict[str, Any]:
    """The name under which a table is saved, and whether the spec has that name already."""
    given = PureWindowsPath(settings(result, "records").get(key) or "")
    name = given.with_suffix(".csv").name if given.name else f"{key}.csv"
    return {"name": name, "named": name == given.name}


def review_page(result: StageResult) -> bytes:
    """It holds every edit and example that the picks were made with, so that saving loses none."""
    unit, size = readable_time(result.metrics["period"])
    picks = {
        "unit": unit,
        "size": size,
        "lengthUnit": length_unit(result).symbol,
        "period": result.metrics["period"],
        "interval": result["trace_interval"],
        "survey": settings(result, "records").get("files"),
        "gathers": [_gather(result, number) for number in range(len(result["gather_names"]))],
        "edits": _edits(result),
        "examples": result.metrics.get("examples", []),
        "saveAs": {key: _table(result, key) for key in ("edits", "examples")},
    }
    return rendered("review.html", title="Review the picks", picks=strict(picks))
