"""The columns of a table by role, from its header or from the `columns` setting."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from tomoctl.core.arrays import Array, Mask
from tomoctl.core.errors import InputError
from tomoctl.core.units import unit_size
from tomoctl.io.tabular.headers import ColumnLabel, parse_label
from tomoctl.io.tabular.table import Table

SKIP = "-"
_MAY_BE_WORDS = (
    "source",
    "receiver",
    "station",
    "valid",
    "wave",
    "error",
    "ts_error",
    "source_borehole",
    "receiver_borehole",
)
_OF_SHEAR = {"t": "ts", "error": "ts_error"}
_UNDER = {"sz": "source_burial", "rz": "receiver_burial", "z": "burial"}


def setting(key: str, value: object) -> str:
    """A line of a spec, quoted for a message.

    >>> setting("columns", ("sx", "t"))
    '`columns = ["sx", "t"]`'
    """
    return f"`{key} = {json.dumps(value, ensure_ascii=False)}`"


@dataclass(frozen=True, eq=False)
class TableColumns:
    """Where each role is in a table, and what its name says of unit and sense."""

    table: Table
    indices: dict[str, int]
    labels: dict[str, ColumnLabel]

    def __contains__(self, role: str) -> bool:
        return role in self.indices

    def read(self, role: str, needed: Mask | bool = True, blanks: bool = False) -> Array:
        return self.table.column(self.indices[role], needed, blanks)

    def size(self, role: str, dimension: str) -> float:
        """The size in SI of the unit of a column; 1 if it names none."""
        unit = self.labels[role].unit
        size = unit_size(unit, dimension) if unit else 1.0
        if size is None:
            raise InputError(
                f"{self.table.lines.name}: {unit!r}, on the column for {role}, is not a known unit "
                f"of {dimension}. Correct the header."
            )
        return size

    def names(self) -> list[str]:
        """The role of every column, as the `columns` setting would give it."""
        roles = {index: role for role, index in self.indices.items()}
        return [roles.get(index, SKIP) for index in range(self.table.width)]


def _with_burials(labels: list[ColumnLabel], roles: Sequence[str]) -> list[ColumnLabel]:
    """Give its role to each depth of a hole: one beside an elevation, or at one end of a ray only.

    A hole whose sensor is not named is that of the shot.
    """
    verticals = [(label.role, label.sense) for label in labels if label.role in _UNDER]
    alone = len(verticals) == 1 and verticals[0][0] != "z"
    found = []
    for label in labels:
        role = _UNDER.get(label.role or "") if label.sense == "depth" else None
        if not (alone or (label.role, "elevation") in verticals):
            role = None
        role = "source_burial" if label.role == "burial" else role
        found.append(ColumnLabel(role, label.unit) if role in roles else label)
    return found


def _with_shear(
    labels: list[ColumnLabel], names: Sequence[str], roles: Sequence[str]
) -> list[ColumnLabel]:
    """Beside the times of P, those of S have their own role. So has "t_s", elsewhere seconds."""
    if "ts" not in roles or all(label.wave != "P" for label in labels):
        return labels
    found = []
    for label, name in zip(labels, names, strict=True):
        ending = label.role == "t" and re.search(r"[ _-]s\s*($|[(\[])", name.lower())
        unit = None if ending and not ending[1] else label.unit
        shear = ending or label.wave == "S"
        found.append(ColumnLabel(_OF_SHEAR[label.role or ""], unit) if shear else label)
    return found


def from_header(
    table: Table, roles: Sequence[str], fix: str = "Correct the header."
) -> TableColumns:
    """The columns that the header names for any of `roles`."""
    header = table.header or ()
    if header and len(header) != table.width:
        raise table.lines.error(
            0, f"the rows have {table.width} columns but the header names {len(header)}. {fix}"
        )
    labels = _with_burials([parse_label(name) for name in header], roles)
    labels = _with_shear(labels, header, roles)
    indices = {}
    for role in roles:
        found = [index for index, label in enumerate(labels) if label.role == role]
        if len(found) > 1 or role not in _MAY_BE_WORDS:
            found = [index for index in found if table.holds_numbers(index)] or found
        found = [index for index in found if not labels[index].weak] or found
        if role == "amplitude" and "t" in roles:  # beside times it is an extra, and no fault
            found = [index for index in found if len(found) == 1 and table.holds_numbers(index)]
        if len(found) > 1:
            rivals = " and ".join(repr(header[index]) for index in found)
            raise InputError(f"{table.lines.name}: {rivals} could each be {role}. {fix}")
        if found:
            indices[role] = found[0]
    return TableColumns(table, indices, {role: labels[index] for role, index in indices.items()})


def from_names(table: Table, names: Sequence[str], roles: Sequence[str]) -> TableColumns:
    """The columns that `names` assign. A unit in the header holds unless a name gives its own."""
    where = f"{table.lines.name}: `columns` under `[data]`"
    if len(names) < table.width or set(names[table.width :]) - {SKIP}:
        raise table.lines.error(
            0,
            f"the rows have {table.width} columns but `columns` under `[data]` names "
            f'{len(names)}. Give one name for each, with "{SKIP}" for any to skip.',
        )
    header = table.header if table.header and len(table.header) == table.width else None
    indices: dict[str, int] = {}
    labels = {}
    given = [parse_label(name) for name in names]
    paired = "ts" in roles and sum(label.role == "t" for label in given) > 1
    for index, (name, label) in enumerate(zip(names, given, strict=True)):
        if name.strip() == SKIP:
            continue
        label = (
            replace(label, role=_OF_SHEAR[label.role or ""])
            if paired and label.wave == "S"
            else label
        )
        if label.role is None or label.role not in roles:
            raise InputError(f'{where} has {name!r}. Use {", ".join(roles)} or "{SKIP}".')
        if label.role in indices:
            raise InputError(f'{where} names {label.role} twice. Skip one with "{SKIP}".')
        indices[label.role] = index
        stated = parse_label(header[index]) if header else ColumnLabel()
        if label.role in _UNDER.values():
            stated = ColumnLabel(unit=stated.unit)
        elif stated.role not in (None, label.role) and not stated.sense:
            stated = ColumnLabel(
                unit=stated.unit if label.role in (*_OF_SHEAR, *_OF_SHEAR.values()) else None
            )
        unit, sense = label.unit or stated.unit, label.sense or stated.sense
        labels[label.role] = replace(label, unit=unit, sense=sense, wave=label.wave or stated.wave)
    return TableColumns(table, indices, labels)
