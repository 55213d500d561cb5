"""The sections that describe the estimator."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from tomoctl.catalog import PARAMETERIZATIONS
from tomoctl.spec.model import Shape, one_of
from tomoctl.spec.values import (
    Contrast,
    Count,
    Delay,
    File,
    Length,
    Listed,
    Many,
    Memory,
    NotNegative,
    Number,
    PerAxis,
    Point,
    Positive,
    PositiveFraction,
    Range,
    RowOf,
    Section,
    Several,
    Size,
    Slowness,
    Switch,
    Time,
    Velocity,
    Whole,
    key,
)

REWEIGHTED_KINDS = ("compact", "inertia")
ALGEBRAIC_KINDS = ("art", "sirt", "backprojection")
CONTROLS = {"none": "keep", "tsvd": "keep"} | dict.fromkeys(("cg", *ALGEBRAIC_KINDS), "steps")
"""The kinds that have no penalty, each with the count that takes the place of lambda."""


class TermOptions(Section):
    """The keys that a regularizer and a term of a sum share."""

    order: Annotated[Whole, Field(ge=0, le=6)] = key("smooth: order of the differences.", 1)
    axis_weights: Annotated[Several[NotNegative], Field(max_length=3)] | None = key(
        "smooth, tv: a factor on the penalty along each axis, as x, (y,) z. Default: 1."
    )
    centres: Many[Point] | None = key("compact, taper: points that the anomaly gathers around.")
    axes: Several[tuple[Point, Point]] | None = key(
        "inertia, taper: lines that it gathers along, each through two points."
    )
    inner: Annotated[Length, Field(ge=0)] | None = key("taper: d0, the distance that is left free.")
    ramp: Size | None = key("taper: d1, the further distance over which freedom falls to zero.")

    def check_term(self, kind: str | None) -> None:
        needs = {"compact": ("centres",), "inertia": ("axes",), "taper": ("inner", "ramp")}
        for name in needs.get(kind or "", ()):
            if getattr(self, name) is None:
                raise ValueError(f'kind = "{kind}" needs {name}')
        if kind == "taper" and not (self.centres or self.axes):
            raise ValueError('kind = "taper" needs centres or axes')
        if self.axis_weights is not None and not any(self.axis_weights):
            raise ValueError("at least one of axis_weights must be above zero")
        if any(first == second for first, second in self.axes or ()):
            raise ValueError("each of axes needs two different points")


class Term(TermOptions):
    """One term of a sum. The penalty is lambda times the sum of weight times term."""

    kind: Literal["ridge", "smooth", "compact", "inertia", "taper", "tv"] = key("The term.", ...)
    weight: Positive = key("Its weight.", 1.0)

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        self.check_term(self.kind)
        return self


class RegularizerSettings(TermOptions):
    """What makes the solution unique and stable."""

    kind: (
        Literal[
            "none",
            "ridge",
            "smooth",
            "compact",
            "inertia",
            "taper",
            "tsvd",
            "cg",
            "art",
            "sirt",
            "backprojection",
            "tv",
            "covariance",
            "sum",
        ]
        | None
    ) = key(
        "Default: covariance on a grid; sum if there are terms; smooth if `order`, `axis_weights` "
        "or `lambda` is given; none for polynomial physics; ridge for a matrix with no grid."
    )
    lambda_: NotNegative | None = key(
        "Fixes lambda; without it the selector chooses.", alias="lambda"
    )
    reference: Literal["zero", "start"] | Velocity = key(
        "What the model is drawn towards: zero, a velocity, or the starting model, which is "
        "`[start]` or else the best-fitting simple model.",
        "start",
    )
    keep: Count | None = key("tsvd: fixes how many singular values are kept.")
    steps: Count | None = key(
        "cg, art, sirt: fixes how many steps are taken. A step of art is a sweep over all data."
    )
    relaxation: Annotated[Positive, Field(lt=2)] = key(
        "art, sirt, backprojection: a factor on each update, under 2.", 1.0
    )
    contrast: Contrast | None = key(
        "compact, inertia: the body's parameter minus the reference, at which cells freeze."
    )
    body_velocity: Velocity | None = key("compact, inertia: sets `contrast` from a velocity.")
    tolerance: PositiveFraction = key("compact, inertia: overshoot of the contrast to accept.", 0.1)
    correlation: Literal["exponential", "matern"] | None = key(
        "covariance: its form. Default: matern."
    )
    smoothness: Annotated[Positive, Field(ge=0.1, le=5)] | None = key(
        "covariance: the Matérn order; 0.5 is the exponential. Default: fitted."
    )
    lengths: PerAxis[Size] | None = key(
        "covariance: correlation length, or one for each axis. Default: fitted."
    )
    dip: Literal["fit"] | Number | None = key(
        "covariance: degrees by which the x length dips towards +x. Default: fitted for measured "
        "picks whose rays both climb and fall, as between boreholes, else 0."
    )
    deviation: Annotated[PositiveFraction, Field(le=5)] | None = key(
        "covariance: prior standard deviation, relative to the slowness. Default: fitted."
    )
    term: Listed[Term] = key("sum: its terms.", ())

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        self.check_term(self.kind)
        one_of(self, "contrast", "body_velocity", required=False)
        one_of(self, "lambda_", "deviation", required=False)
        if self.contrast == 0:
            raise ValueError("contrast must not be zero")
        if self.kind == "sum" and not self.term:
            raise ValueError('kind = "sum" needs [[regularizer.term]] tables')
        if self.correlation == "exponential" and self.smoothness not in (None, 0.5):
            raise ValueError('smoothness needs correlation = "matern"')
        return self

    @property
    def implied_kind(self) -> str | None:
        """The kind that the other keys belong to, if they tell."""
        if self.term:
            return "sum"
        return "smooth" if self.model_fields_set & {"order", "axis_weights", "lambda_"} else None

    @property
    def fixed(self) -> float | None:
        """The value of lambda, or of the count in its place, if the spec fixes it."""
        if self.kind == "backprojection":
            return 1
        return {"keep": self.keep, "steps": self.steps}.get(self.control, self.lambda_)

    @property
    def control(self) -> str:
        """What sets its strength: lambda, keep or steps."""
        return CONTROLS.get(self.kind or "", "lambda")

    @property
    def tunable(self) -> bool:
        """Whether it has a strength to choose."""
        return self.kind not in ("none", "backprojection")

    @property
    def reweighted(self) -> bool:
        return any(term.kind in REWEIGHTED_KINDS for term in self.terms)

    @property
    def terms(self) -> tuple[Term, ...]:
        """The terms of a sum, this regularizer as the only one, or none if it is no such kind."""
        if self.kind == "sum":
            return self.term
        if self.kind in (None, "covariance", *CONTROLS):
            return ()
        options = {name: getattr(self, name) for name in TermOptions.model_fields}
        return (Term.model_validate({"kind": self.kind, **options}),)


SelectorKind = Literal[
    "gcv", "lcurve", "lmodulus", "theta", "discrepancy", "model-rms", "stability", "fit",
    "evidence", "cross-validation",
]  # fmt: skip


class SelectorSettings(Section):
    """How lambda is chosen. For `tsvd`, `cg`, `art` and `sirt` it chooses a count instead."""

    kind: SelectorKind | None = key(
        "Default: evidence for covariance and smooth, fit for compact and inertia, discrepancy "
        "for tv, else gcv."
    )
    range: Range[Positive] | None = key(
        "Smallest and largest candidate. Default: from the spectrum."
    )
    count: Annotated[Count, Field(ge=3, le=10_000)] | None = key(
        "Number of log-spaced candidates. Default: ten to a decade."
    )
    scaled: Switch = key("lmodulus: scale both log axes to [0, 1]; false is as printed.", True)
    quantity: Literal["parameter", "velocity"] = key("model-rms: what is compared.", "parameter")
    noise: Literal["stated", "estimated"] | Time | None = key(
        "The noise level that discrepancy, fit, evidence and the error bars rely on. Default: "
        "stated for the first two if the data state one, else estimated."
    )
    folds: Annotated[Count, Field(ge=2, le=100)] = key("cross-validation: its folds.", 5)


class Limits(Section):
    """The keys that limit a parameter."""

    slowness: Range[Slowness] | None = key("Smallest and largest slowness.")
    parameters: Range[Number] | None = key("Limits in the parameter's own unit.")


class Region(Shape, Limits):
    """Other bounds within a shape, painted in order."""

    velocity: Velocity | Range[Velocity] | None = key("Limits, or one value that fixes the cells.")

    @model_validator(mode="after")
    def _has_limits(self) -> Self:
        one_of(self, "velocity", "slowness", "parameters")
        return self


class WellLog(Section):
    """Fixes the cells along a vertical well at the mean slowness of the log within each."""

    x: Length = key("Position of the well.", ...)
    y: Length | None = key("Its y, in 3-D.")
    points: Many[tuple[Length, Velocity]] | None = key("The log as [z, velocity].")
    file: File | None = key("The log as a table of z and velocity, in SI unless its header says.")

    @model_validator(mode="after")
    def _has_log(self) -> Self:
        one_of(self, "points", "file")
        return self


class BoundsSettings(Limits):
    """Limits on the model, kept by a logarithmic barrier, or for `art` and `sirt` by projection."""

    velocity: Range[Velocity] | None = key("Smallest and largest velocity.")
    region: Listed[Region] = key("Bounds by region.", ())
    log: Listed[WellLog] = key("Well logs.", ())

    @model_validator(mode="after")
    def _has_limits(self) -> Self:
        one_of(self, "velocity", "slowness", "parameters", required=not (self.region or self.log))
        return self


class InversionSettings(Section):
    """The misfit, the extra unknowns and the iteration."""

    parameters: Annotated[str, RowOf(PARAMETERIZATIONS)] | None = key(
        "What is solved for. Default: for bent and shooting, log, but slowness for a zero "
        "reference and the regularizers that have no lambda; for other physics, the parameter "
        "itself."
    )
    misfit: Literal["least-squares", "robust"] | None = key(
        "Default: robust for measured picks with `covariance`, else least squares."
    )
    source_shifts: Switch | None = key(
        "Fit a time shift for each source, such as a trigger delay. Default: for measured picks "
        "with `covariance`, which also fits how large the shifts may be."
    )
    receiver_shifts: Switch | None = key("The same for each receiver.")
    angle_shifts: Literal["relative"] | Switch | None = key(
        "The same for a smooth function of the ray's dip. `relative` holds it to zero for a level "
        "ray, so that it cannot stand for the mean velocity; that is the default where rays both "
        "climb and fall, as between boreholes."
    )
    delay: Literal["fit"] | Delay | None = key(
        "A time that is part of every pick, as when the zero time is wrong. Default: fitted if "
        "picks at or near zero offset show one, else 0."
    )
    anisotropy: Literal["fit"] | Positive = key("Horizontal over vertical velocity.", 1.0)
    iterations: Annotated[Count, Field(le=1000)] = key("Most Gauss-Newton steps.", 30)
    tolerance: PositiveFraction = key("Stop when a step lowers the objective by less.", 0.01)


class SolverSettings(Section):
    """How the linear algebra is done. The estimate at a given lambda does not depend on it."""

    backend: Literal["spectral", "krylov"] | None = key("Default: chosen by size.")
    matrix_free: Switch | None = key(
        "straight: walk the rays in each product, or store the exact matrix. Default: by its size."
    )
    memory: Memory | None = key('The limit, such as "4 GB". Default: 80% of what is allowed.')
