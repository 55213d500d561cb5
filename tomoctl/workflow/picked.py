"""The stage that comes before a case with records is set up, and the picks that it hands on."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from threadpoolctl import threadpool_limits

from tomoctl.core.errors import InputError
from tomoctl.core.files import InputFile
from tomoctl.core.services import Services
from tomoctl.io.exports import table_text
from tomoctl.io.results import StageResult, strict
from tomoctl.spec.schema import Settings
from tomoctl.workflow.inputs.data_input import PickedFile

if TYPE_CHECKING:
    from tomoctl.workflow.automatic_picks import Memory


def on_records(
    stage: str,
    settings: Settings,
    files: Mapping[str, InputFile],
    fingerprint: str,
    services: Services,
    memory: "Memory" = lambda fingerprint, make: make(),
) -> StageResult:
    """`pick` or `check`. They alone read the disk, so they never go to a worker."""
    from tomoctl.workflow.stages import check_records, pick

    services.progress(stage, 0, None)
    with threadpool_limits(1, "blas"):
        found = (
            pick.run(settings, files, services, memory)
            if stage == "pick"
            else check_records.check(settings, files)
        )
    arrays = {name: np.asarray(value) for name, value in found.arrays.items()}
    notes = found.notes
    return StageResult(
        stage,
        arrays,
        strict(found.metrics),
        notes.choices,
        notes.warnings,
        settings.to_toml(),
        fingerprint,
    )


def picks_csv(result: StageResult, labels: tuple[str, ...] = ("file", "channel")) -> bytes:
    """A table of picks that `[data]` can read, with a row for each trace that has a position."""
    columns = {name: result[name] for name in labels}
    columns |= dict(zip(result["geometry_names"].tolist(), result["geometry"].T, strict=True))
    columns |= {"wave": result["wave"]} if "wave" in result else {}
    columns |= {"t (s)": result["time"], "error (s)": result["error"]}
    columns |= {
        "amplitude": np.where(result["clipped"], np.nan, result["amplitude"]),
        "status": result["status"],
    }
    placed = ~np.isnan(result["sources"][:, 0])
    return table_text({name: values[placed] for name, values in columns.items()})


def with_picks(files: Mapping[str, InputFile], result: StageResult) -> dict[str, InputFile]:
    """The files of a case, with its picks where measured data would be."""
    if not np.any(result["time"] > 0):
        raise InputError(
            "No onset can be seen in the records, so there is nothing to invert. Run tomoctl pick "
            "and look at its gathers."
        )
    return {
        **files,
        "data.file": PickedFile(
            "picks.csv",
            picks_csv(result, ("channel",)),  # a file's name could pass for a comment
            result.metrics["median_scatter"],
            tuple(result.metrics["doubts"]),
            result.metrics.get("frequency", 1 / result.metrics["period"]),
            tuple(2 + np.flatnonzero(result["clipped"][~np.isnan(result["sources"][:, 0])])),
            result.metrics.get("scatter_by_wave", {}).get("S"),
        ),
    }


def for_case(result: StageResult, settings: Settings) -> StageResult:
    """Picks that another case made of the same records."""
    return replace(result, spec=settings.to_toml())
