"""What a spec plainly means where it is not spelled as the reference has it."""

import json
import re
import tomllib
import typing
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import Any, Literal

from pydantic import BaseModel

from tomoctl.spec.values import RowOf

_PATH_KEY = r"""(?:file|files|geometry|edits|air_shots|density|logo)["']?\s*=\s*"""
_DOUBLE, _SINGLE = r'"[^"\n]*"(?=[ \t]*(?:[,\]}#]|$))', r"'(?:[^'\n]|'(?![ \t]*(?:[,\]}#]|$)))*'"
_MEANT_ESCAPE = re.compile(r"\\\\|\\u[0-9a-fA-F]{4}")
_TEXT = re.compile(f"{_DOUBLE}|{_SINGLE}|#.*", re.M)
_PATHS = re.compile(rf"({_PATH_KEY})((?>{_DOUBLE}|{_SINGLE})|\[(?>{_TEXT.pattern}|[\s,])*\])", re.M)


def parse_toml(text: str) -> dict[str, Any]:
    r"""Read TOML in which each path means what it shows.

    TOML itself takes the \n of "data\new.txt" for an escape, and ends 'O'Brien.txt' at the O.

    >>> print(parse_toml(r'''file = "O'Neil\new.txt"''')["file"])
    O'Neil\new.txt
    """
    # Single quotes are mended only if the text cannot be read without that.
    with suppress(ValueError, RecursionError):
        return tomllib.loads(_PATHS.sub(partial(_entry_as_shown, '"'), text))
    return tomllib.loads(_PATHS.sub(partial(_entry_as_shown, "\"'"), text))


def _entry_as_shown(quotes: str, entry: re.Match[str]) -> str:
    def as_shown(text: re.Match[str]) -> str:
        quote, path = text[0][0], text[0][1:-1]
        misread = "'" in path if quote == "'" else "\\" in _MEANT_ESCAPE.sub("", path)
        return json.dumps(path, ensure_ascii=False) if quote in quotes and misread else text[0]

    return entry[1] + _TEXT.sub(as_shown, entry[2])


def as_meant(value: Any, *annotations: Any) -> Any:
    """A value in which each text that names a whole number or one of its key's choices is that.

    >>> as_meant(["Least Squares", "2", "TRUE"], Literal["least-squares", 2], bool)
    ['least-squares', 2, True]
    """
    if isinstance(value, list):
        return [as_meant(item, *annotations) for item in value]
    if isinstance(value, str):
        return _text_as_meant(value, list(_parts(annotations)))
    if not isinstance(value, dict):
        return value
    if any(typing.get_origin(each) is dict for each in annotations):  # any names, with like keys
        inner = [kind for each in annotations for kind in typing.get_args(each)[1:]]
        return {name: as_meant(item, *inner) for name, item in value.items()}
    tables = (p for p in _parts(annotations) if isinstance(p, type) and issubclass(p, BaseModel))
    keys = {
        field.alias or name: (field.annotation, *field.metadata)
        for table in tables
        for name, field in table.model_fields.items()
    }
    return {name: as_meant(item, *keys.get(name, ())) for name, item in value.items()}


def _text_as_meant(text: str, parts: list[Any]) -> Any:
    if str in parts and not any(isinstance(part, RowOf) for part in parts):
        return text  # the key takes any text
    if int in parts and re.fullmatch(r"\s*[-+]?\d{1,30}\s*", text):
        return int(text)
    choices = (choice for part in parts for choice in _choices(part))
    return next((choice for choice in choices if _folded(choice) == _folded(text)), text)


def _parts(annotations: tuple[Any, ...]) -> Iterator[Any]:
    for annotation in annotations:
        yield annotation
        yield from _parts(typing.get_args(annotation))


def _choices(annotation: Any) -> tuple[Any, ...]:
    if isinstance(annotation, RowOf):
        return tuple(annotation.table)
    if typing.get_origin(annotation) is Literal:
        return typing.get_args(annotation)
    return (True, False) if annotation is bool else ()


def _folded(choice: Any) -> str:
    return re.sub(r"[\s_-]+", "", str(choice)).casefold()
