"""A short account of the method, and of its limits."""

from collections.abc import Sequence

from tomoctl.io.results import Result
from tomoctl.report.blocks import Block, bullets, section, sentences
from tomoctl.report.client.findings import survey
from tomoctl.report.client.job import Job
from tomoctl.report.facts import settings

_RANGES = (
    "A range in brackets, and a shaded band, should hold the truth 19 times in 20. Numbers have "
    "no more digits than their errors allow, and ranges are rounded outwards."
)


def _how(result: Result, is_site: bool) -> str:
    if "log_depth" in result:
        return (
            "The ground was taken as level beds, through which the waves refract. Many sets of beds "
            "were found that explain the times, and the log is the middle of those."
        )
    many = result.metrics.get("members") or result.stage == "elastic"
    return sentences(
        "A model of the ground's velocity was adjusted until the times of waves through",
        "it matched those that were measured.",
        "Many such models were made, smooth and layered, and the ranges show how far they differ."
        if many
        else "It is the smoothest model that does so."
        if settings(result, "regularizer").get("kind") in ("smooth", "covariance")
        else "",
        "Each line was modelled by itself. The lines were then tied to each other and to any "
        "boreholes, and the surfaces were interpolated between them." * is_site,
    )


def method(results: Sequence[Result], is_site: bool, is_radar: bool) -> Block:
    first, picks = results[0], sum(len(result["observed"]) for result in results)
    measured = f"{picks:,} traveltimes on {len(results)} lines" if is_site else survey(first)
    automatic = any(settings(result, "records") for result in results)
    return section(
        "Method",
        sentences(
            f"{'Radar waves' if is_radar else 'Seismic waves'} were timed from sources to receivers.",
            "Wetter ground slows them." if is_radar else "They travel faster in stiffer ground.",
            f"{measured} were used.",
            "These picks were read from the records automatically." * automatic,
            _how(first, is_site),
        ),
        f"{_RANGES} The work was done with tomoctl {first.version}.",
    )


def limits(
    job: Job, results: Sequence[Result], from_surface: bool, is_site: bool, more: list[str]
) -> Block:
    first = results[0]
    is_log, is_flat = "log_depth" in first, "y_edges" not in first
    elastic = next((result for result in results if result.stage == "elastic"), None)
    has_bands = elastic or any("velocity_low" in result for result in results)
    return section(
        "Limits",
        bullets(
            [
                *more,
                "The survey measures velocity, not the kind of soil or rock. Its results should be "
                "checked by drilling or by trial pits before anything is designed or priced on them.",
                "The method that was chosen gives no ranges, so the errors are not known."
                * (not has_bands),
                "From the surface, a soft bed under a stiffer one cannot be seen, and nor can a thin "
                "bed. Either would change the depths under it." * from_surface,
                "Soil under the water table is about as fast as weak rock, and can be mistaken for it."
                * (from_surface or bool(is_log and job.classes)),
                "Boulders, pinnacles and narrow channels are smoothed over if they are smaller than "
                "their depth." * from_surface,
                "The waves sample ground to either side of a section, which is taken to be alike."
                * (is_flat and not is_log),
                "Bodies that are thinner than the spacing of the sensors are smoothed over."
                * (not from_surface),
                "The log holds for the ground at the borehole, and takes the beds to be level."
                * is_log,
                "Between the lines the surfaces are interpolated, and nothing was measured there."
                * is_site,
                "The classes are by velocity alone, with limits that the author chose. How ground "
                "can be dug also depends on its joints and bedding, and on the plant."
                * bool(job.classes),
                "Moduli are those of small strains; under a load the ground is softer. Codes have "
                "further site classes for soft clay, peat and ground that may liquefy, which no "
                "velocity can show." * bool(elastic),
                "The ranges do not allow for errors in the positions and heights of the sensors."
                * bool(has_bands),
            ]
        ),
    )
