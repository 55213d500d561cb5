"""A metric against a swept key, by method, with bars."""

import numpy as np
from matplotlib.axes import Axes

from tomoctl.appraisal.targets import SEEN
from tomoctl.core.arrays import Array, finite
from tomoctl.core.text import printable
from tomoctl.report.labels import selector_name
from tomoctl.report.numbers import number
from tomoctl.report.plots.axes import span
from tomoctl.report.plots.sheet import GREY, Sheet
from tomoctl.report.study_tables import key_heading, key_label, metric_heading, metric_unit
from tomoctl.spec.load import SweepLevel
from tomoctl.studies.groups import CASE, CaseGroup
from tomoctl.studies.study import Study

# The colours of Okabe and Ito, which the colour-blind tell apart. The markers do so in grey.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#999999")
_MARKERS = "os^Dv<>PX"
_MOST_PANELS, _MOST_TICKS = 12, 8
_LOG_RATIO = 10  # of the largest value to the smallest, from which an axis is logarithmic


def _is_range(level: SweepLevel) -> bool:
    return level.size is not None and isinstance(level.value, str)


def _named(key: str, level: SweepLevel) -> str:
    return selector_name(level.text.replace("-", "_")) if key == "selector.kind" else level.text


def _titled(key: str, level: SweepLevel) -> str:
    """A name speaks for itself, and a number needs its key."""
    return (
        _named(key, level)
        if level.size is None and isinstance(level.value, str)
        else f"{key_label(key)} {level.text}"
    )


def _is_wide(values: Array) -> bool:
    return bool(len(values) and 0 < _LOG_RATIO * values.min() <= values.max())


def _places(study: Study, key: str) -> Array:
    """A zero among numbers that span decades stands one step before them."""
    if not study.is_ordered(key):
        return np.arange(len(study.levels[key]))
    places = np.array([level.size for level in study.levels[key]], float)
    rest = np.sort(places[places != 0])
    if len(rest) > 2 and _is_wide(rest) and np.median(rest) < rest[-1] / _LOG_RATIO:
        places[places == 0] = rest[0] ** 2 / rest[1]
    return places


def _is_log(study: Study, key: str) -> bool:
    """Whether its numbers span a decade, and lie more evenly on a logarithmic axis."""
    places = np.sort(_places(study, key))
    if not (study.is_ordered(key) and _is_wide(places)):
        return False
    plain, log = (np.diff(each).min() / np.ptp(each) for each in (places, np.log(places)))
    return bool(log >= plain)


def _curve(
    panel: Axes,
    study: Study,
    groups: list[CaseGroup],
    key: str,
    metric: str,
    style: int,
    shift: float,
) -> Array:
    """Returns the mean and the ends of each bar."""
    places = dict(zip(study.levels[key], _places(study, key), strict=True))
    points = [
        (places[g.levels[key]], study.of(g, metric), study.of(g, metric, "std")) for g in groups
    ]
    x, mean, deviation = np.array(sorted(points, key=lambda point: point[0]), float).T
    mean, deviation = (each / metric_unit(study, metric).size for each in (mean, deviation))
    ordered, colour = study.is_ordered(key), _COLOURS[style % len(_COLOURS)]
    x = x if ordered else x + shift
    if study.repeated:
        panel.errorbar(x, mean, deviation, fmt="none", color=colour, lw=0.8, capsize=2, mew=0.8)
    marker = _MARKERS[style % len(_MARKERS)]
    panel.plot(x, mean, "-" if ordered else " ", marker=marker, color=colour, ms=4, mfc="white")
    return np.array([mean, mean - deviation, mean + deviation])


def _abscissa(sheet: Sheet, panel: Axes, study: Study, key: str) -> None:
    """A few levels are its ticks, in the words of the spec."""
    levels, places = study.levels[key], _places(study, key)
    if study.is_ordered(key):
        span(panel, "x", places, _is_log(study, key))
    else:
        panel.set_xlim(-0.5, len(levels) - 0.5)
    moved = study.is_ordered(key) and places.tolist() != [level.size for level in levels]
    if len(levels) <= _MOST_TICKS or moved or not study.is_ordered(key):
        widths = study.is_ordered(key) and _is_range(levels[0])
        texts = [number(level.size, 4) if widths else _named(key, level) for level in levels]
        sheet.label_ticks(panel, places, texts)
    if study.is_ordered(key) and _is_range(levels[0]):
        panel.set_xlabel(f"{panel.get_xlabel()}: length of the range")


def against(study: Study, key: str) -> Sheet | None:
    """A curve for each method, and a panel for each metric and each value of the other keys."""
    others = [k for k in (*study.methods, *study.varied) if k != key]
    series = next((k for k in others if len(study.levels[k]) <= len(_COLOURS)), None)
    families = list(study.families(key, *filter(None, [series])).items())
    if not study.metrics:
        return None
    shown, curves = families[:_MOST_PANELS], study.levels[series] if series else [None]
    count = len(shown) * len(study.metrics)
    sheet = Sheet(2 if count in (2, 4) else len(shown) if len(shown) in (2, 4) else 3)
    size = (4.2, 2.8) if count == 1 else (2.7, 2.0) if sheet.columns < 3 else (2.1, 1.7)
    for metric in study.metrics:
        labels = printable(key_heading(study, key)), printable(metric_heading(study, metric))
        panels, drawn = [], []
        for held, groups in shown:
            letter = f"({chr(ord('a') + len(sheet.panels) % 26)}) " * (count > 1)
            title = letter + ", ".join(_titled(*each) for each in held)
            panels.append(panel := sheet.panel(title, *labels, size))
            panel.grid(axis="y", color="#e6e6e6", lw=0.5)
            for style, level in enumerate(curves):
                own = [group for group in groups if not series or group.levels[series] == level]
                shift = 0.6 * ((style + 0.5) / len(curves) - 0.5)
                drawn.append(_curve(panel, study, own, key, metric, style, shift))
                panel.lines[-1].set_label(
                    printable(f" {_named(series, level)}") if series and level else ""
                )
            _abscissa(sheet, panel, study, key)
        if len(sheet.panels) == len(shown) and series:
            room = 0.55 + 0.065 * max(len(level.text) for level in study.levels[series])
            sheet.legend_beside(key_label(series) * (series != CASE), room)
        _ordinates(sheet, panels, np.hstack(drawn), metric in study.targets.values())
    if study.repeated:
        counts = sorted({study.count(group) for group in study.groups})
        seeds = " to ".join(map(str, dict.fromkeys((counts[0], counts[-1]))))
        sheet.note(f"Means over {seeds} noise seeds. Bars: one standard deviation.")
    if len(shown) < len(families):
        sheet.note(f"The first {len(shown)} of {len(families)} panels; study.csv has all.")
    return sheet


def _ordinates(sheet: Sheet, panels: list[Axes], drawn: Array, of_target: bool) -> None:
    """One scale for all the panels of a metric."""
    means = finite(drawn[0])
    for panel in panels:
        if of_target:  # from nothing to hundreds, with the threshold in view
            panel.axhline(SEEN, color=GREY, ls="--", lw=0.8)
            span(panel, "y", np.append(means, [0, SEEN]))
            sheet.note("Dashed: the least signal that is seen.")
        elif _is_wide(means):
            span(panel, "y", np.maximum(drawn, means.min() / 2), log=True)
        else:
            span(panel, "y", drawn)
