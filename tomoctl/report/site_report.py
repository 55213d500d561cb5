"""The report of a site: the map and its volumes, then the ties, then each line."""

from collections.abc import Iterable, Mapping

import numpy as np

from tomoctl.core.arrays import Array
from tomoctl.io.results import StageResult
from tomoctl.report.blocks import Block, Document, document, inert, link, section, sentences, table
from tomoctl.report.captions import Gallery
from tomoctl.report.construction import choices
from tomoctl.report.cuts import drilled
from tomoctl.report.expectations import Verdicts, expectations
from tomoctl.report.facts import length_unit, metric_band, settings, velocity_text
from tomoctl.report.feet import worded
from tomoctl.report.labels import data_unit
from tomoctl.report.layers import slow_refractor, with_band
from tomoctl.report.numbers import UNKNOWN, coordinate, counted, number
from tomoctl.report.verdict import judgement


def _volume(result: StageResult, band: Array) -> str:
    """To three digits, in the cube of the unit of length."""
    if np.isnan(band[0]):
        return UNKNOWN
    unit = length_unit(result)
    best, low, high = (float(f"{value / unit.size**3:.3g}") for value in band)
    form = ",.0f" if high >= 100 else ".3g"
    return f"{best:{form}} {unit.symbol}³ ({low:{form}} to {high:{form}})"


def _metric(result: StageResult, name: str) -> str:
    return _volume(result, metric_band(result, name))


def site_findings(result: StageResult) -> list[str]:
    metrics, length = result.metrics, length_unit(result)
    velocity = velocity_text(result, metrics["rock_velocity"])
    found = [
        sentences(
            f"**Rock.** Taken as ground of {velocity} or more, it is",
            f"{number(metrics['rock_depth_min'] / length.size)} to",
            f"{length.of(metrics['rock_depth_max'])} down, in a 95% band that is typically",
            f"{number(metrics['rock_band'] / length.size, 2)} {length.symbol} wide.",
            "" if metrics["boreholes"] else slow_refractor(result),
        ),
        sentences(
            f"**Ties.** The map rests on {counted(metrics['lines'], 'line')} with",
            f"{counted(metrics['crossings'], 'crossing')}, and",
            f"{counted(metrics['boreholes'], 'borehole')}.",
            f"Before tying, the lines differ by {length.of(metrics['mistie_rms'])} RMS."
            * (metrics["mistie_rms"] is not None),
            "One borehole would narrow all bands." * (not metrics["boreholes"]),
        ),
    ]
    if "volume" in metrics:
        area = f"{metrics['area'] / length.size**2:,.0f} {length.symbol}²"
        found.append(f"**Volume.** Over rock there are {_metric(result, 'volume')}, on {area}.")
    if len(names := result.get("layer_names", ())) > 2:
        layers = zip(names[:-1], result["layer_volumes"], strict=False)
        volumes = "; ".join(f"{inert(name)}: {_volume(result, own)}" for name, own in layers)
        found.append(f"**Volumes by layer.** From {volumes}.")
    if "cut" in metrics:
        level = coordinate(settings(result, "site")["formation"] / length.size)
        found.append(
            f"**Cut.** Down to {level} {length.symbol} there are {_metric(result, 'cut')}. Of "
            f"that, {_metric(result, 'rock_cut')} is rock."
        )
    return found


def _volumes(result: StageResult) -> Block:
    if "layer_names" not in result:
        return ""
    cuts = result.get("layer_cuts", np.nan * result["layer_volumes"])
    rows = [
        [inert(name), _volume(result, whole), _volume(result, cut)]
        for name, whole, cut in zip(
            result["layer_names"], result["layer_volumes"], cuts, strict=True
        )
        if np.isfinite([whole[0], cut[0]]).any()
    ]
    if "cut" in result.metrics:
        rows.append(["all", UNKNOWN, _metric(result, "cut")])
    return section(
        "Volumes",
        "They lie within the outline, in place, and have their 95% intervals in brackets.",
        table(["Layer", "Volume", "Cut, down to the formation level"], rows),
    )


def crossings_table(result: StageResult) -> Block:
    length, names, rows = length_unit(result), result["line_names"], []
    for row, pair in enumerate(result["crossing_lines"]):
        place = [coordinate(round(v, 1)) for v in result["crossings"][row] / length.size]
        mistie, limit, step = (
            result[name][row] / length.size for name in ("mistie", "mistie_limit", "ground_mistie")
        )
        mark = "**" * bool(abs(mistie) > limit)
        rows.append(
            [
                " and ".join(inert(names[n]) for n in pair), ", ".join(place[:2]),
                " and ".join(place[2:]),
                *(with_band(*own / length.size) for own in result["crossing_depths"][row]),
                mark + number(mistie, 2) + mark, number(limit, 2), number(round(step, 2), 2),
            ]
        )  # fmt: skip
    header = ["Lines", "Place", "Chainages", "Rock in the first", "Rock in the second"]
    return table([*header, "Mis-tie", "Allowed", "Mis-tie of the ground"], rows)


def _crossings(result: StageResult) -> Block:
    if not (found := crossings_table(result)):
        return section("Crossings", "No two lines cross, so none checks another.")
    return section(
        "Crossings",
        f"Each line's own depth to rock before tying, in {length_unit(result).symbol}, with its "
        "95% band. A mis-tie is the first less the second. "
        "One beyond the allowed size gets a warning.",
        found,
    )


def _boreholes(result: StageResult) -> Block:
    if "boreholes" not in result:
        return ""
    length = length_unit(result)
    rows = [
        [
            inert(name), ", ".join(coordinate(round(v, 1)) for v in hole[:2] / length.size),
            number(hole[2] / length.size), with_band(*untied / length.size),
            "tied" if used else "**left out**",
        ]
        for name, hole, untied, used in drilled(result)
    ]  # fmt: skip
    header = [
        "Borehole",
        "Place",
        length.label("Rock"),
        length.label("From the lines alone"),
        "Use",
    ]
    return section("Boreholes", table(header, rows))


def lines_table(
    result: StageResult, lines: Mapping[str, StageResult | str], links: Mapping[str, str]
) -> Block:
    rows = []
    for name, own in lines.items():
        cells = [UNKNOWN] * 4
        if isinstance(own, StageResult):
            metrics = own.metrics
            cells = [metrics["verdict"], f"{metrics['data']:,}", data_unit(own).of(metrics["rms"])]
            speeds = metrics.get("layer_velocities") or []
            cells.append(", ".join(velocity_text(own, v) for v in speeds) or "smooth")
        why = inert(result.metrics["left_out"].get(name, ""))
        rows.append([link(name, links[name]) if name in links else inert(name), *cells, why])
    return table(["Line", "Verdict", "Picks", "RMS residual", "Layers", "Left out, because"], rows)


def site_report(
    title: str, description: str, result: StageResult, lines: Mapping[str, StageResult | str],
    links: Mapping[str, str], figures: Iterable[str], verdicts: Verdicts,
) -> Document:  # fmt: skip
    """`lines` has the result of each or why it has none, and `links` lead to their reports."""
    gallery, result = Gallery(figures), worded(result)
    horizons = [
        gallery.one(f"site-horizon-{number}", f"The depth and the height of {inert(name)}.")
        for number, name in enumerate(result["horizon_names"], 1)
    ]
    sections = [
        gallery.one(f"site-line-{number}", f"The section of {inert(name)}, with the tied surfaces.")
        for number, name in enumerate(result["line_names"], 1)
    ]
    return document(
        title,
        description,
        section("Verdict", judgement(result.metrics, [result], site_findings(result), verdicts)),
        section("Plan", gallery.of("site-plan")),
        section("Map", gallery.of("site-rock"), horizons, gallery.cuts(result)),
        _volumes(result),
        _crossings(result),
        _boreholes(result),
        section("Lines", lines_table(result, lines, links), sections),
        expectations(verdicts, with_cases=True),
        choices({"site": result}),
    )
