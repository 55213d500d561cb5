"""Values and the user's own words, as text to show."""

import unicodedata
from collections.abc import Collection
from itertools import islice
from typing import Any

_DIRECTION_OVERRIDES = frozenset(map(chr, [*range(0x202A, 0x202F), *range(0x2066, 0x206A)]))


def printable(text: str) -> str:
    """The text on one line, with spaces in place of whatever could steer a terminal."""
    hidden = ("Cc", "Cs", "Zl", "Zp")
    return "".join(
        " " if char in _DIRECTION_OVERRIDES or unicodedata.category(char) in hidden else char
        for char in text
    )


def shown(value: object, digits: int = 6) -> str:
    """A value much as TOML writes it, with numbers rounded."""
    if isinstance(value, list | tuple):
        return f"[{', '.join(shown(item, digits) for item in value)}]"
    if isinstance(value, bool) or value is None:
        return str(value).lower()
    return f"{value:.{digits}g}" if isinstance(value, float) else str(value)


def name_numbers(noun: str, numbers: Collection[Any], most: int = 10) -> str:
    """Numbered things for a message, the first few of them if there are many.

    >>> name_numbers("line", [3, 4, 5, 6, 7], 3)
    'lines 3, 4, 5 and 2 more'
    """
    more = f" and {len(numbers) - most} more" if len(numbers) > most else ""
    return f"{noun}{'s' * (len(numbers) > 1)} {', '.join(map(str, islice(numbers, most)))}{more}"
