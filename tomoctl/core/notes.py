"""What was chosen automatically, and what the user should be warned of."""

from dataclasses import dataclass, field
from typing import Literal

from tomoctl.core.text import shown

Gravity = Literal["doubtful", "failed"]


@dataclass
class Notes:
    """`doubts` are those of the `warnings` that count against a result, each with its gravity."""

    choices: list[dict[str, str]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    doubts: dict[str, Gravity] = field(default_factory=dict)

    def choose(self, key: str, value: object, reason: str, digits: int = 6) -> None:
        """Record a choice with the key that overrides it."""
        self.choices.append({"key": key, "value": shown(value, digits), "reason": reason})

    def warn(self, message: str, gravity: Gravity | None = None) -> None:
        if message not in self.warnings:
            self.warnings.append(message)
        if gravity:
            self.doubts[message] = gravity

    def repeat(self, other: "Notes", prefix: str = "") -> None:
        """Take over the warnings of `other`, each with its gravity."""
        for message in other.warnings:
            self.warn(prefix + message, other.doubts.get(message))

    def verdict(self) -> tuple[str, list[str]]:
        """Sound, doubtful or failed, and the reasons, gravest first."""
        reasons = sorted(self.doubts, key=lambda reason: self.doubts[reason] != "failed")
        return self.doubts[reasons[0]] if reasons else "sound", reasons

    def __add__(self, other: "Notes") -> "Notes":
        warnings = self.warnings + other.warnings
        return Notes(self.choices + other.choices, warnings, self.doubts | other.doubts)
