"""Warnings that many cases give, said once."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping

_NUMBER = re.compile(r"(?<![\w.])-?\d+(,\d{3})*(\.\d+)?(e[-+]?\d+)?")
_MOST_NAMED = 3  # cases


def said_once(by_case: Mapping[str, Iterable[str]]) -> list[tuple[str, str]]:
    """Which cases gave each message, and its text. Texts that differ only in numbers are one.

    >>> said_once({"a": ["It is 3."], "b": ["It is 4."], "c": []})
    [('2 of 3 cases, such as a', 'It is 3.')]
    """
    kinds: dict[tuple[str, int], dict[str, str]] = {}
    for case, texts in by_case.items():
        earlier: Counter[str] = Counter()
        for text in dict.fromkeys(texts):
            earlier[form := _NUMBER.sub("#", text)] += 1
            kinds.setdefault((form, earlier[form]), {})[case] = text
    return [(_whose(texts, len(by_case)), next(iter(texts.values()))) for texts in kinds.values()]


def _whose(texts: Mapping[str, str], count: int) -> str:
    every, same = len(texts) == count > 1, len(set(texts.values())) == 1
    if same and (every or len(texts) <= _MOST_NAMED):
        return "Every case" if every else "; ".join(texts)
    some = "Every case" if every else f"{len(texts):,} of {count:,} cases"
    return f"{some}, such as {next(iter(texts))}"
