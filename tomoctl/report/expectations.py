"""What a report says of `[expect]`."""

from collections.abc import Mapping, Sequence
from typing import Any

from tomoctl.core.text import shown
from tomoctl.report.blocks import Block, inert, section, sentences, table
from tomoctl.studies.expectations import quantity

Verdicts = Sequence[Mapping[str, Any]]

_MOST_LISTED = 60  # rows, which fill a page or two


def tally(verdicts: Verdicts) -> str:
    met = sum(verdict["met"] for verdict in verdicts)
    return f"{met} of {len(verdicts)} met." if verdicts else ""


def expectations(verdicts: Verdicts, with_cases: bool) -> Block:
    """Of many, only those that were missed."""
    listed = verdicts if len(verdicts) <= _MOST_LISTED else [v for v in verdicts if not v["met"]]
    rest = "`summary.json` lists all." * (len(listed) < len(verdicts))
    rows = (
        [
            inert(verdict["case"]) if with_cases else "",
            inert(quantity(verdict)),
            "no value" if verdict["value"] is None else inert(shown(verdict["value"])),
            inert(verdict["bound"]),
            "met" if verdict["met"] else "**missed**",
        ]
        for verdict in listed
    )
    header = ["Case", "Metric", "Value", "Bound", "Outcome"]
    return section("Expectations", sentences(tally(verdicts), rest), table(header, rows))
