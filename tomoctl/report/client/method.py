"""A short account of the method, and of its limits."""

from collections.abc import Sequence

import numpy as np

from tomoctl.io.results import StageResult
from tomoctl.report.blocks import Block, bullets, section, sentences
from tomoctl.report.client.job import is_radar
from tomoctl.report.facts import settings
from tomoctl.report.numbers import counted

_RANGES = (
    "A range in brackets, or a shaded band, is meant to contain the truth 19 times in 20, "
    "given the "
    "limits below. Numbers have no more digits than their errors allow, and ranges are rounded "
    "outwards."
)
# Each limit, after what makes it hold.
_LIMITS = (
    ("any", "The survey measures velocity, not the kind of soil or rock. Its results should be "
     "checked by drilling or by trial pits before anything is designed or priced on them."),
    ("no bands", "The method that was chosen gives no ranges, so the errors are not known."),
    ("surface", "From the surface, a soft bed under a stiffer one cannot be seen, and nor can a "
     "thin bed. Either would change the depths under it."),
    ("surface", "Boulders, pinnacles and narrow channels are smoothed over if they are smaller "
     "than their depth."),
    ("rock", "Soil under the water table is about as fast as weak rock, and can pass for it."),
    ("section", "The waves sample ground to either side of a section, which is taken to be alike."),
    ("buried", "Bodies that are thinner than the spacing of the sensors are smoothed over."),
    ("voids", "A small body of slow ground, such as a void, can be missed, since waves pass round "
     "it. That none is shown does not prove that there is none."),
    ("log", "The log holds for the ground at the borehole, and takes the beds to be level."),
    ("site", "Between the lines the surfaces are interpolated, and nothing was measured there."),
    ("classes", "The classes are by velocity alone, with limits that the author chose. How ground "
     "can be dug also depends on its joints and bedding, and on the plant."),
    ("elastic", "Moduli are those of small strains; under a load the ground is softer. Codes have "
     "further site classes for soft clay, peat and ground that may liquefy, which no velocity can "
     "show."),
    ("bands", "The ranges do not allow for errors in the positions and heights of the sensors."),
)  # fmt: skip


def _measured(results: Sequence[StageResult], is_site: bool) -> str:
    picks = counted(sum(len(result["observed"]) for result in results), "traveltime")
    if is_site:
        return f"There are {picks}, on {counted(len(results), 'line')}."
    sources, receivers = (len(np.unique(results[0][n], axis=0)) for n in ("sources", "receivers"))
    return (
        f"There are {picks}, from {counted(sources, 'source position')} to "
        f"{counted(receivers, 'receiver position')}."
    )


def _how(result: StageResult) -> str:
    if "log_depth" in result:
        return (
            "The ground was taken as level beds, through which the waves refract. Many sets of "
            "beds were found that explain the times, and the log is the middle of those."
        )
    return (
        "The method is traveltime tomography. A model of the ground's velocity was adjusted until "
        "the times of waves through it matched those that were measured."
        + " Many such models were made, and the ranges show how far they differ."
        * bool(result.metrics.get("members") or result.stage == "elastic")
    )


def method(results: Sequence[StageResult], is_site: bool) -> Block:
    """The `results` are those of the lines of a site, or else one."""
    first = results[0]
    return section(
        "Method",
        sentences(
            "Radar waves were timed from sources to receivers. Wetter ground slows them."
            if is_radar(first)
            else "Seismic waves were timed from sources to receivers. Softer ground slows them.",
            _measured(results, is_site),
            "These picks were read from the records automatically."
            * any(settings(result, "records") for result in results),
            _how(first),
            "Each line was modelled by itself. The lines were then tied to each other and to any "
            "boreholes, and the surfaces were interpolated between them." * is_site,
        ),
        f"{_RANGES} The work was done with tomoctl {first.version}.",
    )


def limits(
    results: Sequence[StageResult],
    from_surface: bool,
    is_site: bool,
    has_classes: bool,
    more: list[str],
) -> Block:
    """Those that bear on this survey, after any `more` that are given."""
    first, is_seismic = results[0], not is_radar(results[0])
    is_log, is_elastic = "log_depth" in first, results[-1].stage == "elastic"
    has_bands = is_elastic or "velocity_low" in first
    holds = {
        "any": True, "bands": has_bands, "no bands": not has_bands, "log": is_log, "site": is_site,
        "surface": from_surface and is_seismic, "buried": not from_surface, "elastic": is_elastic,
        "rock": is_seismic and (from_surface or has_classes), "classes": has_classes and is_seismic,
        "voids": is_seismic and not is_log, "section": not (is_log or "y_edges" in first),
    }  # fmt: skip
    return section("Limits", bullets([*more, *(text for case, text in _LIMITS if holds[case])]))
