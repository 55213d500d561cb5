"""The sections that describe the ground: grid, topography and models."""

from typing import Annotated, Literal, Self

from pydantic import StringConstraints, model_validator

from tomoctl.spec.values import (
    Attenuation,
    File,
    Fraction,
    Gradient,
    Length,
    Many,
    ManyOrNone,
    Number,
    PerAxis,
    Point,
    Positive,
    Range,
    Section,
    Size,
    Slowness,
    Switch,
    Velocity,
    key,
)

PHANTOM_RANGE = (2000.0, 3000.0)
_IMAGES = (".png", ".jpg", ".jpeg", ".tif", ".tiff", ".bmp", ".gif", ".webp", ".pgm", ".ppm")


def one_of(section: Section, *keys: str, required: bool = True) -> None:
    """Refuse a section that sets several of these keys or, if one is required, none."""
    given = [name for name in keys if getattr(section, name) is not None]
    if len(given) > 1:
        raise ValueError(f"{' and '.join(given)} exclude each other; keep one")
    if required and not given:
        raise ValueError(f"give one of {', '.join(keys)}")


class GridSettings(Section):
    """The cells. With measured picks, whatever is left out is chosen from the survey."""

    x: Range[Length] | None = key("Left and right edge.")
    y: Range[Length] | None = key("Front and back edge; makes the grid 3-D.")
    z: Range[Length] | None = key("Top and bottom, as depth (z = -elevation).")
    cell: PerAxis[Size] | None = key("Cell size, or one for each axis as x, (y,) z.")


class TopographySettings(Section):
    """The ground surface. Cells above it are air."""

    kind: Literal["none", "sensors", "points", "file", "model"] | None = key(
        "Where the surface comes from. Default: `points` or `file` if given, else the `[model]` "
        "result file, else the measured sensors that stand on the ground, else none."
    )
    points: Many[Point] | None = key("Points of the surface, [x, z] or [x, y, z].")
    file: File | None = key("A table of such points.")
    vertical: Literal["depth", "elevation"] | None = key(
        "What the last coordinate is. Default: depth for `points`; for a file, what its header "
        "says, else the same as the picks."
    )
    closed: Switch = key(
        "The points, in order, or else the sensors are the outline of a trunk, pile or pillar, "
        "which rays cannot leave. In 3-D and on a map they are [x, y].",
        False,
    )

    @model_validator(mode="after")
    def _has_source(self) -> Self:
        one_of(self, "points", "file", required=False)
        if self.kind in ("points", "file") and getattr(self, self.kind) is None:
            raise ValueError(f'kind = "{self.kind}" needs the key {self.kind}')
        return self


class WaterSettings(Section):
    """Water over the ground. The topography is then its bed: by default, the deeper sensors."""

    velocity: Velocity = key("Its velocity, which is not solved for.", ...)
    level: Length | None = key(
        "The z of its surface (z = -elevation). Default: 0, or that of the highest sensor in it."
    )


_SHAPE_KEYS = {
    "box": {"x", "y", "z"},
    "ellipse": {"x", "y", "z", "centre", "radius", "dip"},
    "polygon": {"points", "y"},
    "layer": {"x", "y", "z", "top", "bottom", "dip"},
    "checkerboard": {"x", "y", "z", "size"},
}


class Shape(Section):
    """A part of the grid. A cell belongs to it if its centre does."""

    shape: Literal["box", "ellipse", "polygon", "layer", "checkerboard"] = key("The form.", "box")
    x: Range[Length] | None = key("Extent along x. Default: all.")
    y: Range[Length] | None = key("Extent along y. Default: all.")
    z: Range[Length] | None = key("Extent in depth. Default: all.")
    centre: Point | None = key("ellipse: its centre. Without it, the ellipse fills x, (y,) z.")
    radius: PerAxis[Size] | None = key("ellipse: one radius, or one for each axis.")
    dip: Number | None = key("ellipse, layer: degrees down towards +x, about the middle.")
    points: Many[tuple[Length, Length]] | None = key("polygon: corners [x, z], the same for all y.")
    top: Many[tuple[Length, Length]] | None = key("layer: its top, as a line of [x, z].")
    bottom: Many[tuple[Length, Length]] | None = key("layer: its bottom, as a line of [x, z].")
    size: PerAxis[Size] | None = key("checkerboard: side of a square, or one for each axis.")

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        given = {name for name in Shape.model_fields if getattr(self, name) is not None} - {"shape"}
        if stray := sorted(given - _SHAPE_KEYS[self.shape]):
            raise ValueError(f"a {self.shape} has no {stray[0]}; remove it or change shape")
        by_centre = given & {"centre", "radius"}
        if self.shape == "ellipse" and len(by_centre or given & {"x", "z"}) < 2:
            raise ValueError("an ellipse needs centre and radius, or x and z")
        if self.shape == "polygon" and len(self.points or ()) < 3:
            raise ValueError("a polygon needs at least three points")
        if self.shape == "layer" and not given & {"z", "top", "bottom"}:
            raise ValueError("a layer needs z, top or bottom")
        if self.shape == "checkerboard" and self.size is None:
            raise ValueError("a checkerboard needs size")
        return self


class Body(Shape):
    """A body painted over the model, in order."""

    name: Annotated[str, StringConstraints(strip_whitespace=True, min_length=1)] | None = key(
        "Makes it a target, of which the result says whether the survey shows it. Bodies of one "
        "name are one target."
    )
    velocity: Velocity | None = key("Its velocity. A checkerboard paints every other square.")
    slowness: Slowness | None = key("Its slowness.")
    change: Fraction | None = key(
        "Relative change of the velocity beneath. A checkerboard alternates its sign."
    )
    vs: Velocity | None = key("Its S velocity. Without one it leaves S alone, as water does.")
    attenuation: Attenuation | None = key("Its attenuation.")
    blur: Size | None = key("Softens its edge, by a Gaussian of this standard deviation.")

    @model_validator(mode="after")
    def _has_value(self) -> Self:
        one_of(
            self,
            "velocity",
            "slowness",
            "change",
            required=self.attenuation is None and not self.vs,
        )
        return self


Velocities = Velocity | Many[Many[Velocity]] | Many[Many[Many[Velocity]]]
Slownesses = Slowness | Many[Many[Slowness]] | Many[Many[Many[Slowness]]]


class ModelSettings(Section):
    """A model of the ground: the true one under `[model]`, the first guess under `[start]`."""

    velocity: Velocities | None = key("A number, or rows of numbers from top to bottom.")
    slowness: Slownesses | None = key("The same, as slowness.")
    file: File | None = key(
        "A result of ours (with its grid and surface), `.npy`, a table, or an image, which is "
        "stretched over the grid."
    )
    phantom: Literal["shepp-logan", "blobs", "discs", "fault"] | None = key(
        "A named model, stretched over the grid."
    )
    range: tuple[Velocity, Velocity] | None = key(
        "The velocities of the darkest and the lightest part of an image or a phantom. Default for "
        f"a phantom: {PHANTOM_RANGE[0]:g} and {PHANTOM_RANGE[1]:g} m/s."
    )
    quantity: Literal["velocity", "slowness"] | None = key(
        "What a file holds, in SI, if it does not say. Default: velocity."
    )
    parameters: Many[Number] | None = key(
        "polynomial: coefficients from the constant up. matrix: the parameter vector."
    )
    gradient: Gradient = key("Adds gradient * z to the velocity, at cell centres.", 0.0)
    gradient_from: Literal["zero", "ground"] = key("Where that z is measured from.", "zero")
    anisotropy: Positive | None = key(
        "Horizontal over vertical velocity. Default: 1, or the file's."
    )
    shifts: Switch = key(
        "At picks or listed points, add the time shifts that a result file holds.", True
    )
    vs: Velocity | None = key("The S velocity, for simulating S beside P.")
    vs_gradient: Gradient = key("As `gradient`, for S.", 0.0)
    attenuation: Attenuation | None = key("The attenuation coefficient, for simulating amplitudes.")
    body: ManyOrNone[Body] = key("Bodies painted over the rest.", ())

    @property
    def is_image(self) -> bool:
        return bool(self.file and self.file.lower().endswith(_IMAGES))

    @property
    def has_targets(self) -> bool:
        return any(body.name for body in self.body)

    @property
    def is_lossy(self) -> bool:
        return any(
            each is not None for each in (self.attenuation, *(b.attenuation for b in self.body))
        )

    def of_shear(self) -> "ModelSettings":
        """The same ground, as S sees it."""
        unset = {"slowness": None, "change": None, "name": None, "attenuation": None}
        bodies = [b.model_copy(update=unset | {"velocity": b.vs}) for b in self.body if b.vs]
        return ModelSettings(
            velocity=self.vs, gradient=self.vs_gradient, gradient_from=self.gradient_from
        ).model_copy(update={"body": tuple(bodies)})

    @model_validator(mode="after")
    def _has_values(self) -> Self:
        if not self.vs and (self.vs_gradient or any(body.vs for body in self.body)):
            raise ValueError("give vs, the S velocity of the ground around the bodies")
        one_of(self, "velocity", "slowness", "file", "phantom", "parameters")
        if self.is_image and not self.range:
            raise ValueError(
                "an image needs range, the velocities of its darkest and lightest part, such as "
                "range = [1500, 3000]"
            )
        if self.range and not (self.is_image or self.phantom):
            raise ValueError(f"range is for a phantom, or a file that ends in {', '.join(_IMAGES)}")
        if self.range and self.quantity == "slowness":
            raise ValueError("range is in velocities; remove quantity")
        return self
