"""Values and the user's own words, as text to show."""

import unicodedata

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
