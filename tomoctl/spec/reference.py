"""The JSON Schema of a spec, and the key reference that is generated from it."""

import json
from collections.abc import Iterator
from typing import Any

from pydantic import BaseModel

from tomoctl.spec.cases import MOST_CASES
from tomoctl.spec.schema import Settings
from tomoctl.spec.site import MOST_LINES

Schema = dict[str, Any]

_PLAIN = {"integer": "whole number", "string": "text", "boolean": "true or false"}
_INTRODUCTION = f"""\
# Spec keys

Generated from the schema by `make docs`. `tomoctl schema` prints that schema, for editors.

Bare numbers are SI. A quantity may also be text with its unit, such as `"0.8 ns"`, `"0.14 m/ns"` or
`"30 ft"`. `z` is depth, positive down. Paths are relative to the spec. An unknown key is an error.
A key that belongs to another `kind` is ignored, so that a case can change the kind alone; it gets a
warning unless another case uses it.

`[[case]]` tables name variations: each has a `name` and any dotted keys. `[sweep]` maps dotted keys
to lists, and every combination is crossed with the cases. A case overrides the spec, the sweep
overrides the case, and `--set` has the last word. There may be {MOST_CASES:,} cases in all.

`[[line]]` tables make a [site](sites.md): each has a `name` and any dotted keys, as a case has.
There may be {MOST_LINES} lines. Every other list has its limit beside it.
"""


def json_schema() -> Schema:
    schema = Settings.model_json_schema(by_alias=True)
    case = {"type": "object", "properties": {"name": {"type": "string"}}, "required": ["name"]}
    cases = {"type": "array", "items": case}
    schema["properties"] |= {
        "case": cases | {"maxItems": MOST_CASES, "description": "Named variations."},
        "line": cases | {"maxItems": MOST_LINES, "description": "The lines of a site."},
        "sweep": {"type": "object", "description": "Lists of values, by dotted key."},
    }
    return schema | {"title": "tomoctl spec"}


def _forms(schema: Schema) -> list[Schema]:
    nested = schema.get("anyOf") or schema.get("allOf")
    forms = [part for form in nested for part in _forms(form)] if nested else [schema]
    return [form for form in forms if form.get("type") != "null"]


def dimension_of(section: BaseModel, key: str) -> str:
    """Such as "length", for a dotted key of these settings that takes one quantity."""
    *path, name = key.split(".")
    table: Any = section
    for part in path:
        table = table[int(part)] if part.isdecimal() else getattr(table, part, None)
    known = table.model_json_schema()["properties"] if isinstance(table, BaseModel) else {}
    return next((str(form.get("$comment", "")) for form in _forms(known.get(name, {}))), "")


def _value(schema: Schema) -> str:
    """The values that a key takes, in words."""
    words = []
    for form in _forms(schema):
        if "enum" in form or "const" in form:
            words += [f"`{json.dumps(value)}`" for value in form.get("enum", [form.get("const")])]
        elif "prefixItems" in form:
            words.append(f"[{', '.join(map(_value, form['prefixItems']))}]")
        elif form["type"] == "array":
            words.append(f"[{_value(form['items'])}, ...]")
        else:
            words.append(str(form.get("$comment") or _PLAIN.get(form["type"], form["type"])))
    return " or ".join(words)


def _most(schema: Schema) -> int:
    """The most items of a list or a table of any names, or 0 for a key that takes neither."""
    lists = (form for form in _forms(schema) if "prefixItems" not in form)
    return max([0, *(form.get("maxItems") or form.get("maxProperties") or 0 for form in lists)])


def _first_form(schema: Any) -> Any:
    return _forms(schema)[0] if isinstance(schema, dict) else None


def _table_in(name: str, schema: Schema) -> tuple[str, str] | None:
    """The heading and the definition of the table that a key holds, if it does."""
    for form in _forms(schema):
        for heading, inner in (
            (f"[{name}]", form),
            (f"[[{name}]]", form.get("items")),
            (f'[{name}."stage.metric"]', _first_form(form.get("additionalProperties"))),
        ):
            if isinstance(inner, dict) and "$ref" in inner:
                return heading, inner["$ref"].rpartition("/")[2]
    return None


def _tables(
    definitions: Schema, schema: Schema, prefix: str = ""
) -> Iterator[tuple[str, Schema, int]]:
    """The heading and the schema of every table below this one, and any limit on their number."""
    for name, key in schema["properties"].items():
        if found := _table_in(prefix + name, key):
            yield found[0], definitions[found[1]], _most(key)
            yield from _tables(definitions, definitions[found[1]], f"{prefix}{name}.")


def _rows(schema: Schema) -> str:
    lines = ["| key | value | default | meaning |", "| --- | --- | --- | --- |"]
    for name, key in schema["properties"].items():
        if _table_in(name, key) is None:
            default = "" if key.get("default") is None else f"`{json.dumps(key['default'])}`"
            default = "required" if name in schema.get("required", ()) else default
            values = _value(key) + (f"; at most {most:,} items" if (most := _most(key)) else "")
            lines.append(f"| `{name}` | {values} | {default} | {key['description']} |")
    return "\n".join(lines)


def key_reference() -> str:
    schema = Settings.model_json_schema(by_alias=True)
    seen: dict[str, str] = {}
    parts = [_INTRODUCTION, f"## Top level\n\n{_rows(schema)}\n"]
    for heading, table, most in _tables(schema["$defs"], schema):
        first = seen.setdefault(table["title"], heading)
        limit = f" At most {most:,} may be given." if most else ""
        if first == heading:
            body = f"{table['description']}{limit}\n\n{_rows(table)}"
        else:
            body = f"The keys of `{first}`.{limit}"
        parts.append(f"## `{heading}`\n\n{body}\n")
    return "\n".join(parts)


if __name__ == "__main__":
    print(key_reference(), end="")
