"""What a result says in words, restated in feet if its `[figures]` asks for them.

Warnings and choices are stored as text in SI, since `[figures]` may change after they are written.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from tomoctl.core.units import FOOT
from tomoctl.io.results import StageResult
from tomoctl.report.facts import in_feet, spec_of
from tomoctl.report.numbers import number

_POWERS = {"m": 1, "m²": 2, "m³": 3, "m/s": 1, "m/ns": 1}  # of the length in each unit
_NUMBER = r"(?<![\w.,])-?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]?\d+)?"
_AMOUNTS = (
    rf"(?P<amounts>{_NUMBER}(?: (?:to|and|×) {_NUMBER})*) (?P<unit>{'|'.join(_POWERS)})(?![\w/²³])"
)
_PLACE = rf"(?:(?<= at )|(?<= from ))\({_NUMBER}(?:, {_NUMBER})+\)"  # written with no unit
_TO_TYPE = r'"[^"]*"|`[^`]*`'  # a value or a name for the spec


def _converted(text: str, power: int) -> str:
    """Each number with as many digits as it had, and at least three."""

    def one(found: re.Match[str]) -> str:
        value = float(found[0].replace(",", "")) / FOOT**power
        digits = len(re.sub(r"e.*|\D", "", found[0]).lstrip("0"))
        whole = 1e3 <= abs(value) < 1e15 and "e" not in found[0]
        return (
            format(value, ",.0f" if "," in found[0] else ".0f")
            if whole
            else number(value, max(digits, 3))
        )

    return re.sub(_NUMBER, one, text)


def restated(text: str, names: set[str]) -> str:
    """In feet, but for what is in quotes and for the user's own `names`.

    >>> restated('The 5 m bench is 3.05 to 6.1 m down, at 1,524 m/s. Write "2 m".', {"5 m bench"})
    'The 5 m bench is 10 to 20 ft down, at 5,000 ft/s. Write "2 m".'
    """

    def one(found: re.Match[str]) -> str:
        if found["unit"]:
            return f"{_converted(found['amounts'], _POWERS[found['unit']])} ft{found['unit'][1:]}"
        return f"{_converted(found[0], 1)} ft" if found["place"] else found[0]

    own = (
        rf"(?<![\w.]){re.escape(name)}(?![\w/])" for name in sorted(names, key=len, reverse=True)
    )
    return re.sub("|".join([*own, _TO_TYPE, _AMOUNTS, f"(?P<place>{_PLACE})"]), one, text)


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _texts(item)


def _names(result: StageResult) -> set[str]:
    """Those in the spec and from the user's files that could be taken for an amount."""
    given = list(_texts(spec_of(result)))
    given += [
        str(n) for key in result if key.endswith(("_names", "file")) for n in np.unique(result[key])
    ]
    parts = (part for text in given for part in re.split(r"[/\\](?!n?s\b)", text))
    return {part for part in parts if re.search(_AMOUNTS, part)}


def _mapped(value: Any, change: Callable[[str], str]) -> Any:
    if isinstance(value, dict):
        return {key: _mapped(item, change) for key, item in value.items()}
    if isinstance(value, list):
        return [_mapped(item, change) for item in value]
    return change(value) if isinstance(value, str) else value


def worded(result: StageResult) -> StageResult:
    """With its words in the unit of the report. Its numbers and its spec are as stored."""
    if not in_feet(result):
        return result
    names = _names(result)
    words = {key: getattr(result, key) for key in ("warnings", "choices", "metrics")}
    return replace(result, **_mapped(words, lambda text: restated(text, names)))
