"""Overrides, `[[case]]`, `[[line]]` and `[sweep]`: one table in, one for each case out."""

import copy
import itertools
import math
import re
import unicodedata
import zlib
from collections.abc import Iterator
from typing import Any, NamedTuple

from tomoctl.core.errors import InputError
from tomoctl.spec.appraisal import Expectation
from tomoctl.spec.site import MOST_LINES
from tomoctl.spec.spelling import parse_toml

Table = dict[str, Any]

MOST_CASES = 10_000
SEED = "noise.seed"
_LONGEST_NAME = 100  # bytes
_DEVICE_NAMES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)
_OUR_FILES = re.compile(r".*\.(npz|png|md|json|csv|vtk|sgt|mtx|tex)|passed", re.IGNORECASE)


class Swept(NamedTuple):
    """A value of `[sweep]` as it is written, and its `label` in the name of a case."""

    value: Any
    label: str


class Expanded(NamedTuple):
    """The `table` of a case, the name of its `[[case]]` if any, and its `point` of the sweep."""

    name: str
    table: Table
    variant: str
    point: dict[str, Swept]


def parse_override(text: str) -> tuple[str, Any]:
    """The key and value of `dotted.key=value`. A value that is not TOML is taken as text.

    >>> parse_override("data.error=0.5 ms")
    ('data.error', '0.5 ms')
    >>> parse_override("data.columns=[sx, -, t]")  # as a shell leaves ["sx", "-", "t"]
    ('data.columns', ['sx', '-', 't'])
    """
    name, equals, value = (part.strip() for part in text.partition("="))
    if not (equals and name and value):
        raise InputError(f"--set {text}: write it as dotted.key=value, such as noise.level=0.01.")
    return name, _value(re.sub(r"\W", "_", name, flags=re.ASCII), value)


def _value(key: str, text: str) -> Any:
    """The end of the `key` shows whether the text is a path."""
    try:
        return parse_toml(f"{key} = {text}")[key]
    except (ValueError, RecursionError):
        listed = re.fullmatch(r"\[([^\[\]]*)\]", text)
        return [_value(key, item.strip()) for item in listed[1].split(",")] if listed else text


def assign(table: Table, dotted: str, value: Any) -> None:
    """Set a dotted key, making tables on the way. A number in the key counts list items from 0."""
    dotted = re.sub("[\"']", "", dotted)
    head, _, rest = dotted.partition(".")
    parts = [head, rest] if head in ("expect", "sweep") and rest else dotted.split(".")
    node: Any = table
    for depth, part in enumerate(parts):
        where: Any = part
        if isinstance(node, list) and part.isdecimal() and int(part) < len(node):
            where = int(part)
        elif not isinstance(node, dict):
            parent = ".".join(parts[:depth])
            raise InputError(f"{dotted}: {parent} has no item {part} (lists count from 0).")
        if depth == len(parts) - 1:
            node[where] = copy.deepcopy(value)
        else:
            node = node[where] if isinstance(node, list) else node.setdefault(where, {})


def _leaves(table: Table, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in table.items():
        if isinstance(value, dict) and value:
            yield from _leaves(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value


def _expectations(table: Any) -> Any:
    """`[expect]` by dotted metric, whether or not the keys were quoted."""
    if not isinstance(table, dict):
        return table
    bounds: Table = {}
    for name, value in _leaves(table):
        metric, _, limit = name.rpartition(".")
        if isinstance(value, list) and value and all(isinstance(each, dict) for each in value):
            bounds[name] = value
        elif limit in Expectation.model_fields and isinstance(bounds.get(metric, {}), dict):
            bounds.setdefault(metric, {})[limit] = value
        else:
            raise InputError(f'expect.{name}: write a bound as "stage.metric" = {{ max = 10 }}.')
    return bounds


def folder_name(name: str) -> str:
    """The folder of a case: its name, less whatever is unsafe in a path on some system."""
    folder = re.sub(r"[^\w.+=, -]", "_", unicodedata.normalize("NFC", name)).strip(". ") or "_"
    if len(spelled := folder.encode()) > _LONGEST_NAME:
        folder = f"{spelled[:_LONGEST_NAME].decode(errors='ignore')}-{zlib.crc32(spelled):08x}"
    reserved = _DEVICE_NAMES.fullmatch(folder) or _OUR_FILES.fullmatch(folder)
    return "_" + folder.replace(".", "_") if reserved else folder


def _named_cases(cases: Any, kind: str) -> list[tuple[str, Table]]:
    if not isinstance(cases, list) or not all(isinstance(case, dict) for case in cases):
        raise InputError(
            f"{kind}: write each {kind} as a [[{kind}]] table, with two pairs of brackets."
        )
    for number, case in enumerate(cases, 1):
        if not isinstance(case.get("name"), str) or not case["name"].strip():
            like = "ridge" if kind == "case" else "L1"
            raise InputError(f'[[{kind}]] number {number} needs a name, such as name = "{like}".')
    return [(case["name"], {k: v for k, v in case.items() if k != "name"}) for case in cases]


def _sweep_axes(sweep: Any) -> dict[str, list[Any]]:
    if not isinstance(sweep, dict):
        raise InputError("sweep: write it as a [sweep] table of lists.")
    axes = dict(_leaves(sweep))
    for name, values in axes.items():
        if not isinstance(values, list) or not values:
            raise InputError(f"sweep.{name}: give a list of at least one value, such as [1, 2].")
    return axes


def _label(name: str, value: Any, index: int, axes: Table) -> str:
    short = name.rpartition(".")[2]
    shared = sum(other.rpartition(".")[2] == short for other in axes) > 1
    shown = value if isinstance(value, str | int | float) else index + 1
    return f"{name if shared else short}={shown}"


def expand(table: Table, overrides: Table) -> list[Expanded]:
    """Each case. A line is one too. With no cases and no sweep the one name is empty.

    A case overrides the spec, the sweep overrides the case, and `overrides` have the last word.
    """
    base = copy.deepcopy(table)
    late = {}
    for name, value in overrides.items():
        if name.partition(".")[0] in ("case", "line", "sweep"):
            assign(base, name, value)
        else:
            late[name] = value
    kind = "line" if "line" in base else "case"
    if kind == "line" and {"case", "sweep"} & set(base):
        raise InputError(
            "[[line]] excludes [[case]] and [sweep]. Vary a site with --set and --out."
        )
    cases = _named_cases(base.pop(kind, []), kind) or [("", {})]
    if kind == "line" and not (cases[0][0] and len(cases) <= MOST_LINES):
        raise InputError(f"line: a site has from 1 to {MOST_LINES} lines.")
    axes = {k: v for k, v in _sweep_axes(base.pop("sweep", {})).items() if k not in late}
    count = len(cases) * math.prod(map(len, axes.values()))
    if count > MOST_CASES:
        raise InputError(f"sweep: {count:,} cases are too many; the most is {MOST_CASES:,}.")
    base["expect"] = _expectations(base.get("expect", {}))

    expanded = []
    for (name, case), *picks in itertools.product(cases, *map(enumerate, axes.values())):
        own = _expectations(case.get("expect", {}))
        if not isinstance(own, dict):
            raise InputError(f'{kind} "{name}": expect must be a table of bounds.')
        changes = [*_leaves({k: v for k, v in case.items() if k != "expect"})]
        changes += [(f"expect.{metric}", bound) for metric, bound in own.items()]
        point = {}
        for axis, (index, value) in zip(axes, picks, strict=True):
            changes.append((axis, value))
            point[axis] = Swept(value, _label(axis, value, index, axes))
        merged = copy.deepcopy(base)
        for dotted, value in [*changes, *late.items()]:
            assign(merged, dotted, value)
        merged["expect"] = _expectations(merged["expect"])
        labels = filter(None, [name, *(swept.label for swept in point.values())])
        expanded.append(Expanded(",".join(labels), merged, name, point))
    _check_distinct([case.name for case in expanded], kind)
    return expanded


def _check_distinct(names: list[str], kind: str) -> None:
    seen: dict[str, str] = {}
    for name in names:
        folder = folder_name(name).casefold()
        if folder in seen:
            raise InputError(
                f'the {kind}s "{seen[folder]}" and "{name}" would share a folder; rename one'
                + (", or remove the repeated value from [sweep]." if kind == "case" else ".")
            )
        seen[folder] = name
