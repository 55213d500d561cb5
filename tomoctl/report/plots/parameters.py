"""Parameters that lie on no grid: the coefficients of a polynomial, or of a user's matrix."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from numpy.polynomial.polynomial import polyval

from tomoctl.core.arrays import Array, spread
from tomoctl.io.results import StageResult
from tomoctl.report.facts import length_unit, settings
from tomoctl.report.plots.axes import span
from tomoctl.report.plots.sheet import BLUE, CHART, GREY, ORANGE, RED, Sheet, Size

_MOST_DRAWN = 2000
_MOST_LINES = 100


def by_number(
    sheet: Sheet,
    result: StageResult,
    title: str,
    series: Mapping[str, Array | None],
    deviation: Array | None = None,
    size: Size = CHART,
) -> Axes:
    """One or two values for each parameter. The first has a band of two `deviation`s."""
    powers = "stations" in result
    panel = sheet.panel(title, "Power of x" if powers else "Parameter number", "Value", size)
    known = {name: values for name, values in series.items() if values is not None}
    for index, (name, values) in enumerate(known.items()):
        rows = spread(len(values), _MOST_DRAWN)
        x, few = rows + (not powers), len(rows) <= 40
        style = ("o", "x")[index] if few else ("-", "--")[index]
        panel.plot(x, values[rows], style, color=(BLUE, RED)[index], ms=5, label=name)
        if deviation is not None and index == 0:
            low, high = values[rows] + np.outer([-2, 2], deviation[rows])
            band = panel.vlines if few else panel.fill_between
            band(x, low, high, color=BLUE, alpha=0.35, label="± 2 posterior deviations")
        panel.set_xlim(x[0] - 0.5, x[-1] + 0.5)
    sheet.counts.append(panel.xaxis)
    if len(known) > 1 or deviation is not None:
        panel.legend(loc="best")
    return panel


def deviations(sheet: Sheet, result: StageResult, series: Mapping[str, Array]) -> None:
    """Standard deviations. Those of a polynomial's coefficients differ by powers of ten."""
    panel = by_number(sheet, result, "Standard deviation", series)
    span(panel, "y", np.append(list(series.values()), 0), log="stations" in result)
    panel.legend(loc="best")


def station_span(stations: Array) -> Array:
    """Positions over the stations and a little beyond, where a poor fit shows."""
    margin = 0.1 * np.ptp(stations) or 0.1 * abs(stations[0]) or 1.0
    return np.linspace(stations.min() - margin, stations.max() + margin, 100)


def _equally_good(result: StageResult, fit: Array, x: Array) -> Array:
    """With fewer stations than coefficients, any polynomial that is zero at all may be added."""
    roots = np.unique(result["stations"])
    if len(roots) >= len(fit) or settings(result, "regularizer").get("kind") != "none":
        return np.zeros((0, len(x)))
    null = np.prod(x[:, None] - roots, axis=1)
    reach = 1.5 * (np.abs(result["observed"]).max() or 1.0) / np.abs(null).max()
    return polyval(x, fit) + np.outer(np.linspace(-1, 1, 12), reach * null)


def fan(sheet: Sheet, result: StageResult, title: str, x: Array) -> Array:
    """The fitted polynomials over the data. Returns the values that the panel spans."""
    length = length_unit(result)
    panel = sheet.panel(title, length.label("Station x"), "Datum", (3.6, 2.6))
    several = "estimates" in result
    fits = result["estimates"] if several else result.get("parameters", result.get("mean"))
    fits = np.atleast_2d(np.asarray(fits))[:_MOST_LINES]
    lines, shown = polyval(x, fits.T), x / length.size
    width, alpha = (0.6, 0.35) if several else (1.5, 1.0)
    label = f"Fits to {len(fits)} noisy copies" if several else "Fit"
    paths = [np.column_stack([shown, line]) for line in lines]
    panel.add_collection(LineCollection(paths, colors=BLUE, lw=width, alpha=alpha, label=label))
    if len(others := _equally_good(result, fits[0], x)):
        paths = [np.column_stack([shown, line]) for line in others]
        panel.add_collection(LineCollection(paths, colors=GREY, lw=0.6, zorder=1))
        sheet.note("Grey: some of the other curves that fit the data as well.")
    if "true_parameters" in result:
        panel.plot(shown, polyval(x, result["true_parameters"]), "k--", lw=1, label="True")
    rows = spread(len(result["stations"]), _MOST_DRAWN)
    stations, observed = result["stations"][rows] / length.size, result["observed"][rows]
    panel.plot(stations, observed, "o", color=ORANGE, mec="black", mew=0.4, ms=4.5, label="Data")
    if len(sheet.panels) == 1:
        panel.legend(loc="upper left" if np.mean(lines[:, -1] - lines[:, 0]) > 0 else "upper right")
    spanned = np.concatenate([lines.ravel(), others.ravel(), observed])
    panel.set_xlim(shown[0], shown[-1])
    span(panel, "y", spanned)
    return spanned
