"""A result as Python programs get it: its arrays and metrics, and its figures."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from tomoctl.io import results

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Result(results.StageResult):
    """What one stage computed. Index it by the name of an array.

    `metrics` are its entry in `summary.json`. `spec` is the resolved TOML, and `choices` lists what
    was chosen automatically as {key, value, reason}.
    """

    @property
    def figure_names(self) -> list[str]:
        """Those that `figure` takes."""
        from tomoctl.report.figures import figure_names

        return figure_names(self)

    def figure(self, name: str | None = None, **figures: Any) -> "Figure":
        """A new Matplotlib figure, such as "tomogram" or "fit"; by default the stage's first.

        The keywords are keys of `[figures]`, as in `figure(range=[300, 3000], length_unit="ft")`.
        Its axes hold coordinates as they are labelled, and pyplot does not know of it.
        """
        from tomoctl.report.facts import quantity_of, settings, with_look
        from tomoctl.report.figures import one_figure
        from tomoctl.spec.load import load_figures

        look = load_figures(settings(self, "figures") | figures, quantity_of(self).drawn)
        return one_figure(with_look(self, look), name)


def public(result: results.StageResult) -> Result:
    return Result(**vars(result))


def open_result(path: str | Path) -> Result:
    """Open a result file. Raises `InputError` if it is damaged or of a newer format."""
    return public(results.open_result(path))
