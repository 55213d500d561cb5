"""The kinds of physics, quantity and parameterization that a spec can name.

A new kind is one module and one row here. No other module tests a physics by its name.
"""

from collections import UserDict
from pkgutil import resolve_name
from typing import Any


class Registry(UserDict[str, Any]):
    """Rows by name. A row that is a text, "module:name", is imported when it is looked up."""

    def __getitem__(self, name: str) -> Any:
        row = self.data[name]
        return resolve_name(row) if isinstance(row, str) else row


PHYSICS = Registry(
    straight="tomoctl.physics.straight:KIND",
    bent="tomoctl.physics.bent:KIND",
    shooting="tomoctl.physics.shooting:KIND",
    born="tomoctl.physics.born:KIND",
    polynomial="tomoctl.physics.matrix:POLYNOMIAL",
    matrix="tomoctl.physics.matrix:MATRIX",
    **{"lippmann-schwinger": "tomoctl.physics.born:FULL_WAVE"},
)
"""`physics.kind` and `simulation.physics`: each row is a `physics.base.PhysicsKind`."""

DEFAULT_PHYSICS = {
    "stations": ("polynomial", "the geometry is a line of stations"),
    "measured": ("bent", "real ground bends rays"),
    "simulated": ("straight", "the default for simulated data"),
}
"""The physics of a spec that names none, and why."""

QUANTITIES = Registry(slowness="tomoctl.model.quantity:SLOWNESS")
"""`physics.quantity`: each row is a `model.quantity.Quantity`."""

PARAMETERIZATIONS = Registry(
    log="tomoctl.model.parameterization:LogCells",
    slowness="tomoctl.model.parameterization:Cells",
)
"""`inversion.parameters`: each row is a subclass of `model.parameterization.Parameterization`."""
