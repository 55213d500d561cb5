"""A model file, whether it is a result of ours or the user's own."""

from dataclasses import dataclass

import numpy as np

from tomoctl.core.arrays import Array
from tomoctl.core.errors import InputError
from tomoctl.core.files import InputFile
from tomoctl.io.images import Picture, read_image
from tomoctl.io.models import read_model
from tomoctl.io.results import StageResult, grid_of, open_result
from tomoctl.model.grid import Grid

MOST_ADDED_CELLS = 3  # by which the edge of a stored model may be continued


@dataclass(frozen=True, eq=False)
class StoredModel:
    """Velocities shaped like a grid. A `result` also knows its ground, anisotropy and shifts.

    Those of a `picture` are shaped like its pixels instead.
    """

    velocity: Array
    grid: Grid | None
    result: StageResult | None = None
    indexed: bool = False
    picture: Picture | None = None

    def extra(self, name: str) -> Array | None:
        return self.result.get(name) if self.result else None


def stored_model(
    quantity: str | None, file: InputFile, shades: tuple[float, float] | None = None
) -> StoredModel:
    """An image comes with the velocities of its darkest and lightest `shades`."""
    if shades:
        picture = read_image(file)
        return StoredModel(np.interp(picture.shades, (0, 1), shades), None, picture=picture)
    if file.suffix != ".npz":
        model = read_model(file)
        slowness = (quantity or model.quantity) == "slowness"
        velocity = 1 / model.values if slowness else model.values
        return StoredModel(velocity, model.grid, None, model.indexed)
    result = open_result(file)
    grid = grid_of(result)
    if grid is None or "velocity" not in result or result["velocity"].shape != grid.shape:
        raise InputError(
            f"{file.name}: this result holds no model. Name an invert.npz or forward.npz."
        )
    return StoredModel(result["velocity"], grid, result)
