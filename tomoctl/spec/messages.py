"""A validation failure as one message: the key, the cause and the fix."""

import difflib
import re
import typing
from collections.abc import Iterable, Iterator
from typing import Any

from pydantic import BaseModel, ValidationError

_CAUSES = {
    "missing": "this key is required",
    "model_type": "expected a table, written as [{key}]",
    "dict_type": "expected a table",
    "tuple_type": "expected a list in square brackets",
    "table_list": "expected a list of tables, each written as [[{key}]]",
    "int_type": "expected a whole number",
    "bool_type": "expected true or false",
    "string_type": "expected text in quotes",
    "too_short": "has too few items",
}
_WRONG_FORM = ("tuple_type", "int_type", "literal_error", "too_long", "missing")


def nearest(word: str, known: Iterable[str]) -> str | None:
    """The known word that `word` is probably a slip for."""
    close = difflib.get_close_matches(word.lower(), list(known), n=1, cutoff=0.6)
    return close[0] if close else None


def explain(error: ValidationError, root: type[BaseModel]) -> str:
    """The first fault, with unknown keys first since they tend to cause the others."""
    faults = [fault for fault in error.errors() if not _follows_from_items(fault)]
    fault = next((f for f in faults if f["type"] == "extra_forbidden"), None)
    if fault is not None:
        return _unknown_key(fault["loc"], root)
    first = _path(faults[0]["loc"], root)[0]
    # A key that takes several forms fails once for each: the deepest failure is the one meant.
    rivals = [f for f in faults if _path(f["loc"], root)[0] == first]
    fault = max(rivals, key=lambda f: (f["type"] not in _WRONG_FORM, len(f["loc"])))
    words = [f for f in rivals if f["type"] == "literal_error"]
    if words and isinstance(fault["input"], str) and not re.search(r"\d", fault["input"]):
        fault = words[0]
    return _describe(first, dict(fault))


def _follows_from_items(fault: Any) -> bool:
    """Pydantic also calls a list too short when enough of its items are at fault."""
    return fault["type"] == "too_short" and len(fault["input"]) >= fault["ctx"]["min_length"]


def _describe(name: str, fault: dict[str, Any]) -> str:
    value, kind = fault["input"], fault["type"]
    cause = fault["msg"].removeprefix("Value error, ").replace("Input should be", "must be")
    if kind == "missing" and isinstance(fault["loc"][-1], int):
        kind = "too_short"
    if kind == "tuple_type" and isinstance(value, dict):
        kind = "table_list"
    cause = _CAUSES.get(kind, "").format(key=name) or cause.replace("lambda_", "lambda")
    if fault["type"] == "too_short":
        cause += f"; it needs at least {fault['ctx']['min_length']}"
    if kind == "too_long":
        cause = f"has {len(value):,} items; the most is {fault['ctx']['max_length']:,}"
    if kind == "literal_error":
        options = re.findall(r"'([^']*)'", fault["ctx"]["expected"])
        cause = cause.replace("'", '"')
        if near := nearest(str(value), options):
            cause += f'. Did you mean "{near}"?'
    if not name:
        return cause + "."
    shown = f'"{value}"' if isinstance(value, str) else repr(value)
    said = name if isinstance(value, dict) or len(shown) > 60 else f"{name} = {shown}"
    return f"{said}: {cause}" + ("" if cause.endswith("?") else ".")


def _unknown_key(location: tuple[int | str, ...], root: type[BaseModel]) -> str:
    parent, section = _path(location[:-1], root)
    word = str(location[-1])
    known = _keys(section or root) + (["case", "line", "sweep"] if not parent else [])
    said = f"{parent}.{word}" if parent else word
    if word in known:
        return f"{said}: a case cannot have its own; move it to the top level of the spec."
    homes = [name for name, table in _tables(root) if word in _keys(table) and name != parent]
    near = nearest(word, known)
    if near and not (homes and difflib.SequenceMatcher(None, word, near).ratio() < 0.75):
        return f'{said}: unknown key. Did you mean "{near}"?'
    if homes:
        return f"{said}: unknown key here. It belongs under [{homes[0]}]."
    return f"{said}: unknown key. The keys here are {', '.join(known)}."


def _keys(section: type[BaseModel]) -> list[str]:
    return [field.alias or name for name, field in section.model_fields.items()]


def _tables(section: type[BaseModel]) -> Iterator[tuple[str, type[BaseModel]]]:
    for name, field in section.model_fields.items():
        if table := _table_in(field.annotation):
            yield field.alias or name, table


def _table_in(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_table_in, typing.get_args(annotation))), None)


def _path(
    location: tuple[int | str, ...], root: type[BaseModel]
) -> tuple[str, type[BaseModel] | None]:
    """The dotted key at a location, and the table that it names if it does."""
    parts: list[str] = []
    section: type[BaseModel] | None = root
    for step in location:
        if section is None:
            break
        parts.append(str(step))
        if step in _keys(section):
            section = dict(_tables(section)).get(str(step))
    if parts[:1] == ["expect"] and parts[2:3] == ["0"]:  # one bound stands for a list of them
        del parts[2]
    return ".".join(parts), section
