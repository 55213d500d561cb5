"""The sections that say how a result is judged."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, PlainSerializer, model_validator

from tomoctl.spec.model import Shape, one_of
from tomoctl.spec.survey import NoiseLevel
from tomoctl.spec.values import (
    Count,
    Listed,
    Many,
    Measure,
    NotNegative,
    OneOrSeveral,
    PerAxis,
    Point,
    PositiveFraction,
    Range,
    Section,
    Several,
    Size,
    SlownessOrPercent,
    Switch,
    Whole,
    key,
)

_Exact = Annotated[float, Field(strict=True, allow_inf_nan=False)]  # text stays text


def _nested(points: Any) -> Any:
    """One point may stand alone."""
    alone = isinstance(points, list) and points and not isinstance(points[0], list | tuple)
    return [points] if alone else points


class AppraisalSettings(Section):
    """What `invert` adds to the model."""

    enabled: Switch | None = key(
        "Compute deviations, resolution, samples and the checkerboard. Default: yes, but on the "
        "Krylov backend with over 5 million ray-cell crossings only the posterior of `covariance`."
    )
    method: Literal["linearized", "refit"] = key(
        "How the members of the ensemble are made. `refit` fits each anew with its rays traced, "
        "on `--jobs` or Dask, and serves to check the default.",
        "linearized",
    )
    samples: Annotated[Whole, Field(ge=0, le=1000)] = key("Posterior samples to keep.", 4)
    checker_size: PerAxis[Size] | None = key("Side of a square. Default: from the resolution.")
    checker_change: Annotated[PositiveFraction, Field(lt=1)] | None = key(
        "Its change of velocity. Default: that of the model's anomalies, within 10 to 30%."
    )
    points: Annotated[Several[Point], Field(max_length=100), BeforeValidator(_nested)] | None = key(
        "Places whose point-spread function is computed, as [x, z] or [x, y, z]."
    )


class Group(Shape):
    """Cells whose mean is judged together."""

    name: str = key("Its name in the report.", ...)
    cells: Many[Count] | None = key("Cell numbers from 1, by rows, in place of a shape.")


class StabilitySettings(Section):
    """The study of scatter under noise."""

    realizations: Annotated[Count, Field(ge=2)] | None = key(
        "Noise draws. Default: 50, or 20 where each needs an iteration of its own."
    )
    tolerance: SlownessOrPercent = key(
        "Largest standard deviation that is stable: a percentage of the estimate, or a number in "
        "the parameter's unit.",
        "2%",
    )
    group: Listed[Group] = key("With groups, only their means are judged.", ())


class SvdSettings(Section):
    """The study of where to cut the singular values."""

    levels: Several[NoiseLevel] | None = key("Levels of `noise.kind`. Default: `noise.level`.")
    alpha: Several[NotNegative] | None = key(
        "In place of levels: noise of d (1 + alpha r) with r uniform in [-0.5, 0.5], which is "
        "`uniform-relative` at alpha / 2. Figures and tables are then labelled by alpha."
    )
    zoom: Range[Count] | None = key("The k to enlarge. Default: around the end of the spectrum.")
    leading: Count | None = key("Compute only this many values. Default: all, if within reach.")

    @model_validator(mode="after")
    def _has_one_kind_of_level(self) -> Self:
        one_of(self, "levels", "alpha", required=False)
        return self


class Expectation(Section):
    """A bound on a metric such as `"invert.model_error_percent"`, checked by `run`.

    A list of such tables sets several bounds on one metric.
    """

    min: Measure | None = key("Smallest value allowed.")
    max: Measure | None = key("Largest value allowed.")
    equals: Switch | Whole | _Exact | str | Listed[str] | None = key(
        "The one value allowed, or a whole list of names, in any order."
    )
    below: str | None = key("A case whose metric must be larger, at the same point of any sweep.")
    above: str | None = key("A case whose metric must be smaller, likewise.")
    statistic: Literal["mean", "median", "std", "min", "max"] | None = key(
        "Bound this statistic of each group, which is the cases that differ only in `noise.seed`. "
        "Default: bound each case."
    )

    @model_validator(mode="after")
    def _is_a_bound(self) -> Self:
        if all(value is None for name, value in self if name != "statistic"):
            raise ValueError("give min, max, equals, below or above")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError("min is above max")
        return self


def _alone(bounds: tuple[Expectation, ...]) -> Expectation | tuple[Expectation, ...]:
    return bounds[0] if len(bounds) == 1 else bounds


def _as_written(bounds: Expectation | tuple[Expectation, ...]) -> Any:
    if isinstance(bounds, tuple):
        return list(map(_as_written, bounds))
    return bounds.model_dump(mode="json", exclude_none=True, warnings=False)


Expectations = Annotated[
    OneOrSeveral[Expectation], AfterValidator(_alone), PlainSerializer(_as_written)
]
"""One `Expectation`, or a tuple of several."""
